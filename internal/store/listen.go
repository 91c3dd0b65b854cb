package store

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
)

const (
	relistenDelay = time.Second
	// quietLimit is how long a connection may be silent before it must show that it is alive.
	quietLimit = 30 * time.Second
)

var errPooled = errors.New("the connection goes through a pooler")

// keepListening wakes the follower at each commit. Its failures only cost speed, so they stay out of the error log.
func (f *Follower) keepListening(ctx context.Context) {
	for {
		err := f.listenOnce(ctx)
		if errors.Is(err, errPooled) && f.options.ListenURL == "" {
			f.options.Log.Info("the database is behind a pooler, so changes arrive by polling; a direct URL to listen on is faster",
				"interval", f.options.PollInterval.String())
			return
		}
		if sleep(ctx, relistenDelay) != nil {
			return
		}
		f.options.Log.V(1).Info("listening for changes again", "cause", err.Error())
	}
}

func (f *Follower) listenOnce(ctx context.Context) error {
	conn, err := pgx.ConnectConfig(ctx, f.listen)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close(ctx) }()

	// A pooler makes up the process id. LISTEN through it would stick to a connection that others use.
	var backend uint32
	if err := conn.QueryRow(ctx, "SELECT pg_backend_pid()").Scan(&backend); err != nil {
		return err
	}
	if backend != conn.PgConn().PID() && f.options.ListenURL == "" {
		return errPooled
	}
	for {
		// Repeating it is harmless, and shows that a quiet connection is alive.
		attempt, cancel := context.WithTimeout(ctx, pollTimeout)
		_, err := conn.Exec(attempt, "LISTEN "+channel)
		cancel()
		if err != nil {
			return err
		}
		for err == nil {
			f.nudge()
			quiet, cancel := context.WithTimeout(ctx, quietLimit)
			_, err = conn.WaitForNotification(quiet)
			cancel()
		}
	}
}

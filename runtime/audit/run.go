package audit

import (
	"context"
	"errors"
	"sync"
	"time"

	"tenantry.dev/tenantry/runtime/audit/spool"
)

const (
	// A batch costs an update for each chain in it, so a busy server gathers larger ones.
	quietPause = 100 * time.Millisecond
	busyPause  = 500 * time.Millisecond
	busyBatch  = 500

	retryPause  = time.Second
	choresEvery = time.Second
	adoptEvery  = 30 * time.Second
	lastLoad    = 10 * time.Second
)

// Run loads the spool into Postgres until ctx ends, then loads what is left and closes the Log.
// It outlasts any outage of the database.
func (l *Log) Run(ctx context.Context) error {
	var syncing sync.WaitGroup
	syncing.Go(func() { l.syncBacklog(ctx) })
	var lastChores, lastAdopted time.Time
	failing := false
	for pause := time.Duration(0); wait(ctx, pause); {
		chores := time.Since(lastChores) >= choresEvery
		loaded, err := l.load(ctx, chores)
		if chores {
			lastChores = time.Now()
		}
		if ctx.Err() != nil {
			break
		}
		if err != nil {
			l.metrics.failures.Inc()
			if !failing {
				l.options.Log.Error(err, "cannot load the audit spool; its records wait there")
			}
			failing, pause = true, retryPause
			continue
		}
		if failing {
			l.options.Log.Info("loading the audit spool again")
		}
		if time.Since(lastAdopted) >= adoptEvery {
			lastAdopted = time.Now()
			if err := l.adopt(ctx); err != nil {
				l.options.Log.Error(err, "cannot load a spool that another server left")
			}
		}
		if failing, pause = false, quietPause; loaded >= busyBatch {
			pause = busyPause
		}
	}
	syncing.Wait()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), lastLoad)
	defer cancel()
	if err := l.Flush(ctx); err != nil {
		l.options.Log.Error(err, "audit records stay in the spool for the next start", "bytes", l.spool.Used(), "dir", l.options.Dir)
	}
	return l.Close()
}

// Flush loads all that has been recorded so far, and the events that wait in the outbox.
func (l *Log) Flush(ctx context.Context) error {
	_, err := l.load(ctx, true)
	return err
}

// load drains the spool. Its chores are the tallies and the outbox.
func (l *Log) load(ctx context.Context, chores bool) (loaded int, err error) {
	l.loading.Lock()
	defer l.loading.Unlock()
	if l.loader == nil {
		return 0, spool.ErrClosed
	}
	if !chores {
		return l.loader.drain(ctx, l.spool)
	}
	if loaded, err = l.loader.drainWithTallies(ctx, l.spool); err != nil {
		return loaded, err
	}
	return loaded, l.loader.drainOutbox(ctx)
}

// adopt loads and removes the spools of servers that are gone.
func (l *Log) adopt(ctx context.Context) error {
	l.loading.Lock()
	defer l.loading.Unlock()
	if l.loader == nil {
		return spool.ErrClosed
	}
	orphans, err := spool.Orphans(l.options.Dir)
	for _, orphan := range orphans {
		if _, failure := l.loader.drainWithTallies(ctx, orphan); failure != nil || orphan.Used() > 0 {
			err = errors.Join(err, failure, orphan.Close())
		} else {
			err = errors.Join(err, orphan.Remove())
		}
	}
	return err
}

// syncBacklog bounds what a power loss can take while loading is behind. While it keeps up, records reach Postgres
// sooner than they would reach the disk.
func (l *Log) syncBacklog(ctx context.Context) {
	for wait(ctx, time.Second) {
		if oldest := l.metrics.oldest.Load(); oldest != 0 && time.Since(time.UnixMicro(oldest)) > time.Second {
			if err := l.spool.Sync(); err != nil {
				l.options.Log.Error(err, "cannot write the audit spool to its disk")
			}
		}
	}
}

// wait says whether a pause ended before ctx did.
func wait(ctx context.Context, pause time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(pause):
	}
	return ctx.Err() == nil
}

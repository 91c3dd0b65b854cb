package signing

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/internal/store"
)

const (
	// maxLead is how long a key is published before it signs, so that verifiers which cache the key set have it.
	maxLead = 15 * time.Minute
	// untilReplaced is the expiry that asks the servers for a rotation. They bring it forward once they have rotated.
	untilReplaced = 100 * 365 * 24 * time.Hour
)

// Schedule says when keys change.
type Schedule struct {
	// Every is how long a key signs.
	Every time.Duration
	// TokenLife is the longest life of a token. A key verifies for that long after it has stopped signing.
	TokenLife time.Duration
}

func (s Schedule) lead() time.Duration { return min(maxLead, s.Every/2) }

func (s Schedule) needsKey(keys []model.SigningKey, now time.Time) bool {
	if keys = Published(keys, now); len(keys) == 0 {
		return true
	}
	newest := keys[len(keys)-1]
	return !newest.Expires.IsZero() || !now.Before(newest.Signs.Add(s.Every-s.lead()))
}

// Run keeps the keys on schedule until ctx ends. While there is nothing to do it reads only the snapshot.
func (r *Ring) Run(ctx context.Context, snapshot func() *model.Snapshot) {
	for wait := time.Second; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
		keys, now := snapshot().SigningKeys(), time.Now()
		wait = time.Second
		stale := slices.ContainsFunc(keys, func(key model.SigningKey) bool { return expired(key, now) || r.held(key.ID) == nil })
		if !stale && !r.Schedule.needsKey(keys, now) {
			continue
		}
		if _, err := r.Maintain(ctx, now); err != nil && ctx.Err() == nil {
			r.Log.Error(err, "could not maintain the signing keys")
			wait = 10 * time.Second
		}
	}
}

// Maintain adds a key if one is due, removes those that have expired, and loads the private halves. It gives the
// revision of the model that has the result. Replicas may call it together.
func (r *Ring) Maintain(ctx context.Context, now time.Time) (revision int64, err error) {
	// Loading first keeps a replica with the wrong master key from adding a key that the others cannot open.
	if err := r.load(ctx); err != nil {
		return 0, err
	}
	// Making a key takes long, and the transaction holds up every other writer, so it is made outside of it.
	revision, err = r.write(ctx, nil, now)
	if errors.Is(err, errNeedsKey) {
		key, failure := r.generate()
		if failure != nil {
			return 0, failure
		}
		revision, err = r.write(ctx, &key, now)
	}
	if err != nil {
		return 0, fmt.Errorf("store the signing keys: %w", err)
	}
	return revision, r.load(ctx)
}

var errNeedsKey = errors.New("a new key is due")

func (r *Ring) write(ctx context.Context, next *store.SigningKey, now time.Time) (int64, error) {
	return store.Write(ctx, r.DB, func(tx *store.Tx) error {
		stored, err := store.SigningKeys(ctx, tx)
		if err != nil {
			return err
		}
		var live []store.SigningKey
		var public []model.SigningKey
		for _, key := range stored {
			if !expired(key.SigningKey, now) {
				live, public = append(live, key), append(public, key.SigningKey)
			} else if err := tx.DeleteSigningKey(ctx, key.ID); err != nil {
				return err
			}
		}
		switch {
		case !r.Schedule.needsKey(public, now):
			return nil
		case next == nil:
			return errNeedsKey
		}
		return r.add(ctx, tx, *next, live, now)
	})
}

func (r *Ring) add(ctx context.Context, tx *store.Tx, next store.SigningKey, live []store.SigningKey, now time.Time) error {
	next.Signs = now
	if len(live) > 0 {
		last := live[len(live)-1]
		// The newest key must also sort last, whatever schedule made the one before it.
		next.Signs = slices.MaxFunc([]time.Time{now.Add(r.Schedule.lead()), last.Signs.Add(time.Millisecond)}, time.Time.Compare)
		// Once for the replicas' clocks and once for the leeway that a token gets.
		last.Expires = next.Signs.Add(r.Schedule.TokenLife + 2*model.ClockSkew)
		if err := tx.PutSigningKey(ctx, last); err != nil {
			return err
		}
	}
	if err := tx.PutSigningKey(ctx, next); err != nil {
		return err
	}
	return store.AppendEvent(ctx, tx, store.Event{
		Action: "signingkey.created", Resource: "SigningKey/" + next.ID, Detail: "signs from " + next.Signs.UTC().Format(time.RFC3339),
	})
}

// RequestRotation makes the servers add a key now. It needs no master key.
func RequestRotation(ctx context.Context, db *pgxpool.Pool, by string) error {
	_, err := store.Write(ctx, db, func(tx *store.Tx) error {
		keys, err := store.SigningKeys(ctx, tx)
		if err != nil {
			return err
		}
		if len(keys) == 0 {
			return errors.New("there is no signing key: a server makes the first one when it starts")
		}
		newest := keys[len(keys)-1]
		newest.Expires = time.Now().Add(untilReplaced)
		if err := tx.PutSigningKey(ctx, newest); err != nil {
			return err
		}
		return store.AppendEvent(ctx, tx, store.Event{Action: "signingkey.retired", Resource: "SigningKey/" + newest.ID, Subject: by})
	})
	return err
}

// Withdraw removes a key, or all of them if id is empty, and so ends the tokens that they signed. It gives the ids.
func Withdraw(ctx context.Context, db *pgxpool.Pool, id, by string) (withdrawn []string, err error) {
	_, err = store.Write(ctx, db, func(tx *store.Tx) error {
		keys, err := store.SigningKeys(ctx, tx)
		if err != nil {
			return err
		}
		for _, key := range keys {
			if id != "" && key.ID != id {
				continue
			}
			if err := tx.DeleteSigningKey(ctx, key.ID); err != nil {
				return err
			}
			withdrawn = append(withdrawn, key.ID)
			if err := store.AppendEvent(ctx, tx, store.Event{Action: "signingkey.withdrawn", Resource: "SigningKey/" + key.ID, Subject: by}); err != nil {
				return err
			}
		}
		return nil
	})
	return withdrawn, err
}

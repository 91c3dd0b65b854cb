package proof

import (
	"context"
	"crypto/ed25519"
	"errors"
	"sync"
	"time"

	"github.com/go-logr/logr"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"tenantry.dev/tenantry/runtime/audit"
)

const (
	// signPoll is how soon records get their first checkpoint, and a failed copy another try.
	signPoll    = 5 * time.Second
	signTimeout = 2 * time.Minute
)

// Watcher is a server's share of the proof: it signs checkpoints, and verifies the log over and over.
type Watcher struct {
	Archive
	Key ed25519.PrivateKey
	// Trusted are the public keys of earlier master keys.
	Trusted []ed25519.PublicKey
	// SignEvery is the time between checkpoints, and VerifyEvery the pause between passes. Zero turns either off.
	SignEvery, VerifyEvery time.Duration
	// Rate is as in Options.
	Rate int
	Log  logr.Logger

	broken, badCheckpoints, verifiedAt, signedAt prometheus.Gauge
	// known holds the chains that are broken, by the last pass or so far by this one.
	known map[string]Break
}

// Register makes the metrics. It must come before Run.
func (w *Watcher) Register(registry prometheus.Registerer) {
	gauge := func(name, help string) prometheus.Gauge {
		return promauto.With(registry).NewGauge(prometheus.GaugeOpts{Name: name, Help: help})
	}
	w.broken = gauge("tenantry_audit_chains_broken", "Chains in which verification has found a break.")
	w.badCheckpoints = gauge("tenantry_audit_checkpoints_bad", "Checkpoints that were damaged or signed by an unknown key at the last verification.")
	w.verifiedAt = gauge("tenantry_audit_verified_timestamp_seconds", "When this server last finished verifying the whole log.")
	w.signedAt = gauge("tenantry_audit_checkpoint_timestamp_seconds", "When this server last saw all due checkpoints signed and copied.")
}

// Run works until ctx ends.
func (w *Watcher) Run(ctx context.Context) error {
	var tasks sync.WaitGroup
	tasks.Go(func() {
		for pause := time.Duration(0); w.VerifyEvery > 0 && wait(ctx, pause); pause = w.VerifyEvery {
			if err := w.verify(ctx); err != nil && ctx.Err() == nil {
				w.Log.Error(err, "cannot verify the audit log")
			}
		}
	})
	failing := false
	for w.SignEvery > 0 && wait(ctx, min(w.SignEvery, signPoll)) {
		err := w.Checkpoint(ctx, w.SignEvery)
		if err != nil && !failing && ctx.Err() == nil {
			w.Log.Error(err, "cannot sign an audit checkpoint or copy it to the bucket; trying again")
		}
		failing = err != nil
	}
	tasks.Wait()
	return nil
}

// Checkpoint signs and copies a checkpoint, unless the last is younger than spacing.
func (w *Watcher) Checkpoint(ctx context.Context, spacing time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, signTimeout)
	defer cancel()
	if err := w.Sign(ctx, w.Key, spacing); err != nil {
		return err
	}
	if err := w.Copy(ctx); err != nil {
		return err
	}
	w.signedAt.SetToCurrentTime()
	return nil
}

func (w *Watcher) verify(ctx context.Context) error {
	options := Options{
		Chain: audit.AllChains, Rate: w.Rate, Found: w.found,
		Keys: append([]ed25519.PublicKey{w.Key.Public().(ed25519.PublicKey)}, w.Trusted...),
	}
	result, err := w.Verify(ctx, options)
	if errors.Is(err, errBucket) {
		// Breaks can still be found without the bucket, but none can be ruled out.
		_, alone := Archive{Pool: w.Pool}.Verify(ctx, options)
		return errors.Join(err, alone)
	}
	if err != nil {
		return err
	}
	w.known = map[string]Break{}
	for _, found := range result.Breaks {
		w.known[found.Chain] = found
	}
	if len(result.BadCheckpoints) > 0 {
		w.Log.Error(nil, "audit checkpoints cannot be used", "count", len(result.BadCheckpoints), "first", result.BadCheckpoints[0])
	}
	w.broken.Set(float64(len(w.known)))
	w.badCheckpoints.Set(float64(len(result.BadCheckpoints)))
	w.verifiedAt.SetToCurrentTime()
	_, err = w.Pool.Exec(ctx, "UPDATE tenantry.audit_verification SET verified_at = now(), breaks = $1", w.known)
	return err
}

// found raises the alarm at once: a pass over a large log takes hours.
func (w *Watcher) found(b Break) {
	if w.known == nil {
		w.known = map[string]Break{}
	}
	if _, known := w.known[b.Chain]; !known {
		w.Log.Error(nil, "an audit chain is broken", "chain", b.Chain, "tenant", b.Tenant, "firstBadSeq", b.FirstBadSeq, "reason", b.Reason)
	}
	w.known[b.Chain] = b
	w.broken.Set(float64(len(w.known)))
}

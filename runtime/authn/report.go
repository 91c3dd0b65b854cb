package authn

import (
	"context"
	"maps"
	"time"

	"tenantry.dev/tenantry/internal/model"
)

// reportInterval is the least time between two reports of one identity's use, and how often key health is
// said again in case another replica has overwritten it.
const reportInterval = 5 * time.Minute

// HealthSink is where identities' status comes from.
type HealthSink interface {
	RecordKeyHealth(ctx context.Context, identities []string, health KeyHealth) error
	RecordUse(ctx context.Context, used map[string]time.Time) error
}

// Reporter passes on what changed about identities, and says nothing while nothing does.
type Reporter struct {
	From *Authenticator
	To   HealthSink

	since  time.Time
	health map[*model.Trust]KeyHealth
	told   map[string]bool
	used   map[string]time.Time
}

// Report writes the news. What it could not write, it keeps for the next call.
func (r *Reporter) Report(ctx context.Context, snap *model.Snapshot) error {
	if now := r.From.now(); r.health == nil || now.Sub(r.since) >= reportInterval {
		r.since, r.health, r.told = now, map[*model.Trust]KeyHealth{}, map[string]bool{}
	}
	if err := r.reportKeys(ctx, snap); err != nil {
		return err
	}
	return r.reportUse(ctx, snap)
}

func (r *Reporter) reportKeys(ctx context.Context, snap *model.Snapshot) error {
	news := map[KeyHealth][]*model.Trust{}
	for trust := range snap.Identities() {
		if health := r.From.KeyHealth(trust); health != r.health[trust] && health != (KeyHealth{}) {
			news[health] = append(news[health], trust)
		}
	}
	for health, trusts := range news {
		names := make([]string, len(trusts))
		for i, trust := range trusts {
			names[i] = trust.Name
		}
		if err := r.To.RecordKeyHealth(ctx, names, health); err != nil {
			return err
		}
		for _, trust := range trusts {
			r.health[trust] = health
		}
	}
	return nil
}

func (r *Reporter) reportUse(ctx context.Context, snap *model.Snapshot) error {
	if r.used == nil {
		r.used = map[string]time.Time{}
	}
	maps.Copy(r.used, r.From.takeUsed())
	maps.DeleteFunc(r.used, func(name string, _ time.Time) bool { return snap.Identity(name) == nil })
	due := maps.Clone(r.used)
	maps.DeleteFunc(due, func(name string, _ time.Time) bool { return r.told[name] })
	if len(due) == 0 {
		return nil
	}
	if err := r.To.RecordUse(ctx, due); err != nil {
		return err
	}
	for name := range due {
		r.told[name] = true
		delete(r.used, name)
	}
	return nil
}

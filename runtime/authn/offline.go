package authn

import (
	"encoding/json"
	"strings"
	"time"

	"tenantry.dev/tenantry/internal/model"
)

// FromClaims reads claims as if a valid token carried them. It checks no signature and uses no network, so it
// is for tools that explain and test, never for a decision that is enforced. Claims may come from JSON or YAML.
// Times are checked only where they are given, and not at all when now is zero.
func FromClaims(snap *model.Snapshot, claims map[string]any, now time.Time) (*model.Caller, model.Refusal) {
	t := &token{}
	text, err := json.Marshal(claims)
	if err != nil || json.Unmarshal(text, &t.claims) != nil {
		return nil, invalid("The claims are not a JSON object.")
	}
	if refusal := t.readTimes(); refusal.Refused() {
		return nil, refusal
	}
	match := snap.MatchToken(t.claims)
	if len(match.Matched) == 0 {
		return nil, match.Refusal
	}
	t.assumeFresh(now)
	if refusal := t.checkTimes(now); refusal.Refused() && !now.IsZero() {
		return nil, refusal
	}
	return t.caller(match.Issuer, match.Matched)
}

// assumeFresh gives claims with no times at all those of a token issued this moment.
func (t *token) assumeFresh(now time.Time) {
	if !t.expires.IsZero() {
		return
	}
	if now.IsZero() {
		now = time.Now()
	}
	if t.issuedAt.IsZero() {
		t.issuedAt = now
	}
	t.expires = now.Add(time.Second)
}

// Claims reads the payload of a JWT without verifying it. It gives nil for anything else.
func Claims(token string) map[string]any {
	parts := strings.Split(strings.TrimSpace(token), ".")
	if len(token) > MaxTokenBytes || len(parts) != 3 {
		return nil
	}
	return decodeObject(parts[1])
}

// Package engine gives tests of adapters the real engine on a small model, with no database and no issuer.
package engine

import (
	"context"
	"strings"
	"sync"
	"time"

	"sigs.k8s.io/yaml"

	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/internal/seal"
	"tenantry.dev/tenantry/runtime/authz"
	"tenantry.dev/tenantry/runtime/ratelimit"
)

// Audience is the aud of every token.
const Audience = "api://test"

// Engine is an engine whose tokens are <subject>@<tenant id>, for the tenants' members.
type Engine struct {
	*authz.Engine
	// Callers are other tokens. Fill it before the first request.
	Callers map[string]*model.Caller

	mutex    sync.Mutex
	recorded []Record
}

// Record is a decision as the audit log would get it.
type Record struct {
	Request  authz.Request
	Decision authz.Decision
}

// New makes an engine from a model.Change written in YAML.
func New(change string) *Engine {
	var c model.Change
	if err := yaml.UnmarshalStrict([]byte(change), &c); err != nil {
		panic(err)
	}
	snapshot, sealer := new(model.Snapshot).Apply(c), seal.New(seal.DefaultTTL)
	sealer.Use(seal.Key{ID: "1", Secret: make([]byte, seal.KeySize)})
	e := &Engine{Callers: map[string]*model.Caller{}}
	e.Engine = &authz.Engine{
		Source: func(time.Time) *model.Snapshot { return snapshot }, Authenticator: e, Recorder: e, Sealer: sealer,
		Limiter: ratelimit.NewStore(1024, nil).Limiter(ratelimit.DefaultBlocking()),
	}
	return e
}

// Authenticate implements authz.Authenticator.
func (e *Engine) Authenticate(_ context.Context, snapshot *model.Snapshot, token, apiKey string, _ time.Time) (*model.Caller, model.Refusal) {
	if token == "" {
		token = apiKey
	}
	if caller := e.Callers[token]; caller != nil {
		return caller, model.Refusal{}
	}
	subject, tenantID, _ := strings.Cut(token, "@")
	caller := snapshot.MemberCaller(tenantID, subject, "")
	if caller == nil {
		return nil, model.Refuse(model.TokenInvalid, "The token names no member.")
	}
	caller.Claims = map[string]any{"aud": Audience}
	return caller, model.Refusal{}
}

// Record implements authz.Recorder.
func (e *Engine) Record(r *authz.Request, d *authz.Decision) error {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	e.recorded = append(e.recorded, Record{*r, *d})
	return nil
}

// Recorded gives the decisions since the last call.
func (e *Engine) Recorded() (records []Record) {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	records, e.recorded = e.recorded, nil
	return records
}

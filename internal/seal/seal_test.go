package seal_test

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/internal/seal"
)

var (
	key = seal.Key{ID: "7", Secret: bytes.Repeat([]byte{0xa5}, seal.KeySize)}
	now = time.Unix(1000, 0)
)

func newSealer() *seal.Sealer {
	s := seal.New(seal.DefaultTTL)
	s.Use(key)
	return s
}

func TestAContextIsItsFieldsUnderAnHMAC(t *testing.T) {
	const payload = "1~7~1060~acme~api,web~driver:pii:read"
	mac := hmac.New(sha256.New, key.Secret)
	mac.Write([]byte(payload))
	s := newSealer()
	for range 2 {
		if got, want := s.Seal("acme", model.In("web", "api"), "driver:pii:read", now), fmt.Sprintf("%x~%s", mac.Sum(nil), payload); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	inner, outer := key.Pads()
	first := sha256.Sum256(append(inner, payload...))
	if second := sha256.Sum256(append(outer, first[:]...)); !bytes.Equal(second[:], mac.Sum(nil)) {
		t.Error("the pads do not give the HMAC")
	}
	if s.Use(seal.Key{}); s.Seal("acme", model.Everywhere, "plan:read", now) != "" {
		t.Error("sealed without a key")
	}
}

func TestProjectsAreCutAtAWholeName(t *testing.T) {
	var names []string
	for i := range 100 {
		names = append(names, fmt.Sprintf("project-%055d", i))
	}
	s := newSealer()
	context := s.Seal(strings.Repeat("t", 64), model.In(names...), strings.Repeat("p", 254)+":v", now)
	kept := strings.Split(strings.Split(context, "~")[5], ",")
	if len(context) > seal.MaxLength || len(context) < seal.MaxLength-64 || !slices.Equal(kept, names[:len(kept)]) || s.Cuts() != 1 {
		t.Errorf("%d bytes, %d cuts, projects %q", len(context), s.Cuts(), kept)
	}
}

func FuzzNoValuePassesForAnother(f *testing.F) {
	for _, seed := range [][3]string{{"acme", "web", "plan:read"}, {"a~b", "web", "x:y"}, {"a/web", "w", "x:y"}, {"a", "*", "x:y"}, {"a", "web,api", ""}, {"a", "w", "!"}, {"a", "w", "x:y\r\n"}} {
		f.Add(seed[0], seed[1], seed[2])
	}
	s := newSealer()
	f.Fuzz(func(t *testing.T, tenant, project, permission string) {
		context := s.Seal(tenant, model.Reach{Projects: []string{project}}, permission, now)
		if context == "" {
			return
		}
		field := strings.Split(context, "~")
		if len(field) != 7 || len(context) > seal.MaxLength || strings.ContainsAny(context, "*,! \r\n") ||
			field[4] != tenant || strings.Contains(tenant, "/") || field[5] != project && field[5] != "" {
			t.Errorf("sealed %q", context)
		}
	})
}

func BenchmarkSeal(b *testing.B) {
	s := newSealer()
	b.ReportAllocs()
	for b.Loop() {
		s.Seal("5d1c0a7e-3b52-4c19-9f60-8a2e41d7b903", model.Everywhere, "plan:read", now)
	}
}

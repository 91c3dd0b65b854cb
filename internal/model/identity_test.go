package model

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
	"sigs.k8s.io/yaml"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
)

const (
	testDirectory = "0b6f3e52-91ad-4e07-b8c4-57d2a9e1f630"
	testEntra     = `provider: Entra, issuer: "https://login.microsoftonline.com/{tenantid}/v2.0", `
	testEntraOwn  = `provider: Entra, issuer: "https://login.microsoftonline.com/` + testDirectory + `/v2.0", `
)

func identitySpec(t *testing.T, changes string) spec.Identity {
	t.Helper()
	s := spec.Identity{Tenant: "acme", Issuer: "https://id.example.com", Audiences: []string{"api"}}
	if err := yaml.UnmarshalStrict([]byte("{"+changes+"}"), &s); err != nil {
		t.Fatal(err)
	}
	return s
}

func TestValidateIdentity(t *testing.T) {
	for changes, field := range map[string]string{
		``:                                      "",
		`tenant: "", platform: true`:            "",
		`issuer: "http://127.0.0.1:8080/login"`: "",
		`issuer: kubernetes/serviceaccount, jwksURI: "https://k.example/k"`: "",
		testEntra + `match: {value: ` + testDirectory + `}`:                 "",
		testEntraOwn:                             "",
		`platform: true`:                         "spec.platform",
		`tenant: ""`:                             "spec.tenant",
		`tenant: platform`:                       "spec.tenant",
		`provider: Azure`:                        "spec.provider",
		`issuer: ""`:                             "spec.issuer",
		`issuer: id.example.com`:                 "spec.issuer",
		`issuer: "http://id.example.com"`:        "spec.issuer",
		`issuer: "http://127.0.0.1.example.com"`: "spec.issuer",
		`issuer: "https://u:p@id.example.com"`:   "spec.issuer",
		`issuer: "https://id.example.com?a=b"`:   "spec.issuer",
		`issuer: "https://id.example.com/.well-known/openid-configuration"`: "spec.issuer",
		`issuer: "https://id.example.com/{tenantid}", match: {value: a}`:    "spec.issuer",
		`provider: Auth0`:                                       "spec.issuer",
		`jwksURI: "http://id.example.com/k"`:                    "spec.jwksURI",
		`discoveryURL: "ftp://id.example.com/d"`:                "spec.discoveryURL",
		`caBundle: LS0tLS1CRUdJTg==`:                            "spec.caBundle",
		`audiences: []`:                                         "spec.audiences",
		`audiences: [a, ""]`:                                    "spec.audiences[1]",
		`provider: Google`:                                      "spec.match",
		`provider: GitHub`:                                      "spec.match",
		`issuer: "https://token.actions.githubusercontent.com"`: "spec.match",
		testEntra:                           "spec.match",
		`match: {value: ""}`:                "spec.match.value",
		`provider: Okta, match: {value: a}`: "spec.match.claim",
		`provider: GitHub, match: {claim: aud, value: a}`:                                          "spec.match.claim",
		`provider: GitHub, match: {value: acme}`:                                                   "spec.match.value",
		testEntra + `match: {claim: groups, value: g}`:                                             "spec.match.claim",
		testEntra + `match: {value: acme.onmicrosoft.com}`:                                         "spec.match.value",
		testEntra + `match: {value: 9188040D-6C67-4C5B-B112-36A304B66DAD}`:                         "spec.match.value",
		testEntraOwn + `match: {value: 7c1d9a40-2f6b-4e83-a5d7-0e94b3c8f126}`:                      "spec.match.value",
		`provider: Entra, issuer: "https://login.microsoftonline.com/common/v2.0"`:                 "spec.issuer",
		`provider: Entra, issuer: "https://sts.windows.net/9188040d-6c67-4c5b-b112-36a304b66dad/"`: "spec.issuer",
		`issuer: "https://login.microsoftonline.com/9188040d-6c67-4c5b-b112-36a304b66dad/v2.0"`:    "spec.issuer",
		`claims: {roles: /a/~2}`:         "spec.claims.roles",
		`scopes: grant`:                  "spec.scopes",
		`scopePrefix: "a b"`:             "spec.scopePrefix",
		`roleMappings: {A: ["no role"]}`: "spec.roleMappings.A[0]",
		`provider: Auth0, issuer: "https://a.example/", roleMappings: {A: [a]}`: "spec.claims.roles",
		`maxTokenLifetime: 0s`:     "spec.maxTokenLifetime",
		`maxTokenLifetime: 1d`:     "spec.maxTokenLifetime",
		`revokedBefore: yesterday`: "spec.revokedBefore",
	} {
		faults := ValidateIdentity(identitySpec(t, changes), false)
		if field == "" && len(faults) > 0 || field != "" && (len(faults) != 1 || faults[0].Field != field) {
			t.Errorf("%s: got %q, want a fault at %q", changes, faults, field)
		}
	}
	if faults := ValidateIdentity(identitySpec(t, `issuer: "http://id.example.com"`), true); len(faults) > 0 {
		t.Errorf("plain http, when allowed: %s", faults)
	}
}

func TestIdentityConflicts(t *testing.T) {
	const mapped = `match: {value: ` + testDirectory + `}`
	for _, c := range []struct {
		a, b string
		want bool
	}{
		{`match: {value: a}`, `match: {value: b}`, false},
		{`match: {value: a}`, `match: {claim: /tid, value: a}`, true},
		{`match: {value: a}`, `match: {claim: org, value: a}`, false},
		{`match: {value: a}`, ``, true},
		{``, `audiences: [other]`, false},
		{``, `audiences: [other, api]`, true},
		{``, `issuer: "https://other.example.com"`, false},
		{testEntra + mapped, testEntra + `match: {value: ` + strings.ToUpper(testDirectory) + `}`, true},
		{testEntra + mapped, testEntraOwn, true},
		{testEntra + mapped, testEntraOwn + mapped, true},
		{testEntra + `match: {value: 7c1d9a40-2f6b-4e83-a5d7-0e94b3c8f126}`, testEntraOwn, false},
		{`provider: Google, issuer: accounts.google.com, match: {value: a}`, `issuer: "https://accounts.google.com", match: {claim: hd, value: a}`, true},
	} {
		got := slices.ContainsFunc(IdentityClaims(identitySpec(t, c.a)), func(a IdentityClaim) bool {
			return slices.ContainsFunc(IdentityClaims(identitySpec(t, c.b)), a.Conflicts)
		})
		if got != c.want {
			t.Errorf("{%s} against {%s}: conflict is %v", c.a, c.b, got)
		}
	}
}

func TestDefaultDiscoveryURL(t *testing.T) {
	const mapped = `match: {value: ` + testDirectory + `}`
	for changes, want := range map[string]string{
		`issuer: "https://shop.auth0.com/"`:                                                      "https://shop.auth0.com",
		`provider: Google, issuer: accounts.google.com`:                                          "https://accounts.google.com",
		testEntra + mapped:                                                                       "https://login.microsoftonline.com/common/v2.0",
		`provider: Entra, issuer: "https://sts.windows.net/{tenantid}/", ` + mapped:              "https://login.microsoftonline.com/common",
		`provider: Entra, issuer: "https://{tenantid}.ciamlogin.com/{tenantid}/v2.0", ` + mapped: "https://" + testDirectory + ".ciamlogin.com/" + testDirectory + "/v2.0",
	} {
		if got := newTrust(Identity{Spec: identitySpec(t, changes)}).Keys.DiscoveryURL; got != want+"/.well-known/openid-configuration" {
			t.Errorf("%s: %s", changes, got)
		}
	}
}

func TestEntraDirectoriesAreDifferentIssuers(t *testing.T) {
	put := func(x identityIndex, name, changes string) identityIndex {
		return x.with(Identity{Name: name, TenantID: "t", Spec: identitySpec(t, changes)})
	}
	one := put(put(identityIndex{}, "a", testEntra+`match: {value: `+testDirectory+`}`), "b", testEntraOwn)
	two := put(one, "c", testEntra+`match: {value: 7c1d9a40-2f6b-4e83-a5d7-0e94b3c8f126}, disabled: true`)
	if !one.oneIssuer("t") || two.oneIssuer("t") || !two.without("c").oneIssuer("t") {
		t.Error("oneIssuer does not follow the directories")
	}
}

func TestUnvalidatedSharedIssuerAdmitsNobody(t *testing.T) {
	trust := newTrust(Identity{Name: "a", TenantID: "t", Spec: identitySpec(t, `provider: GitHub`)})
	if refusal := Admit(&Caller{Claims: map[string]any{"sub": "stranger"}}, []*Trust{trust}); !refusal.Refused() {
		t.Error("a shared issuer with no match let a stranger in")
	}
}

func TestIdentityIndexAgreesWithAScan(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		few := rapid.SampledFrom([]string{"a", "b", "c"})
		snap, all := &Snapshot{}, map[string]spec.Identity{}
		for range 30 {
			name := fmt.Sprint(rapid.IntRange(0, 7).Draw(t, "name"))
			if rapid.IntRange(0, 2).Draw(t, "step") == 0 {
				delete(all, name)
				snap = snap.Apply(Change{Removed: Removed{Identities: []string{name}}})
			} else {
				s := spec.Identity{Issuer: few.Draw(t, "issuer"), Audiences: rapid.SliceOfN(few, 1, 3).Draw(t, "audiences")}
				if claim := few.Draw(t, "claim"); claim != "c" {
					s.Match = &spec.Match{Claim: claim, Value: few.Draw(t, "value")}
				}
				all[name] = s
				snap = snap.Apply(Change{Identities: []Identity{{Name: name, Spec: s}}})
			}
			claims := map[string]any{"iss": few.Draw(t, "iss"), "aud": few.Draw(t, "aud"), "a": few.Draw(t, "a"), "b": few.Draw(t, "b")}
			var want, got []string
			pooled := false
			for name, s := range all {
				if s.Issuer == claims["iss"] && slices.Contains(s.Audiences, claims["aud"].(string)) {
					if pooled = true; s.Match == nil || claims[s.Match.Claim] == s.Match.Value {
						want = append(want, name)
					}
				}
			}
			slices.Sort(want)
			match := snap.MatchToken(claims)
			for _, trust := range match.Matched {
				got = append(got, trust.Name)
			}
			gone := slices.ContainsFunc(match.Witnesses, func(w *Trust) bool { return snap.Identity(w.Name) != w })
			if !slices.Equal(got, want) || gone || len(want) == 0 && pooled != (len(match.Witnesses) > 0) {
				t.Fatalf("matched %v with %d witnesses, want %v", got, len(match.Witnesses), want)
			}
		}
		for name := range all {
			snap = snap.Apply(Change{Removed: Removed{Identities: []string{name}}})
		}
		if x := snap.identities; x.byName.Len()+x.byTenant.Len()+x.byMatch.Len()+x.shapes.Len()+x.issuers.Len() > 0 {
			t.Fatal("an emptied index still holds something")
		}
	})
}

func BenchmarkIdentityIndex(b *testing.B) {
	for _, size := range []struct{ identities, issuers int }{{10, 1}, {10000, 1}, {10000, 10000}} {
		identity := func(i int) Identity {
			return Identity{Name: fmt.Sprint(i), TenantID: fmt.Sprint(i), Spec: spec.Identity{
				Issuer: fmt.Sprint("https://id.example.com/", i%size.issuers), Audiences: []string{"api"}, Match: &spec.Match{Value: fmt.Sprint(i)},
			}}
		}
		snap := &Snapshot{}
		for i := range size.identities {
			snap.identities = snap.identities.with(identity(i))
		}
		name, fifth := fmt.Sprintf("%d on %d issuers/", size.identities, size.issuers), identity(5)
		b.Run(name+"change", func(b *testing.B) {
			for b.Loop() {
				snap.identities.with(fifth)
			}
		})
		b.Run(name+"match", func(b *testing.B) {
			claims := map[string]any{"iss": fifth.Spec.Issuer, "aud": "api", "tid": "5"}
			for b.Loop() {
				if len(snap.MatchToken(claims).Matched) != 1 {
					b.Fatal("no match")
				}
			}
		})
	}
}

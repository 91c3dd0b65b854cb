package authn_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"tenantry.dev/tenantry/hack/stack/issuer"
	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/runtime/authn"
)

const alice = "id-acme/alice[]"

var encode = base64.RawURLEncoding.EncodeToString

func acmeWorld(t testing.TB) *world {
	w := newWorld(t)
	w.trust("acme", `tenant: acme`)
	return w
}

func TestEveryAlgorithm(t *testing.T) {
	w := acmeWorld(t)
	var keys []*issuer.Key
	for _, algorithm := range issuer.Algorithms {
		keys = append(keys, w.idp.AddKey(algorithm))
	}
	for _, key := range keys {
		t.Log(key.Algorithm)
		good, other := strings.Split(key.Mint(nil), "."), strings.Split(key.Mint(claims{"sub": "root"}), ".")
		w.expect(strings.Join(good, "."), alice)
		w.expect(key.MintWithHeader(map[string]any{"kid": nil}, nil), alice)
		w.expect(good[0]+"."+other[1]+"."+good[2], "TOKEN_INVALID: signature")
		w.expect(good[0]+"."+good[1]+".", "TOKEN_INVALID: signature")
	}
}

func TestNeverNoneOrHMAC(t *testing.T) {
	w := acmeWorld(t)
	key := w.idp.CurrentKey()
	public, err := x509.MarshalPKIXPublicKey(key.Signer.Public())
	if err != nil {
		t.Fatal(err)
	}
	w.idp.Publish(fmt.Sprintf(`{"kty":"oct","kid":%q,"k":%q}`, key.ID, encode(public)))
	payload := strings.Split(w.idp.Mint(nil), ".")[1]
	for _, algorithm := range []string{"none", "None", "", "HS256", "rs256"} {
		signed := encode(fmt.Appendf(nil, `{"alg":%q,"kid":%q}`, algorithm, key.ID)) + "." + payload
		mac := hmac.New(sha256.New, public)
		mac.Write([]byte(signed))
		w.expect(signed+".", "TOKEN_INVALID: algorithm")
		w.expect(signed+"."+encode(mac.Sum(nil)), "TOKEN_INVALID: algorithm")
	}
	relabelled := *key
	relabelled.Algorithm = "PS256"
	w.expect(relabelled.Mint(nil), "TOKEN_INVALID: signature")
}

func TestATokenDoesNotChooseItsKeys(t *testing.T) {
	w := acmeWorld(t)
	stranger := issuer.Start(t, issuer.Named(w.idp.URL))
	key := stranger.CurrentKey()
	header := map[string]any{"jku": stranger.JWKSURI(), "x5u": stranger.JWKSURI(), "jwk": jose.JSONWebKey{Key: key.Signer.Public()}}
	w.expect(key.MintWithHeader(header, nil), "TOKEN_INVALID: does not publish")
	w.expect(key.Mint(claims{"iss": stranger.URL}), "TOKEN_INVALID: not trusted")
	if stranger.KeyFetches() != 0 {
		t.Error("an address from a token was fetched")
	}
}

func TestTimesAndSubjects(t *testing.T) {
	w := acmeWorld(t)
	at := func(claim string, offset int64) string { return fmt.Sprint(claim, ": ", w.now().Unix()+offset) }
	w.table(t, ``,
		row{"expired within the skew", at("exp", -58), alice},
		row{"expired", at("exp", -61), "TOKEN_EXPIRED"},
		row{"exp zero", `exp: 0`, "TOKEN_EXPIRED"},
		row{"early within the skew", at("nbf", 59), alice},
		row{"early", at("nbf", 62), "TOKEN_INVALID: not valid yet"},
		row{"issued in the future", at("iat", 62), "TOKEN_INVALID: future"},
		row{"logged in in the future", at("auth_time", 62), "TOKEN_INVALID: future"},
		row{"no exp", `exp: null`, "TOKEN_INVALID: no exp"},
		row{"exp as text", `exp: "9999999999"`, "TOKEN_INVALID: exp"},
		row{"exp beyond any date", `exp: 1.0e+300`, "TOKEN_INVALID: exp"},
		row{"exp in the year 9000", `exp: 222000000000`, alice},
		row{"no subject", `sub: null`, "TOKEN_INVALID: sub"},
		row{"a subject that is a list", `sub: [alice]`, "TOKEN_INVALID: sub"},
		row{"a subject that splits a header", `sub: "a\r\nX-Tenantry-Tenant: other"`, "TOKEN_INVALID: subject"},
		row{"a subject that poses as an account", `sub: "sa:acme:ci"`, "TOKEN_INVALID: service accounts"},
		row{"a subject with a broken character", `sub: "a\uFFFD"`, "TOKEN_INVALID"},
		row{"a number too large to be exact", `sub: 9007199254740993`, "TOKEN_INVALID"},
		row{"no audience", `aud: null`, "TOKEN_INVALID: audience"},
		row{"too many audiences", `aud: [` + strings.Repeat("x, ", 64) + `"api://test"]`, "TOKEN_INVALID: 64"},
	)
}

func TestMalformedTokens(t *testing.T) {
	w := acmeWorld(t)
	key, good := w.idp.CurrentKey(), w.idp.Mint(nil)
	for token, want := range map[string]string{
		"":       "TOKEN_MISSING",
		"opaque": "TOKEN_INVALID: not a JWT",
		"a.b.c":  "TOKEN_INVALID: not a JWT",
		good[:len(good)-8] + "\n" + good[len(good)-8:]: "TOKEN_INVALID: not a JWT",
		good + "=":                                  "TOKEN_INVALID: signature",
		key.Sign(nil, []byte(`[]`)):                 "TOKEN_INVALID: JSON object",
		key.Sign(nil, []byte(`null`)):               "TOKEN_INVALID: JSON object",
		key.Sign(nil, []byte("{\"sub\":\"\xff\"}")): "TOKEN_INVALID: JSON object",
		key.Mint(claims{"pad": strings.Repeat("x", authn.MaxTokenBytes)}):      "TOKEN_INVALID: 32 KiB",
		key.MintWithHeader(map[string]any{"crit": []string{"x"}, "x": 1}, nil): "TOKEN_INVALID: crit",
		key.MintWithHeader(map[string]any{"typ": "logout+jwt"}, nil):           "TOKEN_INVALID: typ",
		key.MintWithHeader(map[string]any{"typ": "application/at+JWT"}, nil):   alice,
	} {
		w.expect(token, want)
	}
}

func TestForgeriesLearnNothingAboutTenants(t *testing.T) {
	w := newWorld(t)
	w.trust("acme", `tenant: acme, match: {value: a}`)
	w.trust("globex", `tenant: globex, match: {value: g}, disabled: true`)
	forger := issuer.Start(t, issuer.Named(w.idp.URL)).CurrentKey()
	for _, c := range []string{`tid: a`, `tid: g`, `tid: unmapped`, ``, `tid: a, exp: 1`} {
		w.expect(forger.MintWithHeader(map[string]any{"kid": w.idp.CurrentKey().ID}, parse(t, c)), "TOKEN_INVALID: signature")
	}
}

func TestFromClaims(t *testing.T) {
	w := newWorld(t)
	w.trust("acme", `tenant: acme, match: {value: "7"}, maxTokenLifetime: 1h, revokedBefore: "2020-01-01T00:00:00Z"`)
	c := map[string]any{"iss": w.idp.URL, "aud": []string{issuer.Audience}, "sub": "alice", "tid": 7, "roles": []string{"viewer"}}
	check := func(now time.Time, want string) {
		t.Helper()
		if got := describe(authn.FromClaims(w.snap, c, now)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	check(w.now(), "id-acme/alice[viewer]")
	c["iat"], c["exp"] = 1700000000, 1700000060
	check(w.now(), "TOKEN_EXPIRED")
	check(time.Time{}, "id-acme/alice[viewer]")
	c["tid"] = 8
	check(time.Time{}, "TENANT_NOT_MAPPED")
	if w.idp.KeyFetches() != 0 || authn.Claims(w.idp.Mint(nil))["sub"] != "alice" {
		t.Error("an offline reading fetched keys, or lost the payload")
	}
}

// FuzzToken holds the parser against go-jose: what we accept, it must verify.
func FuzzToken(f *testing.F) {
	w := acmeWorld(f)
	good := w.idp.Mint(nil)
	for _, seed := range []string{good, good + "A", "..", "e30.e30.", "a.b.c.d.e"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, token string) {
		caller, refusal := w.read(token)
		if (caller == nil) != refusal.Refused() {
			t.Fatalf("caller %v with refusal %v", caller, refusal)
		}
		if caller != nil {
			signed, err := jose.ParseSignedCompact(token, []jose.SignatureAlgorithm{jose.RS256})
			if err == nil {
				_, err = signed.Verify(w.idp.CurrentKey().Signer.Public())
			}
			if err != nil {
				t.Fatal(err)
			}
		}
	})
}

func FuzzClaims(f *testing.F) {
	w := newWorld(f)
	w.trustPair(`scopes: Grant`)
	w.trust("z", `tenant: z, provider: Zitadel, match: {claim: /a/0/b, value: z}`)
	f.Add(`{"tenants":["t-1",{"t-2":1}],"tenant":"t-1","roles":{"t-1":["a"]},"projects":["p"],"scope":"shop:a:b#tenant/t-1/project/p","sub":"x"}`)
	f.Add(`{"a":[{"b":"z"}],"urn:zitadel:iam:org:project:roles":[{"r":{"z":1}},7],"sub":1,"exp":1e3,"amr":{}}`)
	f.Fuzz(func(t *testing.T, text string) {
		var c map[string]any
		if json.Unmarshal([]byte(text), &c) != nil || c == nil {
			return
		}
		c["iss"], c["aud"] = w.idp.URL, issuer.Audience
		caller, refusal := authn.FromClaims(w.snap, c, time.Time{})
		if refusal.Refused() {
			return
		}
		plain := fmt.Sprint(c["tenants"], c["a"])
		for _, m := range caller.Memberships {
			if !model.IsSubject(m.Subject) || !strings.Contains(plain, w.snap.Identity(m.Identity).Spec.Match.Value) {
				t.Fatalf("%+v from %s", m, text)
			}
			for _, scope := range m.Granted {
				if scope.Tenant != m.TenantID && (scope.Tenant != "" || len(caller.Memberships) > 1) {
					t.Fatalf("%v is granted in %s", scope, m.TenantID)
				}
			}
		}
	})
}

package authn_test

import (
	"fmt"
	"testing"

	"tenantry.dev/tenantry/hack/stack/issuer"
)

const (
	acmeDirectory  = "0b6f3e52-91ad-4e07-b8c4-57d2a9e1f630"
	otherDirectory = "7c1d9a40-2f6b-4e83-a5d7-0e94b3c8f126"
	personal       = "9188040d-6c67-4c5b-b112-36a304b66dad"
	applicationID  = "6e74172b-be56-4843-9ff4-e66a39bb12e3"
	v2Template     = "https://login.microsoftonline.com/{tenantid}/v2.0"
)

func v2(directory string) string {
	return fmt.Sprintf(`iss: "https://login.microsoftonline.com/%s/v2.0", tid: %[1]s`, directory)
}

const entraUser = `aud: ` + applicationID + `, ver: "2.0", sub: pairwise, oid: o-1, scp: access_as_user, roles: [PLANNER, UNLISTED], uti: u-1, jti: null, `

func entraWorld(t *testing.T) *world {
	w := newWorld(t, issuer.Named(v2Template))
	w.idp.CurrentKey().SetFields(map[string]any{"alg": nil, "issuer": v2Template, "x5t": "kWbkaa6qs8wsTnBwiiNYOhHbnAw"})
	w.trustDirectory("acme", acmeDirectory)
	return w
}

func (w *world) trustDirectory(tenant, directory string) {
	w.trust(tenant, fmt.Sprintf(`tenant: %s, provider: Entra, match: {value: "%s"}, audiences: [%s, "api://dispatch"],
		roleMappings: {PLANNER: [dispatcher]}, discoveryURL: "$URL/.well-known/openid-configuration"`, tenant, directory, applicationID))
}

func TestEntraV2(t *testing.T) {
	w := entraWorld(t)
	w.table(t, entraUser+v2(acmeDirectory),
		row{"a person, by oid", ``, "id-acme/o-1[dispatcher]"},
		row{"the api:// audience", `aud: "api://dispatch"`, "id-acme/o-1[dispatcher]"},
		row{"a token for Graph", `aud: 00000003-0000-0000-c000-000000000000`, "TOKEN_INVALID: audience"},
		row{"an app with idtyp", `idtyp: app`, "id-acme/o-1[dispatcher] machine"},
		row{"an app without idtyp", `scp: null`, "id-acme/o-1[dispatcher] machine"},
		row{"an unmapped directory", v2(otherDirectory), "TENANT_NOT_MAPPED"},
		row{"a personal account", v2(personal), "TENANT_NOT_MAPPED"},
		row{"another directory's issuer with our tid", `iss: "https://login.microsoftonline.com/` + otherDirectory + `/v2.0"`, "TOKEN_INVALID: tid"},
		row{"our issuer with another tid", `tid: ` + otherDirectory, "TOKEN_INVALID: tid"},
		row{"a list for a tid", v2(otherDirectory) + `, tid: [` + otherDirectory + `, ` + acmeDirectory + `]`, "TOKEN_INVALID: tid"},
		row{"a tid that is no GUID", v2("common"), "TOKEN_INVALID"},
		row{"the template itself", `iss: "` + v2Template + `"`, "TOKEN_INVALID"},
		row{"no tid", `tid: null`, "MISSING_TID"},
		row{"no oid", `oid: null`, "TOKEN_INVALID: oid"},
		row{"a v1 token", `iss: "https://sts.windows.net/` + acmeDirectory + `/"`, "TOKEN_INVALID: v1"},
	)
	if caller, _ := w.read(w.idp.Mint(parse(t, entraUser+v2(acmeDirectory)))); caller.TokenID != "u-1" {
		t.Errorf("the token id is %q, not the uti", caller.TokenID)
	}
}

func TestEntraV1(t *testing.T) {
	w := newWorld(t, issuer.Named("https://sts.windows.net/{tenantid}/"))
	w.trustDirectory("acme", "0B6F3E52-91AD-4E07-B8C4-57D2A9E1F630")
	base := entraUser + `ver: "1.0", aud: "api://dispatch", amr: [pwd, mfa], iss: "https://sts.windows.net/` + acmeDirectory + `/", tid: ` + acmeDirectory
	w.table(t, base, row{"amr gives MFA", ``, "id-acme/o-1[dispatcher] mfa"})
	key := w.idp.AddKey("RS256")
	key.SetFields(map[string]any{"alg": nil, "issuer": v2Template})
	w.expect(key.Mint(parse(t, base)), "id-acme/o-1[dispatcher] mfa")
}

func TestEntraKeyOfOneDirectorySignsForNoOther(t *testing.T) {
	w := entraWorld(t)
	w.trustDirectory("globex", otherDirectory)
	key := w.idp.AddKey("RS256")
	key.SetFields(map[string]any{"alg": nil, "issuer": "https://login.microsoftonline.com/" + otherDirectory + "/v2.0"})
	w.expect(key.Mint(parse(t, entraUser+v2(otherDirectory))), "id-globex/o-1[dispatcher]")
	w.expect(key.Mint(parse(t, entraUser+v2(acmeDirectory))), "TOKEN_INVALID: another issuer")
}

func TestEntraGroupsOverflow(t *testing.T) {
	w := newWorld(t, issuer.Named("https://login.microsoftonline.com/"+acmeDirectory+"/v2.0"))
	w.trust("by-group", `tenant: acme, provider: Entra, match: {claim: groups, value: g1}, jwksURI: "$URL/jwks.json"`)
	w.trust("roles-by-group", `tenant: acme, provider: Entra, audiences: [other], claims: {roles: groups}, jwksURI: "$URL/jwks.json"`)
	overflow := `_claim_names: {groups: src1}, _claim_sources: {src1: {endpoint: "` + w.idp.JWKSURI() + `"}}`
	w.table(t, `oid: o-1, scp: use, tid: `+acmeDirectory,
		row{"few groups", `groups: [g0, g1]`, "id-acme/o-1[]"},
		row{"the match claim vanished", overflow, "MISSING_TID: 200 groups"},
		row{"the roles claim vanished", overflow + `, aud: other`, "id-acme/o-1[]"},
	)
	if n := w.idp.KeyFetches(); n != 1 {
		t.Errorf("%d fetches: an address in a token was followed", n)
	}
}

func TestEntraDirectoriesShareOneKeySet(t *testing.T) {
	w := entraWorld(t)
	directory := func(i int) string { return fmt.Sprintf("00000000-0000-4000-8000-%012d", i) }
	for i := range 2000 {
		w.trustDirectory(fmt.Sprint("t", i), directory(i))
	}
	for i := 0; i < 2000; i += 100 {
		w.expect(w.idp.Mint(parse(t, entraUser+v2(directory(i)))), fmt.Sprintf("id-t%d/o-1[dispatcher]", i))
	}
	w.expect(w.idp.Mint(parse(t, entraUser+v2(directory(2000)))), "TENANT_NOT_MAPPED")
	if n := w.idp.KeyFetches(); n != 1 {
		t.Errorf("the key set was fetched %d times", n)
	}
}

package login

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func TestUsersFileFaults(t *testing.T) {
	const head = "audiences: [api]\nusers:\n- "
	for text, want := range map[string]string{
		"":                                    "empty",
		"audiences: [api]":                    "users: is missing",
		"users: []\n---\nusers: []":           "more than one",
		head + "{name: a, password: hunter2}": "field password not found",
		head + "{name: a, passwordHash: hunter2}":                                "users[0].passwordHash: is not a bcrypt hash",
		head + "{name: a, passwordHash: $HASH}":                                  "cost 4",
		head + "{name: a, passwordHash: $HASH}\n- {name: a}":                     "users[1]: is empty, or repeats",
		head + "{name: 'sa:acme:ci'}":                                            "users[0].name",
		head + "{name: a, totpSecret: hunter2}":                                  "users[0].totpSecret",
		head + "{name: a, claims: {exp: 1}}":                                     "users[0].claims.exp",
		head + "{name: a, claims: {amr: [mfa]}}":                                 "only in development",
		head + "{name: a, claims: {roles: {1: a}}}":                              "quote any key",
		"users: [{name: a}]":                                                     "users[0].audiences",
		"users: []\nclients: [{id: tenantry-cli}]":                               "built in",
		"users: []\nclients: [{id: a, redirectURIs: ['http://app.example/in']}]": "must be an https URL",
	} {
		_, err := parseDirectory([]byte(withHashes(t, text)), Options{})
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestUsersFileAsPeopleSaveIt(t *testing.T) {
	clean := withHashes(t, sampleFile)
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(clean, "\n", "\r\n"))
	must(t, err)
	s := &Server{options: Options{Development: true, UsersFile: filepath.Join(t.TempDir(), "users.yaml")}}
	for _, text := range []string{"\ufeff" + clean, wide, "---\n# nothing\n---\n" + clean + "---\n", "users: ["} {
		must(t, os.WriteFile(s.options.UsersFile, []byte(text), 0o600))
		// The broken one leaves the one before it in force.
		if _, err := s.reload(); (err != nil) != (text == "users: [") || len(s.directory.Load().users) != 3 {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestClaimsStayAsTheyWereTyped(t *testing.T) {
	const claims = "{a: 0123, b: 0x1f, c: 1e3, d: 2026-01-02, e: [1_000, 7, 1.5, true], f: 123456789012345678901234, g: 298374650192837465, h: *name}"
	const want = `{"a":"0123","b":"0x1f","c":"1e3","d":"2026-01-02","e":["1_000",7,1.5,true],"f":"123456789012345678901234","g":298374650192837465,"h":"007"}`
	d, err := parseDirectory([]byte(withHashes(t, "audiences: [api]\nusers:\n- {name: &name 007, passwordHash: $HASH, claims: "+claims+"}")), Options{Development: true})
	must(t, err)
	if got, err := json.Marshal(d.users["007"].Claims); string(got) != want {
		t.Errorf("got %s, %v", got, err)
	}
}

func FuzzUsersFile(f *testing.F) {
	f.Add(withHashes(f, sampleFile))
	f.Add("users: [null, &a {name: a}, *a]\nclients: [null]")
	f.Add("users: [{name: a, claims: &self {a: *self}}]")
	f.Fuzz(func(t *testing.T, text string) {
		d, err := parseDirectory([]byte(text), Options{Development: true})
		if err != nil {
			return
		}
		for name, u := range d.users {
			if name == "" || len(u.PasswordHash) != 60 || len(u.Audiences) == 0 {
				t.Fatalf("accepted %+v", u)
			}
		}
	})
}

package credential

import (
	"net/url"
	"testing"
)

func TestValuesAreRandomAndNeedNoEscaping(t *testing.T) {
	for name, generate := range map[string]func() string{
		"client id": NewClientID,
		"secret":    NewSecret,
		"API key":   func() string { return NewAPIKey("uid") },
	} {
		value := generate()
		if value == generate() {
			t.Errorf("two of kind %s are equal", name)
		}
		if url.QueryEscape(value) != value {
			t.Errorf("a %s needs escaping", name)
		}
		if IsSecret(value) != (name == "secret") || IsAPIKey(value) != (name == "API key") {
			t.Errorf("a %s is taken for another kind", name)
		}
	}
}

func TestMatches(t *testing.T) {
	secret := NewSecret()
	hash := Hash(secret)
	if !Matches(hash, secret) {
		t.Error("a secret does not match its hash")
	}
	if Matches(hash, NewSecret()) || Matches(hash, string(hash)) || Matches(nil, secret) || Matches(Hash(""), "") {
		t.Error("a wrong secret matches")
	}
}

func FuzzAccountOf(f *testing.F) {
	for _, seed := range []string{"", "_", NewClientID(), NewSecret(), NewAPIKey(""), NewAPIKey("a_b")} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if got := AccountOf(NewAPIKey(text)); got != text {
			t.Errorf("the key of %q names %q", text, got)
		}
		if uid := AccountOf(text); uid != "" && len(text) != len(NewAPIKey(uid)) {
			t.Errorf("%q passes as a key", text)
		}
	})
}

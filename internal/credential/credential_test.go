package credential

import (
	"net/url"
	"testing"
)

func TestEachKindIsRandomAndToldApart(t *testing.T) {
	kinds := map[string]struct {
		make func() string
		is   func(string) bool
	}{
		"client id": {NewClientID, IsClientID},
		"secret":    {NewSecret, IsSecret},
		"API key":   {NewAPIKey, IsAPIKey},
	}
	for name, kind := range kinds {
		value := kind.make()
		if value == kind.make() {
			t.Errorf("two of kind %s are equal", name)
		}
		if url.QueryEscape(value) != value {
			t.Errorf("a %s needs escaping", name)
		}
		for otherName, other := range kinds {
			if got := other.is(value); got != (name == otherName) {
				t.Errorf("a %s is a %s: %v", name, otherName, got)
			}
		}
		for _, bad := range []string{"", value + "a", value[:len(value)-1], value[:len(value)-1] + "\n"} {
			if kind.is(bad) {
				t.Errorf("%q passes as a %s", bad, name)
			}
		}
	}
}

func TestMatches(t *testing.T) {
	secret := NewSecret()
	hash := Hash(secret)
	if !Matches(hash, secret) {
		t.Error("a secret does not match its hash")
	}
	if Matches(hash, NewSecret()) || Matches(hash, hash) || Matches("", secret) || Matches(Hash(""), "") {
		t.Error("a wrong secret matches")
	}
}

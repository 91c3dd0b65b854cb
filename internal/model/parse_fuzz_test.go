package model

import (
	"net/url"
	"path"
	"strings"
	"testing"
)

func FuzzSplitPath(f *testing.F) {
	for _, seed := range []string{"/", "/a/b/", "/a%2Fb", "/a/%2e%2e/b", "/a/..;x/b", "/%252e", "//a", "/caf%C3%A9", "/a\\b"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		segments, err := SplitPath(nil, text)
		if err != nil {
			return
		}
		// A service that decodes first and cleans afterwards must see the same path.
		decoded, err := url.PathUnescape(text)
		joined := "/" + strings.Join(segments, "/")
		if err != nil || decoded != joined || strings.TrimSuffix(path.Clean(decoded), "/") != strings.TrimSuffix(joined, "/") ||
			strings.Count(joined, "/") != len(segments) || strings.ContainsAny(joined, "\\\x00") {
			t.Errorf("%q was split into %q", text, segments)
		}
	})
}

func FuzzParseScope(f *testing.F) {
	for _, seed := range []string{"*", "a:b", "a:b:*#tenant/t", "*:read#tenant/t-1/project/p-a", "a:b#tenant//project/p", "a:b#"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		scope, err := ParseScope(text)
		if err != nil {
			return
		}
		if scope.String() != text || scope.Pattern.Matches("tenantry:tokens") && !strings.HasPrefix(text, "tenantry:") {
			t.Errorf("%q was read as %+v", text, scope)
		}
	})
}

func TestPatternsIntersectAsTheirPermissionsDo(t *testing.T) {
	permissions := []string{"a:x", "a:y", "b:x", "a:b:x", "tenantry:x", "k8s:pods:x"}
	patterns := []Pattern{"*", "a:*", "b:*", "*:x", "*:y", "a:b:*", "tenantry:*", "k8s:pods:*", "a:x", "tenantry:x"}
	for _, p := range patterns {
		for _, q := range patterns {
			both, ok := p.Intersect(q)
			for _, permission := range permissions {
				if want := p.Matches(permission) && q.Matches(permission); (ok && both.Matches(permission)) != want {
					t.Errorf("%s and %s give %q, which is wrong about %s", p, q, both, permission)
				}
			}
		}
	}
}

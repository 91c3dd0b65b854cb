package proxy

import (
	"iter"
	"net/http"
	"slices"
	"strings"
)

// strays names the client's headers that Envoy must remove, because a service could take them for ours and an allow
// does not overwrite them. PHP and CGI read X.Tenantry.Subject and X_Tenantry_Subject as X-Tenantry-Subject.
func strays[V any](sent iter.Seq2[string, V], allow http.Header) []string {
	var names []string
	if allow[HeaderCut] == nil {
		names = append(names, strings.ToLower(HeaderCut))
	}
	for name := range sent {
		if respelt(name) {
			names = append(names, strings.ToLower(name))
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// respelt reports whether a name is X-Tenantry-something with another sign in place of a dash.
func respelt(name string) bool {
	const prefix = "x-tenantry-"
	if len(name) <= len(prefix) || name[0]|0x20 != 'x' {
		return false
	}
	name = strings.ToLower(name)
	dashed := strings.Map(func(r rune) rune {
		if 'a' <= r && r <= 'z' || '0' <= r && r <= '9' {
			return r
		}
		return '-'
	}, name)
	return dashed != name && strings.HasPrefix(dashed, prefix)
}

package sdk

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// ErrBadName says that part of a key or a subject could lead out of the tenant, or cannot be stored.
var ErrBadName = errors.New("tenantry: bad name")

// maxObjectKey is S3's limit, in bytes.
const maxObjectKey = 1024

// Names builds the names of what a tenant owns outside the database. The zero value has Tenantry's default prefixes.
type Names struct {
	// ObjectPrefix is the operator's --object-prefix. It counts only where the decision did not bring the tenant's own.
	ObjectPrefix string
	// SubjectPrefix is the first token of bus subjects.
	SubjectPrefix string
}

// ObjectKey gives tenants/<id>/projects/<project>/<resource>/<name>. The project must be in the principal's reach.
// The name may hold slashes, but no empty or dot segment; with an empty name the key is the prefix of a listing.
func (n Names) ObjectKey(ctx context.Context, project, resource, name string) (string, error) {
	p, err := reaching(ctx, project)
	if err != nil {
		return "", err
	}
	if project == "" || !isToken(resource) {
		return "", fmt.Errorf("%w: an object needs a project, and a resource of letters, digits, _ and -", ErrBadName)
	}
	if name != "" && !isObjectName(name) {
		return "", fmt.Errorf("%w: an object's name may hold no empty or dot segment, backslash, control character or encoded dot or slash", ErrBadName)
	}
	prefix := cmp.Or(p.StoragePrefix, strings.TrimSuffix(cmp.Or(n.ObjectPrefix, "tenants"), "/")+"/"+p.TenantID+"/")
	key := prefix + "projects/" + project + "/" + resource + "/" + name
	if len(key) > maxObjectKey {
		return "", fmt.Errorf("%w: an object's key has at most %d bytes", ErrBadName, maxObjectKey)
	}
	return key, nil
}

// isObjectName refuses what some store, proxy or client would resolve to another place.
func isObjectName(name string) bool {
	for segment := range strings.SplitSeq(name, "/") {
		if segment == "" || segment == "." || segment == ".." {
			return false
		}
	}
	lower := strings.ToLower(name)
	return utf8.ValidString(name) && !strings.ContainsFunc(name, func(r rune) bool { return r == '\\' || unicode.IsControl(r) }) &&
		!strings.Contains(lower, "%2e") && !strings.Contains(lower, "%2f") && !strings.Contains(lower, "%5c")
}

// Subject gives the bus subject tenantry.<name>.<domain>.<event>.
func (n Names) Subject(ctx context.Context, domain, event string) (string, error) {
	p, err := TenantFrom(ctx)
	if err != nil {
		return "", err
	}
	return n.subject(p.Tenant, domain, event)
}

// GlobalSubject gives tenantry.global.<domain>.<event>, for what all tenants share.
func (n Names) GlobalSubject(domain, event string) (string, error) {
	return n.subject("global", domain, event)
}

func (n Names) subject(tenant, domain, event string) (string, error) {
	if !isToken(domain) || !isToken(event) {
		return "", fmt.Errorf("%w: a subject's domain and event have 1 to 64 letters, digits, _ and -", ErrBadName)
	}
	return strings.Join([]string{strings.TrimSuffix(cmp.Or(n.SubjectPrefix, "tenantry"), "."), tenant, domain, event}, "."), nil
}

func isToken(text string) bool {
	return text != "" && len(text) <= 64 && !strings.ContainsFunc(text, func(r rune) bool {
		return r > unicode.MaxASCII || !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '_' && r != '-'
	})
}

// IdempotencyKey gives <tenant id>:<operation>:<SHA-256 of key>, so that two tenants who send the same key never
// get each other's result. Put the subject or the project in key if results must not be shared inside the tenant.
func IdempotencyKey(ctx context.Context, operation, key string) (string, error) {
	p, err := TenantFrom(ctx)
	if err != nil {
		return "", err
	}
	if !isToken(operation) || key == "" {
		return "", fmt.Errorf("%w: an idempotency key needs a key, and an operation of letters, digits, _ and -", ErrBadName)
	}
	return fmt.Sprintf("%s:%s:%x", p.TenantID, operation, sha256.Sum256([]byte(key))), nil
}

// LogFields gives keys and values for slog or logr: tenant, tenant_id, subject, actor and request_id, each "-" for
// none. They come from the decision alone, and never hold a token or a database context.
func LogFields(ctx context.Context) []any {
	a := allowFrom(ctx)
	p := cmp.Or(a.principal, &Principal{})
	return []any{
		"tenant", cmp.Or(p.Tenant, "-"), "tenant_id", cmp.Or(p.TenantID, "-"), "subject", cmp.Or(p.Subject, "-"),
		"actor", cmp.Or(strings.Join(p.Actors, ","), "-"), "request_id", cmp.Or(a.requestID, "-"),
	}
}

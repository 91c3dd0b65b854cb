package admin

import (
	"cmp"
	"encoding/base64"
	"slices"
	"strings"

	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/runtime/admin/wire"
	"tenantry.dev/tenantry/runtime/gate"
)

// The sizes of a page.
const (
	DefaultLimit = 100
	MaxLimit     = 500
)

// Paging asks for one page. The zero value is the first, of the default size.
type Paging struct {
	Limit  int
	Cursor string
}

var errLimit = gate.Refuse(model.BadRequest, "The limit must be a number from 1 to %d.", MaxLimit)

// page cuts a page from items, which it sorts by their unique keys. A cursor is the last key given out, so nothing
// is skipped or repeated when the list changes between two pages.
func page[T any](items []T, key func(T) string, p Paging) (wire.Page[T], error) {
	if p.Limit < 0 || p.Limit > MaxLimit {
		return wire.Page[T]{}, errLimit
	}
	after, err := base64.RawURLEncoding.DecodeString(p.Cursor)
	if err != nil {
		return wire.Page[T]{}, gate.Refuse(model.BadRequest, "The cursor must be the next of an earlier page.")
	}
	items = slices.DeleteFunc(append([]T{}, items...), func(item T) bool { return key(item) <= string(after) })
	slices.SortFunc(items, func(a, b T) int { return strings.Compare(key(a), key(b)) })
	limit := cmp.Or(p.Limit, DefaultLimit)
	if len(items) <= limit {
		return wire.Page[T]{Items: items}, nil
	}
	return wire.Page[T]{Items: items[:limit], Next: base64.RawURLEncoding.EncodeToString([]byte(key(items[limit-1])))}, nil
}

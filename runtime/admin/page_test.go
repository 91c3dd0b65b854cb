package admin

import (
	"slices"
	"strings"
	"testing"
)

func TestPagesSkipAndRepeatNothingWhileTheListChanges(t *testing.T) {
	same := func(s string) string { return s }
	first, err := page([]string{"d", "b", "a", "c"}, same, Paging{Limit: 2})
	if err != nil || !slices.Equal(first.Items, []string{"a", "b"}) {
		t.Fatalf("first page: %v, %v", first, err)
	}
	second, err := page([]string{"d", "c"}, same, Paging{Limit: 2, Cursor: first.Next})
	if err != nil || !slices.Equal(second.Items, []string{"c", "d"}) || second.Next != "" {
		t.Fatalf("second page: %v, %v", second, err)
	}
	if empty, _ := page(nil, same, Paging{}); empty.Items == nil {
		t.Error("an empty page would encode as null")
	}
}

func FuzzPage(f *testing.F) {
	f.Add("a,b,c", "YQ", 1)
	f.Add("", "!", 0)
	f.Add("b,a", "", MaxLimit+1)
	f.Fuzz(func(t *testing.T, items, cursor string, limit int) {
		got, err := page(strings.Split(items, ","), func(s string) string { return s }, Paging{limit, cursor})
		if err == nil && (limit < 0 || limit > MaxLimit || limit > 0 && len(got.Items) > limit || !slices.IsSorted(got.Items)) {
			t.Errorf("limit %d gave %q", limit, got.Items)
		}
	})
}

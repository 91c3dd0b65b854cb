package cow

import (
	"maps"
	"math/rand/v2"
	"testing"
)

func TestEveryVersionKeepsItsContent(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var m Map[int, int]
	plain := map[int]int{}
	var versions []Map[int, int]
	var wanted []map[int]int
	for i := range 20_000 {
		if key := random.IntN(9000); random.IntN(3) == 0 {
			m = m.Without(key)
			delete(plain, key)
		} else {
			m, plain[key] = m.With(key, i), i
		}
		if i%1000 == 0 {
			versions, wanted = append(versions, m), append(wanted, maps.Clone(plain))
		}
	}
	for i, version := range versions {
		if !maps.Equal(maps.Collect(version.All()), wanted[i]) || version.Len() != len(wanted[i]) {
			t.Fatalf("version %d changed", i)
		}
		for key := range 9000 {
			want, present := wanted[i][key]
			if got, ok := version.Get(key); got != want || ok != present {
				t.Fatalf("version %d has %d at %d, want %d", i, got, key, want)
			}
		}
	}
}

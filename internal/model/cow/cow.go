// Package cow has a copy-on-write map, so that a snapshot shares almost everything with the one before it.
package cow

import (
	"hash/maphash"
	"iter"
	"maps"
)

const fanout = 64

var seed = maphash.MakeSeed()

// Map is an immutable map. A change copies two short arrays and one bucket of 4,096. The zero value is empty.
type Map[K comparable, V any] struct {
	root *[fanout]*[fanout]map[K]V
	size int
}

func place[K comparable](key K) (int, int) {
	h := maphash.Comparable(seed, key)
	return int(h % fanout), int(h / fanout % fanout)
}

// Len is the number of keys.
func (m Map[K, V]) Len() int { return m.size }

// Get looks a key up.
func (m Map[K, V]) Get(key K) (value V, ok bool) {
	if m.size == 0 {
		return value, false
	}
	i, j := place(key)
	if m.root[i] != nil {
		value, ok = m.root[i][j][key]
	}
	return value, ok
}

// With gives a map in which key has value.
func (m Map[K, V]) With(key K, value V) Map[K, V] {
	return m.edit(key, func(bucket map[K]V) { bucket[key] = value })
}

// Without gives a map that lacks key.
func (m Map[K, V]) Without(key K) Map[K, V] {
	if _, ok := m.Get(key); !ok {
		return m
	}
	return m.edit(key, func(bucket map[K]V) { delete(bucket, key) })
}

func (m Map[K, V]) edit(key K, change func(map[K]V)) Map[K, V] {
	i, j := place(key)
	root, branch := new([fanout]*[fanout]map[K]V), new([fanout]map[K]V)
	if m.root != nil {
		*root = *m.root
	}
	if root[i] != nil {
		*branch = *root[i]
	}
	old := branch[j]
	bucket := make(map[K]V, len(old)+1)
	maps.Copy(bucket, old)
	change(bucket)
	root[i], branch[j] = branch, bucket
	return Map[K, V]{root: root, size: m.size + len(bucket) - len(old)}
}

// All yields every pair, in no fixed order.
func (m Map[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		if m.size == 0 {
			return
		}
		for _, branch := range m.root {
			if branch == nil {
				continue
			}
			for _, bucket := range branch {
				for key, value := range bucket {
					if !yield(key, value) {
						return
					}
				}
			}
		}
	}
}

package manifest

import "strings"

// suggest words a hint for a name that is not among known: the nearest one, or else all of them.
func suggest(name string, known []string) string {
	if nearest, ok := nearest(name, known); ok {
		return "; did you mean " + nearest + "?"
	}
	return "; use one of " + strings.Join(known, ", ")
}

func nearest(name string, known []string) (best string, ok bool) {
	least := 3
	for _, candidate := range known {
		if len(name) > len(candidate)+least {
			continue
		}
		if d := distance(strings.ToLower(name), strings.ToLower(candidate)); d < least {
			best, least = candidate, d
		}
	}
	return best, best != ""
}

// distance counts the edits that turn a into b.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}

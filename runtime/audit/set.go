package audit

// termSet is a set of terms. They are hashes already, so it is several times faster than a map, and the loader adds
// up to two dozen for a record. Zero, which is "any", is never a member.
type termSet struct {
	slots []uint64
	size  int
}

// add says whether the term is new.
func (s *termSet) add(term uint64) bool {
	if 2*s.size >= len(s.slots) {
		old := s.slots
		s.slots, s.size = make([]uint64, max(1024, 2*len(old))), 0
		for _, term := range old {
			s.add(term)
		}
	}
	for i := term; term != 0; i++ {
		switch slot := &s.slots[i&uint64(len(s.slots)-1)]; *slot {
		case term:
			return false
		case 0:
			*slot, s.size = term, s.size+1
			return true
		}
	}
	return false
}

func (s *termSet) reset() {
	clear(s.slots)
	s.size = 0
}

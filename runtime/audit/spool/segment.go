package spool

import (
	"sync/atomic"
	"unsafe"
)

// The ring is cut into segments, and a table in the header says where in the file each lies. A new segment takes
// the lowest place that is free. So a spool that is drained in time reuses the same few pages, which stay mapped,
// and does not fault its way through the whole file and have all of it written back.
const (
	maxSegments = 512
	// tableOffset puts the table in the page of the head, so that they reach the disk together.
	tableOffset = 2048
	// keepMapped is how much of the file stays in the process's memory after a backlog.
	keepMapped = 32 << 20
)

// divide makes each segment a multiple of every page size. Less than one segment of the file may be left over.
func (s *Spool) divide(ring []byte) {
	units := uint64(len(ring) / headerSize)
	s.segment = (units + maxSegments - 1) / maxSegments * headerSize
	s.segments = uint64(len(ring)) / s.segment
	s.ring = ring[:s.segments*s.segment]
}

func (s *Spool) entry(segment uint64) *atomic.Uint32 {
	return (*atomic.Uint32)(unsafe.Pointer(&s.memory[tableOffset+segment%s.segments*4]))
}

func (s *Spool) place(segment uint64) uint64 { return uint64(s.entry(segment).Load()) % s.segments }

// at gives the bytes from a position to the end of its segment.
func (s *Spool) at(position uint64) []byte {
	start := s.place(position/s.segment) * s.segment
	return s.ring[start+position%s.segment : start+s.segment]
}

// limit is the position that the head must not pass.
func (s *Spool) limit(tail uint64) uint64 { return (tail/s.segment + s.segments) * s.segment }

// allocate gives a place to the segment after those in use.
func (s *Spool) allocate(segment uint64) {
	var taken [maxSegments]bool
	for live := s.tail.Load() / s.segment; live < segment; live++ {
		taken[s.place(live)] = true
	}
	var place uint32
	for taken[place] {
		place++
	}
	s.entry(segment).Store(place)
}

func (s *Spool) write(position uint64, b []byte) {
	for len(b) > 0 {
		if position%s.segment == 0 {
			s.allocate(position / s.segment)
		}
		n := copy(s.at(position), b)
		position, b = position+uint64(n), b[n:]
	}
}

// read appends n bytes of the ring to b.
func (s *Spool) read(b []byte, position uint64, n int) []byte {
	for n > 0 {
		part := s.at(position)
		part = part[:min(n, len(part))]
		b, position, n = append(b, part...), position+uint64(len(part)), n-len(part)
	}
	return b
}

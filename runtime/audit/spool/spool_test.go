package spool

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openIn(t testing.TB, dir string) *Spool {
	t.Helper()
	s, err := Open(dir, MinSize)
	must(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return s
}

// take reads and releases one batch.
func take(t testing.TB, s *Spool, size int) (records []string, damaged int64) {
	t.Helper()
	var b Batch
	must(t, s.Read(&b, size))
	for _, e := range b.Entries {
		if damaged += e.Damaged; e.Damaged == 0 {
			records = append(records, string(b.Record(e)))
		}
	}
	if len(b.Entries) > 0 {
		must(t, s.Release(b.Entries[len(b.Entries)-1].End))
	}
	return records, damaged
}

func drain(t testing.TB, s *Spool) (records []string, damaged int64) {
	t.Helper()
	for before := s.Used(); before > 0; before = s.Used() {
		more, bad := take(t, s, 1<<20)
		if records, damaged = append(records, more...), damaged+bad; s.Used() >= before {
			t.Fatalf("reading makes no progress at %d bytes", before)
		}
	}
	return records, damaged
}

func TestIsAQueueOverManyLapsAndRestarts(t *testing.T) {
	dir, random := t.TempDir(), rand.New(rand.NewPCG(1, 2))
	s := openIn(t, dir)
	var want []string
	full := 0
	for i := range 20_000 {
		switch n := random.IntN(1000); {
		case n < 2:
			must(t, s.Close())
			s = openIn(t, dir)
		case n < 30:
			got, damaged := take(t, s, 1+random.IntN(100_000))
			if damaged != 0 || !slices.Equal(got, want[:len(got)]) {
				t.Fatalf("step %d: read other records than were appended, and %d damaged bytes", i, damaged)
			}
			want = want[len(got):]
		default:
			record := fmt.Sprint(i, strings.Repeat("x", random.IntN(3000)))
			if err := s.Append([]byte(record)); errors.Is(err, ErrFull) {
				if full++; s.Used() < s.Size()-int64(s.segment)-4000 {
					t.Fatalf("full at %d of %d bytes", s.Used(), s.Size())
				}
			} else {
				must(t, err)
				want = append(want, record)
			}
		}
	}
	if got, _ := drain(t, s); !slices.Equal(got, want) || full == 0 || s.head.Load() < 10*MinSize {
		t.Errorf("%d records are left, want %d; it was full %d times", len(got), len(want), full)
	}
}

func TestASpoolThatKeepsUpStaysInItsFirstPages(t *testing.T) {
	s, err := Open(t.TempDir(), 4<<20)
	must(t, err)
	defer func() { _ = s.Close() }()
	for range 1000 {
		must(t, s.Append(bytes.Repeat([]byte{1}, 10_000)))
		drain(t, s)
	}
	if bytes.IndexByte(s.ring[2*s.segment:], 1) >= 0 {
		t.Error("it wrote past its second segment")
	}
}

func TestDamageCostsOnlyItsOwnRecord(t *testing.T) {
	s := openIn(t, t.TempDir())
	for _, record := range []string{"first", "second", "third"} {
		must(t, s.Append([]byte(record)))
	}
	s.ring[bytes.Index(s.ring, []byte("second"))]++
	if got, damaged := drain(t, s); !slices.Equal(got, []string{"first", "third"}) || damaged != 24 {
		t.Errorf("got %q and %d damaged bytes", got, damaged)
	}
}

func TestRecordsPastAStaleHeadAreFound(t *testing.T) {
	dir := t.TempDir()
	s := openIn(t, dir)
	must(t, s.Append([]byte("kept")))
	s.word(headOffset).Store(0)
	must(t, s.Close())
	if got, _ := drain(t, openIn(t, dir)); !slices.Equal(got, []string{"kept"}) {
		t.Errorf("got %q", got)
	}
}

func TestATallyBecomesOneRecordWhereverTheProcessDies(t *testing.T) {
	describe := func(key string, count int64, _ time.Time) []byte { return fmt.Append(nil, key, "=", count) }
	for name, die := range map[string]func(*Spool){
		"before the flush":  func(*Spool) {},
		"before the append": func(s *Spool) { s.word(firstSlot + slotFlush).Store(s.head.Load() + 1) },
		"after the append": func(s *Spool) {
			s.word(firstSlot + slotFlush).Store(s.head.Load() + 1)
			must(t, s.Append([]byte("k=3")))
		},
	} {
		dir := t.TempDir()
		s := openIn(t, dir)
		for range 3 {
			must(t, s.Tally([]byte("k"), time.Now()))
		}
		die(s)
		must(t, s.Close())
		s = openIn(t, dir)
		_, err := s.FlushTallies(describe)
		must(t, err)
		if got, _ := drain(t, s); !slices.Equal(got, []string{"k=3"}) {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestTooManyKeysAreStillCounted(t *testing.T) {
	s := openIn(t, t.TempDir())
	for i := range 1000 {
		must(t, s.Tally(fmt.Append(nil, i), time.Now()))
	}
	must(t, s.Tally(make([]byte, 300), time.Now()))
	var total int64
	_, err := s.FlushTallies(func(_ string, count int64, _ time.Time) []byte {
		total += count
		return []byte("x")
	})
	if err != nil || total != 1001 {
		t.Errorf("counted %d: %v", total, err)
	}
}

func TestServersShareADirectory(t *testing.T) {
	dir := t.TempDir()
	first, second := openIn(t, dir), openIn(t, dir)
	must(t, second.Append([]byte("left behind")))
	if orphans, err := Orphans(dir); len(orphans) != 0 || err != nil || first.Used() != 0 {
		t.Fatalf("took %d spools that are in use: %v", len(orphans), err)
	}
	must(t, second.Close())
	if err := second.Append([]byte("late")); !errors.Is(err, ErrClosed) {
		t.Errorf("appending to a closed spool: %v", err)
	}
	resized, err := Open(dir, 2*MinSize)
	must(t, err)
	defer func() { _ = resized.Close() }()
	orphans, err := Orphans(dir)
	if err != nil || len(orphans) != 1 {
		t.Fatalf("found %d orphans: %v", len(orphans), err)
	}
	if got, _ := drain(t, orphans[0]); !slices.Equal(got, []string{"left behind"}) {
		t.Errorf("got %q", got)
	}
	must(t, orphans[0].Remove())
}

func TestAnotherFileIsRefusedAndLeftAlone(t *testing.T) {
	path := filepath.Join(t.TempDir(), "0.spool")
	must(t, os.WriteFile(path, []byte("someone else's data"), 0o600))
	_, err := Open(filepath.Dir(path), MinSize)
	if after, _ := os.ReadFile(path); err == nil || string(after) != "someone else's data" {
		t.Errorf("error %v; the file now has %d bytes", err, len(after))
	}
}

// Cutting the file makes the mapping fault, as a full or failing disk does.
func TestAFaultIsAnErrorAndNotACrash(t *testing.T) {
	s := openIn(t, t.TempDir())
	must(t, s.Append([]byte("x")))
	must(t, s.file.Truncate(0))
	for name, err := range map[string]error{"append": s.Append([]byte("x")), "tally": s.Tally(nil, time.Now()), "read": s.Read(new(Batch), 1)} {
		if !errors.Is(err, errDisk) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// Whatever happens to the file, reading ends, gives only records that were appended, and leaves a spool that works.
func FuzzRead(f *testing.F) {
	f.Add(uint32(tailOffset), []byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff})
	f.Add(uint32(headOffset), []byte{1, 2, 3})
	f.Add(uint32(tableOffset), []byte{9, 9, 9, 9, 1})
	f.Add(uint32(firstSlot), bytes.Repeat([]byte{0xff}, 40))
	f.Add(uint32(headerSize), []byte{0xff, 0xff})
	f.Add(uint32(headerSize+40), make([]byte, 64))
	f.Fuzz(func(t *testing.T, offset uint32, damage []byte) {
		s := &Spool{memory: make([]byte, headerSize+MinSize), run: 1}
		s.divide(s.memory[headerSize:])
		for i := range 20 {
			must(t, s.Append(fmt.Append(nil, "record ", i)))
		}
		copy(s.memory[offset%(headerSize+1024):], damage)
		s.run++
		s.recoverBounds()
		s.recoverTallies()
		records, _ := drain(t, s)
		for _, record := range records {
			if !strings.HasPrefix(record, "record ") || len(record) > 9 {
				t.Fatalf("read %q, which was never appended", record)
			}
		}
		must(t, s.Append([]byte("after")))
		if got, _ := drain(t, s); !slices.Equal(got, []string{"after"}) {
			t.Fatalf("then read %q", got)
		}
	})
}

package spool

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
)

const (
	suffix   = ".spool"
	maxFiles = 256
)

// errTaken is for a file that another process holds, or that has another size than was asked for.
var errTaken = errors.New("the spool is taken")

// Open takes the first spool of that size in a directory that no other process holds, or makes one.
// The size is rounded down to a multiple of 64 KiB.
func Open(dir string, size int64) (*Spool, error) {
	if size < MinSize {
		return nil, fmt.Errorf("an audit spool needs at least %d KiB", MinSize>>10)
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	for i := range maxFiles {
		s, err := open(filepath.Join(dir, fmt.Sprint(i, suffix)), size/headerSize*headerSize)
		if !errors.Is(err, errTaken) {
			return s, err
		}
	}
	return nil, fmt.Errorf("%s already holds %d spools that are in use", dir, maxFiles)
}

// Orphans opens the spools in a directory that no process holds. It gives those it could open beside any error.
func Orphans(dir string) (orphans []*Spool, err error) {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if !strings.HasSuffix(entry.Name(), suffix) {
			continue
		}
		switch s, failure := open(filepath.Join(dir, entry.Name()), 0); {
		case failure == nil:
			orphans = append(orphans, s)
		case !errors.Is(failure, errTaken) && !errors.Is(failure, fs.ErrNotExist):
			err = errors.Join(err, failure)
		}
	}
	return orphans, err
}

// open takes one file. With size zero it takes any size, and makes no file.
func open(path string, size int64) (_ *Spool, err error) {
	flags := os.O_RDWR
	if size > 0 {
		flags |= os.O_CREATE
	}
	file, err := os.OpenFile(path, flags, 0o600)
	if err != nil {
		return nil, err
	}
	s := &Spool{file: file, run: rand.Uint64()}
	defer func() {
		if err != nil {
			_ = s.Close()
			err = fmt.Errorf("%s: %w", path, err)
		}
	}()
	if err := lock(file); err != nil {
		return nil, err
	}
	if size, err = prepare(file, size); err != nil {
		return nil, err
	}
	if s.memory, err = mapFile(file, headerSize+size); err != nil {
		return nil, err
	}
	s.divide(s.memory[headerSize:])
	defer survive(debug.SetPanicOnFault(true), &err)
	s.recoverBounds()
	s.recoverTallies()
	return s, nil
}

// prepare checks a locked file, or lays out a new one, and gives the size of its ring.
func prepare(file *os.File, want int64) (size int64, err error) {
	info, err := file.Stat()
	if err != nil {
		return 0, err
	}
	// Whoever held the lock before us may have removed the file.
	if current, err := os.Stat(file.Name()); err != nil || !os.SameFile(info, current) {
		return 0, errTaken
	}
	var start [len(magic)]byte
	_, _ = file.ReadAt(start[:], 0) // a new file is too short, and leaves zeros
	size = info.Size() - headerSize
	switch {
	case start == [len(magic)]byte{} && want > 0:
		return want, create(file, want)
	case start == [len(magic)]byte{}:
		return 0, errTaken
	case string(start[:]) != magic || size < MinSize || size%headerSize != 0:
		return 0, errors.New("this is not an audit spool that this version can read: move it away")
	case want > 0 && size != want:
		return 0, errTaken
	}
	return size, nil
}

// create writes the magic last, so that a file which a crash left half made is made again.
func create(file *os.File, size int64) error {
	if err := file.Truncate(0); err != nil {
		return err
	}
	if err := reserve(file, headerSize+size); err != nil {
		return errors.Join(fmt.Errorf("reserve %d bytes: %w", headerSize+size, err), file.Truncate(0))
	}
	if _, err := file.WriteAt([]byte(magic), 0); err != nil {
		return err
	}
	return file.Sync()
}

// fill reserves space by writing it.
func fill(file *os.File, size int64) error {
	zeros := make([]byte, headerSize)
	for offset := int64(0); offset < size; offset += headerSize {
		if _, err := file.WriteAt(zeros, offset); err != nil {
			return err
		}
	}
	return nil
}

// Sync writes the spool to its disk, so that it survives a power loss too.
func (s *Spool) Sync() error { return s.file.Sync() }

// Remove deletes the spool's file and closes it.
func (s *Spool) Remove() error { return errors.Join(os.Remove(s.file.Name()), s.Close()) }

// Close lets go of the file. It must not be called during a Read or a Release.
func (s *Spool) Close() (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil
	}
	s.closed = true
	if s.memory != nil {
		err = unmap(s.memory)
	}
	return errors.Join(err, s.file.Close())
}

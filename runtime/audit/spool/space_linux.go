package spool

import (
	"errors"
	"os"
	"syscall"
)

func reserve(file *os.File, size int64) error {
	err := syscall.Fallocate(int(file.Fd()), 0, 0, size)
	if errors.Is(err, syscall.EOPNOTSUPP) || errors.Is(err, syscall.EINTR) {
		return fill(file, size)
	}
	return err
}

// forget takes pages of a shared mapping out of the process. What they hold stays in the file.
func forget(memory []byte) { _ = syscall.Madvise(memory, syscall.MADV_DONTNEED) }

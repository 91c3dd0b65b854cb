//go:build !linux

package spool

import "os"

func reserve(file *os.File, size int64) error { return fill(file, size) }

func forget([]byte) {}

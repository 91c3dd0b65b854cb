//go:build !unix

package spool

import (
	"errors"
	"os"
)

var errSystem = errors.New("the audit spool, and so the server, needs Linux or macOS")

func lock(*os.File) error { return errSystem }

func mapFile(*os.File, int64) ([]byte, error) { return nil, errSystem }

func unmap([]byte) error { return errSystem }

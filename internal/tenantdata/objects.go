package tenantdata

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"tenantry.dev/tenantry/internal/buckets"
	"tenantry.dev/tenantry/internal/bundle"
)

// ErrObjectsChanged reports that the tenant wrote to the bucket during an export.
var ErrObjectsChanged = errors.New("the tenant's objects changed during the export")

// eachObject visits the tenant's objects, by their keys under its prefix. It returns a digest of the listing.
func (s Site) eachObject(ctx context.Context, visit func(key string, entry buckets.Entry) error) (string, error) {
	if s.Bucket == nil {
		return "", nil
	}
	prefix, err := s.Bucket.Prefix(s.TenantID)
	if err != nil {
		return "", err
	}
	listing := sha256.New()
	for entry, err := range s.Bucket.List(ctx, prefix) {
		if err != nil {
			return "", err
		}
		key, ours := strings.CutPrefix(entry.Key, prefix)
		if !ours {
			return "", fmt.Errorf("the store listed %q, which is outside %s", entry.Key, prefix)
		}
		if key == buckets.Marker {
			continue
		}
		_, _ = fmt.Fprintf(listing, "%q %q\n", key, entry.ETag) // a hash cannot fail
		if err := visit(key, entry); err != nil {
			return "", err
		}
	}
	return string(listing.Sum(nil)), nil
}

// exportObjects copies after the rows' snapshot what was listed before it. An object that is the same
// at both times was so at the snapshot.
func (s Site) exportObjects(ctx context.Context, w *bundle.Writer, before string, live bool) error {
	after, err := s.eachObject(ctx, func(key string, entry buckets.Entry) error {
		if live {
			entry.ETag = ""
		}
		object, err := s.Bucket.Open(ctx, entry)
		switch changed := errors.Is(err, buckets.ErrNotFound) || errors.Is(err, buckets.ErrChanged); {
		case changed && live:
			return nil
		case changed:
			return ErrObjectsChanged
		case err != nil:
			return err
		}
		defer func() { _ = object.Close() }()
		return w.Object(bundle.Object{Key: key, Size: object.Size, Attributes: object.Attributes}, object)
	})
	if err == nil && !live && after != before {
		return ErrObjectsChanged
	}
	return err
}

// uploads puts a bundle's objects into a tenant's prefix. It lists those that it adds in a file, so
// that any number of them can be taken back.
type uploads struct {
	Site
	prefix  string
	journal *os.File
	// differing is how many objects exist with other contents.
	differing int
}

func (s Site) newUploads() (*uploads, error) {
	prefix, err := s.Bucket.Prefix(s.TenantID)
	if err != nil {
		return nil, err
	}
	journal, err := TempFile()
	return &uploads{Site: s, prefix: prefix, journal: journal}, err
}

// TempFile returns a file with no name, which not even a crash leaves behind.
func TempFile() (*os.File, error) {
	file, err := os.CreateTemp("", "tenantry-")
	if err == nil {
		_ = os.Remove(file.Name()) // not every system lets an open file go
	}
	return file, err
}

// add uploads an object unless its key is taken.
func (u *uploads) add(ctx context.Context, object bundle.Object, body io.Reader, replace bool) error {
	key := u.prefix + object.Key
	existing, err := u.Bucket.Open(ctx, buckets.Entry{Key: key})
	if errors.Is(err, buckets.ErrNotFound) {
		if err := json.NewEncoder(u.journal).Encode(key); err != nil {
			return err
		}
		return u.put(ctx, object, body)
	}
	if err != nil {
		return err
	}
	defer func() { _ = existing.Close() }()
	if existing.Size == object.Size {
		if same, err := sameBytes(existing, body); err != nil || same {
			return err
		}
	}
	if u.differing++; !replace {
		return fmt.Errorf("%w: the object %q differs from the bundle's", ErrNotEmpty, key)
	}
	return nil
}

func (u *uploads) put(ctx context.Context, object bundle.Object, body io.Reader) error {
	return u.Bucket.Upload(ctx, buckets.Upload{Key: u.prefix + object.Key, Size: object.Size, Attributes: object.Attributes, KeyARN: u.KeyARN}, body)
}

// undo deletes what add uploaded.
func (u *uploads) undo(ctx context.Context) error {
	_, err := u.journal.Seek(0, io.SeekStart)
	for keys := json.NewDecoder(u.journal); err == nil && keys.More(); {
		var key string
		if err = keys.Decode(&key); err == nil {
			err = u.Bucket.Delete(ctx, key)
		}
	}
	if err != nil {
		return fmt.Errorf("some of the bundle's objects remain, and another import will reuse them: %w", err)
	}
	return nil
}

func sameBytes(a, b io.Reader) (bool, error) {
	first, second := sha256.New(), sha256.New()
	if _, err := io.Copy(first, a); err != nil {
		return false, err
	}
	_, err := io.Copy(second, b)
	return bytes.Equal(first.Sum(nil), second.Sum(nil)), err
}

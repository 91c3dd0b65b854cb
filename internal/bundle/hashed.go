package bundle

import (
	"errors"
	"hash"
	"io"
)

// maxTail is far above the size of a trailer.
const maxTail = 64 << 10

// hashed digests what is read through it. The signed bytes end where the signature's tar header starts,
// which is only known once that header has been read, so the latest header is held back from the digest.
type hashed struct {
	in     io.Reader
	digest hash.Hash
	offset int64
	// While holding, the bytes from holdFrom on go to tail.
	holding  bool
	holdFrom int64
	tail     []byte
	// err is a failure of in, as opposed to its end.
	err error
}

func (h *hashed) Read(buf []byte) (int, error) {
	n, err := h.in.Read(buf)
	if err != nil && !errors.Is(err, io.EOF) {
		h.err = err
	}
	cut := n
	if h.holding {
		cut = int(min(int64(n), max(0, h.holdFrom-h.offset)))
	}
	h.digest.Write(buf[:cut])
	h.tail = append(h.tail, buf[cut:n]...)
	h.offset += int64(n)
	if len(h.tail) > maxTail {
		return n, errors.New("an entry's header is too long")
	}
	return n, err
}

// hold starts holding back at the next block, past the padding of the entry that was just read.
func (h *hashed) hold() {
	h.holding, h.holdFrom = true, (h.offset+block-1)/block*block
}

// release digests what was held back.
func (h *hashed) release() {
	h.digest.Write(h.tail)
	h.holding, h.tail = false, h.tail[:0]
}

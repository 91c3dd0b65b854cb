package ports

import (
	"encoding/binary"

	"golang.org/x/net/http2"
)

// frameScanner follows the frames in one direction of an HTTP/2 connection, and keeps none of their payload.
// http2.Framer would have to read each frame whole, and so hold a second copy.
type frameScanner struct {
	head   [9]byte
	filled int
	frame  http2.FrameHeader
	// left is how much of the frame's payload, or of the client's preface, is still to come.
	left int
}

// scan calls begun when a frame's header is whole, and ended when its payload is. The preface ends as a zero frame.
func (s *frameScanner) scan(p []byte, begun, ended func(http2.FrameHeader)) {
	for len(p) > 0 {
		if s.left > 0 {
			n := min(s.left, len(p))
			s.left, p = s.left-n, p[n:]
		} else {
			n := copy(s.head[s.filled:], p)
			if s.filled, p = s.filled+n, p[n:]; s.filled < len(s.head) {
				return
			}
			s.frame = http2.FrameHeader{
				Length: binary.BigEndian.Uint32(s.head[:]) >> 8, Type: http2.FrameType(s.head[3]), Flags: http2.Flags(s.head[4]),
				StreamID: binary.BigEndian.Uint32(s.head[5:]) &^ (1 << 31),
			}
			s.filled, s.left = 0, int(s.frame.Length)
			begun(s.frame)
		}
		if s.left == 0 {
			ended(s.frame)
		}
	}
}

// endsStream reports whether a frame is the last that its sender has for the stream.
func endsStream(f http2.FrameHeader) bool {
	return f.Type == http2.FrameRSTStream ||
		f.Type == http2.FrameData && f.Flags.Has(http2.FlagDataEndStream) ||
		f.Type == http2.FrameHeaders && f.Flags.Has(http2.FlagHeadersEndStream)
}

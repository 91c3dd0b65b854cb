package ports

import (
	"bytes"
	"io"
	"slices"
	"testing"

	"golang.org/x/net/http2"
)

func FuzzFrameScanner(f *testing.F) {
	var sample bytes.Buffer
	framer := http2.NewFramer(&sample, nil)
	_, _, _ = framer.WriteSettings(), framer.WriteData(1, false, make([]byte, 300)), framer.WriteData(1, true, nil)
	for _, step := range []uint8{0, 3, 8, 255} {
		f.Add(sample.Bytes(), step)
	}
	f.Fuzz(func(t *testing.T, data []byte, step uint8) {
		var want, got []http2.FrameHeader
		for r := bytes.NewReader(data); ; {
			h, err := http2.ReadFrameHeader(r)
			if err != nil || int(h.Length) > r.Len() {
				break
			}
			_, _ = r.Seek(int64(h.Length), io.SeekCurrent)
			want = append(want, http2.FrameHeader{Type: h.Type, Flags: h.Flags, Length: h.Length, StreamID: h.StreamID})
		}
		var s frameScanner
		for part := range slices.Chunk(data, int(step)+1) {
			s.scan(part, func(http2.FrameHeader) {}, func(h http2.FrameHeader) { got = append(got, h) })
		}
		if !slices.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	})
}

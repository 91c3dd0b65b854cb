package ports

import (
	"bufio"
	"bytes"
	"cmp"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/net/http/httpguts"
)

// exchange is the memory in which one plain request is parsed and answered. It is the handler's ResponseWriter.
type exchange struct {
	head   bytes.Reader
	reader *bufio.Reader

	status    int
	header    http.Header
	body, out []byte
}

var exchanges = sync.Pool{New: func() any {
	return &exchange{reader: bufio.NewReaderSize(nil, expressHeadBytes), header: http.Header{}}
}}

func (x *exchange) release() {
	clear(x.header)
	x.status, x.body = 0, x.body[:0]
	exchanges.Put(x)
}

// parse gives nil for a request that has a body, asks anything of the connection, or that net/http's server would
// refuse after parsing it.
func (x *exchange) parse(head []byte) *http.Request {
	x.head.Reset(head)
	x.reader.Reset(&x.head)
	r, err := http.ReadRequest(x.reader)
	if err != nil || x.reader.Buffered() > 0 || r.Body != http.NoBody || r.Close || r.Host == "" || !httpguts.ValidHostHeader(r.Host) {
		return nil
	}
	for name := range r.Header {
		if name == "Expect" || name == "Upgrade" || !httpguts.ValidHeaderFieldName(name) {
			return nil
		}
	}
	return r
}

func (x *exchange) Header() http.Header { return x.header }

func (x *exchange) WriteHeader(status int) { x.status = cmp.Or(x.status, status) }

func (x *exchange) Write(p []byte) (int, error) {
	x.WriteHeader(http.StatusOK)
	x.body = append(x.body, p...)
	return len(p), nil
}

// answer gives the bytes of the answer, which last until release.
func (x *exchange) answer(r *http.Request, date []byte, last bool) []byte {
	x.WriteHeader(http.StatusOK)
	out := strconv.AppendInt(append(x.out[:0], "HTTP/1.1 "...), int64(x.status), 10)
	out = append(append(out, ' '), http.StatusText(x.status)...)
	for name, values := range x.header {
		for _, value := range values {
			// As net/http does, so that no value can start a header of its own.
			if strings.IndexByte(value, '\n') >= 0 || strings.IndexByte(value, '\r') >= 0 {
				value = strings.NewReplacer("\n", " ", "\r", " ").Replace(value)
			}
			out = append(append(append(append(out, "\r\n"...), name...), ": "...), value...)
		}
	}
	if last {
		out = append(out, "\r\nConnection: close"...)
	}
	out = append(append(out, "\r\nDate: "...), date...)
	out = strconv.AppendInt(append(out, "\r\nContent-Length: "...), int64(len(x.body)), 10)
	if out = append(out, "\r\n\r\n"...); r.Method != http.MethodHead {
		out = append(out, x.body...)
	}
	x.out = out
	return out
}

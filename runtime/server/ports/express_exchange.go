package ports

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"
	"sync"
)

// exchange is the memory in which one plain request is parsed and answered. It is the handler's ResponseWriter.
type exchange struct {
	request plainRequest

	status    int
	header    http.Header
	body, out []byte
}

var exchanges = sync.Pool{New: func() any { return &exchange{header: http.Header{}} }}

func (x *exchange) release() {
	x.request.reset()
	clear(x.header)
	x.status, x.body = 0, x.body[:0]
	exchanges.Put(x)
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

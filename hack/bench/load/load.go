// Package load sends prepared requests to a server on loopback: as fast as it answers, or at a steady rate.
// Any answer but a success is an error, so that no figure comes from refusals.
package load

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"time"
)

// Connections is how many requests are in flight when a server is asked as fast as it answers.
const Connections = 32

// Result is one run.
type Result struct {
	Answers int
	Took    time.Duration
	// Latencies has one item for each answer of a steady run.
	Latencies []time.Duration
}

// Rate is answers a second.
func (r Result) Rate() float64 { return float64(r.Answers) / r.Took.Seconds() }

// Quantile gives the value that the share q of all values do not pass.
func Quantile[T ~int64 | ~float64](values []T, q float64) T {
	return slices.Sorted(slices.Values(values))[min(int(q*float64(len(values))), len(values)-1)]
}

// Conn is one HTTP/1.1 connection that takes requests as bytes.
type Conn struct {
	net.Conn
	reader *bufio.Reader
}

// Dial opens a Conn.
func Dial(address string) (*Conn, error) {
	conn, err := net.Dial("tcp", address)
	if err != nil {
		return nil, err
	}
	return &Conn{conn, bufio.NewReader(conn)}, nil
}

// Ask sends one request, and gives its answer and the answer's body.
func (c *Conn) Ask(request []byte) (*http.Response, []byte, error) {
	if _, err := c.Write(request); err != nil {
		return nil, nil, err
	}
	return c.answer()
}

func (c *Conn) answer() (*http.Response, []byte, error) {
	answer, err := http.ReadResponse(c.reader, nil)
	if err != nil || answer.ContentLength == 0 {
		return answer, nil, err
	}
	body, err := io.ReadAll(answer.Body)
	return answer, body, err
}

// Request makes the bytes of a request. Each header is "Name: value".
func Request(method, path, body string, headers ...string) []byte {
	var text bytes.Buffer
	fmt.Fprintf(&text, "%s %s HTTP/1.1\r\nHost: 127.0.0.1\r\n", method, path)
	if body != "" {
		fmt.Fprintf(&text, "Content-Type: application/json\r\nContent-Length: %d\r\n", len(body))
	}
	for _, header := range headers {
		text.WriteString(header + "\r\n")
	}
	text.WriteString("\r\n" + body)
	return text.Bytes()
}

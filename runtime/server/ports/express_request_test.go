package ports

import (
	"bufio"
	"fmt"
	"net/http"
	"reflect"
	"strings"
	"testing"
)

const usualHead = "GET /a?b HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer ann\r\nX-Tenant: acme\r\n\r\n"

// Each head follows another in the same memory, so this also shows that nothing of one request reaches the next.
func FuzzAPlainRequestIsWhatNetHTTPReads(f *testing.F) {
	f.Add(usualHead)
	f.Add("GET /a?b HTTP/1.1\r\nHost: b\r\n\r\n")
	f.Add("POST //a%2Fb/../c;d? HTTP/1.1\r\nhost:\ta:80 \r\nx-a: 1\r\nX-B:\r\nX-a:é: 2\r\nContent-Length: 0\r\nConnection: keep-alive\r\n\r\n")
	f.Add("GET /a HTTP/1.1\r\nHost: a\r\nPragma: no-cache\r\nCache-Control: max-age=0\r\n\r\n")
	f.Add("GET http://b/a HTTP/1.1\r\nHost: a\r\n\r\n")
	f.Add("GET  HTTP/1.1\r\nHost: a\r\n\r\n")
	f.Fuzz(func(t *testing.T, text string) {
		head, _, _ := strings.Cut(text+"\r\n\r\n", "\r\n\r\n")
		head += "\r\n\r\n"
		var p plainRequest
		p.read([]byte(usualHead)).URL.Path = "/changed by a handler"
		p.reset()
		got := p.read([]byte(head))
		if got == nil {
			return
		}
		reader := bufio.NewReader(strings.NewReader(head))
		want, err := http.ReadRequest(reader)
		if err != nil || reader.Buffered() > 0 {
			t.Fatalf("net/http leaves %d bytes, and says %v", reader.Buffered(), err)
		}
		if !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, and net/http gives %+v", got, want)
		}
	})
}

func TestAPlainRequestKeepsNoRoomForAFloodOfHeaders(t *testing.T) {
	head := strings.Builder{}
	head.WriteString("GET / HTTP/1.1\r\nHost: a\r\n")
	for i := range keptHeaders + 1 {
		fmt.Fprintf(&head, "A%d: b\r\n", i)
	}
	var p plainRequest
	if r := p.read([]byte(head.String() + "\r\n")); len(r.Header) != keptHeaders+1 || r.Header.Get("A0") != "b" {
		t.Errorf("got %v", r.Header)
	}
	if p.reset(); p.header != nil || p.values != nil {
		t.Error("the room is kept")
	}
}

package ports_test

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"tenantry.dev/tenantry/hack/stack/proc"
	"tenantry.dev/tenantry/runtime/server/ports"
)

const plain = "GET /quick HTTP/1.1\r\nHost: a\r\n\r\n"

func expressOptions(readTimeout time.Duration) ports.Options {
	return ports.Options{ReadTimeout: readTimeout, Express: func(target []byte) bool { return bytes.HasPrefix(target, []byte("/quick")) }}
}

// echo says all that a handler can see of a request, and in X-Express which way it came.
func echo(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	w.Header().Set("X-Express", fmt.Sprint(r.Context().Value(http.ServerContextKey) == nil))
	w.Header().Set("Content-Type", "text/plain")
	w.Header().Set("X-Path", r.URL.Path)
	w.WriteHeader(http.StatusTeapot)
	_, _ = fmt.Fprintf(w, "%q %q %q %q %q %q %v %v", r.Method, r.RequestURI, r.Proto, r.Host, r.Header, body, err != nil, strings.HasPrefix(r.RemoteAddr, "127.0.0.1:"))
}

// converse sends text in pieces, and gives each answer, and which way each came.
func converse(t *testing.T, address, text string, piece int) (answers, ways []string) {
	conn := must(net.Dial("tcp", address)).(*net.TCPConn)
	defer func() { _ = conn.Close() }()
	must(0, conn.SetDeadline(time.Now().Add(proc.Patience)))
	go func() {
		for rest := text; rest != ""; rest = rest[min(piece, len(rest)):] {
			_, _ = io.WriteString(conn, rest[:min(piece, len(rest))]) // The server may refuse before the end.
		}
		_ = conn.CloseWrite()
	}()
	requests := bufio.NewReader(strings.NewReader(text))
	for reader := bufio.NewReader(conn); ; {
		request, err := http.ReadRequest(requests) // only to know a HEAD
		if err == nil {
			_, _ = io.Copy(io.Discard, request.Body)
		}
		answer, err := http.ReadResponse(reader, request)
		if err != nil {
			return answers, ways
		}
		body, _ := io.ReadAll(answer.Body)
		answers = append(answers, fmt.Sprintf("%s %q %q %s", answer.Status, answer.Header["X-Path"], answer.Header["Injected"], body))
		ways = append(ways, answer.Header.Get("X-Express"))
	}
}

// unusual holds requests that only net/http may read.
var unusual = []string{
	"GET /other HTTP/1.1\r\nHost: a\r\n\r\n",
	"GET http://b/quick HTTP/1.1\r\nHost: a\r\n\r\n",
	"GET /quick HTTP/1.0\r\nHost: a\r\nConnection: keep-alive\r\n\r\n",
	"GET /quick HTTP/1.1\nHost: a\n\n",
	"GET /quick HTTP/1.1\r\nHost: a\r\n\n",
	"GET /quick HTTP/1.1\r\n\r\n",
	"GET /quick HTTP/1.1\r\nHost: a b\r\n\r\n",
	"GET /quick HTTP/1.1\r\nHost: a\r\nHost: b\r\n\r\n",
	"GET /quick HTTP/1.1\r\nHost:\r\nHost: b\r\n\r\n",
	"G@T /quick HTTP/1.1\r\nHost: a\r\n\r\n",
	"GET /quick a HTTP/1.1\r\nHost: a\r\n\r\n",
	"GET /quick%zz HTTP/1.1\r\nHost: a\r\n\r\n",
	"GET /quick HTTP/1.1\r\nHost: a\r\nA\r\n\r\n",
	"GET /quick HTTP/1.1\r\nHost: a\r\nA: 1\r\n B: folded\r\n\r\n",
	"GET /quick HTTP/1.1\r\nHost: a\r\nA: 1\rContent-Length: 5\r\n\r\n",
	"GET /quick HTTP/1.1\r\nHost: a\r\nconnection: keep-alive, Close\r\n\r\n",
	"GET /quick HTTP/1.1\r\nHost: a\r\nContent-Length: 0\r\nContent-Length: 0\r\n\r\n",
	"GET /quick HTTP/1.1\r\nHost: a\r\nAuthorization : x\r\n\r\n",
	"GET /quick HTTP/1.1\r\nHost: a\r\nA: \x00\r\n\r\n",
	"GET /quick HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n",
	"GET /quick HTTP/1.1\r\nHost: a\r\nExpect: more\r\n\r\n",
	"GET /quick HTTP/1.1\r\nHost: a\r\nUpgrade: h2c\r\n\r\n",
	"GET /quick HTTP/1.1\r\nHost: a\r\nA: " + strings.Repeat("x", 9000) + "\r\n\r\n",
	fmt.Sprintf("GET /quick HTTP/1.1\r\nHost: a\r\nContent-Length: %d\r\n\r\n%s", len(plain), plain),
	"GET /quick HTTP/1.1\r\nHost: a\r\nContent-Length: 0\r\nContent-Length: 5\r\n\r\n",
	"GET /quick HTTP/1.1\r\nHost: a\r\nContent-Length: 0\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nx\r\n0\r\n\r\n",
	"GET /quick HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: identity\r\n\r\n",
	"\r\n",
}

func TestOnlyPlainRequestsGoExpress(t *testing.T) {
	address := serve(t, ports.HTTP(http.HandlerFunc(echo), expressOptions(time.Hour)), 100)
	for _, piece := range []int{7, 1 << 20} {
		if _, ways := converse(t, address, plain+"HEAD /quick?a HTTP/1.1\r\nHost: a\r\nContent-Length: 0\r\n\r\n"+plain, piece); fmt.Sprint(ways) != "[true true true]" {
			t.Errorf("plain requests went %v", ways)
		}
		for _, request := range unusual {
			if _, ways := converse(t, address, plain+request+plain, piece); len(ways) < 2 || ways[0] != "true" || strings.Contains(fmt.Sprint(ways[1:]), "true") {
				t.Errorf("around %.80q, requests went %v", request, ways)
			}
		}
	}
}

// stub is a last request of under four bytes. net/http refuses it in silence, or with 400 if it is the first that it reads.
var stub = regexp.MustCompile(`(?s)\r\n\r\n.{1,3}$`)

func FuzzExpressAnswersAsNetHTTPDoes(f *testing.F) {
	for _, request := range unusual {
		f.Add(plain + request + plain)
	}
	f.Add("GET /quick%0d%0aInjected:%20x HTTP/1.1\r\nhost: a\r\na: 1\r\nA:2 \r\n\tfolded\r\n\r\n" + plain)
	f.Add("GET /quick?a HTTP/1.1\r\nhost: a\r\na: 1\r\nB:\r\nA:2 \r\nPragma: no-cache\r\n\r\n" + plain)
	f.Add("HEAD /quick HTTP/1.1\r\nHost: a\r\n\r\n" + plain + plain[:25])
	f.Add("POST /quick HTTP/1.1\r\nHost: a\r\nContent-Length: 0\r\n\r\n" + plain)
	express := serve(f, ports.HTTP(http.HandlerFunc(echo), expressOptions(time.Hour)), 1000)
	standard := serve(f, ports.HTTP(http.HandlerFunc(echo), ports.Options{ReadTimeout: time.Hour}), 1000)
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "POST") && (strings.Contains(text, "\n\r\n\r") || strings.Contains(text, "\n\r\n\n")) {
			return // net/http forgives an empty line after a POST only if it read that POST itself.
		}
		got, _ := converse(t, express, text, len(text))
		want, _ := converse(t, standard, text, len(text))
		if stub.MatchString(text) && len(got) == len(want)+1 && strings.HasPrefix(got[len(want)], "400 ") {
			got = got[:len(want)]
		}
		if strings.Join(got, "\n") != strings.Join(want, "\n") {
			t.Errorf("got %q, and net/http gives %q", got, want)
		}
	})
}

func TestExpressCutsSlowClientsOff(t *testing.T) {
	address := serve(t, ports.HTTP(empty, expressOptions(500*time.Millisecond)), 10)
	send(t, address, "")
	send(t, address, plain[:25])
	send(t, address, plain+plain[:25])
}

func TestExpressSurvivesAPanicWithoutAnswering(t *testing.T) {
	address := serve(t, ports.HTTP(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic("broken") }), expressOptions(time.Hour)), 10)
	if got := send(t, address, plain); got != "" {
		t.Errorf("got %q", got)
	}
}

func TestExpressDrains(t *testing.T) {
	for _, finishes := range []bool{true, false} {
		entered, release := make(chan struct{}), make(chan struct{})
		port := ports.HTTP(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			if r.URL.RawQuery == "slow" {
				close(entered)
				<-release
			}
		}), expressOptions(time.Hour))
		address, answered, drained := serve(t, port, 10), make(chan string), make(chan error)
		idle := must(net.Dial("tcp", address))
		must(io.WriteString(idle, plain))
		reader := bufio.NewReader(idle)
		must(http.ReadResponse(reader, nil))
		go func() { answered <- send(t, address, strings.Replace(plain, "quick", "quick?slow", 1)) }()
		<-entered

		ctx, cutOff := context.WithCancel(t.Context())
		go func() { drained <- port.Drain(ctx) }()
		if _, err := reader.ReadByte(); !errors.Is(err, io.EOF) {
			t.Errorf("an idle connection got %v", err)
		}
		if finishes {
			close(release)
		} else {
			cutOff()
			defer close(release)
		}
		if answer, err := <-answered, <-drained; strings.Contains(answer, "Connection: close") != finishes || (err == nil) != finishes {
			t.Errorf("a request that finishes (%v) got %q, and the drain %v", finishes, answer, err)
		}
		if cutOff(); proc.Listening(address)() == nil {
			t.Error("it still accepts connections")
		}
	}
}

package provider

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net/http"
	"strings"
	"time"
)

const timeout = 20 * time.Second

// NewClient makes the client for an outside provider. caBundle, unless empty, replaces the system's authorities.
func NewClient(caBundle []byte) (*http.Client, error) {
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, IdleConnTimeout: time.Minute}
	if len(caBundle) > 0 {
		roots := x509.NewCertPool()
		if !roots.AppendCertsFromPEM(caBundle) {
			return nil, errors.New("it holds no PEM certificate")
		}
		transport.TLSClientConfig = &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}
	}
	return &http.Client{
		Transport: transport, Timeout: timeout,
		// A redirect would take a code or a secret to an address that discovery did not name.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}, nil
}

// InProcess makes the client for the self-hosted login, since a server often cannot reach its own public URL.
// prefix is that URL's path, which the handler does not expect.
func InProcess(handler http.Handler, prefix string) *http.Client {
	return &http.Client{Transport: inProcess{handler, prefix}}
}

type inProcess struct {
	handler http.Handler
	prefix  string
}

func (t inProcess) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	if r.URL.Path = strings.TrimPrefix(r.URL.Path, t.prefix); r.Body == nil {
		r.Body = http.NoBody
	}
	a := &answer{header: http.Header{}}
	t.handler.ServeHTTP(a, r)
	return &http.Response{StatusCode: cmp.Or(a.status, http.StatusOK), Header: a.header, Body: io.NopCloser(a), Request: r}, nil
}

type answer struct {
	bytes.Buffer
	header http.Header
	status int
}

func (a *answer) Header() http.Header    { return a.header }
func (a *answer) WriteHeader(status int) { a.status = status }

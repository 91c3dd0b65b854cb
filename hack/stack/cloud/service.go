package cloud

import (
	"net"
	"net/http"
	"sync"
	"time"

	"tenantry.dev/tenantry/hack/stack/proc"
)

// Interceptor sees each request in place of the service. It answers itself, or
// calls next, or both: calling next and then failing loses only the answer.
type Interceptor func(w http.ResponseWriter, r *http.Request, next http.Handler)

// Service is one stand-in. Its URL and its data survive Stop and Start.
type Service struct {
	URL string

	addr    string
	handler http.Handler

	mu        sync.Mutex
	server    *http.Server
	listener  net.Listener
	intercept Interceptor
}

func newService(handler http.Handler) *Service {
	addr := proc.FreeAddr()
	return &Service{URL: "http://" + addr, addr: addr, handler: handler}
}

// Start listens again after Stop.
func (s *Service) Start() error {
	listener, err := net.Listen("tcp", s.addr)
	if err != nil {
		return err
	}
	server := &http.Server{Handler: http.HandlerFunc(s.serve), ReadHeaderTimeout: time.Minute}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.server, s.listener = server, listener
	go func() { _ = server.Serve(listener) }() // it ends with Stop
	return nil
}

// Stop closes the port and every open connection.
func (s *Service) Stop() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.server != nil {
		_ = s.server.Close()
		_ = s.listener.Close() // Serve may not have begun yet
		s.server = nil
	}
}

// Intercept installs an Interceptor, or removes it when nil.
func (s *Service) Intercept(intercept Interceptor) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.intercept = intercept
}

func (s *Service) serve(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	intercept := s.intercept
	s.mu.Unlock()
	if intercept == nil {
		s.handler.ServeHTTP(w, r)
		return
	}
	intercept(w, r, s.handler)
}

package stack

import (
	"io"
	"net"

	"tenantry.dev/tenantry/hack/stack/proc"
)

// balancer does a Kubernetes Service's job for the webhook: it passes each
// connection to the first operator that is up.
type balancer struct {
	port     int
	listener net.Listener
	backends []string
}

func newBalancer(backends []string) (b *balancer, err error) {
	b = &balancer{port: proc.FreePort(), backends: backends}
	if b.listener, err = net.Listen("tcp", proc.Addr(b.port)); err != nil {
		return nil, err
	}
	go func() {
		for {
			conn, err := b.listener.Accept()
			if err != nil {
				return
			}
			go b.pass(conn)
		}
	}()
	return b, nil
}

func (b *balancer) pass(client net.Conn) {
	defer func() { _ = client.Close() }()
	for _, addr := range b.backends {
		if backend, err := net.Dial("tcp", addr); err == nil {
			go func() {
				_, _ = io.Copy(backend, client)
				_ = backend.Close()
			}()
			_, _ = io.Copy(client, backend)
			return
		}
	}
}

func (b *balancer) close() { _ = b.listener.Close() }

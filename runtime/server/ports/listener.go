package ports

import (
	"net"
	"sync"
	"sync/atomic"
)

// Listen opens a TCP port that holds at most limit connections. It closes one more at once and calls full, because
// a client that waits in the backlog cannot try another replica.
func Listen(address string, limit int, full func()) (net.Listener, error) {
	l, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	return &listener{TCPListener: l.(*net.TCPListener), limit: int64(limit), full: full}, nil
}

type listener struct {
	*net.TCPListener
	limit int64
	full  func()
	open  atomic.Int64
}

func (l *listener) Accept() (net.Conn, error) {
	for {
		accepted, err := l.AcceptTCP()
		if err != nil {
			return nil, err
		}
		c := &conn{TCPConn: accepted, release: sync.OnceFunc(func() { l.open.Add(-1) })}
		if l.open.Add(1) <= l.limit {
			return c, nil
		}
		l.full()
		_ = c.Close() // Nothing was written.
	}
}

type conn struct {
	*net.TCPConn
	release func()
}

func (c *conn) Close() error {
	c.release()
	return c.TCPConn.Close()
}

package ports

import (
	"net"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/net/http2"
	"google.golang.org/grpc/credentials"
)

// grpc-go limits each message, but neither their sum nor the time to send one. So each unanswered call counts against
// the port's budget, and a call that does not arrive in time closes its connection, as on an HTTP port.
const (
	// streamBytes is for a call's goroutine and state.
	streamBytes = 4 << 10
	// headerFactor is how much a compressed header can grow: one byte may name a whole field.
	headerFactor = 32
)

// streamWatcher sees a gRPC port's connections after their handshake, when the frames are no longer encrypted.
type streamWatcher struct {
	credentials.TransportCredentials
	timeout time.Duration
	spent   atomic.Int64
}

func watchStreams(inner credentials.TransportCredentials, timeout time.Duration) credentials.TransportCredentials {
	return &streamWatcher{TransportCredentials: inner, timeout: timeout}
}

func (w *streamWatcher) ServerHandshake(raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	conn, info, err := w.TransportCredentials.ServerHandshake(raw)
	if err != nil {
		return nil, nil, err
	}
	return &streamConn{Conn: conn, watcher: w, in: frameScanner{left: len(http2.ClientPreface)}, open: map[uint32]stream{}}, info, nil
}

// stream is a call that has no answer yet.
type stream struct {
	cost int64
	// due is when the rest of it must have arrived, and zero once it has.
	due time.Time
}

type streamConn struct {
	net.Conn
	watcher *streamWatcher

	mu      sync.Mutex
	in, out frameScanner
	// open is nil once the connection is closed.
	open          map[uint32]stream
	lastID        uint32
	held, charged int64
	timer         *time.Timer
}

func (c *streamConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.open == nil {
		return 0, net.ErrClosed
	}
	if c.in.scan(p[:n], c.receiving, c.received); !c.settle() {
		return 0, errBusy // gRPC closes the connection.
	}
	return n, err
}

func (c *streamConn) Write(p []byte) (int, error) {
	c.mu.Lock()
	c.out.scan(p, func(http2.FrameHeader) {}, func(f http2.FrameHeader) {
		if endsStream(f) {
			c.forget(f.StreamID)
		}
	})
	c.settle()
	c.mu.Unlock()
	return c.Conn.Write(p)
}

func (c *streamConn) Close() error {
	c.mu.Lock()
	if c.timer != nil {
		c.timer.Stop()
	}
	c.open, c.held = nil, 0
	c.settle()
	c.mu.Unlock()
	return c.Conn.Close()
}

func (c *streamConn) receiving(f http2.FrameHeader) {
	cost := int64(f.Length)
	if f.Type == http2.FrameHeaders || f.Type == http2.FrameContinuation {
		cost = min(cost*headerFactor, MaxHeaderBytes)
	}
	s, known := c.open[f.StreamID]
	if !known {
		if f.Type != http2.FrameHeaders || f.StreamID <= c.lastID {
			return
		}
		c.lastID, cost, s.due = f.StreamID, cost+streamBytes, time.Now().Add(c.watcher.timeout)
		if c.timer == nil && c.watcher.timeout > 0 {
			c.timer = time.AfterFunc(c.watcher.timeout, c.closeIfLate)
		}
	}
	s.cost, c.held = s.cost+cost, c.held+cost
	c.open[f.StreamID] = s
}

func (c *streamConn) received(f http2.FrameHeader) {
	if s, known := c.open[f.StreamID]; f.Type == http2.FrameRSTStream {
		c.forget(f.StreamID)
	} else if known && endsStream(f) {
		c.open[f.StreamID] = stream{cost: s.cost}
	}
}

func (c *streamConn) forget(id uint32) {
	c.held -= c.open[id].cost
	delete(c.open, id)
}

// settle brings the budget in line with what the connection holds. Only a rise can be unaffordable.
func (c *streamConn) settle() (affordable bool) {
	rise := max(c.held-FreeBytes, 0) - c.charged
	c.charged += rise
	return rise == 0 || c.watcher.spent.Add(rise) <= BudgetBytes || rise < 0
}

// closeIfLate closes the connection, or else waits for the call that is due next.
func (c *streamConn) closeIfLate() {
	c.mu.Lock()
	var next time.Time
	for _, s := range c.open {
		if !s.due.IsZero() && (next.IsZero() || s.due.Before(next)) {
			next = s.due
		}
	}
	wait := time.Until(next)
	if c.timer = nil; wait > 0 {
		c.timer = time.AfterFunc(wait, c.closeIfLate)
	}
	c.mu.Unlock()
	if !next.IsZero() && wait <= 0 {
		_ = c.Close()
	}
}

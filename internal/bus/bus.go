// Package bus publishes to NATS, on subjects of the form <prefix>.<tenant>.<domain>.<event>.
package bus

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/go-logr/logr"
	"github.com/nats-io/nats.go"
)

// DefaultPrefix starts every subject unless a setting says otherwise.
const DefaultPrefix = "tenantry"

// Global takes the tenant's place in the subject of what belongs to no one tenant.
const Global = "global"

const flushTimeout = 5 * time.Second

var (
	prefixPattern = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}(\.[A-Za-z0-9_-]{1,64}){0,3}$`)
	errDown       = errors.New("not connected to NATS")
)

// Options says how to reach NATS.
type Options struct {
	// URL may list several servers between commas.
	URL string
	// Prefix defaults to DefaultPrefix. The two files are optional.
	Prefix, CredentialsFile, CAFile string
	Log                             logr.Logger
}

// Bus is a connection that mends itself. It buffers nothing while it is down: the sender keeps what is not sent.
type Bus struct {
	conn   *nats.Conn
	prefix string
}

// Message is one thing to publish.
type Message struct {
	// Tenant is a name, or empty for Global. Topic is <domain>.<event>.
	Tenant, Topic string
	// ID lets a JetStream stream drop a message that is sent twice.
	ID   string
	Data []byte
}

// errURL stands in for the parser's error, which quotes the URL and any password in it.
var errURL = errors.New("--nats-url: want nats://host:port, or several between commas")

// Check names a wrong setting, without connecting.
func (o Options) Check() error {
	if o.Prefix != "" && !prefixPattern.MatchString(o.Prefix) {
		return fmt.Errorf("--nats-subject-prefix %q: want up to four words of letters, digits, _ and -, between dots", o.Prefix)
	}
	// NATS would fall back to a server on this host.
	if strings.Trim(o.URL, " ,/") == "" {
		return errURL
	}
	for server := range strings.SplitSeq(o.URL, ",") {
		if server = strings.TrimSpace(server); !strings.Contains(server, "://") {
			server = "nats://" + server
		}
		if _, err := url.Parse(server); err != nil {
			return errURL
		}
	}
	for flag, path := range map[string]string{"--nats-credentials-file": o.CredentialsFile, "--nats-ca-file": o.CAFile} {
		if _, err := os.Stat(path); path != "" && err != nil {
			return fmt.Errorf("%s: %w", flag, err)
		}
	}
	return nil
}

// Connect succeeds even while NATS is down.
func Connect(o Options) (*Bus, error) {
	if o.Prefix == "" {
		o.Prefix = DefaultPrefix
	}
	if err := o.Check(); err != nil {
		return nil, err
	}
	options := []nats.Option{
		nats.Name("tenantry"), nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.ReconnectBufSize(-1),
		nats.ReconnectWait(time.Second), nats.IgnoreAuthErrorAbort(), nats.FlusherTimeout(flushTimeout),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { o.Log.Error(err, "NATS reported an error") }),
	}
	if o.CredentialsFile != "" {
		options = append(options, nats.UserCredentials(o.CredentialsFile))
	}
	if o.CAFile != "" {
		options = append(options, nats.RootCAs(o.CAFile))
	}
	conn, err := nats.Connect(o.URL, options...)
	if _, ok := errors.AsType[*url.Error](err); ok {
		return nil, errURL
	}
	if err != nil {
		return nil, fmt.Errorf("connect to NATS: %w", err)
	}
	return &Bus{conn: conn, prefix: o.Prefix}, nil
}

// Ready says why nothing can be sent now, if so.
func (b *Bus) Ready() error {
	if b.conn.IsConnected() {
		return nil
	}
	return errDown
}

// Send returns once the server has all the messages. After an error it may have some of them.
func (b *Bus) Send(ctx context.Context, messages []Message) error {
	reconnects, lastError := b.conn.Stats().Reconnects, b.conn.LastError()
	for _, m := range messages {
		err := b.conn.PublishMsg(&nats.Msg{Subject: b.subject(m), Header: nats.Header{nats.MsgIdHdr: {m.ID}}, Data: m.Data})
		if err != nil {
			return fmt.Errorf("publish to NATS: %w", err)
		}
	}
	ctx, cancel := context.WithTimeout(ctx, flushTimeout)
	defer cancel()
	if err := b.conn.FlushWithContext(ctx); err != nil {
		return fmt.Errorf("wait for NATS: %w", err)
	}
	// A flush on a new connection says nothing of what was written to the old one.
	if b.conn.Stats().Reconnects != reconnects {
		return errDown
	}
	// The server refuses a forbidden subject aside, and still answers the flush.
	if err := b.conn.LastError(); err != nil && !errors.Is(err, lastError) {
		return fmt.Errorf("publish to NATS: %w", err)
	}
	return nil
}

// subject lets no name add a level or a wildcard, which could put a message in another tenant's subscription.
func (b *Bus) subject(m Message) string {
	if m.Tenant == "" {
		m.Tenant = Global
	}
	subject := b.prefix + "." + word(m.Tenant)
	for part := range strings.SplitSeq(m.Topic, ".") {
		subject += "." + word(part)
	}
	return subject
}

func word(text string) string {
	if text == "" {
		return "_"
	}
	return strings.Map(func(r rune) rune {
		if r == '-' || r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z' || r >= '0' && r <= '9' {
			return r
		}
		return '_'
	}, text)
}

// Close ends the connection.
func (b *Bus) Close() { b.conn.Close() }

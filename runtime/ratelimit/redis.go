package ratelimit

import (
	"context"
	"crypto/sha256"
	_ "embed"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-logr/logr"
	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/redis/go-redis/v9/maintnotifications"
)

//go:embed take.lua
var takeSource string

var (
	takeScript = redis.NewScript(takeSource)
	// A plain DECRBY would create a missing key, with no expiry.
	refundScript = redis.NewScript(`return redis.call('EXISTS', KEYS[1]) == 1 and redis.call('DECRBY', KEYS[1], ARGV[1]) or 0`)
)

// The client would log every failed dial to stderr; we log each change of state once.
var silenceClient = sync.OnceFunc(logging.Disable)

// RedisOptions say where replicas share their counts.
type RedisOptions struct {
	// URL is redis:// or rediss://.
	URL string
	// Prefix starts every key.
	Prefix string
	// Timeout is the longest that a request waits for Redis.
	Timeout time.Duration
}

// Redis shares buckets among replicas. After one failure no request waits for it again until a
// probe in the background has succeeded.
type Redis struct {
	client     *redis.Client
	opts       RedisOptions
	log        logr.Logger
	probeEvery time.Duration
	up         atomic.Bool
	fallbacks  atomic.Uint64
}

// Check names a wrong setting, without connecting.
func (o RedisOptions) Check() error {
	_, err := o.parse()
	return err
}

func (o RedisOptions) parse() (*redis.Options, error) {
	config, err := redis.ParseURL(o.URL)
	if err != nil {
		// The parser's message can repeat the URL, password and all.
		return nil, errors.New("--redis-url: want redis://[user:password@]host:port[/db], or rediss:// for TLS")
	}
	if o.Timeout <= 0 {
		return nil, fmt.Errorf("--redis-timeout %s: want more than zero", o.Timeout)
	}
	return config, nil
}

// NewRedis checks the options and tries Redis once. Redis being down is no error. Call Run next.
func NewRedis(ctx context.Context, opts RedisOptions, log logr.Logger) (*Redis, error) {
	config, err := opts.parse()
	if err != nil {
		return nil, err
	}
	silenceClient()
	config.MaxRetries, config.DialerRetries = -1, 1 // a repeated script would spend twice
	config.ContextTimeoutEnabled = true
	config.DisableIdentity = true
	config.MaintNotificationsConfig = &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	r := &Redis{client: redis.NewClient(config), opts: opts, log: log, probeEvery: time.Second}
	if err := r.probe(ctx); err != nil {
		log.Error(err, "Redis does not answer: counting rate limits on this replica alone until it does")
	}
	return r, nil
}

// Run watches Redis until ctx ends, and then closes the connections.
func (r *Redis) Run(ctx context.Context) error {
	ticker := time.NewTicker(r.probeEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			r.up.Store(false)
			return r.client.Close()
		case <-ticker.C:
			_ = r.probe(ctx) // logged when the state changes
		}
	}
}

// probe runs the real script, because a Redis that is full or read-only still answers PING.
func (r *Redis) probe(ctx context.Context) error {
	limited, cancel := context.WithTimeout(ctx, max(r.opts.Timeout, time.Second))
	defer cancel()
	err := takeScript.Run(limited, r.client, []string{r.opts.Prefix + "probe"}, 1, time.Hour.Microseconds(), 1).Err()
	switch {
	case ctx.Err() != nil:
	case err != nil:
		r.fail(err)
	case r.up.CompareAndSwap(false, true):
		r.log.Info("Sharing rate limits through Redis")
	}
	return err
}

func (r *Redis) fail(err error) {
	if r.up.CompareAndSwap(true, false) {
		r.log.Error(err, "Redis failed: counting rate limits on this replica alone until it is back")
	}
}

// take is Store.take on the shared counts. When Redis has answered, each charge holds the shared debt.
func (r *Redis) take(charges []charge) (refused int, answered bool) {
	if !r.up.Load() {
		r.fallbacks.Add(1)
		return -1, false
	}
	keys, args := make([]string, len(charges)), make([]any, 0, 3*len(charges))
	for i := range charges {
		c := &charges[i]
		interval := c.rate.interval.Microseconds()
		keys[i] = r.name(&c.key)
		args = append(args, interval, interval*(c.rate.burst-1), !c.peek)
	}
	ctx, cancel := context.WithTimeout(context.Background(), r.opts.Timeout)
	defer cancel()
	reply, err := takeScript.Run(ctx, r.client, keys, args...).Int64Slice()
	if err == nil && (len(reply) != len(charges)+1 || reply[0] < 0 || reply[0] > int64(len(charges))) {
		err = errors.New("the script's reply has the wrong shape")
	}
	if err != nil {
		r.fail(err)
		r.fallbacks.Add(1)
		return -1, false
	}
	for i := range charges {
		charges[i].debt = time.Duration(reply[i+1]) * time.Microsecond
	}
	return int(reply[0]) - 1, true
}

func (r *Redis) refund(k *key) {
	if !r.up.Load() {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), r.opts.Timeout)
	defer cancel()
	if err := refundScript.Run(ctx, r.client, []string{r.name(k)}, k.rate.interval.Microseconds()).Err(); err != nil {
		r.fail(err)
	}
}

// name is a digest, which bounds a key's length and keeps subjects and addresses out of plain sight.
func (r *Redis) name(k *key) string {
	buf := make([]byte, 0, 256)
	for _, part := range [...]string{k.limit, k.tenant, k.identity, k.subject} {
		buf = append(binary.AppendUvarint(buf, uint64(len(part))), part...)
	}
	buf = append(buf, k.network[:]...)
	buf = binary.AppendVarint(binary.AppendVarint(buf, int64(k.rate.interval)), k.rate.burst)
	sum := sha256.Sum256(buf)
	return r.opts.Prefix + hex.EncodeToString(sum[:16])
}

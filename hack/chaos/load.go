package main

import (
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"tenantry.dev/tenantry/hack/chaos/oracle"
	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/issuer"
	"tenantry.dev/tenantry/hack/stack/proc"
)

const (
	workers = 8
	member  = "bob"
)

// load asks the servers questions, and keeps each exchange.
type load struct {
	urls   []string
	client *http.Client
	oracle *oracle.Oracle
	rows   *rows
	tokens []map[oracle.Ask]string
	// quick signs the single-use tokens, of which there are many.
	quick           *issuer.Key
	tenants, serial atomic.Int64

	mu  sync.Mutex
	log []oracle.Exchange
}

func newLoad(s *stack.Stack, o *oracle.Oracle, tenants int) (l *load, err error) {
	l = &load{oracle: o, quick: s.Issuer.AddKey("EdDSA"), client: &http.Client{
		Timeout: proc.Patience, Transport: &http.Transport{MaxIdleConnsPerHost: 2 * workers, IdleConnTimeout: time.Minute},
	}}
	for _, server := range s.Servers {
		l.urls = append(l.urls, server.DecisionURL)
	}
	for n := range tenants {
		mint := func(subject string, expires time.Duration, roles ...string) string {
			return s.Issuer.Mint(issuer.Claims{
				"sub": subject, "tid": oracle.Name(n), "roles": append([]string{}, roles...),
				"iat": time.Now().Add(-2 * time.Hour).Unix(), "exp": time.Now().Add(expires).Unix(),
			})
		}
		reader, plain := mint("alice", 20*time.Hour, "reader"), mint(member, 20*time.Hour)
		l.tokens = append(l.tokens, map[oracle.Ask]string{
			oracle.Read: reader, oracle.Write: reader, oracle.Foreign: reader, oracle.MemberWrite: plain,
			oracle.Expired: mint("alice", -time.Hour, "reader"),
			oracle.Forged:  reader[:strings.LastIndex(reader, ".")] + plain[strings.LastIndex(plain, "."):],
		})
	}
	l.rows, err = newRows(s.DB)
	return l, err
}

func (l *load) token(tenant int, ask oracle.Ask) string {
	if ask == oracle.Once {
		return l.quick.Mint(issuer.Claims{"tid": oracle.Name(tenant), "roles": []string{"reader"}})
	}
	return l.tokens[tenant][ask]
}

// start asks random questions, at a bounded rate and with a bounded number in flight, until stop is called.
func (l *load) start(seed uint64, rate int) (stop func()) {
	var stopping atomic.Bool
	var all sync.WaitGroup
	pace := time.NewTicker(time.Second / time.Duration(rate))
	asks := append([]oracle.Ask{oracle.Read, oracle.Read, oracle.Read, oracle.MemberWrite}, oracle.Asks...)
	for worker := range workers {
		random := rand.New(rand.NewPCG(seed, uint64(worker)+1))
		all.Go(func() {
			for <-pace.C; !stopping.Load(); <-pace.C {
				server, tenant, ask := random.IntN(2), random.IntN(int(l.tenants.Load())), asks[random.IntN(len(asks))]
				token := l.token(tenant, ask)
				if l.ask(server, tenant, ask, token); ask == oracle.Once {
					<-pace.C
					l.ask(1-server, tenant, ask, token)
				}
			}
		})
	}
	return func() {
		stopping.Store(true)
		all.Wait()
		pace.Stop()
	}
}

// exchanges gives those that have ended so far. They never change.
func (l *load) exchanges() []oracle.Exchange {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.log
}

type outcomes struct{ allowed, refused, unavailable, silent int }

func tally(exchanges []oracle.Exchange) (n outcomes) {
	for _, e := range exchanges {
		switch e.Outcome {
		case oracle.Allowed:
			n.allowed++
		case oracle.Unavailable:
			n.unavailable++
		case oracle.Silent:
			n.silent++
		default:
			n.refused++
		}
	}
	return n
}

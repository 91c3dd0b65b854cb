package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

// subscriber reads the whole bus, and notes each record that is not under its own tenant's subject.
type subscriber struct {
	mu        sync.Mutex
	messages  int
	misplaced []string
}

func subscribe(url string) (*subscriber, error) {
	conn, err := nats.Connect(url, nats.MaxReconnects(-1), nats.ReconnectWait(100*time.Millisecond))
	if err != nil {
		return nil, err
	}
	s := &subscriber{}
	_, err = conn.Subscribe("tenantry.>", s.receive)
	return s, err
}

func (s *subscriber) receive(m *nats.Msg) {
	var record struct{ Tenant string }
	err := json.Unmarshal(m.Data, &record)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.messages++; err != nil || !strings.HasPrefix(m.Subject, "tenantry."+cmp.Or(record.Tenant, "global")+".") {
		s.misplaced = append(s.misplaced, fmt.Sprintf("%s carried %.200s", m.Subject, m.Data))
	}
}

func (s *subscriber) seen() (messages int, misplaced []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.messages, s.misplaced
}

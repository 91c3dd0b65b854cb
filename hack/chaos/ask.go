package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"

	"tenantry.dev/tenantry/hack/chaos/oracle"
)

var methods = map[oracle.Ask]string{oracle.Write: http.MethodPost, oracle.MemberWrite: http.MethodPost, oracle.Once: http.MethodDelete}

// reply has the fields of a review, and of a problem.
type reply struct {
	Allowed       bool
	Code, Context string
	Principal     struct{ TenantID string }
}

// ask puts one question, every third one as a review and the others as a proxy would. After an allow to read, it goes
// to the database as the service would.
func (l *load) ask(server, tenant int, ask oracle.Ask, token string) oracle.Exchange {
	serial := l.serial.Add(1)
	e := oracle.Exchange{ID: fmt.Sprint("q", serial), Server: server, Tenant: tenant, Ask: ask}
	target := tenant
	switch ask {
	case oracle.Foreign:
		target = (tenant + 1) % int(l.tenants.Load())
	case oracle.Once:
		e.Token = token[len(token)-32:]
	}
	method, path := cmp.Or(methods[ask], http.MethodGet), "/tenants/"+oracle.Name(target)+"/notes"

	e.Sent = l.oracle.Now()
	answer, err := l.send(e, serial%3 == 0, method, path, token)
	e.Answered, e.As = l.oracle.Now(), answer.Principal.TenantID
	switch {
	case err != nil:
		e.Outcome = oracle.Silent
	case answer.Allowed:
		e.Outcome = oracle.Allowed
	default:
		e.Outcome = answer.Code
	}
	l.mu.Lock()
	l.log = append(l.log, e)
	l.mu.Unlock()
	if answer.Allowed && ask == oracle.Read {
		l.rows.visit(e, answer.Context)
	}
	return e
}

// send always posts, because net/http would repeat a GET by itself, and so cause a second record.
func (l *load) send(e oracle.Exchange, asReview bool, method, path, token string) (answer reply, err error) {
	url, header, body := l.urls[e.Server], http.Header{"X-Request-Id": {e.ID}}, []byte(nil)
	if asReview {
		url, body = url+"/v1/review", fmt.Appendf(nil, `{"token": %q, "method": %q, "path": %q}`, token, method, path)
	} else {
		url += "/v1/forward-auth"
		header.Set("Authorization", "Bearer "+token)
		header.Set("X-Forwarded-Method", method)
		header.Set("X-Forwarded-Uri", path)
	}
	req, err := http.NewRequest(http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return answer, err
	}
	req.Header = header
	resp, err := l.client.Do(req)
	if err != nil {
		return answer, err
	}
	defer func() { _ = resp.Body.Close() }()
	if body, err = io.ReadAll(resp.Body); err != nil {
		return answer, err
	}
	if !asReview && resp.StatusCode/100 == 2 {
		answer.Allowed, answer.Context = true, resp.Header.Get("X-Tenantry-Context")
		answer.Principal.TenantID = resp.Header.Get("X-Tenantry-Tenant-Id")
	} else if json.Unmarshal(body, &answer) != nil {
		answer = reply{Code: "an unreadable " + resp.Status}
	}
	return answer, nil
}

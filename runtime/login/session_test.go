package login

import (
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/runtime/authn"
)

func TestReuseEndsTheFamily(t *testing.T) {
	s := newSite(t)
	first, elsewhere := s.login(), s.login()
	second, err := s.refresh(first)
	must(t, err)
	third, err := s.refresh(second)
	must(t, err)
	_, err = s.refresh(first)
	s.expectError(err, "invalid_grant")
	_, err = s.refresh(third)
	s.expectError(err, "invalid_grant")
	_, err = s.refresh(elsewhere)
	must(t, err)
	if got, want := s.query(`SELECT string_agg(value, ' ') FROM tenantry.revocations`), fmt.Sprint("sid:", authn.Claims(third.AccessToken)["sid"]); got != want {
		t.Errorf("revoked %s, want %s", got, want)
	}
}

func TestRacingRefreshesHaveOneWinner(t *testing.T) {
	s := newSite(t)
	token := s.login()
	var winners atomic.Int32
	var racing sync.WaitGroup
	for range 8 {
		racing.Go(func() {
			if _, err := s.refresh(token); err == nil {
				winners.Add(1)
			}
		})
	}
	racing.Wait()
	if left := s.query(`SELECT count(*)::text FROM tenantry.login_refresh_tokens`); winners.Load() != 1 || left != "0" {
		t.Errorf("%d refreshes won, and %s tokens are left", winners.Load(), left)
	}
}

func TestSessionLastsSevenDays(t *testing.T) {
	s := newSite(t)
	token := s.login()
	s.advance(7*24*time.Hour - 10*time.Minute)
	token, err := s.refresh(token)
	must(t, err)
	s.advance(11 * time.Minute)
	_, err = s.refresh(token)
	s.expectError(err, "invalid_grant")
	s.advance(time.Hour)
	must(t, s.replicas[0].state.purge(t.Context()))
	if left := s.query(`SELECT ((SELECT count(*) FROM tenantry.login_flows) + (SELECT count(*) FROM tenantry.login_refresh_tokens))::text`); left != "0" {
		t.Errorf("%s rows outlive the purge", left)
	}
}

func TestRefreshFollowsTheUsersFile(t *testing.T) {
	s := newSite(t)
	token := s.login()
	s.editUsers("[viewer]", "[editor]")
	token, err := s.refresh(token)
	must(t, err)
	if roles := fmt.Sprint(authn.Claims(token.AccessToken)["roles"]); roles != "[editor]" {
		t.Errorf("the roles are %s", roles)
	}
	hash := s.replicas[0].directory.Load().users["alice"].PasswordHash
	for _, edit := range [][2]string{{"name: alice,", "name: alice, disabled: true,"}, {"name: alice,", "name: alicia,"}, {hash, withHashes(t, "$HASH")}} {
		s.editUsers(edit[0], edit[1])
		_, err = s.refresh(token)
		s.expectError(err, "log in again")
		s.editUsers(edit[1], edit[0])
	}
}

func TestLogout(t *testing.T) {
	s := newSite(t)
	byRefresh, byAccess, byHint := s.login(), s.login(), s.login()
	s.expect(s.send("/revoke", form("client_id", ConsoleClient, "token", byRefresh.RefreshToken)), http.StatusBadRequest, "another client")
	for _, token := range []string{byRefresh.RefreshToken, byAccess.AccessToken, "unknown"} {
		s.expect(s.send("/revoke", form("client_id", CLIClient, "token", token)), http.StatusOK, "")
	}
	s.expect(s.send("/logout?id_token_hint="+byHint.Extra("id_token").(string), nil), http.StatusOK, "signed out")
	if left := s.query(`SELECT count(*)::text FROM tenantry.login_sessions`); left != "0" {
		t.Errorf("%s sessions outlive their logout", left)
	}
}

func TestDatabaseFailureIsNotARefusal(t *testing.T) {
	s := newSite(t)
	token := s.login()
	s.db.Exec(t, postgres.Operator, `ALTER TABLE tenantry.login_sessions RENAME TO away; ALTER TABLE tenantry.login_attempts RENAME TO gone`)
	_, err := s.refresh(token)
	s.expectError(err, "temporarily_unavailable")
	s.expect(s.signIn("alice", password), http.StatusServiceUnavailable, "unavailable")
	s.db.Exec(t, postgres.Operator, `ALTER TABLE tenantry.away RENAME TO login_sessions`)
	_, err = s.refresh(token)
	must(t, err)
}

func TestKeysRotateWithOverlap(t *testing.T) {
	ring, now := keyring{[]byte("one master key")}, time.Now()
	ids := func(k keyring, at time.Time) (list []string) {
		keys, err := k.published(at)
		must(t, err)
		for _, key := range keys {
			list = append(list, key.ID())
		}
		return list
	}
	today, later, foreign := ids(ring, now), ids(ring, now.Add(keyPeriod)), ids(keyring{[]byte("another")}, now)
	if later[0] != today[2] || later[1] != today[0] || later[0] == today[0] || foreign[0] == today[0] {
		t.Errorf("today %v, later %v, under another master key %v", today, later, foreign)
	}
}

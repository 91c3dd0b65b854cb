package proc

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"testing"
	"time"
)

// Patience bounds every wait. It is far above what anything needs on a quiet
// machine, because tests must also pass on a busy one.
const Patience = 3 * time.Minute

type abortError struct{ error }

// Abort wraps an error that Poll should return at once.
func Abort(err error) error { return abortError{err} }

// Poll calls check until it returns nil. After Patience it returns the last error.
func Poll(check func() error) error {
	deadline, pause := time.Now().Add(Patience), 10*time.Millisecond
	for {
		err := check()
		var abort abortError
		switch {
		case err == nil:
			return nil
		case errors.As(err, &abort):
			return abort.error
		case time.Now().After(deadline):
			return fmt.Errorf("still after %s: %w", Patience, err)
		}
		time.Sleep(pause)
		pause = min(pause*3/2, 250*time.Millisecond)
	}
}

// Eventually is Poll for tests.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	if err := Poll(check); err != nil {
		t.Fatal(err)
	}
}

// Listening is a readiness check that passes when addr accepts connections.
func Listening(addr string) func() error {
	return func() error {
		conn, err := net.DialTimeout("tcp", addr, 5*time.Second)
		if err != nil {
			return err
		}
		return conn.Close()
	}
}

// Healthy is a readiness check that passes when url answers 200.
func Healthy(url string) func() error {
	return HealthyWith(&http.Client{Timeout: 10 * time.Second}, url)
}

// HealthyWith is Healthy with a client of the caller's.
func HealthyWith(client *http.Client, url string) func() error {
	return func() error {
		resp, err := client.Get(url)
		if err != nil {
			return err
		}
		defer func() { _ = resp.Body.Close() }()
		body, _ := io.ReadAll(io.LimitReader(resp.Body, 4096))
		if resp.StatusCode != http.StatusOK {
			return fmt.Errorf("%s answered %s: %s", url, resp.Status, body)
		}
		return nil
	}
}

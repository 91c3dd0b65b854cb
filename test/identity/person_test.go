package identity_test

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// person is someone at a terminal, with a profiles file of their own.
type person struct {
	*testing.T
	name, file string
}

func newPerson(t *testing.T, name string) person {
	must(t, applyModel())
	return person{t, name, filepath.Join(t.TempDir(), "tenantry", "profiles.json")}
}

func (p person) command(args ...string) *exec.Cmd {
	cmd := s.Command(args...)
	cmd.Env = append(cmd.Env, "TENANTRY_PROFILES_FILE="+p.file)
	return cmd
}

// expect runs a line of words, checks its exit code and that its output holds each text, and gives its stdout.
func (p person) expect(line string, exit int, texts ...string) string {
	p.Helper()
	var stdout, stderr bytes.Buffer
	cmd := p.command(strings.Fields(line)...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := cmd.Run()
	output := stdout.String() + stderr.String()
	if cmd.ProcessState.ExitCode() != exit {
		p.Fatalf("tenantry %s: %v, want exit code %d\n%s", line, err, exit, output)
	}
	for _, text := range texts {
		if !strings.Contains(strings.Join(strings.Fields(output), " "), text) {
			p.Fatalf("tenantry %s: no %q in\n%s", line, text, output)
		}
	}
	return strings.TrimSpace(stdout.String())
}

// login runs the command, lets browse visit the address that it prints, and gives what it says after that.
func (p person) login(browse func(address string), flags ...string) string {
	p.Helper()
	cmd := p.command(append([]string{"login", "--no-browser"}, flags...)...)
	pipe, err := cmd.StderrPipe()
	must(p.T, err)
	must(p.T, cmd.Start())
	defer func() { _, _ = cmd.Process.Kill(), cmd.Wait() }() // it has ended unless the test failed
	stderr := bufio.NewReader(pipe)
	first, _ := stderr.ReadString('\n')
	address, ok := strings.CutPrefix(strings.TrimSpace(first), "Open ")
	if !ok {
		p.Fatalf("login said: %s", first)
	}
	browse(address)
	rest, err := io.ReadAll(stderr)
	must(p.T, err)
	return string(rest)
}

// fillIn does by HTTP what a browser would.
func (p person) fillIn(address string) {
	page, err := http.Get(address)
	must(p.T, err)
	must(p.T, page.Body.Close())
	at := *page.Request.URL
	form := url.Values{"ticket": {at.Query().Get("ticket") + at.Query().Get("user_code")}, "user": {p.name}, "password": {password}}
	at.RawQuery = ""
	done, err := http.PostForm(at.String(), form)
	must(p.T, err)
	must(p.T, done.Body.Close())
	if done.StatusCode != http.StatusOK {
		p.Fatalf("signing in gave status %d", done.StatusCode)
	}
}

func loggedIn(t *testing.T, name string, flags ...string) person {
	t.Helper()
	p := newPerson(t, name)
	if said := p.login(p.fillIn, flags...); !strings.Contains(said, "Logged in as "+name) {
		t.Fatalf("login said: %s", said)
	}
	return p
}

// editProfile changes the saved default profile, and gives it.
func (p person) editProfile(change func(map[string]any)) map[string]any {
	var file map[string]any
	text, err := os.ReadFile(p.file)
	must(p.T, err)
	must(p.T, json.Unmarshal(text, &file))
	profile := file["profiles"].(map[string]any)["default"].(map[string]any)
	change(profile)
	text, err = json.Marshal(file)
	must(p.T, err)
	must(p.T, os.WriteFile(p.file, text, 0o600))
	return profile
}

func expire(profile map[string]any) { profile["expires"] = time.Now().Add(-time.Minute) }

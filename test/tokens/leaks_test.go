package tokens_test

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"

	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/postgres"
)

// seen gathers every credential of the run, and every refusal and line of the CLI.
var seen struct {
	sync.Mutex
	secrets []string
	output  strings.Builder
}

func watch(secret string) string {
	seen.Lock()
	defer seen.Unlock()
	if secret != "" {
		// Of a JWT, the signature is what makes it a credential.
		seen.secrets = append(seen.secrets, secret[strings.LastIndexByte(secret, '.')+1:])
	}
	return secret
}

func said(text string) string {
	seen.Lock()
	defer seen.Unlock()
	seen.output.WriteString(text)
	return text
}

var anyCredential = regexp.MustCompile(`eyJ[\w-]{10,}\.eyJ[\w-]{10,}|tnt_(secret|key)_\w+|PRIVATE KEY`)

// checkpoint finds an audit checkpoint, which has a token's shape and is public. Its payload starts with {"format":1,.
var checkpoint = regexp.MustCompile(`eyJ[\w-]+\.eyJmb3JtYXQiOjEs`)

// searchForLeaks runs after all tests, and reads everything that the stack has written anywhere.
func searchForLeaks() error {
	places, err := allOutput()
	if err != nil {
		return err
	}
	// Without these the search would be of the wrong text.
	if !strings.Contains(places["logs, Events and statuses"], "team-acme") || !strings.Contains(places["the database"], "plan:solve") {
		return errors.New("the output that was searched for secrets is incomplete")
	}
	for place, text := range places {
		text = checkpoint.ReplaceAllString(text, "")
		if at := anyCredential.FindStringIndex(text); at != nil {
			return fmt.Errorf("a credential is in %s, after %q", place, text[max(0, at[0]-200):at[0]])
		}
		for _, secret := range append(seen.secrets, s.MasterKey) {
			for _, form := range []string{secret, base64.RawStdEncoding.EncodeToString([]byte(secret[:len(secret)/3*3])), hex.EncodeToString([]byte(secret))} {
				if at := strings.Index(text, form); at >= 0 {
					return fmt.Errorf("a secret is in %s, after %q", place, text[max(0, at-200):at])
				}
			}
		}
	}
	return nil
}

func allOutput() (map[string]string, error) {
	places := map[string]string{"logs, Events and statuses": s.Output(), "refusals and the CLI's output": seen.output.String()}
	program, err := postgres.Program("pg_dump")
	if err != nil {
		return nil, err
	}
	dump, err := exec.Command(program, s.DB.URL(postgres.Superuser)).Output()
	if err != nil {
		return nil, fmt.Errorf("pg_dump: %w", err)
	}
	places["the database"] = string(dump)
	for _, server := range s.Servers {
		metrics, err := stack.Request(http.MethodGet, server.MetricsURL+"/metrics", "", nil)
		if err != nil {
			return nil, err
		}
		places[server.Spec.Name+"'s metrics"] = metrics.Body
		err = filepath.WalkDir(server.SpoolDir, func(path string, entry fs.DirEntry, err error) error {
			if err != nil || !entry.Type().IsRegular() {
				return err
			}
			text, err := os.ReadFile(path)
			places[path] = strings.Trim(string(text), "\x00")
			return err
		})
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	return places, nil
}

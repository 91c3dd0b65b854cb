package spine

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/oauth2/clientcredentials"

	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/cloud"
	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/hack/stack/proc"
)

// jwtShape finds the tokens of every test that ran before, and not only this one's.
var jwtShape = regexp.MustCompile(`eyJ[\w-]{8,}\.eyJ[\w-]{8,}`)

func TestNoOutputHoldsASecret(t *testing.T) {
	withModel(t)
	field := func(key string) string {
		value, err := s.Kube.Kubectl("get", "secret", "north-ci", "-n", stack.Namespace, "-o", `go-template={{index .data "`+key+`" | base64decode}}`)
		check(t, err)
		return value
	}
	robot := clientcredentials.Config{ClientID: field("client-id"), ClientSecret: field("client-secret"), TokenURL: field("token-url")}
	issued, err := robot.Token(t.Context())
	check(t, err)
	allow := s.ForwardAuth(t, issued.AccessToken, "GET", "/notes?password=in-the-query")
	if allow.Header.Get("X-Tenantry-Subject") != "sa:north:ci" {
		t.Fatalf("the account's token got %s", allow)
	}
	secrets := map[string]string{
		"client secret": robot.ClientSecret, "token's signature": issued.AccessToken[strings.LastIndex(issued.AccessToken, ".")+1:],
		"sealed context": allow.Header.Get("X-Tenantry-Context"), "query string": "in-the-query",
		"master key": s.MasterKey, "database password": s.DB.Cluster.Password, "AWS secret key": cloud.SecretAccessKey,
	}

	// Errors are where secrets leak, so send each one to a place that refuses it.
	var output strings.Builder
	swapped := url.Values{"grant_type": {"client_credentials"}, "client_id": {robot.ClientSecret}, "client_secret": {robot.ClientID}}
	for _, request := range []struct{ url, token, body string }{
		{robot.TokenURL, "", swapped.Encode()},
		{s.Servers[0].APIURL + "/auth/tokens/delegate", issued.AccessToken, `{"ttl": `},
		{s.Servers[0].APIURL + "/unrouted?access_token=" + issued.AccessToken, "", ""},
		{s.Servers[0].DecisionURL + "/v1/review", "", `{"token": "` + issued.AccessToken + `", `},
	} {
		answer, err := stack.Request("POST", request.url, request.token, []byte(request.body), "Content-Type: application/x-www-form-urlencoded")
		if err != nil || answer.Status/100 != 4 {
			t.Errorf("got %s, %v; want a refusal", answer, err)
		}
		output.WriteString(answer.Body)
	}
	output.WriteString(s.ForwardAuth(t, issued.AccessToken+"x", "GET", "/notes").Body)
	output.WriteString(s.ForwardAuth(t, robot.ClientSecret, "GET", "/notes").Body)
	s.ForwardAuth(t, issued.AccessToken, "GET", "/notes", "X-Request-Id: the-end")

	proc.Eventually(t, func() error {
		return postgres.Exec(s.DB.URL(postgres.Superuser), "SELECT 1 / count(*) FROM tenantry.audit_decisions WHERE request_id = 'the-end'")
	})
	output.WriteString(s.Output() + dump(t) + spool(t))
	for _, url := range []string{s.Servers[0].MetricsURL, s.Operators[0].MetricsURL} {
		metrics, err := stack.Request("GET", url+"/metrics", "", nil)
		check(t, err)
		output.WriteString(metrics.Body)
	}

	text := output.String()
	for _, source := range []string{"north-ci", "the-end", "tenantry_model_revision", `"level":"INFO"`} {
		if !strings.Contains(text, source) {
			t.Errorf("the output lacks %s, so the search misses a source", source)
		}
	}
	// An audit checkpoint has a token's shape, and is public.
	var checkpoints string
	check(t, s.DB.Conn(t, postgres.Superuser).QueryRow(t.Context(), "SELECT coalesce(string_agg(signed, ' '), '') FROM tenantry.audit_checkpoints").Scan(&checkpoints))
	for _, found := range jwtShape.FindAllString(text, -1) {
		if !strings.Contains(checkpoints, found) {
			secrets["token"] = found
		}
	}
	for name, secret := range secrets {
		if at := strings.Index(text, secret); secret != "" && at >= 0 {
			t.Errorf("a %s follows: %q", name, text[max(0, at-300):at])
		}
	}
}

// dump is the whole database as text, audit log included.
func dump(t *testing.T) string {
	t.Helper()
	program, err := postgres.Program("pg_dump")
	check(t, err)
	out, err := exec.Command(program, "--data-only", s.DB.URL(postgres.Superuser)).Output()
	check(t, err)
	return string(out)
}

// spool is the start of each of the server's spool files, which may be preallocated and large.
func spool(t *testing.T) (text string) {
	t.Helper()
	check(t, filepath.WalkDir(s.Servers[0].SpoolDir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		content, err := io.ReadAll(io.LimitReader(file, 1<<20))
		text += string(bytes.TrimRight(content, "\x00"))
		return errors.Join(err, file.Close())
	}))
	return text
}

package kube

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"

	"k8s.io/client-go/rest"
)

// ConfigFor returns the client configuration of a bearer token.
func (c *Cluster) ConfigFor(token string) *rest.Config {
	return &rest.Config{Host: c.URL, BearerToken: token, TLSClientConfig: rest.TLSClientConfig{CAData: c.CA}, QPS: -1}
}

// KubeconfigFor writes the kubeconfig of a bearer token and returns its path.
func (c *Cluster) KubeconfigFor(token string) (string, error) {
	file, err := os.CreateTemp(c.dir, "kubeconfig-")
	if err != nil {
		return "", err
	}
	_, err = fmt.Fprintf(file, `apiVersion: v1
kind: Config
current-context: tenantry-local
contexts: [{name: tenantry-local, context: {cluster: tenantry-local, user: user}}]
clusters: [{name: tenantry-local, cluster: {server: %q, certificate-authority-data: %q}}]
users: [{name: user, user: {token: %q}}]
`, c.URL, base64.StdEncoding.EncodeToString(c.CA), token)
	return file.Name(), errors.Join(err, file.Close())
}

// Token returns a token of an existing core ServiceAccount that lasts 30 days.
// With no audiences it is for the API server itself.
func (c *Cluster) Token(namespace, name string, audiences ...string) (string, error) {
	request, err := json.Marshal(map[string]any{"spec": map[string]any{"audiences": audiences, "expirationSeconds": 30 * 24 * 3600}})
	if err != nil {
		return "", err
	}
	var answer struct{ Status struct{ Token string } }
	err = c.post("/api/v1/namespaces/"+namespace+"/serviceaccounts/"+name+"/token", string(request), &answer)
	return answer.Status.Token, err
}

// ServiceAccountKubeconfig is KubeconfigFor the Token of a core ServiceAccount.
func (c *Cluster) ServiceAccountKubeconfig(namespace, name string) (string, error) {
	token, err := c.Token(namespace, name)
	if err != nil {
		return "", err
	}
	return c.KubeconfigFor(token)
}

func (c *Cluster) post(path, body string, answer any) error {
	resp, err := c.client.Post(c.URL+path, "application/json", strings.NewReader(body))
	if err != nil {
		return err
	}
	defer func() { _ = resp.Body.Close() }()
	if resp.StatusCode != http.StatusCreated {
		reason, _ := io.ReadAll(resp.Body)
		return fmt.Errorf("POST %s: %s: %s", path, resp.Status, reason)
	}
	if answer == nil {
		return nil
	}
	return json.NewDecoder(resp.Body).Decode(answer)
}

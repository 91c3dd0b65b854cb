package stack

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"tenantry.dev/tenantry/hack/stack/cloud"
	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/hack/stack/proc"
)

// Server is one replica of `tenantry serve`. Its addresses and spool survive a restart.
type Server struct {
	*proc.Process
	// MetricsURL also serves /healthz and /readyz.
	DecisionURL, APIURL, MetricsURL string
	GRPCAddr, SpoolDir              string

	flags []string
}

// Operator is one replica of `tenantry operator`. Its addresses survive a restart.
type Operator struct {
	*proc.Process
	HealthURL, MetricsURL string
	WebhookAddr           string

	flags []string
}

func (s *Stack) newServer() *Server {
	name := fmt.Sprintf("server-%d", len(s.Servers))
	decision, api, metrics := proc.FreeAddr(), proc.FreeAddr(), proc.FreeAddr()
	server := &Server{
		DecisionURL: "http://" + decision, APIURL: "http://" + api, MetricsURL: "http://" + metrics,
		GRPCAddr: proc.FreeAddr(), SpoolDir: filepath.Join(s.Dir, name+"-spool"),
	}
	server.flags = []string{
		"--decision-address=" + decision, "--api-address=" + api, "--metrics-address=" + metrics,
		"--grpc-address=" + server.GRPCAddr, "--spool-dir=" + server.SpoolDir, "--drain-delay=0s",
	}
	server.Process = &proc.Process{Spec: proc.Spec{Name: name, Dir: s.Dir, Ready: proc.Healthy(server.MetricsURL + "/readyz")}}
	return server
}

func (s *Stack) newOperator() *Operator {
	health, metrics := proc.FreeAddr(), proc.FreeAddr()
	operator := &Operator{HealthURL: "http://" + health, MetricsURL: "http://" + metrics, WebhookAddr: proc.FreeAddr()}
	operator.flags = []string{
		"--health-address=" + health, "--metrics-address=" + metrics, "--webhook-address=" + operator.WebhookAddr,
		"--key-create-rate=0", // the stand-in has no quota
	}
	operator.Process = &proc.Process{Spec: proc.Spec{
		Name: fmt.Sprintf("operator-%d", len(s.Operators)), Dir: s.Dir, Ready: proc.Healthy(operator.HealthURL + "/readyz"),
	}}
	return operator
}

// AddServer starts one more replica, with flags of its own after the stack's.
func (s *Stack) AddServer(flags ...string) (*Server, error) {
	server := s.newServer()
	s.Servers = append(s.Servers, server)
	return server, s.launch(server.Process, "server", postgres.Server, server.flags, s.ServerFlags, flags)
}

func (s *Stack) startServers() error {
	for _, server := range s.Servers {
		if err := s.launch(server.Process, "server", postgres.Server, server.flags, s.ServerFlags); err != nil {
			return err
		}
	}
	return nil
}

func (s *Stack) startOperators() error {
	for _, operator := range s.Operators {
		if err := s.launch(operator.Process, "operator", postgres.Operator, operator.flags, s.OperatorFlags); err != nil {
			return err
		}
	}
	return s.WaitForWebhook()
}

// WaitForWebhook waits until the API server asks the webhook. It learns of the
// certificate a moment after the operator is ready, and until then admits everything.
func (s *Stack) WaitForWebhook() error {
	if slices.Contains(s.OperatorFlags, "--webhook=off") {
		return nil
	}
	return proc.Poll(func() error {
		_, err := s.Kube.KubectlWithInput(roleCycle, "create", "--dry-run=server", "--validate=false", "--filename=-")
		if err != nil && strings.Contains(err.Error(), "spec.roles") {
			return nil
		}
		return fmt.Errorf("the webhook did not refuse a role cycle (%v)", err)
	})
}

// roleCycle passes the CRD's schema, so only the webhook refuses it.
const roleCycle = `
apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata: {name: webhook-probe, namespace: tenantry-system}
spec: {roles: [{name: hen, inherits: [egg]}, {name: egg, inherits: [hen]}]}`

// launch runs a container of the install as a process: with the container's
// arguments, its service account, and its secrets in files.
func (s *Stack) launch(p *proc.Process, container, role string, flags ...[]string) error {
	kubeconfig, err := s.Kube.ServiceAccountKubeconfig(Namespace, "tenantry-"+container)
	if err != nil {
		return err
	}
	p.Spec.Path, p.Spec.Args = s.Binary, slices.Concat(s.shipped[container], slices.Concat(flags...))
	p.Spec.Env = append(s.Cloud.Env(), "KUBECONFIG="+kubeconfig, "TENANTRY_BUCKET="+cloud.Bucket)

	secrets := map[string]string{"TENANTRY_DATABASE_URL": s.DB.URL(role)}
	if container == "server" {
		secrets["TENANTRY_MASTER_KEY"] = s.MasterKey
	}
	for name, value := range secrets {
		path := filepath.Join(s.Dir, p.Spec.Name+"."+name)
		if err := proc.WriteFile(path, value, nil); err != nil {
			return err
		}
		p.Spec.Env = append(p.Spec.Env, name+"_FILE="+path)
	}
	return p.Start()
}

package server

import (
	"fmt"
	"net/http"
	"net/http/pprof"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// HeaderRevision is on the answers of /readyz. It is the revision of the model in force.
const HeaderRevision = "X-Tenantry-Revision"

// Probes configure the port for Kubernetes' probes and Prometheus.
type Probes struct {
	// Ready gives the model's revision, and why the server should get no traffic if it should not.
	Ready   func() (revision int64, err error)
	Metrics prometheus.Gatherer
	// Profiles serves /debug/pprof/.
	Profiles bool
}

// Handler serves /healthz, /readyz and /metrics.
func (p Probes) Handler() http.Handler {
	routes := http.NewServeMux()
	// Liveness never depends on Postgres: a restart would throw away the snapshot that the server still decides from.
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprintln(w, "ok") })
	routes.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		revision, err := p.Ready()
		w.Header().Set(HeaderRevision, strconv.FormatInt(revision, 10))
		if err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		_, _ = fmt.Fprintln(w, "ok")
	})
	routes.Handle("GET /metrics", promhttp.HandlerFor(p.Metrics, promhttp.HandlerOpts{}))
	if p.Profiles {
		// No cmdline: it may hold a secret.
		routes.HandleFunc("GET /debug/pprof/", pprof.Index)
		routes.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
		routes.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	}
	return routes
}

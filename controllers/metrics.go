package controllers

import (
	"errors"
	"strings"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"k8s.io/apimachinery/pkg/api/meta"
	"sigs.k8s.io/controller-runtime/pkg/metrics"

	"tenantry.dev/tenantry/api/v1alpha1"
	"tenantry.dev/tenantry/internal/store"
)

// The systems in which drift is repaired.
const (
	systemDatabase = "database"
	systemKMS      = "kms"
	systemBucket   = "bucket"
	systemSecret   = "secret"
)

var (
	driftRepairs = promauto.With(metrics.Registry).NewCounterVec(prometheus.CounterOpts{
		Name: "tenantry_drift_repairs_total", Help: "Changes made behind the operator's back that it undid.",
	}, []string{"system"})
	objects = promauto.With(metrics.Registry).NewGaugeVec(prometheus.GaugeOpts{
		Name: "tenantry_objects", Help: "Objects by kind and state, as the leader last saw them.",
	}, []string{"kind", "state"})
	// states holds the state that each target is counted under.
	states sync.Map
)

func init() {
	// An alert on an increase needs a series that starts at zero.
	for _, system := range []string{systemDatabase, systemKMS, systemBucket, systemSecret} {
		driftRepairs.WithLabelValues(system)
	}
	for kind := range auditDomains {
		for _, state := range []string{"ready", "reconciling", "stalled"} {
			objects.WithLabelValues(string(kind), state)
		}
	}
}

func metricName(kind store.Kind) string { return strings.ToLower(string(kind)) }

// observeState counts an object under its state, or no longer if obj is nil.
func observeState(t target, obj object) {
	if old, ok := states.LoadAndDelete(t); ok {
		objects.WithLabelValues(string(t.kind), old.(string)).Dec()
	}
	if obj == nil {
		return
	}
	state := "reconciling"
	if conditions := obj.CommonStatus().Conditions; meta.IsStatusConditionTrue(conditions, v1alpha1.Ready) {
		state = "ready"
	} else if meta.IsStatusConditionTrue(conditions, v1alpha1.Stalled) {
		state = "stalled"
	}
	states.Store(t, state)
	objects.WithLabelValues(string(t.kind), state).Inc()
}

func registerKeyGauges(r *tenants) error {
	gauge := func(state string, match func(resources) bool) error {
		return metrics.Registry.Register(prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "tenantry_tenant_keys", Help: "Tenants' KMS keys by the outcome of their last check.", ConstLabels: prometheus.Labels{"state": state},
		}, func() float64 { return float64(r.jobs.count(match)) }))
	}
	return errors.Join(
		gauge("ok", func(found resources) bool { return found.keyErr == nil && found.key.ARN != "" }),
		gauge("problem", func(found resources) bool { return found.keyErr != nil }),
	)
}

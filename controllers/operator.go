// Package controllers reconciles the four kinds into Postgres rows, row-level security, KMS keys, bucket prefixes
// and Secrets.
//
// A pass talks only to Kubernetes and Tenantry's own tables. Whatever can be slow or down (KMS, S3, DDL, a purge)
// runs as a background job, so that it never stands between a manifest and the access that it takes away.
package controllers

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"golang.org/x/time/rate"
	"k8s.io/client-go/tools/events"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/manager"

	"tenantry.dev/tenantry/api/v1alpha1"
	"tenantry.dev/tenantry/internal/buckets"
	"tenantry.dev/tenantry/internal/keys"
	"tenantry.dev/tenantry/internal/rls"
	"tenantry.dev/tenantry/internal/store"
)

// +kubebuilder:rbac:groups=tenantry.dev,resources=tenants,verbs=get;list;watch;patch
// +kubebuilder:rbac:groups=tenantry.dev,resources=tenantidentities;serviceaccounts;rolepolicies,verbs=get;list;watch
// +kubebuilder:rbac:groups=tenantry.dev,resources=tenants/status;tenantidentities/status;serviceaccounts/status;rolepolicies/status,verbs=update
// +kubebuilder:rbac:groups=apiextensions.k8s.io,resources=customresourcedefinitions,resourceNames=tenants.tenantry.dev;serviceaccounts.tenantry.dev,verbs=get
// +kubebuilder:rbac:groups=events.k8s.io,resources=events,verbs=create;patch
// +kubebuilder:rbac:groups="",resources=secrets,verbs=create;update;delete
// +kubebuilder:rbac:groups="",namespace=tenantry-system,resources=secrets,verbs=get
// +kubebuilder:rbac:groups="",namespace=tenantry-system,resources=events,verbs=create;patch
// +kubebuilder:rbac:groups=coordination.k8s.io,namespace=tenantry-system,resources=leases,verbs=get;create;update

// Options are what the controllers work with.
type Options struct {
	// Model holds Tenantry's own tables. Data reaches the same database for DDL and purges, which can be slow
	// and must not use up the connections that take access away.
	Model, Data *pgxpool.Pool
	// Keys and Bucket are nil when the operator has none.
	Keys   *keys.Manager
	Bucket *buckets.Bucket

	SystemNamespace  string
	TokenURL         string
	AllowHTTPIssuers bool
	SealKeys         rls.KeySchedule
	// DriftInterval is for databases and Secrets, and CloudDriftInterval for KMS and S3.
	DriftInterval, CloudDriftInterval time.Duration
	// Workers is how many objects of each kind are reconciled at once.
	Workers int
}

// operator is what the reconcilers share.
type operator struct {
	Options
	client client.Client
	// live reads past the cache.
	live     client.Reader
	recorder events.EventRecorder
	// goodNews bounds Normal Events, which would double the API writes of a large apply.
	goodNews *rate.Limiter
	rls      *rls.Manager
	waker    *waker
	sweeper  *sweeper
	// writing keeps writers from each holding a connection while they queue for the model's lock.
	writing sync.Mutex
}

// Setup adds the controllers and their periodic work to a manager. They run on the leader only.
func Setup(mgr manager.Manager, options Options) error {
	o := &operator{
		Options:  options,
		client:   mgr.GetClient(),
		live:     mgr.GetAPIReader(),
		recorder: mgr.GetEventRecorder("tenantry-operator"),
		goodNews: rate.NewLimiter(2, 100),
		waker:    newWaker(),
	}
	o.rls = &rls.Manager{Home: options.Data, Secret: o.connectionURI}
	o.sweeper = &sweeper{operator: o}
	tenants, identities := newTenants(o), newIdentities(o)
	return errors.Join(
		control(mgr, o, store.KindTenant, tenants.reconcile, tenants.gone),
		control(mgr, o, store.KindIdentity, identities.reconcile, identities.gone),
		controlAccounts(mgr, o),
		controlPolicies(mgr, o),
		mgr.Add(every(o.DriftInterval, mgr, "sweep the model", o.sweeper.sweep)),
		mgr.Add(every(o.DriftInterval, mgr, "maintain seal keys and unclaimed tables", o.maintainDatabases)),
		mgr.Add(every(healthInterval, mgr, "read the identities' health", identities.pollHealth)),
		registerKeyGauges(tenants),
	)
}

// every runs a task at once and then on an interval. A failure is tried again sooner.
func every(interval time.Duration, mgr manager.Manager, what string, task func(context.Context) error) manager.RunnableFunc {
	return func(ctx context.Context) error {
		for {
			attempt, cancel := context.WithTimeout(ctx, 10*time.Minute)
			wait, err := interval, task(attempt)
			cancel()
			if err != nil && ctx.Err() == nil {
				mgr.GetLogger().Error(err, "cannot "+what)
				wait = min(interval, maxRetryDelay)
			}
			select {
			case <-ctx.Done():
				return nil
			case <-time.After(wait):
			}
		}
	}
}

func paused(obj client.Object) bool {
	value, set := obj.GetAnnotations()[v1alpha1.PausedAnnotation]
	return set && value != "false"
}

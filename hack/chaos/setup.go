package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"github.com/go-logr/logr"
	"github.com/jackc/pgx/v5/pgxpool"
	"k8s.io/apimachinery/pkg/runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"
	ctrllog "sigs.k8s.io/controller-runtime/pkg/log"

	"tenantry.dev/tenantry/api/v1alpha1"
	"tenantry.dev/tenantry/hack/chaos/oracle"
	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/nats"
	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/hack/stack/proc"
	"tenantry.dev/tenantry/hack/stack/redis"
)

// maxModelAge is how long the servers may decide without Postgres.
const maxModelAge = 12 * time.Second

// ctx never ends: every wait has a limit of its own, and an interrupt ends the process.
var ctx = context.Background()

// run is the stack, and all that is known about what it was told and what it said.
type run struct {
	*stack.Stack
	options options
	redis   *redis.Server
	nats    *nats.Server
	kube    client.Client
	admin   *pgxpool.Pool

	random  *rand.Rand
	oracle  *oracle.Oracle
	kubelet *kubelet
	load    *load
	bus     *subscriber
	// tenants is how many have been created. Tenant 0 never changes after that.
	tenants int
	// pending are the changes that are not yet known to be in force, and excuses end the outages of the current fault.
	pending []change
	excuses []func()
}

func start(o options) (_ *run, err error) {
	r := &run{options: o, random: rand.New(rand.NewPCG(o.seed, 0)), oracle: oracle.New()}
	defer func() {
		if err != nil {
			r.close()
		}
	}()
	r.Stack, err = stack.Start(stack.Options{
		Operators: 2, Servers: 2,
		OperatorFlags: []string{"--leader-lease=5s", "--drift-interval=5s"},
		ServerFlags: []string{
			"--max-model-age=" + maxModelAge.String(), "--audit-checkpoint-interval=5s", "--spool-size-mib=64",
			"--audit-anonymous-rate=1000000", // so that each refusal has a record of its own
		},
		BeforeStart: r.startBrokers,
		Step: func(stage string) error {
			fmt.Println("starting", stage)
			return nil
		},
	})
	if err != nil {
		return nil, err
	}
	r.kubelet = newKubelet(r.Stack)
	ctrllog.SetLogger(logr.Discard()) // or its client complains, with a stack trace
	scheme := runtime.NewScheme()
	if err := v1alpha1.AddToScheme(scheme); err != nil {
		return nil, err
	}
	config := *r.Kube.Config
	config.Timeout = time.Minute
	if r.kube, err = client.New(&config, client.Options{Scheme: scheme}); err != nil {
		return nil, err
	}
	if r.admin, err = pgxpool.New(ctx, r.DB.URL(postgres.Superuser)); err != nil {
		return nil, err
	}
	if r.bus, err = subscribe(r.nats.URL); err != nil {
		return nil, err
	}
	r.load, err = newLoad(r.Stack, r.oracle, r.universe())
	return r, err
}

func (r *run) startBrokers(s *stack.Stack) (err error) {
	if r.redis, err = redis.Start(s.Dir); err != nil {
		return err
	}
	if r.nats, err = nats.Start(s.Dir); err != nil {
		return err
	}
	s.ServerFlags = append(s.ServerFlags, "--redis-url="+r.redis.URL, "--nats-url="+r.nats.URL)
	return nil
}

// universe is the most tenants that the run can come to have.
func (r *run) universe() int { return r.options.tenants + r.options.rounds*len(r.options.faults) }

func (r *run) close() {
	if r.kubelet != nil {
		r.kubelet.stop((*proc.Process).Kill)
	}
	if r.redis != nil {
		r.redis.Kill()
	}
	if r.nats != nil {
		r.nats.Kill()
	}
	if r.Stack != nil {
		r.Close()
	}
}

func (r *run) saveLogs(dir string) error {
	err := os.MkdirAll(dir, 0o755)
	for _, p := range append(r.Processes(), r.redis.Process, r.nats.Process) {
		err = errors.Join(err, os.WriteFile(filepath.Join(dir, p.Spec.Name+".log"), []byte(p.Output()), 0o600))
	}
	return err
}

package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/dynamic"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/hack/bench/usage"
	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/proc"
)

// appliers is how many requests the applying client has in flight. kubectl sends one at a time.
const appliers = 8

var resources = map[string]schema.GroupVersionResource{
	"Tenant":         {Group: "tenantry.dev", Version: "v1alpha1", Resource: "tenants"},
	"TenantIdentity": {Group: "tenantry.dev", Version: "v1alpha1", Resource: "tenantidentities"},
}

// cluster is a whole stack, and an administrator's client of it.
type cluster struct {
	*stack.Stack
	client dynamic.Interface
}

// applying starts each run on an empty stack, and watches the last one idle.
func (b *bench) applying() error {
	var first time.Duration
	err := withApplied(b.apply, func(c cluster, took time.Duration, cost string) error {
		first = took
		b.judge(fmt.Sprintf("applying %s tenants with identities, to Ready", count(b.apply)), span(took), "1,000 in under 60 s", took < time.Duration(b.apply)*60*time.Millisecond)
		if b.note("CPU for each tenant", cost); b.applyMany > 0 {
			return nil
		}
		return b.watchIdle(c)
	})
	if err != nil || b.applyMany == 0 {
		return err
	}
	return withApplied(b.applyMany, func(c cluster, took time.Duration, cost string) error {
		times, allowed := float64(took)/float64(first), 1.2*float64(b.applyMany)/float64(b.apply)
		b.judge(fmt.Sprintf("applying %s", count(b.applyMany)), fmt.Sprintf("%s: %.1f times that", span(took), times), fmt.Sprintf("at most %.3g times", allowed), times <= allowed)
		b.note("CPU for each tenant", cost)
		b.note("the operator's peak resident memory", fmt.Sprintf("%.0f MB", float64(usage.PeakMemory(c.Operators[0].PID()))/1e6))
		return b.watchIdle(c)
	})
}

func withApplied(tenants int, then func(c cluster, took time.Duration, cost string) error) error {
	s, err := stack.Start(stack.Options{PostgresSettings: []string{"fsync=on", "full_page_writes=on"}})
	if err != nil {
		return err
	}
	defer s.Close()
	c := cluster{Stack: s}
	if c.client, err = dynamic.NewForConfig(s.Kube.Config); err != nil {
		return err
	}
	cost, began := c.meter(), time.Now()
	if err := c.apply(tenants); err != nil {
		return err
	}
	progress("  the API server took %s tenants in %s", count(tenants), span(time.Since(began)))
	if err := c.awaitReady(tenants); err != nil {
		return err
	}
	took, spent := time.Since(began), cost(tenants)
	if err := c.checkReady(tenants); err != nil {
		return err
	}
	return then(c, took, spent)
}

// meter gives a function that tells what each part of the stack has spent since, for each tenant.
func (c cluster) meter() func(tenants int) string {
	names := [...]string{"the operator", "kube-apiserver", "etcd", "Postgres", "the server", "the client with KMS and S3"}
	read := func() [len(names)]time.Duration {
		return [...]time.Duration{
			usage.CPU(c.Operators[0].PID()), usage.CPU(c.Kube.APIServer.PID()), usage.CPU(c.Kube.Etcd.PID()),
			usage.FamilyCPU(c.DB.Cluster.PID()), usage.CPU(c.Servers[0].PID()), usage.CPU(os.Getpid()),
		}
	}
	before := read()
	return func(tenants int) string {
		var parts []string
		for i, now := range read() {
			parts = append(parts, names[i]+" "+span((now-before[i])/time.Duration(tenants)))
		}
		return strings.Join(parts, ", ")
	}
}

func (c cluster) apply(tenants int) error {
	group, ctx := errgroup.WithContext(context.Background())
	group.SetLimit(appliers)
	put := func(kind, name string, spec any) error {
		object, err := json.Marshal(map[string]any{"apiVersion": "tenantry.dev/v1alpha1", "kind": kind, "metadata": map[string]string{"name": name}, "spec": spec})
		if err == nil {
			_, err = c.client.Resource(resources[kind]).Patch(ctx, name, types.ApplyPatchType, object, metav1.PatchOptions{FieldManager: "bench"})
		}
		return err
	}
	for n := range tenants {
		group.Go(func() error {
			if err := put("Tenant", tenantName(n), spec.Tenant{DisplayName: fmt.Sprint("Tenant ", n), Projects: []spec.Project{{Name: "web"}}}); err != nil {
				return err
			}
			return put("TenantIdentity", tenantName(n), identity(n, c.Issuer.URL))
		})
	}
	return group.Wait()
}

// awaitReady reads the operator's own count, because listing every object again and again would slow the run.
func (c cluster) awaitReady(tenants int) error {
	for best, moved := 0, time.Now(); time.Since(moved) < proc.Patience; time.Sleep(250 * time.Millisecond) {
		metrics, err := scrape(c.Operators[0].MetricsURL)
		ready := metrics.sum("tenantry_objects", `state="ready"`)
		if err != nil || ready >= len(resources)*tenants {
			return err
		} else if ready > best {
			best, moved = ready, time.Now()
		}
	}
	return fmt.Errorf("no object has become Ready for %s:\n%s", proc.Patience, c.Operators[0].Tail(10))
}

func (c cluster) checkReady(tenants int) error {
	for kind, resource := range resources {
		list, err := c.client.Resource(resource).List(context.Background(), metav1.ListOptions{})
		if err != nil {
			return err
		}
		ready := 0
		for i := range list.Items {
			status, _ := list.Items[i].Object["status"].(map[string]any)
			provided := kind != "Tenant" || status["keyARN"] != nil && status["storagePrefix"] != nil
			if provided && stack.Condition(&list.Items[i], "Ready").Status == metav1.ConditionTrue {
				ready++
			}
		}
		if ready != tenants {
			return fmt.Errorf("%d of %d objects of kind %s are Ready, with any key and prefix", ready, tenants, kind)
		}
	}
	return nil
}

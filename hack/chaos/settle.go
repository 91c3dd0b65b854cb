package main

import (
	"errors"
	"fmt"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"tenantry.dev/tenantry/api/v1alpha1"
	"tenantry.dev/tenantry/hack/chaos/oracle"
	"tenantry.dev/tenantry/hack/stack/proc"
)

// settle waits until Tenantry says that the pending changes are in force, and then at once holds it to its word.
func (r *run) settle() error {
	if err := steps(r.committed, until(r.WaitForServers)); err != nil {
		return err
	}
	for _, c := range r.pending {
		c.settled()
	}
	for _, c := range r.pending {
		for server := range r.Servers {
			for _, ask := range []oracle.Ask{oracle.Read, oracle.MemberWrite} {
				r.load.ask(server, c.tenant, ask, r.load.token(c.tenant, ask))
			}
		}
	}
	r.pending = nil
	return nil
}

// committed waits until the operator says that the pending changes are in Postgres, whatever KMS and S3 are doing.
func (r *run) committed() error {
	for _, c := range r.pending {
		if err := proc.Poll(func() error { return r.shows(c.tenant, v1alpha1.DatabaseReady) }); err != nil {
			return err
		}
	}
	return nil
}

// shows checks that a Tenant has a condition and its identity is Ready, or that a deleted Tenant is gone.
func (r *run) shows(n int, condition string) error {
	tenant, identity := objectsOf(n)
	if r.oracle.Wanted(n)[oracle.Present] {
		return errors.Join(r.has(tenant, condition), r.has(identity, v1alpha1.Ready))
	}
	if err := r.kube.Get(ctx, client.ObjectKeyFromObject(tenant), tenant); !apierrors.IsNotFound(err) {
		return errors.Join(fmt.Errorf("the Tenant %s is not gone", tenant.Name), err)
	}
	return nil
}

type object interface {
	client.Object
	CommonStatus() *v1alpha1.Status
}

func (r *run) has(o object, condition string) error {
	if err := r.kube.Get(ctx, client.ObjectKeyFromObject(o), o); err != nil {
		return err
	}
	c := meta.FindStatusCondition(o.CommonStatus().Conditions, condition)
	if c == nil || c.Status != metav1.ConditionTrue || c.ObservedGeneration != o.GetGeneration() {
		return fmt.Errorf("%T %s is not %s at generation %d: %+v", o, o.GetName(), condition, o.GetGeneration(), c)
	}
	return nil
}

// awaitReady waits for every object.
func (r *run) awaitReady() error {
	for n := range r.tenants {
		if err := proc.Poll(func() error { return r.shows(n, v1alpha1.Ready) }); err != nil {
			return err
		}
	}
	return proc.Poll(func() error {
		var list v1alpha1.RolePolicyList
		err := r.kube.List(ctx, &list)
		for i := range list.Items {
			err = errors.Join(err, r.has(&list.Items[i], v1alpha1.Ready))
		}
		return err
	})
}

// metricIs waits until each server has shown a value.
func (r *run) metricIs(series string, want float64) func() error {
	return func() error {
		for _, server := range r.Servers {
			if err := proc.Poll(func() error {
				got, err := metric(server.MetricsURL, series)
				if err == nil && got != want {
					err = fmt.Errorf("%s of %s is %v, want %v", series, server.Spec.Name, got, want)
				}
				return err
			}); err != nil {
				return err
			}
		}
		return nil
	}
}

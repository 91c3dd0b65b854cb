package controllers

import (
	"context"
	"maps"
	"sync"
	"time"

	"k8s.io/apimachinery/pkg/api/equality"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/util/resourceversion"
	"k8s.io/apimachinery/pkg/util/wait"
	"k8s.io/client-go/util/workqueue"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller"
	"sigs.k8s.io/controller-runtime/pkg/event"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"tenantry.dev/tenantry/api/v1alpha1"
	"tenantry.dev/tenantry/internal/store"
)

const (
	passTimeout   = time.Minute
	maxRetryDelay = 10 * time.Second
	// cacheLag is how long to wait for the cache to catch up with the API server.
	cacheLag = 100 * time.Millisecond
)

// object is any of the four kinds.
type object interface {
	client.Object
	CommonStatus() *v1alpha1.Status
}

type pointerTo[T any] interface {
	*T
	object
}

// pass is one reconcile of one object.
type pass struct {
	target
	// settled says that the object was Ready at this generation, so whatever needs changing has drifted.
	settled bool
	// next is when to look again, if sooner than usual.
	next time.Duration
	// unfinished is set while a background job has yet to answer, and quiet while that is not worth a status write.
	unfinished, quiet bool
}

func (p *pass) lookAgain(after time.Duration) {
	if after = max(after, time.Millisecond); p.next == 0 || after < p.next {
		p.next = after
	}
}

// loop is the flow that every kind shares: read the object, run its steps, write its status once.
type loop[T any, P pointerTo[T]] struct {
	*operator
	kind store.Kind
	// steps changes the object's status in place. gone runs when there is no object.
	steps func(context.Context, *pass, P) error
	gone  func(context.Context, *pass) error
	// written holds, by key, the resource version of a write that the cache may not show yet.
	written sync.Map
}

func control[T any, P pointerTo[T]](mgr manager.Manager, o *operator, kind store.Kind,
	steps func(context.Context, *pass, P) error, gone func(context.Context, *pass) error) error {
	enqueue := func(q queue, obj client.Object, priority int) { add(q, keyOf(obj), priority) }
	return builder.ControllerManagedBy(mgr).Named(metricName(kind)).
		Watches(P(new(T)), handler.Funcs{
			CreateFunc: func(_ context.Context, e event.CreateEvent, q queue) {
				if status := e.Object.(P).CommonStatus(); status.ObservedGeneration == e.Object.GetGeneration() {
					enqueue(q, e.Object, routinePriority)
				} else {
					enqueue(q, e.Object, normalPriority)
				}
			},
			UpdateFunc: func(_ context.Context, e event.UpdateEvent, q queue) {
				if edited(e.ObjectOld, e.ObjectNew) {
					enqueue(q, e.ObjectNew, urgentPriority)
				}
			},
			DeleteFunc: func(_ context.Context, e event.DeleteEvent, q queue) { enqueue(q, e.Object, urgentPriority) },
		}).
		WatchesRawSource(o.waker.source(kind)).
		WithOptions(controller.Options{
			MaxConcurrentReconciles: o.Workers,
			ReconciliationTimeout:   passTimeout,
			UsePriorityQueue:        new(true),
			RateLimiter:             workqueue.NewTypedItemExponentialFailureRateLimiter[reconcile.Request](100*time.Millisecond, maxRetryDelay),
		}).
		Complete(&loop[T, P]{operator: o, kind: kind, steps: steps, gone: gone})
}

// edited passes over the operator's own writes.
func edited(before, after client.Object) bool {
	return before.GetUID() != after.GetUID() || before.GetGeneration() != after.GetGeneration() ||
		!before.GetDeletionTimestamp().Equal(after.GetDeletionTimestamp()) ||
		len(after.GetFinalizers()) < len(before.GetFinalizers()) || !maps.Equal(before.GetAnnotations(), after.GetAnnotations())
}

// Reconcile implements reconcile.Reconciler.
func (l *loop[T, P]) Reconcile(ctx context.Context, request reconcile.Request) (reconcile.Result, error) {
	p := &pass{target: target{l.kind, keyOfName(request.NamespacedName)}}
	obj := P(new(T))
	if err := l.client.Get(ctx, request.NamespacedName, obj); apierrors.IsNotFound(err) {
		return l.confirmGone(ctx, p, request)
	} else if err != nil {
		return reconcile.Result{}, err
	}
	if l.stale(p.key, obj) {
		return reconcile.Result{RequeueAfter: cacheLag}, nil
	}

	l.waker.forget(p.target)
	before := obj.DeepCopyObject().(P)
	status := obj.CommonStatus()
	p.settled = status.ObservedGeneration == obj.GetGeneration() && meta.IsStatusConditionTrue(status.Conditions, v1alpha1.Ready)
	err := l.steps(ctx, p, obj)
	if apierrors.IsConflict(err) {
		return reconcile.Result{RequeueAfter: cacheLag}, nil
	}

	leaving := obj.GetDeletionTimestamp() != nil && err == nil
	if !leaving && !p.hushed(err) {
		summarize(p, obj, err)
		before.SetResourceVersion(obj.GetResourceVersion())
		before.SetFinalizers(obj.GetFinalizers())
		if !equality.Semantic.DeepEqual(before, obj) {
			if err := l.client.Status().Update(ctx, obj); apierrors.IsConflict(err) || apierrors.IsNotFound(err) {
				return reconcile.Result{RequeueAfter: cacheLag}, nil
			} else if err != nil {
				return reconcile.Result{}, err
			}
			l.written.Store(p.key, obj.GetResourceVersion())
			l.announce(before, obj)
		}
	}
	observeState(p.target, obj)
	return l.schedule(p, err)
}

// hushed says that the only news is a job that has just begun.
func (p *pass) hushed(err error) bool {
	if !p.quiet || err == nil {
		return p.quiet
	}
	h, _ := asHalt(err)
	return h.reason == v1alpha1.ReasonProgressing
}

func (l *loop[T, P]) schedule(p *pass, err error) (reconcile.Result, error) {
	if err == nil {
		// The sweeper finds changed rows sooner, with one query for all objects.
		p.lookAgain(wait.Jitter(max(l.DriftInterval, l.CloudDriftInterval), 0.2))
	} else if _, expected := asHalt(err); expected {
		p.lookAgain(wait.Jitter(l.DriftInterval, 0.2))
	} else {
		return reconcile.Result{}, err
	}
	return reconcile.Result{RequeueAfter: p.next, Priority: new(routinePriority)}, nil
}

// confirmGone asks the API server too: the cache of a new leader can be behind the rows that the last one wrote.
func (l *loop[T, P]) confirmGone(ctx context.Context, p *pass, request reconcile.Request) (reconcile.Result, error) {
	if err := l.live.Get(ctx, request.NamespacedName, P(new(T))); err == nil {
		return reconcile.Result{RequeueAfter: time.Second}, nil
	} else if !apierrors.IsNotFound(err) && !meta.IsNoMatchError(err) {
		return reconcile.Result{}, err
	}
	l.waker.forget(p.target)
	l.written.Delete(p.key)
	observeState(p.target, nil)
	return reconcile.Result{}, l.gone(ctx, p)
}

// stale says that the cache has yet to show our last status, so that comparing with it would mislead.
func (l *loop[T, P]) stale(key string, obj P) bool {
	written, ok := l.written.Load(key)
	if !ok {
		return false
	}
	order, err := resourceversion.CompareResourceVersion(obj.GetResourceVersion(), written.(string))
	if err != nil || order >= 0 {
		l.written.Delete(key)
		return false
	}
	// Versions go back when etcd is restored, so do not wait for ever.
	time.AfterFunc(5*time.Second, func() { l.written.CompareAndDelete(key, written) })
	return true
}

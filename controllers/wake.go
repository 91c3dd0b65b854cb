package controllers

import (
	"context"
	"strings"
	"sync"

	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/sets"
	"k8s.io/client-go/util/workqueue"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller/priorityqueue"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"
	"sigs.k8s.io/controller-runtime/pkg/source"

	"tenantry.dev/tenantry/internal/store"
)

// An edit or a deletion may take access away, so it goes ahead of new objects, which go ahead of checks for drift.
const (
	routinePriority = handler.LowPriority
	normalPriority  = 0
	urgentPriority  = 100
)

type queue = workqueue.TypedRateLimitingInterface[reconcile.Request]

// target names an object of any kind.
type target struct {
	kind store.Kind
	key  string
}

func (t target) holder() string { return t.kind.Holder(t.key) }

func keyOf(obj client.Object) string { return keyOfName(client.ObjectKeyFromObject(obj)) }

func keyOfName(name types.NamespacedName) string { return strings.TrimPrefix(name.String(), "/") }

func nameOf(key string) types.NamespacedName {
	if namespace, name, ok := strings.Cut(key, "/"); ok {
		return types.NamespacedName{Namespace: namespace, Name: name}
	}
	return types.NamespacedName{Name: key}
}

func add(q queue, key string, priority int) {
	q.(priorityqueue.PriorityQueue[reconcile.Request]).AddWithOpts(
		priorityqueue.AddOpts{Priority: &priority}, reconcile.Request{NamespacedName: nameOf(key)})
}

// waker reconciles exactly the objects that depend on a change to the rows. A pass watches a topic before it reads
// what the topic stands for, and a writer publishes it after the commit, so no change falls between the two.
type waker struct {
	mu       sync.Mutex
	queues   map[store.Kind]queue
	watchers map[string]sets.Set[target]
	topics   map[target][]string
}

func newWaker() *waker {
	return &waker{queues: map[store.Kind]queue{}, watchers: map[string]sets.Set[target]{}, topics: map[target][]string{}}
}

func (w *waker) source(kind store.Kind) source.Source {
	return source.Func(func(_ context.Context, q queue) error {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.queues[kind] = q
		return nil
	})
}

// watch lasts until the target's next pass.
func (w *waker) watch(t target, topics ...string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, topic := range topics {
		if w.watchers[topic] == nil {
			w.watchers[topic] = sets.Set[target]{}
		}
		w.watchers[topic].Insert(t)
	}
	w.topics[t] = append(w.topics[t], topics...)
}

func (w *waker) forget(t target) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, topic := range w.topics[t] {
		if w.watchers[topic].Delete(t).Len() == 0 {
			delete(w.watchers, topic)
		}
	}
	delete(w.topics, t)
}

func (w *waker) publish(topics ...string) {
	woken := sets.Set[target]{}
	w.mu.Lock()
	for _, topic := range topics {
		for t := range w.watchers[topic] {
			woken.Insert(t)
		}
	}
	w.mu.Unlock()
	for t := range woken {
		w.wake(t, normalPriority)
	}
}

// wake reports false while the kind's controller has not started.
func (w *waker) wake(t target, priority int) bool {
	w.mu.Lock()
	q := w.queues[t.kind]
	w.mu.Unlock()
	if q != nil {
		add(q, t.key, priority)
	}
	return q != nil
}

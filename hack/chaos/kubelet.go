package main

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/proc"
)

// kubelet does the one thing for Tenantry that a cluster would: it starts a process that has ended.
type kubelet struct {
	pods     map[*proc.Process]*pod
	stopping atomic.Bool
	watchers sync.WaitGroup
}

type pod struct {
	// An operator exits when it loses the Lease, or starts without Postgres. A server has no such reason.
	mayExit       bool
	held          atomic.Bool
	kills, starts atomic.Int64
}

func newKubelet(s *stack.Stack) *kubelet {
	k := &kubelet{pods: map[*proc.Process]*pod{}}
	for _, server := range s.Servers {
		k.pods[server.Process] = &pod{}
	}
	for _, operator := range s.Operators {
		k.pods[operator.Process] = &pod{mayExit: true}
	}
	for p, pod := range k.pods {
		k.watchers.Go(func() {
			for ; !k.stopping.Load(); time.Sleep(200 * time.Millisecond) {
				if !p.Running() && !pod.held.Load() {
					pod.starts.Add(1)
					_ = p.Start() // a failed start is tried again, and awaitReady tells of one that never works
				}
			}
		})
	}
	return k
}

// hold sends SIGKILL, and keeps the process down until release is called.
func (k *kubelet) hold(p *proc.Process) (release func()) {
	pod := k.pods[p]
	pod.held.Store(true)
	pod.kills.Add(1)
	p.Kill()
	return func() { pod.held.Store(false) }
}

// kill sends SIGKILL.
func (k *kubelet) kill(p *proc.Process) { k.hold(p)() }

func (k *kubelet) awaitReady() error {
	for p := range k.pods {
		if err := proc.Poll(p.Spec.Ready); err != nil {
			return fmt.Errorf("%s is not ready: %w", p.Spec.Name, err)
		}
	}
	return nil
}

// stop ends the restarts and the processes.
func (k *kubelet) stop(end func(*proc.Process)) {
	k.stopping.Store(true)
	done := make(chan struct{})
	go func() {
		k.watchers.Wait()
		close(done)
	}()
	// A watcher may be in the middle of a start.
	for last := false; !last; {
		select {
		case <-done:
			last = true
		case <-time.After(300 * time.Millisecond):
		}
		for p := range k.pods {
			end(p)
		}
	}
}

// crashes describes the panics, and the exits that nothing explains.
func (k *kubelet) crashes() (restarts int, found []string) {
	for p, pod := range k.pods {
		restarts += int(pod.starts.Load())
		if extra := pod.starts.Load() - pod.kills.Load(); extra > 0 && !pod.mayExit {
			found = append(found, fmt.Sprintf("%s exited %d times by itself", p.Spec.Name, extra))
		}
		for line := range strings.Lines(p.Output()) {
			if strings.Contains(line, "panic: ") || strings.Contains(line, "Observed a panic") || strings.HasPrefix(line, "fatal error:") {
				found = append(found, fmt.Sprintf("%s: %.200s", p.Spec.Name, line))
			}
		}
	}
	return restarts, found
}

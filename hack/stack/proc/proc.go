// Package proc runs the child processes of tests and of the local stack. A
// child logs to a file, can be stopped, killed and started again on the same
// ports, and on Linux never outlives its parent.
package proc

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"time"
)

// stopGrace is how long a child may take to leave before it is killed.
const stopGrace = 45 * time.Second

// Spec says how to run a child.
type Spec struct {
	// Name names the child in errors, and its log file.
	Name string
	Path string
	Args []string
	// Env is added to Environ.
	Env []string
	// Dir is the working directory, and holds the log file Name.log.
	Dir string
	// User runs the child as someone else; see Unprivileged.
	User *syscall.Credential
	// StopSignal asks the child to leave, also when the parent dies. By
	// default Stop sends SIGTERM and the parent's death sends SIGKILL.
	StopSignal syscall.Signal
	// Ready is polled after each start until it returns nil.
	Ready func() error
}

// Process is a child that can be started any number of times.
type Process struct {
	// Spec may be edited while the child is stopped.
	Spec Spec

	mu  sync.Mutex
	run *run
}

// run is one life of a Process. err may be read once done is closed.
type run struct {
	pid  int
	done chan struct{}
	err  error
}

func (r *run) exited() bool {
	select {
	case <-r.done:
		return true
	default:
		return false
	}
}

// Start runs a child and waits until it is ready.
func Start(spec Spec) (*Process, error) {
	p := &Process{Spec: spec}
	if err := p.Start(); err != nil {
		return nil, err
	}
	return p, nil
}

// Start runs a stopped child and waits until it is ready. A child that does not
// become ready is killed, and the error ends with the last lines of its log.
func (p *Process) Start() error {
	r, err := p.launch()
	if err != nil {
		return fmt.Errorf("start %s: %w", p.Spec.Name, err)
	}
	if p.Spec.Ready == nil {
		return nil
	}
	err = Poll(func() error {
		if r.exited() {
			return Abort(fmt.Errorf("it exited (%v)", r.err))
		}
		return p.Spec.Ready()
	})
	if err != nil {
		p.Kill()
		return fmt.Errorf("%s did not become ready: %w\n%s", p.Spec.Name, err, p.Tail(20))
	}
	return nil
}

func (p *Process) launch() (*run, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.run != nil && !p.run.exited() {
		return nil, errors.New("it is already running")
	}
	log, err := os.OpenFile(p.LogPath(), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer func() { _ = log.Close() }() // the child has its own descriptor

	cmd := exec.Command(p.Spec.Path, p.Spec.Args...)
	cmd.Dir, cmd.Env = p.Spec.Dir, append(Environ(), p.Spec.Env...)
	cmd.Stdout, cmd.Stderr = log, log
	// Its own process group keeps a terminal's Ctrl-C away from the child, so
	// that the parent can stop its children in order.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Credential: p.Spec.User}
	dieWithParent(cmd.SysProcAttr, p.signalOr(syscall.SIGKILL))

	r, started := &run{done: make(chan struct{})}, make(chan error)
	go func() {
		// The parent-death signal follows the thread that forked, not the process.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		started <- err
		if err == nil {
			r.err = cmd.Wait()
			close(r.done)
		}
	}()
	if err := <-started; err != nil {
		return nil, err
	}
	r.pid, p.run = cmd.Process.Pid, r
	return r, nil
}

func (p *Process) signalOr(fallback syscall.Signal) syscall.Signal {
	if p.Spec.StopSignal != 0 {
		return p.Spec.StopSignal
	}
	return fallback
}

// live returns the current run, or nil when the child is not running.
func (p *Process) live() *run {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.run == nil || p.run.exited() {
		return nil
	}
	return p.run
}

// Running reports whether the child is alive.
func (p *Process) Running() bool { return p.live() != nil }

// PID returns the child's process id, or 0 when it is not running.
func (p *Process) PID() int {
	if r := p.live(); r != nil {
		return r.pid
	}
	return 0
}

// Signal sends sig to the child and does not wait.
func (p *Process) Signal(sig syscall.Signal) error {
	r := p.live()
	if r == nil {
		return fmt.Errorf("%s is not running", p.Spec.Name)
	}
	return syscall.Kill(r.pid, sig)
}

// Wait waits for the child's latest run to end, and returns nil if it exited 0.
func (p *Process) Wait() error {
	p.mu.Lock()
	r := p.run
	p.mu.Unlock()
	if r == nil {
		return fmt.Errorf("%s never ran", p.Spec.Name)
	}
	<-r.done
	return r.err
}

// Stop asks the child to leave and waits; one that lingers is killed. Wait then
// tells how it ended. Stopping a stopped child does nothing.
func (p *Process) Stop() {
	r := p.live()
	if r == nil {
		return
	}
	_ = syscall.Kill(r.pid, p.signalOr(syscall.SIGTERM)) // it may have just exited
	select {
	case <-r.done:
	case <-time.After(stopGrace):
		p.Kill()
	}
}

// Kill sends SIGKILL to the child's process group and waits.
func (p *Process) Kill() {
	if r := p.live(); r != nil {
		_ = syscall.Kill(-r.pid, syscall.SIGKILL) // it may have just exited
		<-r.done
	}
}

// Restart stops the child if it runs, and starts it again.
func (p *Process) Restart() error {
	p.Stop()
	return p.Start()
}

// LogPath is the file that holds the output of all of the child's runs.
func (p *Process) LogPath() string { return filepath.Join(p.Spec.Dir, p.Spec.Name+".log") }

// Output returns everything that the child has written, over all its runs.
func (p *Process) Output() string {
	out, err := os.ReadFile(p.LogPath())
	if err != nil {
		return err.Error()
	}
	return string(out)
}

// Tail returns the last n lines of Output.
func (p *Process) Tail(n int) string {
	lines := strings.Split(strings.TrimRight(p.Output(), "\n"), "\n")
	return strings.Join(lines[max(0, len(lines)-n):], "\n")
}

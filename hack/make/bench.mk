# BENCHFLAGS reaches the program, as in: make bench BENCHFLAGS='-only decisions,rls -turn 3s'
BENCHFLAGS ?=

.PHONY: bench needs-bench

bench: needs-bench $(KUBE_TOOLS) bin/opa build ## Measure speed against the targets and against OPA: about 20 minutes
	@hack/build.sh . ./hack/bench bench -w
	@exec bin/bench $(BENCHFLAGS)

needs-bench:
	@hack/packages.sh check bench

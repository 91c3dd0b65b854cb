# Each Go program that we run is pinned in a module of its own under hack/tools,
# and built into bin once, and again when its pin changes. A link in bin is
# someone's own copy, and is left alone.

KUBE_TOOLS := $(if $(KUBEBUILDER_ASSETS),,bin/etcd bin/kube-apiserver bin/kubectl)

# Without these, Kubernetes reports version 0.0.0 and clients refuse it.
KUBE_VERSION := $(shell awk '{ for (i = 1; i < NF; i++) if ($$i == "k8s.io/kubernetes") print $$(i + 1) }' hack/tools/kubernetes/go.mod)
KUBE_LDFLAGS := $(foreach pkg,component-base/version client-go/pkg/version,-X k8s.io/$(pkg).gitVersion=$(KUBE_VERSION))

# $(call tool,program,module,package,linker flags)
define tool
bin/$1: $(if $(shell find bin -name $1 -type l),,hack/tools/$2/go.mod)
	@hack/build.sh hack/tools/$2 $3 $1 '$(strip -s -w $4)'
	@touch $$@
endef

$(eval $(call tool,caddy,caddy,github.com/caddyserver/caddy/v2/cmd/caddy))
$(eval $(call tool,controller-gen,controller-gen,sigs.k8s.io/controller-tools/cmd/controller-gen))
$(eval $(call tool,etcd,etcd,go.etcd.io/etcd/server/v3))
$(eval $(call tool,golangci-lint,golangci-lint,github.com/golangci/golangci-lint/v2/cmd/golangci-lint))
$(eval $(call tool,helm,helm,helm.sh/helm/v4/cmd/helm))
$(eval $(call tool,kube-apiserver,kubernetes,k8s.io/kubernetes/cmd/kube-apiserver,$(KUBE_LDFLAGS)))
$(eval $(call tool,kubectl,kubernetes,k8s.io/kubernetes/cmd/kubectl,$(KUBE_LDFLAGS)))
$(eval $(call tool,opa,opa,github.com/open-policy-agent/opa))
$(eval $(call tool,weed,seaweedfs,github.com/seaweedfs/seaweedfs/weed))

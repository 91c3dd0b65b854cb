generate:: bin/controller-gen
	bin/controller-gen object crd rbac:roleName=tenantry-operator \
		paths=./api/... paths=./controllers/... paths=./webhook/... \
		output:crd:dir=config/crd output:rbac:dir=config/rbac

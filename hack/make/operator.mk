generate:: bin/controller-gen
	bin/controller-gen object crd rbac:roleName=tenantry-operator webhook \
		paths=./api/... paths=./controllers/... paths=./webhook/... \
		output:crd:dir=config/crd output:rbac:dir=config/rbac output:webhook:dir=config/webhook

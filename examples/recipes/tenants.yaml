apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata: {name: wayfarer}
spec:
  attributes: {tier: gold}
  projects: [{name: web}, {name: archive}]
---
apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata: {name: thrifty}
spec:
  projects: [{name: archive}]
---
apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata: {name: overdue}
spec:
  attributes: {tier: gold, unpaid: "true"}

apiVersion: v2
name: tenantry
description: Tenant isolation from Kubernetes manifests, with an auth server
type: application
version: 0.1.0
appVersion: dev
kubeVersion: ">=1.30.0-0"

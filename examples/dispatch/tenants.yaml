apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata:
  name: acme
spec:
  id: 5d1c0a7e-3b52-4c19-9f60-8a2e41d7b903
  displayName: Acme Freight
  attributes:
    tier: gold
  projects:
    - name: web
    - name: depot
---
apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata:
  name: globex
spec:
  id: c4a9f3d2-7e18-4b60-a5d4-1f0e6b8c2a77
  displayName: Globex Couriers
  projects:
    - name: web

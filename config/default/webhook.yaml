# Generated from config/chart by `make generate`. Do not edit.
apiVersion: v1
kind: Service
metadata:
  name: tenantry-webhook
  namespace: "tenantry-system"
  labels:
    app.kubernetes.io/name: tenantry
    app.kubernetes.io/component: operator
spec:
  selector:
    app.kubernetes.io/name: tenantry
    app.kubernetes.io/component: operator
  ports:
    - {name: webhook, port: 443, targetPort: webhook}
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata:
  name: tenantry
webhooks:
- admissionReviewVersions:
  - v1
  clientConfig:
    service:
      name: tenantry-webhook
      namespace: tenantry-system
      path: /validate-tenantry-dev-v1alpha1-tenant
  failurePolicy: Ignore
  matchConditions:
  - expression: oldObject == null || object.spec != oldObject.spec
    name: spec-changed
  name: tenants.tenantry.dev
  rules:
  - apiGroups:
    - tenantry.dev
    apiVersions:
    - v1alpha1
    operations:
    - CREATE
    - UPDATE
    resources:
    - tenants
  sideEffects: None
  timeoutSeconds: 10
- admissionReviewVersions:
  - v1
  clientConfig:
    service:
      name: tenantry-webhook
      namespace: tenantry-system
      path: /validate-tenantry-dev-v1alpha1-tenantidentity
  failurePolicy: Ignore
  matchConditions:
  - expression: oldObject == null || object.spec != oldObject.spec
    name: spec-changed
  name: tenantidentities.tenantry.dev
  rules:
  - apiGroups:
    - tenantry.dev
    apiVersions:
    - v1alpha1
    operations:
    - CREATE
    - UPDATE
    resources:
    - tenantidentities
  sideEffects: None
  timeoutSeconds: 10
- admissionReviewVersions:
  - v1
  clientConfig:
    service:
      name: tenantry-webhook
      namespace: tenantry-system
      path: /validate-tenantry-dev-v1alpha1-serviceaccount
  failurePolicy: Ignore
  matchConditions:
  - expression: oldObject == null || object.spec != oldObject.spec
    name: spec-changed
  name: serviceaccounts.tenantry.dev
  rules:
  - apiGroups:
    - tenantry.dev
    apiVersions:
    - v1alpha1
    operations:
    - CREATE
    - UPDATE
    resources:
    - serviceaccounts
  sideEffects: None
  timeoutSeconds: 10
- admissionReviewVersions:
  - v1
  clientConfig:
    service:
      name: tenantry-webhook
      namespace: tenantry-system
      path: /validate-tenantry-dev-v1alpha1-rolepolicy
  failurePolicy: Ignore
  matchConditions:
  - expression: oldObject == null || object.spec != oldObject.spec
    name: spec-changed
  name: rolepolicies.tenantry.dev
  rules:
  - apiGroups:
    - tenantry.dev
    apiVersions:
    - v1alpha1
    operations:
    - CREATE
    - UPDATE
    resources:
    - rolepolicies
  sideEffects: None
  timeoutSeconds: 10

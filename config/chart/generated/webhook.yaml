# The operator fills in each caBundle, unless it runs with --webhook files.
#
# failurePolicy is Ignore because the reconcilers make the same checks: what gets in while no operator runs is
# Stalled and never in force, and a cluster can be rebuilt from Git in one apply.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata:
  name: tenantry
webhooks:
- name: tenants.tenantry.dev
  admissionReviewVersions: [v1]
  sideEffects: None
  failurePolicy: Ignore
  timeoutSeconds: 10
  clientConfig:
    service:
      name: tenantry-webhook
      namespace: tenantry-system
      path: /validate-tenantry-dev-v1alpha1-tenant
  matchConditions:
  - name: spec-changed
    expression: oldObject == null || object.spec != oldObject.spec
  rules:
  - apiGroups: [tenantry.dev]
    apiVersions: [v1alpha1]
    operations: [CREATE, UPDATE]
    resources: [tenants]
- name: tenantidentities.tenantry.dev
  admissionReviewVersions: [v1]
  sideEffects: None
  failurePolicy: Ignore
  timeoutSeconds: 10
  clientConfig:
    service:
      name: tenantry-webhook
      namespace: tenantry-system
      path: /validate-tenantry-dev-v1alpha1-tenantidentity
  matchConditions:
  - name: spec-changed
    expression: oldObject == null || object.spec != oldObject.spec
  rules:
  - apiGroups: [tenantry.dev]
    apiVersions: [v1alpha1]
    operations: [CREATE, UPDATE]
    resources: [tenantidentities]
- name: serviceaccounts.tenantry.dev
  admissionReviewVersions: [v1]
  sideEffects: None
  failurePolicy: Ignore
  timeoutSeconds: 10
  clientConfig:
    service:
      name: tenantry-webhook
      namespace: tenantry-system
      path: /validate-tenantry-dev-v1alpha1-serviceaccount
  matchConditions:
  - name: spec-changed
    expression: oldObject == null || object.spec != oldObject.spec
  rules:
  - apiGroups: [tenantry.dev]
    apiVersions: [v1alpha1]
    operations: [CREATE, UPDATE]
    resources: [serviceaccounts]
- name: rolepolicies.tenantry.dev
  admissionReviewVersions: [v1]
  sideEffects: None
  failurePolicy: Ignore
  timeoutSeconds: 10
  clientConfig:
    service:
      name: tenantry-webhook
      namespace: tenantry-system
      path: /validate-tenantry-dev-v1alpha1-rolepolicy
  matchConditions:
  - name: spec-changed
    expression: oldObject == null || object.spec != oldObject.spec
  rules:
  - apiGroups: [tenantry.dev]
    apiVersions: [v1alpha1]
    operations: [CREATE, UPDATE]
    resources: [rolepolicies]

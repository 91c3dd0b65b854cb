# The operator writes credentials into tenants' namespaces, and RBAC cannot say "only
# its own Secrets". This does, so that it can neither delete nor forge anyone else's.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: tenantry-operator-secrets
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - apiGroups: [""]
        apiVersions: [v1]
        resources: [secrets]
        operations: [CREATE, UPDATE, DELETE]
  matchConditions:
    - name: the-operator
      expression: request.userInfo.username == 'system:serviceaccount:{{ .Release.Namespace }}:tenantry-operator'
  variables:
    # A Secret's type never changes.
    - name: secret
      expression: "oldObject != null ? oldObject : object"
  validations:
    - expression: >-
        variables.secret.type == 'tenantry.dev/client-credentials' ||
        request.namespace == '{{ .Release.Namespace }}' && variables.secret.type == 'kubernetes.io/tls' &&
        variables.secret.metadata.name == 'tenantry-webhook-cert'
      message: The Tenantry operator may write only its own Secrets.
      reason: Forbidden
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: tenantry-operator-secrets
spec:
  policyName: tenantry-operator-secrets
  validationActions: [Deny]

# Sends every request that enters the ingress gateway to Tenantry. To guard one workload at its sidecar, put this in
# its namespace and select its pods.
apiVersion: security.istio.io/v1
kind: AuthorizationPolicy
metadata:
  name: tenantry
  namespace: istio-system
spec:
  selector:
    matchLabels:
      istio: ingressgateway
  action: CUSTOM
  provider:
    name: tenantry
  # No path is left out, since on such a path a client's own X-Tenantry-* headers would reach the service.
  # Open a path with a public route instead.
  rules:
  - {}

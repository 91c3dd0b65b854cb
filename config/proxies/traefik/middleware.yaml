# For Traefik in Kubernetes. Name it in an IngressRoute's middlewares, or annotate an Ingress with
#   traefik.ingress.kubernetes.io/router.middlewares: tenantry-system-tenantry@kubernetescrd
apiVersion: traefik.io/v1alpha1
kind: Middleware
metadata:
  name: tenantry
  namespace: tenantry-system
spec:
  forwardAuth:
    address: http://tenantry.tenantry-system.svc:8181/v1/forward-auth
    # When true, an earlier hop's X-Forwarded-Uri and -Method are passed on in place of the real ones.
    trustForwardHeader: false
    # Traefik removes the client's headers that match, then copies Tenantry's. The pattern covers X.Tenantry.Subject
    # and X_Tenantry_Subject, which PHP and CGI read as X-Tenantry-Subject.
    authResponseHeadersRegex: (?i)^x.tenantry.
    authResponseHeaders: [X-Request-Id]

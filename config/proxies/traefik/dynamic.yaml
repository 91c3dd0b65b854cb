# For Traefik's file provider: traefik --entryPoints.web.address=127.0.0.1:8000 --providers.file.filename=dynamic.yaml
http:
  routers:
    service:
      rule: PathPrefix(`/`)
      # Keep tenantry first, before anything that rewrites the path.
      middlewares: [tenantry]
      service: service
  services:
    service:
      loadBalancer:
        servers:
        - url: http://127.0.0.1:3000
  middlewares:
    tenantry:
      forwardAuth:
        address: http://127.0.0.1:8181/v1/forward-auth
        # When true, an earlier hop's X-Forwarded-Uri and -Method are passed on in place of the real ones.
        trustForwardHeader: false
        # Traefik removes the client's headers that match, then copies Tenantry's. The pattern covers X.Tenantry.Subject
        # and X_Tenantry_Subject, which PHP and CGI read as X-Tenantry-Subject.
        authResponseHeadersRegex: (?i)^x.tenantry.
        authResponseHeaders: [X-Request-Id]

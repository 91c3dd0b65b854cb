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
        # These replace whatever the client sent.
        authResponseHeaders:
        - X-Tenantry-Tenant
        - X-Tenantry-Tenant-Id
        - X-Tenantry-Subject
        - X-Tenantry-Actor
        - X-Tenantry-Roles
        - X-Tenantry-Projects
        - X-Tenantry-Context
        - X-Tenantry-Cut
        - X-Request-Id

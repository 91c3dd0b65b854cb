# Tells the mesh where Tenantry is. Add it to your install: istioctl install -f your.yaml -f mesh.yaml
# With Helm, the same meshConfig goes into the values of the istiod chart.
apiVersion: install.istio.io/v1alpha1
kind: IstioOperator
spec:
  meshConfig:
    extensionProviders:
    - name: tenantry
      # gRPC, because only that way tells Tenantry the proxy's own peer. A sidecar does not add to X-Forwarded-For.
      envoyExtAuthzGrpc:
        service: tenantry.tenantry-system.svc.cluster.local
        port: 9191
        timeout: 2s
        failOpen: false
        statusOnError: "503"

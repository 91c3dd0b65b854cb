# Generated from config/chart by `make generate`. Do not edit.
# For proxies and services. Never expose it outside the cluster.
apiVersion: v1
kind: Service
metadata:
  name: tenantry
  namespace: "tenantry-system"
  labels:
    app.kubernetes.io/name: tenantry
    app.kubernetes.io/component: server
spec:
  selector:
    app.kubernetes.io/name: tenantry
    app.kubernetes.io/component: server
  ports:
    - {name: decision, port: 8181, targetPort: decision, appProtocol: http}
    - {name: grpc, port: 9191, targetPort: grpc, appProtocol: grpc}
---
# For people and robots. Put your ingress in front of it.
apiVersion: v1
kind: Service
metadata:
  name: tenantry-api
  namespace: "tenantry-system"
  labels:
    app.kubernetes.io/name: tenantry
    app.kubernetes.io/component: server
spec:
  selector:
    app.kubernetes.io/name: tenantry
    app.kubernetes.io/component: server
  ports:
    - {name: api, port: 8080, targetPort: api}
---
apiVersion: v1
kind: Service
metadata:
  name: tenantry-operator
  namespace: "tenantry-system"
  labels:
    app.kubernetes.io/name: tenantry
    app.kubernetes.io/component: operator
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: tenantry
    app.kubernetes.io/component: operator
  ports:
    - {name: metrics, port: 9090, targetPort: metrics}
---
apiVersion: v1
kind: Service
metadata:
  name: tenantry-server
  namespace: "tenantry-system"
  labels:
    app.kubernetes.io/name: tenantry
    app.kubernetes.io/component: server
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: tenantry
    app.kubernetes.io/component: server
  ports:
    - {name: metrics, port: 9090, targetPort: metrics}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: tenantry-server
  namespace: "tenantry-system"
  labels:
    app.kubernetes.io/name: tenantry
    app.kubernetes.io/component: server
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: tenantry
      app.kubernetes.io/component: server
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: api}]
    - ports: [{port: decision}, {port: grpc}]
      from:
        - namespaceSelector:
            matchLabels:
              tenantry.dev/decisions: allowed
    - ports: [{port: metrics}]
      from:
        - namespaceSelector: {}

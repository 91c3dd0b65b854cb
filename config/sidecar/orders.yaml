# A service with the auth server beside it, so that a decision is a call on loopback.
# The pod holds the server's database URL and master key: run it only in a namespace
# that you trust as much as the system namespace. Copy the Secret tenantry-server there.
apiVersion: v1
kind: Service
metadata:
  name: orders
spec:
  selector: {app: orders}
  ports:
    - {name: http, port: 80, targetPort: http}
---
# A StatefulSet, so that each pod's audit spool outlives it.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: orders
spec:
  replicas: 2
  serviceName: orders
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: orders}
  template:
    metadata:
      labels: {app: orders}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 90
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        # A native sidecar: it is ready before the service starts, and stops after it.
        - name: tenantry
          restartPolicy: Always
          image: registry.example.com/tenantry:v0.1.0
          args:
            - serve
            - --decision-address=127.0.0.1:8181
            - --api-address=127.0.0.1:8182
            - --grpc-address=
            - --metrics-address=:9090
            - --spool-dir=/var/lib/tenantry/spool
            # The same as the central servers', or their tokens are refused here.
            - --public-url=https://auth.example.com
          env:
            - {name: TENANTRY_DATABASE_URL_FILE, value: /etc/tenantry/secret/database-url}
            - {name: TENANTRY_MASTER_KEY_FILE, value: /etc/tenantry/secret/master-key}
          startupProbe:
            httpGet: {path: /readyz, port: 9090}
            periodSeconds: 1
            failureThreshold: 120
          readinessProbe:
            httpGet: {path: /readyz, port: 9090}
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tenantry, mountPath: /etc/tenantry/secret, readOnly: true}
            - {name: spool, mountPath: /var/lib/tenantry}
      containers:
        - name: orders
          image: registry.example.com/orders:v1
          env:
            - {name: TENANTRY_DECISION_URL, value: "http://127.0.0.1:8181"}
          ports:
            - {name: http, containerPort: 8080}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
      volumes:
        - name: tenantry
          secret: {secretName: tenantry-server}
  volumeClaimTemplates:
    - metadata: {name: spool}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 1Gi}

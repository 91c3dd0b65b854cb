# Generated from config/chart by `make generate`. Do not edit.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: tenantry-server
  namespace: "tenantry-system"
  labels:
    app.kubernetes.io/name: tenantry
    app.kubernetes.io/component: server
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tenantry-server
  namespace: "tenantry-system"
  labels:
    app.kubernetes.io/name: tenantry
    app.kubernetes.io/component: server
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: tenantry
      app.kubernetes.io/component: server
---
# A StatefulSet, so that a replaced pod finds its predecessor's audit spool.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: tenantry-server
  namespace: "tenantry-system"
  labels:
    app.kubernetes.io/name: tenantry
    app.kubernetes.io/component: server
spec:
  serviceName: tenantry-server
  podManagementPolicy: Parallel
  persistentVolumeClaimRetentionPolicy:
    whenDeleted: Retain
    whenScaled: Retain
  selector:
    matchLabels:
      app.kubernetes.io/name: tenantry
      app.kubernetes.io/component: server
  template:
    metadata:
      labels:
        app.kubernetes.io/name: tenantry
        app.kubernetes.io/component: server
    spec:
      serviceAccountName: tenantry-server
      # Service links would be named TENANTRY_*, and so be read as flags.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: tenantry
              app.kubernetes.io/component: server
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: tenantry
              app.kubernetes.io/component: server
      # The drain delay, then open requests, then the spool.
      terminationGracePeriodSeconds: 90
      containers:
        - name: server
          args:
            - serve
            - --api-address=:8080
            - --decision-address=:8181
            - --grpc-address=:9191
            - --metrics-address=:9090
            - --drain-delay=5s
            - --spool-dir=/var/lib/tenantry/spool
            - "--public-url=http://tenantry-api.tenantry-system.svc:8080"
          env:
            - name: TENANTRY_SYSTEM_NAMESPACE
              value: "tenantry-system"
            - name: TENANTRY_DATABASE_URL_FILE
              value: /etc/tenantry/secret/database-url
            - name: TENANTRY_MASTER_KEY_FILE
              value: /etc/tenantry/secret/master-key
          ports:
            - {name: api, containerPort: 8080}
            - {name: decision, containerPort: 8181}
            - {name: grpc, containerPort: 9191}
            - {name: metrics, containerPort: 9090}
          image: "tenantry:dev"
          imagePullPolicy: IfNotPresent
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          resources:
            limits:
              memory: 1Gi
            requests:
              cpu: 500m
              memory: 256Mi
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 3
          volumeMounts:
            - {name: secret, mountPath: /etc/tenantry/secret, readOnly: true}
            - {name: spool, mountPath: /var/lib/tenantry}
      volumes:
        - name: secret
          secret:
            secretName: "tenantry-server"
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata:
        name: spool
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 2Gi
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: tenantry-server
  namespace: "tenantry-system"
  labels:
    app.kubernetes.io/name: tenantry
    app.kubernetes.io/component: server
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: StatefulSet, name: tenantry-server}
  minReplicas: 2
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 70}

# Generated from config/chart by `make generate`. Do not edit.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: tenantry-operator
  namespace: "tenantry-system"
  labels:
    app.kubernetes.io/name: tenantry
    app.kubernetes.io/component: operator
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tenantry-operator
  namespace: "tenantry-system"
  labels:
    app.kubernetes.io/name: tenantry
    app.kubernetes.io/component: operator
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: tenantry
      app.kubernetes.io/component: operator
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tenantry-operator
  namespace: "tenantry-system"
  labels:
    app.kubernetes.io/name: tenantry
    app.kubernetes.io/component: operator
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: tenantry
      app.kubernetes.io/component: operator
  template:
    metadata:
      labels:
        app.kubernetes.io/name: tenantry
        app.kubernetes.io/component: operator
    spec:
      serviceAccountName: tenantry-operator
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
              app.kubernetes.io/component: operator
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: tenantry
              app.kubernetes.io/component: operator
      terminationGracePeriodSeconds: 45
      containers:
        - name: operator
          args:
            - operator
            - --health-address=:8081
            - --metrics-address=:9090
            - --webhook-address=:9443
            - "--server-role=tenantry_server"
            - "--token-url=http://tenantry-api.tenantry-system.svc:8080/oauth/token"
          env:
            - name: TENANTRY_SYSTEM_NAMESPACE
              value: "tenantry-system"
            - name: TENANTRY_DATABASE_URL_FILE
              value: /etc/tenantry/secret/database-url
          ports:
            - {name: health, containerPort: 8081}
            - {name: metrics, containerPort: 9090}
            - {name: webhook, containerPort: 9443}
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
              cpu: 100m
              memory: 128Mi
          startupProbe:
            httpGet: {path: /healthz, port: health}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: health}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: health}
            periodSeconds: 5
            timeoutSeconds: 3
          volumeMounts:
            - {name: secret, mountPath: /etc/tenantry/secret, readOnly: true}
      volumes:
        - name: secret
          secret:
            secretName: "tenantry-operator"

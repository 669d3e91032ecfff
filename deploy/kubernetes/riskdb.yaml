apiVersion: v1
kind: ConfigMap
metadata:
  name: riskdb
data:
  RISKDB_TIMEZONE: UTC
  RISKDB_SCHEDULE: 30 18 * * 1-5
  RISKDB_DASHBOARD_HOSTS: dashboard
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: serve
spec:
  serviceName: serve
  replicas: 1
  selector:
    matchLabels: {app: riskdb, part: serve}
  template:
    metadata:
      labels: {app: riskdb, part: serve}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: serve
          image: riskdb:local
          args: [riskdb, serve, --no-dashboard]
          envFrom: [{configMapRef: {name: riskdb}}]
          env:
            - name: POSTGRES_PASSWORD
              valueFrom: {secretKeyRef: {name: riskdb, key: postgres-password}}
            - {name: RISKDB_DATABASE_URL, value: "postgresql://riskdb:$(POSTGRES_PASSWORD)@postgres:5432/riskdb"}
            - name: PREFECT_PASSWORD
              valueFrom: {secretKeyRef: {name: riskdb, key: prefect-password}}
            - {name: PREFECT_API_AUTH_STRING, value: "riskdb:$(PREFECT_PASSWORD)"}
            - {name: PREFECT_API_URL, value: "http://prefect:4200/api"}
            - {name: RISKDB_DASK_SCHEDULER, value: "tcp://scheduler:8786"}
            - name: RISKDB_ALERTS
              valueFrom: {secretKeyRef: {name: riskdb, key: alerts, optional: true}}
          resources:
            requests: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts: [{name: data, mountPath: /var/lib/riskdb}]
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: dashboard
spec:
  replicas: 1
  selector:
    matchLabels: {app: riskdb, part: dashboard}
  template:
    metadata:
      labels: {app: riskdb, part: dashboard}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      # Only this short step has the owner's password. It gives the dashboard a login that can only read.
      initContainers:
        - name: login
          image: riskdb:local
          args: [sh, -c, "printenv DASHBOARD_PASSWORD | riskdb login add dashboard --role reader --password-stdin"]
          env:
            - name: PGPASSWORD
              valueFrom: {secretKeyRef: {name: riskdb, key: postgres-password}}
            - {name: RISKDB_DATABASE_URL, value: "postgresql://riskdb@postgres:5432/riskdb"}
            - name: DASHBOARD_PASSWORD
              valueFrom: {secretKeyRef: {name: riskdb, key: dashboard-password}}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
      containers:
        - name: dashboard
          image: riskdb:local
          args: [riskdb, dashboard, --port, "8050"]
          envFrom: [{configMapRef: {name: riskdb}}]
          env:
            - name: PGPASSWORD
              valueFrom: {secretKeyRef: {name: riskdb, key: dashboard-password}}
            - {name: RISKDB_DATABASE_URL, value: "postgresql://dashboard@postgres:5432/riskdb"}
            - {name: RISKDB_DASHBOARD_ADDRESS, value: "0.0.0.0"}
            - name: RISKDB_DASHBOARD_PASSWORD
              valueFrom: {secretKeyRef: {name: riskdb, key: dashboard-password}}
          resources:
            requests: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          ports: [{containerPort: 8050}]
          readinessProbe:
            httpGet: {path: /health, port: 8050}
            timeoutSeconds: 10
---
apiVersion: v1
kind: Service
metadata:
  name: dashboard
spec:
  selector: {app: riskdb, part: dashboard}
  ports: [{port: 8050}]

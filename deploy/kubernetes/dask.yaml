apiVersion: apps/v1
kind: Deployment
metadata:
  name: scheduler
spec:
  replicas: 1
  selector:
    matchLabels: {app: riskdb, part: scheduler}
  template:
    metadata:
      labels: {app: riskdb, part: scheduler}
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
      containers:
        - name: scheduler
          image: riskdb:local
          args: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
          resources:
            requests: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          ports: [{containerPort: 8786}]
          readinessProbe:
            tcpSocket: {port: 8786}
---
apiVersion: v1
kind: Service
metadata:
  name: scheduler
spec:
  selector: {app: riskdb, part: scheduler}
  ports: [{port: 8786}]
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: worker
spec:
  replicas: 2
  selector:
    matchLabels: {app: riskdb, part: worker}
  template:
    metadata:
      labels: {app: riskdb, part: worker}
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
      containers:
        - name: worker
          image: riskdb:local
          args: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, 2GiB,
                 --no-dashboard, --dashboard-address, "127.0.0.1:0"]
          resources:
            requests: {memory: 2Gi}
            limits: {memory: 2304Mi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}

apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: prefect
spec:
  serviceName: prefect
  replicas: 1
  selector:
    matchLabels: {app: riskdb, part: prefect}
  template:
    metadata:
      labels: {app: riskdb, part: prefect}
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
        - name: prefect
          image: riskdb:local
          args: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
          env:
            - name: PREFECT_PASSWORD
              valueFrom: {secretKeyRef: {name: riskdb, key: prefect-password}}
            - {name: PREFECT_SERVER_API_AUTH_STRING, value: "riskdb:$(PREFECT_PASSWORD)"}
            - {name: PREFECT_UI_API_URL, value: "/api"}
          resources:
            requests: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          ports: [{containerPort: 4200}]
          readinessProbe:
            tcpSocket: {port: 4200}
          volumeMounts: [{name: data, mountPath: /var/lib/riskdb}]
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 5Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: prefect
spec:
  selector: {app: riskdb, part: prefect}
  ports: [{port: 4200}]

# Opens PostgreSQL to the pods of any namespace that has the label riskdb-sql=allowed. See kustomization.yaml.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: sql
spec:
  podSelector:
    matchLabels: {app: riskdb, part: postgres}
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {riskdb-sql: allowed}
      ports: [{port: 5432}]

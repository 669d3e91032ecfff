apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: postgres
spec:
  podSelector:
    matchExpressions: [{key: part, operator: In, values: [postgres]}]
  ingress:
    - from:
        - podSelector:
            matchExpressions: [{key: part, operator: In, values: [serve, worker, dashboard]}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: dask
spec:
  podSelector:
    matchExpressions: [{key: part, operator: In, values: [scheduler, worker]}]
  ingress:
    - from:
        - podSelector:
            matchExpressions: [{key: part, operator: In, values: [serve, scheduler, worker]}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: prefect
spec:
  podSelector:
    matchExpressions: [{key: part, operator: In, values: [prefect]}]
  ingress:
    - from:
        - podSelector:
            matchExpressions: [{key: part, operator: In, values: [serve]}]

apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: riskdb
# To let compliance and Grafana query in SQL, add sql.yaml to this list.
resources: [postgres.yaml, prefect.yaml, dask.yaml, riskdb.yaml, network.yaml]
configMapGenerator:
  - {name: postgres-init, files: [postgres-init.sql]}
images:
  # Where you pushed the image of deploy/Dockerfile.
  - {name: riskdb, newName: riskdb, newTag: local}

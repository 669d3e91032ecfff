apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: riskdb
resources: [postgres.yaml, prefect.yaml, dask.yaml, riskdb.yaml, network.yaml]
images:
  # Where you pushed the image of deploy/Dockerfile.
  - {name: riskdb, newName: riskdb, newTag: local}

# A build Job with wheelgate as a native sidecar (Kubernetes 1.29 or later).
# Needs a Secret named wheelgate-reader, whose key `token` holds a token with the read scope.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [job.yaml]
configMapGenerator:
  - name: wheelgate-sidecar
    files: [config.yaml]
images:
  - { name: wheelgate, newName: registry.example/wheelgate, newTag: 0.1.0 }

# A build Job with wheelgate as a native sidecar (Kubernetes 1.29 or later).
# It reads as its service account. ../central/config.yaml has a grant for those of this namespace.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: ci
resources: [job.yaml]
configMapGenerator:
  - name: wheelgate-sidecar
    files: [config.yaml]
images:
  - { name: wheelgate, newName: registry.example/wheelgate, newTag: 0.1.0 }

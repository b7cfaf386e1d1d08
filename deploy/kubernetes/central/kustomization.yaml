# Needs a Secret named wheelgate, with the keys admin-token and redis-password.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: wheelgate
resources: [wheelgate.yaml, redis.yaml, network-policy.yaml]
configMapGenerator:
  - name: wheelgate
    files: [config.yaml]
images:
  - { name: wheelgate, newName: registry.example/wheelgate, newTag: 0.1.0 }

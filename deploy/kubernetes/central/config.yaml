listen: 0.0.0.0:8708
redis:
  url: redis://wheelgate-redis:6379
  password: ${REDIS_PASSWORD}
# Names the service accounts of sidecars. Add `auth: { anonymousRead: false }` to let only them read.
identity:
  providers:
    - name: cluster
      # As `kubectl get --raw /.well-known/openid-configuration` has it. If that is a public URL,
      # as on most clouds, remove caFile and tokenFile: this token is for the API server alone.
      issuer: https://kubernetes.default.svc.cluster.local
      audience: wheelgate
      caFile: /var/run/secrets/kubernetes.io/serviceaccount/ca.crt
      tokenFile: /var/run/secrets/kubernetes.io/serviceaccount/token
  grants:
    - { provider: cluster, claims: { sub: "system:serviceaccount:ci:*" }, scopes: [read] }
files:
  # Keep this below the volume's sizeLimit. The volume also holds pages and partial downloads.
  maxSize: 18GB
cache:
  maxSize: 2GB
shutdown:
  delay: 5s # gives the Service time to stop sending requests to this pod
  timeout: 10m

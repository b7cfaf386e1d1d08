# Behind a company's proxy, with a private index, managed Redis, S3 and the Prometheus Operator.
image: { repository: registry.corp.example/wheelgate }
adminToken: { existingSecret: wheelgate-admin }

config:
  sources:
    - name: internal
      url: https://nexus.corp.example/repository/pypi/simple/
      projects: ["acme-*"]
      auth: { username: wheelgate, passwordFile: /etc/wheelgate/secrets/nexus/password }
    - { name: pypi, url: "https://pypi.org/simple/" }
  hosted: { projects: ["lab-*"] }
  files:
    s3: { bucket: corp-wheels, region: eu-west-1 }
  # The sidecars of the namespace ci. This cluster's issuer is public, so it needs no credentials.
  identity:
    providers:
      - {
          name: cluster,
          issuer: "https://oidc.eks.eu-west-1.amazonaws.com/id/EXAMPLE",
          audience: wheelgate,
        }
    grants:
      - { provider: cluster, claims: { sub: "system:serviceaccount:ci:*" }, scopes: [read] }
  trustedProxies: [10.42.0.0/16]
secretFiles: [nexus]

overrides:
  requests:
    block: [{ versions: "2.32.0", reason: breaks TLS }]

persistence: { enabled: true, size: 50Gi }
redis: { enabled: false }
externalRedis: { url: "rediss://redis.corp.example:6379", existingSecret: wheelgate-redis }

proxy:
  httpsProxy: http://proxy.corp.example:3128
  noProxy: [.corp.example, 10.0.0.0/8]
caBundle: { existingConfigMap: corp-ca }

serviceAccount:
  annotations: { eks.amazonaws.com/role-arn: "arn:aws:iam::111122223333:role/wheelgate" }
ingress:
  enabled: true
  className: nginx
  hosts: [{ host: pypi.corp.example }]
  tls: [{ secretName: pypi-tls, hosts: [pypi.corp.example] }]
autoscaling: { enabled: true }
serviceMonitor: { enabled: true }
prometheusRule: { enabled: true }

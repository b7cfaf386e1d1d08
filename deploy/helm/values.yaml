# docs/kubernetes.md, in wheelgate's repository, explains these values.

nameOverride: ""
fullnameOverride: ""
commonLabels: {}
clusterDomain: cluster.local

# No image is published. Build deploy/Dockerfile, and push it to your registry.
image:
  repository: wheelgate
  tag: "" # the chart's appVersion by default
  digest: "" # takes the place of the tag
  pullPolicy: IfNotPresent
imagePullSecrets: []

central:
  # false leaves out the central service and its Redis, for a release that only has sidecars.
  enabled: true

replicaCount: 2

# wheelgate's configuration file. It goes into a ConfigMap, so write a secret as ${NAME} and set NAME
# in extraEnv, or name a file from secretFiles.
config:
  listen: 0.0.0.0:8708 # "[::]:8708" for IPv6
  dataDir: /var/lib/wheelgate
  shutdown:
    delay: 5s # gives the Service time to stop sending requests to the pod
    timeout: 10m

# true: running pods reload a changed policy, view, source, alias, webhook, identity or
# hosted.projects, and are not replaced.
# `helm upgrade` then succeeds even if wheelgate refuses the change.
reloadConfig: false

# Project name -> override, as a map or as the text of a file. Quote versions: "1.10".
overrides: {}
# In place of `overrides`: a ConfigMap of yours, whose keys are <project>.yaml.
overridesConfigMap: ""

# With neither a value nor a Secret, a token is generated at install and kept across upgrades.
# Argo CD and `helm template` cannot read the old one back, so give them existingSecret.
adminToken:
  value: ""
  existingSecret: ""
  existingSecretKey: admin-token

# Names of Secrets. Each key is mounted as /etc/wheelgate/secrets/<Secret>/<key>.
secretFiles: []

# Each replica's data directory. Unless `config` sets them, files.maxSize is 60% of the size and
# cache.maxSize is 10%.
persistence:
  # false: a Deployment with an emptyDir. true: a StatefulSet with a claim for each replica.
  enabled: false
  size: 10Gi
  storageClass: ""
  accessModes: [ReadWriteOnce]

uploads:
  # A ReadWriteMany claim for uploaded files, in place of config.files.s3.
  existingClaim: ""

# The bundled Redis: one server, with no failover.
redis:
  enabled: true
  image:
    repository: docker.io/library/redis
    tag: 7-alpine
    digest: ""
    pullPolicy: IfNotPresent
  # Generated and kept like the admin token.
  password: ""
  existingSecret: ""
  existingSecretKey: redis-password
  maxMemory: 1Gi
  extraArgs: []
  persistence:
    size: 10Gi
    storageClass: ""
    accessModes: [ReadWriteOnce]
  resources:
    requests: { cpu: 100m, memory: 1280Mi }
    limits: { memory: 2Gi }
  podSecurityContext:
    runAsNonRoot: true
    runAsUser: 999
    runAsGroup: 999
    fsGroup: 999
    seccompProfile: { type: RuntimeDefault }
  securityContext:
    readOnlyRootFilesystem: true
    allowPrivilegeEscalation: false
    capabilities: { drop: [ALL] }
  podAnnotations: {}
  podLabels: {}
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}

# Your own Redis, with redis.enabled: false. Its other settings go under config.redis.
externalRedis:
  url: "" # one server, or a cluster's endpoint; rediss:// for TLS
  sentinel: {} # { name: main, hosts: ["sentinel-0:26379"] }
  existingSecret: ""
  # The keys to read from that Secret. An empty one is not read.
  passwordKey: redis-password
  sentinelPasswordKey: ""
  urlKey: "" # a whole URL with its password, in place of url and passwordKey

# A company's forward proxy, for sources, advisories and S3.
proxy:
  httpsProxy: ""
  httpProxy: ""
  noProxy: [] # names, domains and CIDR ranges; loopback and the cluster's Services are added
  # For a proxy URL that holds a password. It is used for both HTTPS and HTTP.
  existingSecret: ""
  existingSecretKey: url

# More certificate authorities to trust. Give one of the first three.
caBundle:
  pem: ""
  existingConfigMap: ""
  existingSecret: ""
  key: ca.crt

serviceAccount:
  create: true
  name: ""
  annotations: {} # such as eks.amazonaws.com/role-arn, for S3
  automountToken: false # true lets config.identity ask the API server for the cluster's keys

service:
  type: ClusterIP
  port: 8708
  annotations: {}
  loadBalancerSourceRanges: []

ingress:
  enabled: false
  className: ""
  annotations:
    # ingress-nginx refuses a body over 1 MB by default. wheelgate has its own limits.fileSize.
    nginx.ingress.kubernetes.io/proxy-body-size: "0"
    nginx.ingress.kubernetes.io/proxy-request-buffering: "off"
  hosts: [] # [{ host: pypi.corp.example }]
  tls: [] # [{ secretName: pypi-tls, hosts: [pypi.corp.example] }]

autoscaling:
  enabled: false
  minReplicas: 2
  maxReplicas: 6
  targetCPUUtilizationPercentage: 70 # 0 leaves it out
  targetMemoryUtilizationPercentage: 0
  extraMetrics: []
  behavior:
    # A replica that is removed takes its cache with it.
    scaleDown: { stabilizationWindowSeconds: 900 }

podDisruptionBudget:
  enabled: true
  maxUnavailable: 1
  # minAvailable: 1 takes the place of maxUnavailable.

networkPolicy:
  enabled: true
  from: [] # the peers that may reach wheelgate; empty means any
  # true allows only DNS, the bundled Redis, HTTPS to public addresses, and extraEgress.
  restrictEgress: false
  extraEgress: []

# These two need the Prometheus Operator.
serviceMonitor:
  enabled: false
  labels: {}
  interval: 30s
  scrapeTimeout: 10s
  relabelings: []
  metricRelabelings: []
  tlsConfig: {} # for config.tls
prometheusRule:
  enabled: false
  labels: {}
  alertLabels: {}

resources:
  requests: { cpu: 500m, memory: 512Mi }
  limits: { memory: 1536Mi }

# Timings only: the chart supplies the request.
startupProbe: { periodSeconds: 2, timeoutSeconds: 5, failureThreshold: 150 }
readinessProbe: { periodSeconds: 2, timeoutSeconds: 5, failureThreshold: 3 }
livenessProbe: { periodSeconds: 10, timeoutSeconds: 5, failureThreshold: 6 }

# terminationGracePeriodSeconds is config.shutdown's delay and timeout, plus 25 s, unless set here.

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: { type: RuntimeDefault }
securityContext:
  readOnlyRootFilesystem: true
  allowPrivilegeEscalation: false
  capabilities: { drop: [ALL] }

annotations: {} # of the Deployment or StatefulSet
podAnnotations: {}
podLabels: {}
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
topologySpreadConstraints: [] # by default, replicas prefer different nodes

extraEnv: []
extraEnvFrom: []
extraVolumes: []
extraVolumeMounts: []

# A small wheelgate inside your own pods. It shares `image`, `proxy` and `caBundle`.
sidecar:
  # Renders the ConfigMap that the wheelgate.sidecar.* templates mount.
  enabled: false
  centralUrl: "" # the central wheelgate's index; this release's Service by default
  # How the sidecar identifies itself to the central wheelgate.
  token:
    # A token of the pod's service account, which the kubelet rotates. The central wheelgate needs a
    # provider with this audience, and a grant, under config.identity.
    projected: true
    audience: wheelgate
    expirationSeconds: 3600
    # In its place: a Secret that holds a wheelgate token with the read scope.
    existingSecret: ""
    existingSecretKey: token
  port: 8708
  cacheSize: 8Gi
  # The settings of the source that is the central wheelgate, such as maxStale.
  source:
    keepFields: true
    tracks: false # pages name the project's owning index, not the central wheelgate's URL
    metadata: false # the central wheelgate already extracts missing metadata
  config:
    cache: { memory: 32MB }
    usage: { detail: "off" } # the central wheelgate counts the downloads
    shutdown: { timeout: 10s }
  resources:
    requests: { cpu: 100m, memory: 128Mi }
    limits: { memory: 512Mi }
  securityContext:
    runAsNonRoot: true
    runAsUser: 1000
    runAsGroup: 1000
    readOnlyRootFilesystem: true
    allowPrivilegeEscalation: false
    capabilities: { drop: [ALL] }
    seccompProfile: { type: RuntimeDefault }
  extraEnv: []
  extraVolumeMounts: []
  # A Job that installs these requirements through a sidecar.
  example:
    enabled: false
    image: docker.io/library/python:3.13-slim
    requirements: [requests]

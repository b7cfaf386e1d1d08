# A Job that installs through a sidecar, in a namespace other than the central wheelgate's.
# The sidecar sends its service account's token. company.yaml has a grant for the namespace ci.
central: { enabled: false }
sidecar:
  enabled: true
  centralUrl: http://wheelgate.wheelgate.svc:8708/simple/
  source: { maxStale: 1h }
  example: { enabled: true }

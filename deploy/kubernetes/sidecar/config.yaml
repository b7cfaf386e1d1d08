listen: 127.0.0.1:8708 # only the pod's own containers can use its token
sources:
  - name: central
    url: http://wheelgate.wheelgate.svc:8708/simple/
    auth: { tokenFile: /run/secrets/wheelgate/token }
    keepFields: true
    tracks: false # relay the owner that the central service names, and never its own URL
    metadata: false # the central service derives it
cache:
  memory: 32MB
  maxSize: 500MB
files:
  maxSize: 4GB
usage:
  detail: "off" # the central service counts
shutdown:
  timeout: 10s

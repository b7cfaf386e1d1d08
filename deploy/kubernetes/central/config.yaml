listen: 0.0.0.0:8708
redis:
  url: redis://wheelgate-redis:6379
  password: ${REDIS_PASSWORD}
files:
  # Keep this below the volume's sizeLimit. The volume also holds pages and partial downloads.
  maxSize: 18GB
cache:
  maxSize: 2GB
shutdown:
  delay: 5s # gives the Service time to stop sending requests to this pod
  timeout: 10m

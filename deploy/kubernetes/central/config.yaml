listen: 0.0.0.0:8708
redis:
  url: redis://wheelgate-redis:6379
  password: ${REDIS_PASSWORD}
files:
  maxSize: 18GB # below the volume's sizeLimit, which also holds pages and downloads under way
cache:
  maxSize: 2GB
shutdown:
  delay: 5s # until the Service has stopped sending requests here
  timeout: 10m

# To start: WHEELGATE_ADMIN_TOKEN=$(openssl rand -hex 32) docker compose up --build
services:
  wheelgate:
    build: { context: ., dockerfile: deploy/Dockerfile }
    read_only: true
    cap_drop: [ALL]
    restart: unless-stopped
    stop_grace_period: 2m
    ports: ["127.0.0.1:8708:8708"]
    environment:
      WHEELGATE_REDIS_URL: redis://redis:6379
      # If this is empty, wheelgate generates a token in /var/lib/wheelgate/admin-token.
      WHEELGATE_ADMIN_TOKEN: ${WHEELGATE_ADMIN_TOKEN:-}
    volumes: ["data:/var/lib/wheelgate"]
    depends_on:
      redis: { condition: service_healthy }
    healthcheck:
      test:
        [CMD, node, -e, "fetch('http://127.0.0.1:8708/readyz').then((r) => process.exit(+!r.ok))"]
      interval: 30s

  redis:
    image: redis:7-alpine
    restart: unless-stopped
    # volatile-lru evicts only keys that expire (cached pages and leases), never state.
    command: --appendonly yes --appendfsync always --maxmemory 1gb --maxmemory-policy volatile-lru
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

volumes:
  data:
  redis:

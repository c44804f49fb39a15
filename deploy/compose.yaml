# Put POSTGRES_PASSWORD (letters and digits) and TANKLINE_PUBLIC_URL in deploy/.env, then:
#   docker compose -f deploy/compose.yaml up -d --build
name: tankline

x-tankline: &tankline
  build: &image
    context: ..
    dockerfile: deploy/Dockerfile
  environment:
    TANKLINE_DATABASE_URL: postgresql://tankline:${POSTGRES_PASSWORD:?set it in deploy/.env}@postgresql/tankline
    TANKLINE_REDIS_URL: redis://redis/0
    TANKLINE_PUBLIC_URL: ${TANKLINE_PUBLIC_URL:-}
  volumes:
    - data:/data
  init: true
  restart: unless-stopped
  stop_grace_period: 320s
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_started

services:
  migrate:
    <<: *tankline
    command: [migrate]
    restart: "no"
    healthcheck:
      disable: true
    depends_on:
      postgresql:
        condition: service_healthy

  web:
    <<: *tankline
    command: [web, --host, 0.0.0.0, --processes, "2"]
    # Only the TLS proxy on this machine may reach it, since its X-Forwarded headers are believed.
    ports:
      - 127.0.0.1:8000:8000

  worker:
    <<: *tankline
    command: [worker]
    healthcheck:
      disable: true
    deploy:
      replicas: 2

  # Only with `--profile plc`. It needs deploy/plc/map.toml, and TANKLINE_TOKEN in deploy/.env: see docs/gateway.md.
  gateway:
    build: *image
    profiles: [plc]
    command: [gateway, /plc/map.toml]
    environment:
      TANKLINE_URL: ${TANKLINE_URL:-${TANKLINE_PUBLIC_URL:-}}
      TANKLINE_TOKEN: ${TANKLINE_TOKEN:-}
      TANKLINE_PLC_PASSWORD: ${TANKLINE_PLC_PASSWORD:-}
    volumes:
      - ./plc:/plc
    init: true
    restart: unless-stopped
    healthcheck:
      disable: true

  postgresql:
    image: postgres:15
    environment:
      POSTGRES_USER: tankline
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
    volumes:
      - postgresql:/var/lib/postgresql/data
    healthcheck:
      # Over TCP: while it sets itself up, the image runs a server that listens on a socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, tankline]
      interval: 2s
      retries: 30
    restart: unless-stopped

  redis:
    image: redis:7
    # It holds nothing but wake-up calls.
    command: [redis-server, --save, "", --maxmemory, 64mb, --maxmemory-policy, allkeys-lru]
    restart: unless-stopped

volumes:
  data:
  postgresql:

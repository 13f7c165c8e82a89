# docker compose up --scale worker=3
# Settings come from the shell, or from a .env file beside this one. docs/operations.md lists them.

x-rangefix: &rangefix
  build: .
  init: true
  read_only: true
  volumes: [/tmp]  # for large uploads, which should wait on disk and not in memory
  restart: unless-stopped
  stop_grace_period: 20s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    store:
      condition: service_healthy

x-settings: &settings
  RANGEFIX_REDIS_URL: redis://store:6379/0
  RANGEFIX_KEEP_S:
  RANGEFIX_LOG_FORMAT:
  RANGEFIX_LOG_LEVEL:

services:
  api:
    <<: *rangefix
    command: [api]
    ports: ["${RANGEFIX_HOST:-127.0.0.1}:${RANGEFIX_PORT:-8000}:8000"]
    networks: [outside, inside]
    environment:
      <<: *settings
      RANGEFIX_ALLOWED_HOSTS:
      RANGEFIX_API_KEYS:
      RANGEFIX_KEEP_DELIVERED_S:
      RANGEFIX_MAX_BODY_BYTES:
      RANGEFIX_MAX_DSTA_BATCH:
      RANGEFIX_MAX_DSTA_ITERATIONS:
      RANGEFIX_MAX_DSTA_ROUND_WORK:
      RANGEFIX_MAX_DSTA_TOTAL_WORK:
      RANGEFIX_MAX_ID_LENGTH:
      RANGEFIX_MAX_MEASUREMENTS:
      RANGEFIX_MAX_NESTING:
      RANGEFIX_MAX_NODES:
      RANGEFIX_MAX_SEARCH_ENFORCEMENT:
      RANGEFIX_MAX_WAITING_JOBS:
      RANGEFIX_ROOT_PATH:
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - from urllib import request as r; r.build_opener(r.ProxyHandler({})).open("http://127.0.0.1:8000/healthz")
      interval: 10s
      timeout: 5s
      start_period: 30s

  worker:
    <<: *rangefix
    command: [worker]
    networks: [inside]
    environment:
      <<: *settings
      RANGEFIX_LEASE_S:
      RANGEFIX_MAX_SOLVE_S:
      RANGEFIX_WORKERS:
    healthcheck:
      test: [CMD, rangefix, worker, --check]
      interval: 30s
      timeout: 15s
      start_period: 5m  # on a CPU unlike the builder's it compiles the solver first

  store:
    image: valkey/valkey:9.1
    restart: unless-stopped
    command: >-
      valkey-server --save "" --appendonly yes --appendfsync always
      --maxmemory ${RANGEFIX_STORE_MEMORY_MB:-2048}mb --maxmemory-policy noeviction
    networks: [inside]
    volumes: ["jobs:/data"]
    healthcheck:
      test: [CMD, valkey-cli, -e, dbsize]  # refused while the data loads
      interval: 5s
      timeout: 5s
      start_period: 2m

networks:
  outside:
  inside:
    internal: true

volumes:
  jobs:

name: riskdb

x-image: &image
  image: riskdb:local
  pull_policy: never
  user: "10001:10001"
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-settings: &settings
  RISKDB_DATABASE_URL: postgresql://riskdb:${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}@postgres:5432/riskdb
  RISKDB_TIMEZONE: ${RISKDB_TIMEZONE:-UTC}
  RISKDB_SCHEDULE: ${RISKDB_SCHEDULE:-30 18 * * 1-5}

services:
  postgres:
    image: postgres:18
    user: "999:999"
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    command: [postgres, -c, shared_buffers=512MB, -c, work_mem=64MB, -c, max_wal_size=4GB, -c, random_page_cost=1.1]
    shm_size: 1gb
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    volumes:
      - postgres:/var/lib/postgresql
      - ./kubernetes/postgres-init.sql:/docker-entrypoint-initdb.d/riskdb.sql:ro
    networks: [database]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=riskdb]
      interval: 5s
      retries: 30

  prefect:
    <<: *image
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      PREFECT_SERVER_API_AUTH_STRING: riskdb:${PREFECT_PASSWORD:?Set PREFECT_PASSWORD in .env}
      PREFECT_UI_API_URL: /api
    ports: ["127.0.0.1:4200:4200"]
    volumes: ["prefect:/var/lib/riskdb"]

  scheduler:
    <<: *image
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    networks: [cluster]

  worker:
    <<: *image
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, 2GiB,
              --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    mem_limit: 2304m
    networks: [cluster, database]
    depends_on: [scheduler]
    deploy:
      replicas: 2

  serve:
    <<: *image
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [riskdb, serve, --no-dashboard]
    environment:
      <<: *settings
      RISKDB_DASK_SCHEDULER: tcp://scheduler:8786
      RISKDB_ALERTS: ${RISKDB_ALERTS:-}
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_API_AUTH_STRING: riskdb:${PREFECT_PASSWORD:?Set PREFECT_PASSWORD in .env}
    stop_grace_period: 60s
    volumes: ["home:/var/lib/riskdb"]
    networks: [default, cluster, database]
    depends_on:
      postgres: {condition: service_healthy}
      prefect: {condition: service_started}
      worker: {condition: service_started}

  # Gives the dashboard a login that can only read, and ends.
  login:
    <<: *image
    restart: on-failure
    command: [sh, -c, "printenv DASHBOARD_PASSWORD | riskdb login add dashboard --role reader --password-stdin"]
    environment:
      <<: *settings
      DASHBOARD_PASSWORD: ${DASHBOARD_PASSWORD:?Set DASHBOARD_PASSWORD in .env}
    networks: [database]
    depends_on:
      postgres: {condition: service_healthy}

  dashboard:
    <<: *image
    command: [riskdb, dashboard, --port, "8050"]
    environment:
      <<: *settings
      RISKDB_DATABASE_URL: postgresql://dashboard@postgres:5432/riskdb
      PGPASSWORD: ${DASHBOARD_PASSWORD:?Set DASHBOARD_PASSWORD in .env}
      RISKDB_DASHBOARD_ADDRESS: 0.0.0.0
      RISKDB_DASHBOARD_HOSTS: dashboard ${RISKDB_DASHBOARD_HOSTS:-}
      RISKDB_DASHBOARD_PASSWORD: ${DASHBOARD_PASSWORD:?Set DASHBOARD_PASSWORD in .env}
    ports: ["127.0.0.1:8050:8050"]
    volumes: ["home:/var/lib/riskdb:ro"]
    networks: [default, database]
    depends_on:
      serve: {condition: service_started}
      login: {condition: service_completed_successfully}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8050/health')"]

networks:
  database: {internal: true}
  cluster: {internal: true}

volumes:
  postgres:
  prefect:
  home:

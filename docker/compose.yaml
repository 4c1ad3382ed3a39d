# Needs POSTGRES_PASSWORD and NIGHTWATT_WORKSPACE; see docs/operations.md.
x-nightwatt: &nightwatt
  image: nightwatt:local
  user: "${NIGHTWATT_USER:-1000:1000}"
  init: true
  # A stopped run then has the time to record its end, and a server to write what it holds.
  stop_grace_period: 60s
  restart: unless-stopped

x-server-environment: &server-environment
  BIND: 0.0.0.0
  PGPASSWORD: "${POSTGRES_PASSWORD:?choose a password}"

x-client: &client
  volumes:
    - "${NIGHTWATT_WORKSPACE:?name the workspace folder}:/workspace"
  env_file: "${NIGHTWATT_ENV_FILE:-runner.env}"
  environment:
    PREFECT_API_URL: http://prefect:4200/api
    MLFLOW_TRACKING_URI: http://mlflow:5000
    PREFECT_API_AUTH_STRING:
    PREFECT_UI_URL: http://127.0.0.1:4200
    NIGHTWATT_MLFLOW_UI_URL: http://127.0.0.1:5000

x-check: &check
  interval: 10s
  timeout: 10s
  retries: 6
  start_period: 90s

services:
  postgres:
    image: postgres:17
    stop_grace_period: 60s
    restart: unless-stopped
    environment:
      POSTGRES_USER: nightwatt
      POSTGRES_PASSWORD: "${POSTGRES_PASSWORD:?choose a password}"
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./databases.sql:/docker-entrypoint-initdb.d/databases.sql:ro
    healthcheck:
      <<: *check
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, nightwatt, -d, mlflow]

  prefect:
    <<: *nightwatt
    # The one service that builds the image. The others start after it.
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command: [prefect]
    environment:
      <<: *server-environment
      PREFECT_SERVER_API_AUTH_STRING:
    ports: ["127.0.0.1:4200:4200"]
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck:
      <<: *check
      test: [CMD, nightwatt-service, health, prefect]

  mlflow:
    <<: *nightwatt
    command: [mlflow]
    environment:
      <<: *server-environment
      MLFLOW_PROXY_HOST:
    ports: ["127.0.0.1:5000:5000"]
    volumes: ["artifacts:/artifacts"]
    depends_on:
      prefect: { condition: service_started }
      postgres: { condition: service_healthy }
    healthcheck:
      <<: *check
      test: [CMD, nightwatt-service, health, mlflow]

  runner:
    <<: [*nightwatt, *client]
    command: [runner]
    depends_on:
      prefect: { condition: service_healthy }
      mlflow: { condition: service_healthy }
    healthcheck:
      <<: *check
      test: [CMD, nightwatt-service, health, runner]

  report:
    <<: [*nightwatt, *client]
    command: [env, BIND=0.0.0.0, nightwatt-service, report]
    ports: ["127.0.0.1:4300:4300"]
    depends_on:
      runner: { condition: service_started }
    healthcheck:
      <<: *check
      test: [CMD, nightwatt-service, health, report]

  dask-scheduler:
    <<: *nightwatt
    profiles: [dask]
    command: [dask-scheduler]
    environment:
      BIND: 0.0.0.0
    depends_on:
      prefect: { condition: service_started }
    healthcheck:
      <<: *check
      test: [CMD, nightwatt-service, health, dask]

  dask-worker:
    <<: [*nightwatt, *client]
    profiles: [dask]
    command: [dask-worker]
    depends_on:
      dask-scheduler: { condition: service_healthy }
    healthcheck:
      <<: *check
      test: [CMD, nightwatt-service, health, dask-worker]

volumes:
  postgres:
  artifacts:

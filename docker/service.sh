#!/bin/sh
# Starts one service, or checks its health: service.sh [health] ROLE. Anything else runs as a command.
# PostgreSQL's password comes from PGPASSWORD, so that it is in no URL and needs no escaping.
set -eu
export DO_NOT_TRACK=true PREFECT_SERVER_ANALYTICS_ENABLED=false PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false
export MLFLOW_DISABLE_TELEMETRY=true MLFLOW_MODEL_CATALOG_URI='' GX_ANALYTICS_ENABLED=false
export OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
: "${BIND:=127.0.0.1}" "${PREFECT_PORT:=4200}" "${MLFLOW_PORT:=5000}" "${DASK_PORT:=8786}" "${RUNNER_PORT:=8080}"
: "${DATABASE:=postgres:5432}" "${ARTIFACTS:=/artifacts}" "${WORKSPACE:=/workspace}" "${DASK_HOST:=dask-scheduler}"
: "${REPORT_PORT:=4300}" "${WORKER_PORT:=8790}"

fetch() { exec python -c 'import sys, urllib.request; urllib.request.urlopen(sys.argv[1], timeout=5)' "$1"; }

case "$*" in
prefect)
    export PREFECT_SERVER_DATABASE_CONNECTION_URL="postgresql+asyncpg://nightwatt@$DATABASE/prefect"
    export PREFECT_SERVER_UI_API_URL=/api PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT=false
    export PREFECT_SERVER_UI_STATIC_DIRECTORY="${PREFECT_HOME:-$HOME}/prefect-ui"
    exec prefect --no-prompt server start --host "$BIND" --port "$PREFECT_PORT"
    ;;
mlflow)
    export MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false
    # MLflow refuses any Host, and any page's origin, that it is not told of.
    [ -z "${MLFLOW_PROXY_HOST:-}" ] || export MLFLOW_SERVER_CORS_ALLOWED_ORIGINS="https://$MLFLOW_PROXY_HOST"
    exec mlflow server --host "$BIND" --port "$MLFLOW_PORT" --workers 1 \
        --backend-store-uri "postgresql+psycopg2://nightwatt@$DATABASE/mlflow" \
        --artifacts-destination "$ARTIFACTS" \
        --allowed-hosts "mlflow:*,localhost:*,127.0.0.1:*${MLFLOW_PROXY_HOST:+,$MLFLOW_PROXY_HOST}"
    ;;
runner)
    export PREFECT_RUNNER_SERVER_ENABLE=true PREFECT_RUNNER_SERVER_HOST=127.0.0.1 PREFECT_RUNNER_SERVER_PORT="$RUNNER_PORT"
    exec python -P -m deployments.serve "$WORKSPACE"
    ;;
report) exec python -P -m deployments.services.report_server "$WORKSPACE" "$BIND" "$REPORT_PORT" ;;
dask-scheduler) exec dask scheduler --host "$BIND" --port "$DASK_PORT" --no-dashboard --dashboard-address 127.0.0.1:0 ;;
dask-worker) exec dask worker "tcp://$DASK_HOST:$DASK_PORT" --nthreads 1 --no-dashboard --dashboard-address "127.0.0.1:$WORKER_PORT" ;;
"health prefect") fetch "http://127.0.0.1:$PREFECT_PORT/api/health" ;;
"health mlflow") fetch "http://127.0.0.1:$MLFLOW_PORT/health" ;;
"health runner") fetch "http://127.0.0.1:$RUNNER_PORT/health" ;;
"health report") fetch "http://127.0.0.1:$REPORT_PORT/health" ;;
"health dask-worker") fetch "http://127.0.0.1:$WORKER_PORT/health" ;;
"health dask") exec python -c 'import socket, sys; socket.create_connection(sys.argv[1:], 5)' "$DASK_HOST" "$DASK_PORT" ;;
*) exec "$@" ;;
esac

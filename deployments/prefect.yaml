# The deployments, for an existing Prefect server and a work pool whose workers have Nightwatt installed.
#   export NIGHTWATT_WORKSPACE=/srv/portfolio NIGHTWATT_WORK_POOL=nightwatt
#   prefect --no-prompt deploy --all --prefect-file deployments/prefect.yaml
# Run it as the workers' user, where the workspace can be read: the deployments carry its `name` and its
# `[schedule]`. Elsewhere they have no name, and start at 03:00 in $NIGHTWATT_TIMEZONE.
name: nightwatt

build:
  - deployments.steps.prepare:
      id: workspace
      workspace: "{{ $NIGHTWATT_WORKSPACE }}"

pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $NIGHTWATT_WORKSPACE }}"

definitions:
  shared: &shared
    tags: ["{{ workspace.tag }}"]
    parameters:
      workspace: "{{ $NIGHTWATT_WORKSPACE }}"
    work_pool:
      name: "{{ $NIGHTWATT_WORK_POOL }}"

deployments:
  - <<: *shared
    name: "nightly{{ workspace.suffix }}"
    entrypoint: flows.nightly.nightly
    schedules:
      - cron: "{{ workspace.cron }}"
        timezone: "{{ workspace.timezone }}"
  - <<: *shared
    name: "backfill{{ workspace.suffix }}"
    entrypoint: flows.backfill.backfill
  - <<: *shared
    name: "compare{{ workspace.suffix }}"
    entrypoint: flows.compare.compare
  - <<: *shared
    name: "demand-response{{ workspace.suffix }}"
    entrypoint: flows.demand_response.demand_response
  - <<: *shared
    name: "review{{ workspace.suffix }}"
    entrypoint: flows.review.review

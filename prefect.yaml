# Deploys both flows to a process worker. Put this file beside your varhouse.toml, and there run
# `prefect deploy --all`. See docs/tasks/run-unattended.md.
name: varhouse

# A worker starts each run in a temporary folder, so the config's path must be absolute.
build:
  - prefect.deployments.steps.set_working_directory:
      id: folder
      directory: .
push: []
pull: [] # the code is installed where the worker runs

definitions:
  parameters: &parameters
    config: "{{ folder.directory }}/varhouse.toml"
  work_pool: &work_pool
    name: varhouse
    job_variables:
      env:
        DO_NOT_TRACK: "1"
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
        PREFECT_CLIENT_MAX_RETRIES: "2" # five cost a run minutes if the server is lost

deployments:
  - name: varhouse
    entrypoint: flows.nightly.nightly
    parameters: *parameters
    work_pool: *work_pool
    concurrency_limit: 1 # after an outage, the missed runs take turns
    schedules:
      - slug: weekdays
        cron: "30 20 * * 1-5" # after midnight in London, when Yahoo's day for currencies ends
        timezone: America/New_York

  - name: varhouse
    entrypoint: flows.backfill.backfill
    parameters: *parameters
    work_pool: *work_pool

# riskdb's flows as deployments on a Prefect work pool. README.md in this folder says how to use it.
name: riskdb

# riskdb is installed where the worker runs, so there is no code to build, push or pull.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: .

deployments:
  - name: on-work-pool
    entrypoint: riskdb.flows.end_of_day.end_of_day
    parameters: {scheduled: true}
    # Keep these equal to the settings schedule and timezone, from which a run knows the day that is due.
    schedules:
      - {cron: 30 18 * * 1-5, timezone: UTC, slug: nightly}
    concurrency_limit: 1
    work_pool: {name: riskdb}

  - name: on-work-pool
    entrypoint: riskdb.flows.backfill.backfill
    work_pool: {name: riskdb}

  - name: on-work-pool
    entrypoint: riskdb.flows.pull.pull
    work_pool: {name: riskdb}

"""Computes the missing returns and forecasts, a job at a time, and saves each job's result as a chunk."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextvars import copy_context

from tasks import progress
from tasks.compute import engines
from tasks.compute.chunking import cut_jobs
from tasks.compute.engines import Engine
from tasks.compute.jobs import Job, Output
from tasks.plan_work import Plan
from tasks.products import DAILY_PRODUCTS
from tasks.step import log, step, timed
from tasks.value_portfolios import Valued
from varhouse.config.root import Compute
from warehouse import chunks
from warehouse.workspace import Workspace

RETURNS, FORECASTS = "Computing returns", "Forecasting"  # stages of progress


@step("{job.name}")
def returns(job: Job) -> Output:
    return _logged(engines.work_here(job))


@step("{job.name}")
def forecast(job: Job, compute: Callable[[Job], Output]) -> Output:
    """Run one job of forecasts as a Prefect task. `compute` does the work, here or in another process."""
    return _logged(compute(job))


def _logged(output: Output) -> Output:
    log(", ".join(f"{table}: {len(rows):,} rows" for table, rows in output.tables.items()) or "No result.")
    return output


def compute_returns(plan: Plan, valued: Valued, workspace: Workspace) -> list[Output]:
    """Compute the plan's missing results that need no model, such as P&L, stress results and exposures."""
    jobs = cut_jobs(plan, valued, (*DAILY_PRODUCTS, "position"), engines.cores())
    with timed("returns", RETURNS):
        return _run_all(jobs, Engine(engines.cores(), returns), workspace, RETURNS)


def compute_forecasts(plan: Plan, valued: Valued, workspace: Workspace, compute: Compute) -> list[Output]:
    """Compute the plan's missing VaR and ES, and their contributions, on the engine that the config names."""
    jobs = cut_jobs(plan, valued, ("forecast", "contribution"), engines.cores())
    if not jobs:
        return []
    with (
        timed("forecasts", FORECASTS),
        engines.dask(forecast, compute)
        if compute.engine == "dask"
        else engines.local(forecast, jobs) as engine,
    ):
        return _run_all(jobs, engine, workspace, FORECASTS)


def _run_all(jobs: list[Job], engine: Engine, workspace: Workspace, stage: str) -> list[Output]:
    """Run the jobs side by side. Each output is saved as a chunk as it comes, and keeps only its path."""

    def run_and_save(job: Job) -> Output:
        output = engine.run(job)
        output.chunk = chunks.save(workspace, output.tables) if output.tables else None
        output.tables.clear()  # the tables of all the jobs would not fit in memory
        return output

    total, done = sum(job.seconds for job in jobs), 0.0
    threads = ThreadPoolExecutor(engine.at_once, "job")
    try:
        futures = {threads.submit(copy_context().run, run_and_save, job): job for job in jobs}
        for future in as_completed(futures):
            future.result()
            done += futures[future].seconds
            progress.report(stage, done / total)
    finally:
        engine.abandon()
        threads.shutdown(cancel_futures=True)
    return [future.result() for future in futures]

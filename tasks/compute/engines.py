"""Where jobs run: on this machine's cores, or on a Dask cluster. Each job is one Prefect task."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from multiprocessing import Pipe, resource_tracker
from typing import Any

import loky
from threadpoolctl import threadpool_limits

from tasks.compute.jobs import Job, Output, work, work_alone
from tasks.step import Step, result_of
from varhouse.config.root import Compute
from varhouse.errors import ConfigError, VarhouseError, install_command

WORTH_PROCESSES = 6.0  # seconds of waiting that processes must save, since each takes three to start
SENT_AWAY = 1.3  # times as long as a job takes here, with its way to a process and back
CONNECT_SECONDS = 15
WORKERS_WITHIN = 120  # seconds that a cluster may be without a worker
# Dask drops for good a worker that is silent for 30 seconds, as one on a busy machine is while it imports.
# On this machine there is no need: a dead worker's socket closes at once.
PATIENT = {"distributed.comm.timeouts.tcp": "600s"}
GLANCE = 0.5  # seconds between looks at something that cannot be waited for

_in_python = threading.Lock()

Forecast = Step[[Job, Callable[[Job], Output]], Output]  # the step that runs a job through a given function


@dataclass(frozen=True)
class Engine:
    """A way to compute jobs: `run` does one and waits for it, and `at_once` threads may call it."""

    at_once: int
    run: Callable[[Job], Output]
    abandon: Callable[[], object] = lambda: None  # ends the wait for any job that another process has


def cores() -> int:
    return loky.cpu_count()  # heeds a container's limit


def work_here(job: Job) -> Output:
    """Compute a job on this thread. Jobs that are mostly Python take turns.

    Side by side they would pass the GIL back and forth at every call into numpy, and take half as long again.
    """
    with _in_python if job.interpreted else nullcontext():
        return work(job)


@contextmanager
def local(forecast: Forecast, jobs: list[Job]) -> Iterator[Engine]:
    """Give an engine that computes on this machine's cores.

    It uses threads, since the numerical kernels release the GIL. Jobs that are mostly Python go to worker
    processes, if there is enough such work to pay for starting them.
    """
    pool, (lifeline, held_by_the_run) = None, Pipe(duplex=False)
    in_python = sum(job.seconds for job in jobs if job.interpreted)
    if cores() > 1 and in_python * (1 - SENT_AWAY / cores()) > WORTH_PROCESSES:
        pool = loky.ProcessPoolExecutor(
            cores(), initializer=_end_with, initargs=(lifeline,), env={"POLARS_MAX_THREADS": "1"}
        )

    def compute(job: Job) -> Output:
        if not (pool and job.interpreted):
            return work_here(job)
        try:
            with _deaf_children():
                future = pool.submit(work_alone, job)
            return future.result()
        except loky.BrokenProcessPool:
            raise VarhouseError(
                "A worker process died, perhaps out of memory. Run again to resume."
            ) from None

    with lifeline, held_by_the_run, threadpool_limits(1, "blas"):
        yield Engine(
            cores(), lambda job: forecast(job, compute), lambda: pool and pool.shutdown(kill_workers=True)
        )


def _end_with(lifeline: Any) -> None:
    """Make this worker exit when the run's end of the pipe closes, as it does even if the run is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows has no mask to inherit

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _deaf_children() -> Iterator[None]:
    """Make the processes that start during the block ignore Ctrl-C.

    Ctrl-C reaches the whole process group, and each worker would print a traceback. The run ends them itself.
    """
    with ExitStack() as stack:
        if os.name == "posix":  # threads and processes started meanwhile inherit the mask
            resource_tracker.ensure_running()  # its start would lift the mask
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


@contextmanager
def dask(forecast: Forecast, compute: Compute) -> Iterator[Engine]:
    """Give an engine that computes on the Dask cluster at `compute.address`, or on a new local one."""
    place = f"The Dask cluster at {compute.address}" if compute.address else "The local Dask cluster"
    abandoned = threading.Event()
    with _dask_client(compute.address, place) as client, _server_named():

        def submit(job: Job) -> Output:
            try:
                parameters = {"job": job, "compute": work_alone}
                future = client.submit(forecast.task, parameters=parameters, pure=False)
                return _awaited(future, abandoned)
            except Exception as error:  # the cluster's, since a job gives its own failures as values
                raise VarhouseError(
                    f"{place} did not finish a job ({type(error).__name__}: {str(error).strip():.300}). "
                    "Check that it is up, and that its workers have this version of varhouse and can "
                    "reach the Prefect server. Run again to resume."
                ) from None

        # A job waits behind each one that runs, and more workers may join.
        yield Engine(2 * max(sum(client.nthreads().values()), cores()), submit, abandoned.set)


@contextmanager
def _dask_client(address: str | None, place: str) -> Iterator[Any]:
    from dask import config
    from distributed import LocalCluster
    from prefect_dask.client import PrefectDaskClient

    with config.set({} if address else PATIENT), ExitStack() as stack:
        try:
            with _deaf_children():
                cluster = address or stack.enter_context(
                    LocalCluster(
                        n_workers=cores(),
                        threads_per_worker=1,
                        host="127.0.0.1",
                        dashboard_address="127.0.0.1:0",  # None would still listen, and on every address
                        worker_dashboard_address="127.0.0.1:0",
                        silence_logs=logging.CRITICAL,
                    )
                )
            client = stack.enter_context(
                PrefectDaskClient(cluster, timeout=CONNECT_SECONDS, set_as_default=False)
            )
            client.wait_for_workers(1, timeout=WORKERS_WITHIN)
        except (OSError, ValueError, RuntimeError) as error:
            raise VarhouseError(
                f"{place} has no worker that answers ({error}). Start the scheduler and its workers, or "
                "correct compute.address."
            ) from None
        yield client


@contextmanager
def _server_named() -> Iterator[None]:
    """Put the Prefect server's address in the settings, so that a Dask worker starts no server of its own."""
    from prefect.client.orchestration import get_client
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with temporary_settings({PREFECT_API_URL: str(get_client(sync_client=True).api_url)}):
        yield


def _awaited(future: Any, abandoned: threading.Event) -> Output:
    """Wait for a Dask job's output, unless the run is abandoned or the cluster has long had no worker.

    Dask gives a dead worker's job to another, but would wait for ever if none were left.
    """
    staffed_at = time.monotonic()
    while not abandoned.is_set():
        with suppress(TimeoutError):
            future.exception(GLANCE)
        if future.done():
            return result_of(future.result())
        if future.client.nthreads():
            staffed_at = time.monotonic()
        elif time.monotonic() - staffed_at > WORKERS_WITHIN:
            raise TimeoutError(f"it has had no worker for {WORKERS_WITHIN} seconds")
    raise CancelledError


def check_engine(compute: Compute) -> None:
    if compute.engine == "dask" and find_spec("prefect_dask") is None:
        command = install_command("prefect-dask")
        raise ConfigError(f'compute.engine = "dask" needs Dask. Use "local", or install it: {command}')

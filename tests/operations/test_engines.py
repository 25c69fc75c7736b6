"""Worker processes and Dask give the answer that threads give, and leave nothing behind when stopped."""

import os
import shutil
import signal
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

from tasks.compute import engines
from tests.operations.desk import (
    CONFIG,
    SLOW_MODEL,
    all_gone,
    assert_same,
    finished_chunks,
    flow_runs,
    free_port,
    leftovers,
    started,
    statuses,
    until,
)
from tests.prefect_server import ask
from tests.projects import VARHOUSE, Folder
from varhouse.errors import ConfigError, VarhouseError

DASK = Path(sys.executable).with_name("dask")
HALTING = """
import sys, time
from flows.cli import main
from tasks import progress
from tasks.compute import engines

def halt(stage, done):
    if stage == "Forecasting" and done:
        print("halted", flush=True)
        while True:
            time.sleep(0.1)

engines.WORTH_PROCESSES = 0
progress.listeners.append(halt)
sys.exit(main())
"""
OWN_FUNCTIONS = """\
import distributed
import numpy as np

def quantile(pnl, confidence):
    distributed.get_worker()  # raises anywhere else
    var = -np.quantile(pnl, 1 - confidence)
    return var, var

def ewma(returns):
    variances = [np.mean(returns**2)]
    for move in returns:
        variances.append(0.94 * variances[-1] + 0.06 * move**2)
    return variances

def broken(pnl, confidence):
    raise ValueError("no data")
"""
OWN_MODELS = """
[models]
fhs = { method = "historical", volatility = "ewma", window = 50 }
twin = { method = "mine:quantile", volatility = "mine:ewma", window = 50 }
broken = { method = "mine:broken", window = 50 }
"""


@pytest.fixture(scope="module")
def on_threads(_backfilled, tmp_path_factory):
    folder = Folder(shutil.copytree(_backfilled.path, tmp_path_factory.mktemp("threads") / "desk"))
    folder.configure(CONFIG + SLOW_MODEL)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(engines, "WORTH_PROCESSES", float("inf"))
        folder.nightly()
    return folder.forecasts()


@pytest.fixture
def slow(up_to_date):
    """Its next run has many slow forecasts to compute, and no prices to validate."""
    up_to_date.configure(CONFIG + SLOW_MODEL)
    return up_to_date


def on_dask(folder, address=None):
    place = f', address = "{address}"' if address else ""
    folder.configure(f'compute = {{ engine = "dask"{place} }}\n{CONFIG}{SLOW_MODEL}')


def stop_midway(folder, environment, stop):
    """Stops the command line once it has finished a chunk of forecasts. Gives its output and exit status."""
    for file in finished_chunks(folder):
        shutil.rmtree(file.parent)
    with started(sys.executable, "-c", HALTING, "nightly", cwd=folder.path, environment=environment) as run:
        assert "halted\n" in run.stdout
        children = run.children(recursive=True)
        assert len(children) >= 2
        stop(run)
        output = run.communicate(timeout=60)[0]
        until(lambda: all_gone(children), 30)
    return output, run.returncode


def ctrl_c(run):
    os.killpg(run.pid, signal.SIGINT)


def assert_interrupted(output, status):
    assert status == 1, output
    assert output.splitlines()[-1].startswith("Interrupted."), output
    assert "Traceback" not in output and "Warning" not in output, output


@pytest.mark.skipif(engines.cores() < 2, reason="one core gets no worker processes")
def test_worker_processes_stop_with_the_run_and_resume_to_the_answer_of_threads(
    slow, on_threads, server, watch, monkeypatch
):
    assert_interrupted(*stop_midway(slow, server | watch, ctrl_c))
    assert_interrupted(*stop_midway(slow, server | watch, psutil.Process.terminate))
    assert [run["state_name"] for run in flow_runs(server, slow)] == ["Crashed"] * 2
    assert stop_midway(slow, watch, psutil.Process.kill)[1] == -signal.SIGKILL  # on the temporary server
    monkeypatch.setattr(engines, "WORTH_PROCESSES", 0)
    assert "Resumed" in slow.nightly().notes[0]
    assert statuses(slow)[2:] == ["interrupted", "interrupted", "killed", "completed"]
    assert_same(slow.forecasts(), on_threads)
    assert not leftovers(slow)


def test_a_local_dask_cluster_stops_with_the_run_and_gives_the_same_answer(slow, on_threads, server, watch):
    on_dask(slow)
    assert_interrupted(*stop_midway(slow, server | watch, ctrl_c))
    shutil.rmtree(finished_chunks(slow)[0].parent)  # in case it had finished them all
    done = slow.command("nightly", **server, **watch)
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr and "distributed" not in done.stderr, done.stderr
    assert_same(slow.forecasts(), on_threads)


def test_a_scheduler_gives_the_same_answer_although_a_worker_is_killed(
    slow, on_threads, server, watch, tmp_path
):
    away = tmp_path / "cluster"
    away.mkdir()
    environment = watch | {"WATCH_FORBIDDEN_FOLDER": str(slow.path), "PREFECT_HOME": str(away)}
    loopback = "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"
    address = f"tcp://127.0.0.1:{free_port()}"
    on_dask(slow, address)
    with ExitStack() as stack, (away / "log").open("a") as log:

        def start(*arguments):
            return stack.enter_context(
                started(DASK, *arguments, *loopback, cwd=away, environment=environment, stdout=log)
            )

        start("scheduler", "--port", address.rpartition(":")[2])
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        until(lambda: (away / "log").read_text().count("Registered to") == 2)
        with started(VARHOUSE, "nightly", cwd=slow.path, environment=server | watch) as run:
            until(lambda: finished_chunks(slow) or run.poll() is not None)
            workers[0].kill()
            killed_after = len(finished_chunks(slow))
            output = run.communicate()[0]
    assert run.returncode == 0, output
    assert_same(slow.forecasts(), on_threads)
    own = {"flow_runs": {"id": {"any_": [flow_runs(server, slow)[0]["id"]]}}}
    tasks = [task for task in ask(server, "task_runs/filter", own) if task["task_key"] == "forecast"]
    assert 1 <= killed_after < len(tasks)


def test_a_users_functions_run_on_dask_and_a_broken_one_fails_alone(up_to_date, server, watch):
    (up_to_date.path / "mine.py").write_text(OWN_FUNCTIONS)
    up_to_date.configure(f'compute = {{ engine = "dask" }}\n{CONFIG}{OWN_MODELS}')
    done = up_to_date.command("nightly", **server, **watch)
    assert done.returncode == 3, done.stderr
    assert "mine.py, line 16: 'mine:broken' raised ValueError: no data" in done.stdout + done.stderr
    found = up_to_date.forecasts()
    assert_same(*(found.filter(model=name).select("as_of", "confidence", "var") for name in ("twin", "fhs")))


def test_a_dead_scheduler_is_named(slow, monkeypatch):
    address = f"tcp://127.0.0.1:{free_port()}"
    monkeypatch.setattr(engines, "CONNECT_SECONDS", 0.2)
    on_dask(slow, address)
    with pytest.raises(VarhouseError, match=f"{address} has no worker that answers"):
        slow.nightly()


def test_a_missing_extra_is_a_config_error(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "prefect_dask", None)
    on_dask(folder)
    with pytest.raises(ConfigError, match="pip install prefect-dask"):
        folder.nightly()

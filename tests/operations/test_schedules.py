"""`varhouse serve`, and prefect.yaml with a worker."""

import datetime as dt
import shutil
import signal
import sys
from zoneinfo import ZoneInfo

import psutil
import pytest

from tests.operations.desk import (
    CONFIG,
    PREFECT,
    ROOT,
    all_gone,
    assert_same,
    flow_runs,
    started,
    statuses,
    until,
)
from tests.prefect_server import ask
from tests.projects import VARHOUSE

# Too far off to come due during a test, but within the hundred days for which Prefect schedules runs.
DUE = dt.date.today() + dt.timedelta(days=10)
CRON = f"15 7 {DUE.day} {DUE.month} *"
SCHEDULE = f'schedule = {{ cron = "{CRON}", timezone = "Asia/Taipei" }}\n'


def local_time(run, zone):
    return dt.datetime.fromisoformat(run["expected_start_time"]).astimezone(ZoneInfo(zone))


def ending(server, run):
    def final():
        state = ask(server, f"flow_runs/{run['id']}")["state"]
        return state if state["type"] in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED") else None

    return until(final)["name"]


def paused(server, folder):
    deployments = ask(server, "deployments/filter", {})
    return [one["paused"] for one in deployments if one["parameters"].get("config") == str(folder.config)]


def own_server(process):
    """The temporary server among a process's children."""
    [(host, port)] = [
        connection.laddr
        for child in process.children()
        for connection in child.net_connections()
        if connection.status == psutil.CONN_LISTEN
    ]
    return {"PREFECT_API_URL": f"http://{host}:{port}/api"}


@pytest.mark.parametrize("with_server", [True, False])
def test_serve_runs_on_the_schedule_from_a_folder_with_modules_of_its_own(
    folder, caught_up, server, watch, with_server
):
    folder.configure(SCHEDULE + CONFIG)
    (folder.path / "flows").mkdir()
    for module in "tasks.py", "flows/__init__.py":
        (folder.path / module).write_text("raise SystemExit('shadowed')")
    (temporary := folder.path / "tmp").mkdir()
    environment = watch | (server if with_server else {})
    environment |= {"PREFECT_RUNNER_POLL_FREQUENCY": "1", "TMPDIR": str(temporary)}
    with started(VARHOUSE, "serve", cwd=folder.path, environment=environment) as serve:
        assert serve.stdout.readline().startswith(f"Running nightly at '{CRON}' (Asia/Taipei)")
        api = server if with_server else own_server(serve)
        run = until(lambda: flow_runs(api, folder))[0]
        assert f"{local_time(run, 'Asia/Taipei'):%m-%d %R}" == f"{DUE:%m-%d} 07:15"
        if not with_server:  # once is enough for the slow part: the clock reaches the run
            shutil.rmtree(temporary)  # as systems do with files that are some days old
            temporary.mkdir()
            now = {"scheduled_time": dt.datetime.now(dt.UTC).isoformat()}
            due = {"state": {"type": "SCHEDULED", "state_details": now}, "force": True}
            ask(api, f"flow_runs/{run['id']}/set_state", due)
            assert ending(api, run) == "Completed"
            assert_same(folder.forecasts(), caught_up)
        children = serve.children(recursive=True)
        serve.send_signal(signal.SIGTERM if with_server else signal.SIGINT)
        output = serve.communicate(timeout=120)[0]
        until(lambda: all_gone(children), 30)
    assert serve.returncode == 0, output
    assert "Traceback" not in output and "Task run" not in output
    assert paused(server, folder) == [True] if with_server else "Published run 2" in output


# The command, with SIGTERM sent to it just before or after one of the runner's steps.
SIGNALLED = """
import os, signal, sys
from flows.cli import main
from prefect.runner import Runner

when, step = sys.argv[1:]
original = getattr(Runner, step)

def signalled(*arguments, **options):
    if when == "before":
        os.kill(os.getpid(), signal.SIGTERM)
    result = original(*arguments, **options)
    if when == "after":
        os.kill(os.getpid(), signal.SIGTERM)
    return result

setattr(Runner, step, signalled)
sys.exit(main(["serve"]))
"""


@pytest.mark.parametrize(("when", "step"), [("after", "add_flow"), ("before", "__aenter__")])
def test_serve_stopped_as_it_starts_leaves_no_schedule_running(folder, server, watch, when, step):
    folder.configure(SCHEDULE + CONFIG)
    command = sys.executable, "-c", SIGNALLED, when, step
    with started(*command, cwd=folder.path, environment=server | watch) as serve:
        output = serve.communicate(timeout=120)[0]
    assert serve.returncode == 0 and "Traceback" not in output, output
    assert paused(server, folder) == [True]


def test_a_worker_runs_both_deployments(folder, caught_up, server, watch, tmp_path):
    shutil.copy(ROOT / "prefect.yaml", folder.path)
    elsewhere = shutil.copy(folder.config, folder.path / "another.toml")
    environment = server | watch | {"PREFECT_WORKER_QUERY_SECONDS": "1"}
    start = PREFECT, "worker", "start", "--pool", "varhouse", "--type", "process", "--limit", "1"
    with (
        (tmp_path / "worker.log").open("w") as log,
        started(*start, cwd=tmp_path, environment=environment, stdout=log),
    ):
        until(lambda: ask(server, "work_pools/filter", {"work_pools": {"name": {"any_": ["varhouse"]}}}))
        with started(
            PREFECT, "--no-prompt", "deploy", "--all", cwd=folder.path, environment=environment
        ) as deploy:
            output = deploy.communicate()[0]
        assert deploy.returncode == 0, output
        nightly, backfill = (
            ask(server, f"deployments/name/{flow}/varhouse") for flow in ("nightly", "backfill")
        )
        scheduled = until(lambda: flow_runs(server, folder))[0]
        ask(server, f"deployments/{nightly['id']}/pause_deployment", {})  # whatever the time of day now
        assert f"{local_time(scheduled, 'America/New_York'):%R}" == "20:30"
        assert scheduled["deployment_id"] == nightly["id"] and not backfill["schedules"]
        for deployment, parameters in (
            (nightly, {}),
            (backfill, {"config": str(elsewhere), "end": "2030-01-01"}),
        ):
            run = ask(server, f"deployments/{deployment['id']}/create_flow_run", {"parameters": parameters})
            assert ending(server, run) == "Completed", (tmp_path / "worker.log").read_text()
    assert statuses(folder) == ["completed"] * 3
    assert_same(folder.forecasts(), caught_up)

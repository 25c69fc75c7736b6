"""Runs through Prefect: what the terminal shows, and what the server records."""

import json
import re
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import pairwise

import polars as pl

from tests.operations.desk import (
    CONFIG,
    DAYS,
    FIRST_END,
    PREFECT,
    PRICES,
    ROOT,
    all_gone,
    assert_same,
    crashed,
    flow_runs,
    free_port,
    started,
    statuses,
    until,
)
from tests.prefect_server import ask
from tests.projects import VARHOUSE

STEPS = {"ingest", "validate", "returns", "forecast", "publish"}
PATH = [
    "ingest prices.csv",
    "validate prices.csv",
    "store prices",
    "value portfolios",
    "find what is new",
    "cut into jobs",
    "forecasts of shaken",
    "store forecasts",
    "backtests",
    "publish",
]
EVENTS = ["varhouse.breach", "varhouse.data.stale", "varhouse.limit.broken", "varhouse.zone.worsened"]


def test_the_temporary_server_records_the_run_ignores_proxies_and_leaves_with_it(folder, caught_up, watch):
    home, proxy = folder.path / "home", f"http://127.0.0.1:{free_port()}"
    environment = watch | {"PREFECT_HOME": str(home), "http_proxy": proxy, "no_proxy": "", "NO_PROXY": ""}
    (folder.path / "tasks.py").write_text("raise SystemExit('shadowed')")
    with started(VARHOUSE, "nightly", cwd=folder.path, environment=environment) as run:
        children = until(run.children)
        output = run.communicate()[0]
        assert all_gone(children)
    assert run.returncode == 0, output
    assert "Published risk.duckdb (run 2)" in output
    assert not re.search(r"Traceback|Warning|\| (INFO|WARNING|ERROR)", output)
    assert_same(folder.forecasts(), caught_up)
    with closing(sqlite3.connect(home / "prefect.db")) as database:
        assert database.execute("SELECT state_name FROM flow_run").fetchall() == [("Completed",)]
        tasks = dict(database.execute("SELECT task_key, state_name FROM task_run"))
    assert tasks.keys() >= STEPS
    assert set(tasks.values()) == {"Completed"}


def test_a_server_that_a_profile_names_and_that_is_down_fails_the_run_on_record(folder, watch):
    address = f"http://127.0.0.1:{free_port()}/api"
    profiles = f'active = "desk"\n[profiles.desk]\nPREFECT_API_URL = "{address}"\n'
    (folder.path / "profiles.toml").write_text(profiles)
    folder.nightly()
    done = folder.command("nightly", PREFECT_HOME=str(folder.path), **watch)
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith(f"error: The Prefect server at {address} does not answer")
    assert "Traceback" not in done.stderr
    assert address in folder.command("status").stdout


LOSING_THE_SERVER = """
import sys, psutil
from flows.cli import main
from flows.cli import connection
from tasks import progress

connection.PROBE_SECONDS = 2

def lose(stage, _):
    if stage == "Publishing":
        psutil.Process().children()[0].kill()

progress.listeners.append(lose)
sys.exit(main())
"""


def test_a_run_that_loses_its_server_publishes_and_ends_and_the_next_sends_its_alert(folder, server, watch):
    folder.configure(CONFIG.replace("portfolios.desk", "portfolios.cut_off"))
    folder.write(crashed(PRICES, DAYS[-1:]))
    folder.backfill(end=DAYS[-2])
    command = sys.executable, "-c", LOSING_THE_SERVER, "nightly"
    with started(*command, cwd=folder.path, environment=watch) as run:
        output = run.communicate(timeout=180)[0]
    assert run.returncode == 3, output
    assert "Published risk.duckdb (run 3)" in output and "failed: The Prefect server" in output
    assert "go with the next run" in output and "Traceback" not in output and "Error" not in output

    assert folder.command("nightly", **server, **watch).returncode == 0
    wanted = {"event": {"name": ["varhouse.breach"]}, "resource": {"id": ["varhouse.portfolio.cut_off"]}}

    def of_that_run():
        events = ask(server, "events/filter", {"filter": wanted})["events"]
        return [event for event in events if event["payload"]["run_id"] == 3]

    [breach] = until(of_that_run)
    assert breach["payload"]["rows"][-1]["date"] == str(DAYS[-1])
    assert "flow-run" in {related["prefect.resource.role"] for related in breach["related"]}
    assert not list(folder.path.glob("risk.duckdb.work/outbox/*"))


def test_the_database_of_a_newer_prefect_is_named_and_left_alone(folder, watch):
    with closing(sqlite3.connect(folder.path / "prefect.db")) as database:
        database.executescript(
            "CREATE TABLE alembic_version (version_num TEXT); INSERT INTO alembic_version VALUES ('f0f0f0f0')"
        )
    done = folder.command("nightly", PREFECT_HOME=str(folder.path), **watch)
    assert done.returncode == 1
    assert f"error: {folder.path / 'prefect.db'} was written by a newer Prefect" in done.stderr
    with closing(sqlite3.connect(folder.path / "prefect.db")) as database:
        assert database.execute("SELECT * FROM alembic_version").fetchall() == [("f0f0f0f0",)]


@contextmanager
def chat_room():
    """A webhook's other end: its address, and what it has been sent."""
    messages = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as room:
        threading.Thread(target=room.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{room.server_port}", messages
        room.shutdown()


def run_to_the_end(*command, environment, cwd):
    with started(*command, environment=environment, cwd=cwd, stderr=subprocess.PIPE) as process:
        output, errors = process.communicate()
    assert process.returncode == 0, output + errors
    return output, errors


def create_the_runbooks_automation(folder, environment, url):
    save = f"from prefect.blocks.webhook import Webhook; print(Webhook(url={url!r}).save('room'))"
    block, _ = run_to_the_end(sys.executable, "-c", save, environment=environment, cwd=folder.path)
    [example] = re.findall(
        r"```yaml\n(.*?)```", (ROOT / "docs/tasks/run-unattended.md").read_text(), re.DOTALL
    )
    (folder.path / "notify.yaml").write_text(example.replace("BLOCK-ID", block.strip()))
    command = PREFECT, "automation", "create", "--from-file", "notify.yaml"
    run_to_the_end(*command, environment=environment, cwd=folder.path)


CALLER = """
import duckdb
from flows.announce import PartlyFailed
from flows.backfill import backfill
from flows.nightly import nightly
from varhouse.errors import ConfigError

with duckdb.connect("risk.duckdb", read_only=True):
    try:
        backfill(config)
    except PartlyFailed as partial:
        print(partial.summary.run_id, partial.summary.forecasts_computed)
try:
    nightly("absent.toml")
except ConfigError:
    print("refused")
"""


def test_a_bad_night_is_partial_and_each_event_notifies_once(folder, server, watch):
    limit = 'limit = { model = "normal", confidence = 0.99, var = 0.1 }'
    folder.configure(CONFIG.replace("portfolios.desk]", f"portfolios.shaken]\n{limit}"))
    folder.backfill(end=FIRST_END)
    folder.configure(f'report = "taken.html"\n{folder.config.read_text()}')
    (folder.path / "taken.html").mkdir()
    prices = crashed(PRICES, DAYS[-6:])
    folder.write(prices.filter((pl.col("symbol") == "A") | (pl.col("date") <= FIRST_END)))

    def events():
        wanted = {"event": {"prefix": ["varhouse."]}, "resource": {"id": ["varhouse.portfolio.shaken"]}}
        return ask(server, "events/filter", {"filter": wanted})["events"]

    with chat_room() as (url, messages):
        create_the_runbooks_automation(folder, server | watch, url)
        done = folder.command("nightly", PREFECT_FLOWS_DEFAULT_RETRIES="2", **server, **watch)
        assert done.returncode == 3, done.stderr
        assert "(run 3)" in done.stdout and "nothing was published" not in done.stderr
        assert "failed: " in done.stderr and "Traceback" not in done.stderr
        until(lambda: len(messages) >= 4)
    ask(server, f"automations/{ask(server, 'automations/filter', {})[0]['id']}", method="DELETE")
    assert sorted(message["text"].split(": ")[0] for message in messages) == EVENTS
    assert all("shaken" in message["text"] for message in messages)

    script = f"config = {str(folder.config)!r}{CALLER}"
    output, logs = run_to_the_end(sys.executable, "-c", script, environment=server | watch, cwd=folder.path)
    assert output == "4 0\nrefused\n"
    assert "Traceback" not in logs
    assert statuses(folder)[-2:] == ["partial", "partial"]
    first, rerun = flow_runs(server, folder)
    assert [(run["state_type"], run["state_name"]) for run in (first, rerun)] == [("FAILED", "Partial")] * 2

    # Events are stored in order, so none of the rerun's is still to come.
    last = {
        "event": {"name": ["prefect.flow-run.Partial"]},
        "resource": {"id": [f"prefect.flow-run.{rerun['id']}"]},
    }
    until(lambda: ask(server, "events/filter", {"filter": last})["events"])
    assert sorted(event["event"] for event in events()) == EVENTS
    [breach] = [event for event in events() if event["event"] == "varhouse.breach"]
    assert breach["payload"]["rows"][-1]["date"] == str(DAYS[-1])
    assert breach["payload"]["rows"][-1]["causes"][0]["position"] == "A"

    own = {"flow_runs": {"id": {"any_": [first["id"]]}}}
    tasks = ask(server, "task_runs/filter", own)
    assert {task["task_key"] for task in tasks} >= STEPS
    red = {task["name"]: task["state"]["message"] for task in tasks if task["state_type"] != "COMPLETED"}
    assert red.keys() == {"record findings", "report"}
    assert red["record findings"].startswith("portfolios.shaken: 'B'") and "taken.html" in red["report"]
    nodes = dict(ask(server, f"flow_runs/{first['id']}/graph-v2")["nodes"])
    edges = {
        (nodes[parent["id"]]["label"].split(":")[0], node["label"].split(":")[0])
        for node in nodes.values()
        for parent in node["parents"]
    }
    assert edges >= {*pairwise(PATH), ("cut into jobs", "returns of shaken"), ("explain breaches", "publish")}
    logs = ask(server, "logs/filter", {"logs": {"flow_run_id": {"any_": [first["id"]]}}})
    assert any(log["task_run_id"] and "rows pass" in log["message"] for log in logs)
    [artifact] = ask(server, "artifacts/filter", own)
    sections = dict(section.split("\n", 1) for section in artifact["data"].split("## ")[1:])
    for title in "Latest VaR", "New breaches", "Zone changes", "Limits broken", "Stale data":
        assert "| shaken |" in sections[title]
    assert "large_move" in sections["New data findings"]
    seconds = dict(re.findall(r"\| (.+) \| ([\d.]+) \|", sections["Time of each step"]))
    assert seconds.keys() >= {"copy the warehouse", "ingest", "forecasts", "backtests", "publish", "report"}
    assert 0 < sum(map(float, seconds.values())) < first["total_run_time"]

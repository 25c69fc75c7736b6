"""`varhouse serve`."""

import asyncio
import hashlib
import os
import re
import signal
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import chdir, suppress
from contextvars import copy_context
from pathlib import Path
from typing import TYPE_CHECKING

from flows import QUIET_TASKS
from flows.cli import signals, temporary_server
from flows.cli.connection import connected
from varhouse.config.loading import Project, load
from varhouse.config.root import Schedule

if TYPE_CHECKING:
    from prefect import schedules
    from prefect.runner import Runner

GLANCE = 0.1  # seconds between looks for a request to stop


def run(config: str) -> int:
    project = load(config)
    schedule = project.config.schedule
    if schedule is None:
        raise project.error(
            "there is no schedule. Add one, such as "
            'schedule = { cron = "30 20 * * 1-5", timezone = "America/New_York" }.'
        )
    os.environ.setdefault("PREFECT_CLIENT_MAX_RETRIES", "2")  # five cost a run minutes if the server is lost
    os.environ[QUIET_TASKS] = "1"  # a few lines a night on the screen; the server still gets them all
    # An interrupt raised inside Prefect may be lost, or leave a schedule that nothing serves.
    with signals.noting() as heard, temporary_server.api_address(with_scheduler=True) as address:
        from prefect.runner import Runner
        from prefect.settings import get_current_settings
        from prefect.types.entrypoint import EntrypointType

        from flows.nightly import nightly

        if heard:
            return 0
        cron, name = _cron(project, schedule), deployment_name(project.path)
        os.environ["PREFECT_API_URL"] = address  # for the process of each run
        os.environ["PREFECT_HOME"] = str(get_current_settings().home.absolute())
        # Prefect looks for a flow in the working folder first, where a user's own flows/ or tasks.py may be.
        # This folder has no module, and unlike a temporary one it is never cleaned away.
        with connected(address), chdir(Path(__file__).parents[1] / "templates"):
            runner = Runner(name, limit=1)
            runner.add_flow(
                nightly,
                name,
                schedule=cron,
                parameters={"config": str(project.path)},
                entrypoint_type=EntrypointType.MODULE_PATH,
            )
            when = f"'{schedule.cron}' ({schedule.timezone})"
            print(f"Running nightly at {when} as nightly/{name}. Ctrl-C stops it.", flush=True)
            _serve(runner, heard)
    return 0


def _serve(runner: "Runner", heard: list[int]) -> None:
    """Run the schedule until a stop signal is `heard`.

    The runner has a thread of its own, since on the main one it would take the signals over.
    """

    async def poll() -> None:
        polling = asyncio.create_task(runner.start())
        while not polling.done():
            await asyncio.wait([polling], timeout=GLANCE)
            if heard and runner.started:  # only one that has started pauses its schedule
                if signal.SIGINT in heard:
                    polling.cancel()  # a run has heard Ctrl-C itself, and a second signal upsets its exit
                else:
                    await runner.astop()
                break
        with suppress(asyncio.CancelledError):
            await polling

    with ThreadPoolExecutor(1) as aside:
        serving = aside.submit(copy_context().run, asyncio.run, poll())
        while not serving.done():
            wait([serving], GLANCE)  # once polars is loaded, Ctrl-C does not end an untimed wait
        serving.result()


def _cron(project: Project, schedule: Schedule) -> "schedules.Schedule":
    from prefect.schedules import Cron

    try:
        return Cron(schedule.cron, timezone=schedule.timezone)
    except ValueError:
        raise project.error(
            f"schedule.cron: '{schedule.cron}' is not a valid cron line. Correct it."
        ) from None


def deployment_name(config: Path) -> str:
    """Name a deployment after its config's path, so that two configs on one server keep one each."""
    place = hashlib.sha256(bytes(config)).hexdigest()[:6]
    return re.sub(r"[^\w.-]", "-", f"{config.parent.name}-{place}")

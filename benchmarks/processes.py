"""Times whole commands, as a user waits for them."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

import flows  # noqa: F401  turns Prefect's telemetry off, for the peers too

VARHOUSE = str(Path(sys.executable).with_name("varhouse"))
EMPTY_FLOW = [sys.executable, "-c", "from prefect import flow; flow(lambda: None, name='empty')()"]


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int  # resident, of the process and all its children
    cpu_seconds: float  # of all of them


def cost_of(
    command: list[str],
    folder: Path,
    environment: dict[str, str],
    watch: Callable[[psutil.Process, str], None] | None = None,
) -> Cost:
    """`watch` is given the process and its output so far, a few times a second."""
    left_out = "PREFECT_API_URL", "PYTHONDONTWRITEBYTECODE"  # an installed package has its bytecode
    inherited = {name: value for name, value in os.environ.items() if name not in left_out}
    with (folder / "output.log").open("w+") as log:
        started, peak, spent = time.perf_counter(), 0, _cpu_of_children()
        process = subprocess.Popen(command, cwd=folder, env=inherited | environment, stdout=log, stderr=log)
        while True:
            with suppress(subprocess.TimeoutExpired):
                process.wait(timeout=0.25)
                break
            with suppress(psutil.Error):
                root = psutil.Process(process.pid)
                peak = max(peak, sum(one.memory_info().rss for one in [root, *root.children(recursive=True)]))
                if watch:
                    watch(root, Path(log.name).read_text())
        seconds = time.perf_counter() - started
        if process.returncode:
            log.seek(0)
            raise SystemExit(f"{' '.join(command)} failed:\n{log.read()}")
    return Cost(seconds, peak, _cpu_of_children() - spent)


def _cpu_of_children() -> float:
    times = os.times()
    return times.children_user + times.children_system

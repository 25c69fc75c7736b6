"""What an ordinary night must not do, because it would cost time or memory. No test here reads a clock."""

import gc
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

from tasks import collector
from tasks.compute import engines
from tasks.compute.jobs import Job
from tests.projects import Folder, random_prices, weekdays
from varhouse.market.panel import Panel
from varhouse.scenarios.sample import DaySample, Returns

DAYS = weekdays(1010)
CONFIG = """
    sources = [{ file = "prices.csv" }]
    portfolios.index.weights = ["A", "B"]
    portfolios.book.positions = [{ symbol = "A", quantity = 100 }, { symbol = "C", quantity = -40 }]
"""
NIGHT = """
import sys
from tests.projects import Folder
assert Folder(sys.argv[1]).nightly().forecasts_computed
print(*sys.modules)
"""


@pytest.fixture
def a_day_behind(tmp_path):
    folder = Folder(tmp_path, CONFIG, random_prices("ABC", DAYS))
    folder.backfill(end=DAYS[-2])
    return folder


def test_a_night_imports_no_slow_library_that_it_can_do_without(a_day_behind):
    command = [sys.executable, "-c", NIGHT, a_day_behind.path]
    imported = set(subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True).split())
    assert "numba" in imported
    slow = {"arch", "great_expectations", "pandas", "scipy.optimize", "scipy.stats", "statsmodels"}
    assert not imported & slow


def test_the_arrays_of_a_forecast_do_not_wait_for_the_cycle_collector(a_day_behind):
    def alive():
        return sum(type(one) in (DaySample, Returns, Panel) for one in gc.get_objects())

    gc.collect()
    with collector.paused():
        before = alive()
        assert a_day_behind.nightly().forecasts_computed
        assert alive() == before


@pytest.mark.parametrize("interpreted", [True, False])
def test_only_compiled_jobs_run_side_by_side(monkeypatch, interpreted):
    meeting = threading.Barrier(2, timeout=0.2 if interpreted else 60)

    def meet(job):
        with suppress(threading.BrokenBarrierError):
            meeting.wait()

    monkeypatch.setattr(engines, "work", meet)
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(engines.work_here, [Job(interpreted), Job(interpreted)]))
    assert meeting.broken == interpreted

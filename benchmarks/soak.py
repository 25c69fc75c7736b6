"""Kills runs at random moments: `python -m benchmarks.soak [KILLS]`.

After each kill the published file must be as it was, byte for byte, or be a whole run. When a run has
published, the file must equal one fresh backfill of all that was delivered, and must have lost nothing of its
record. The runs are below the flow, so that the kills land in the work on the warehouse and not in Prefect's
start.
"""

import lzma
import multiprocessing
import random
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from multiprocessing.connection import Connection, wait
from pathlib import Path

import polars as pl
from polars.testing import assert_frame_equal

from benchmarks.figure import Figure
from flows.pipeline import refresh
from tasks import progress
from tasks.forget import scope_of
from tests.formats.make import HERE as FORMATS
from tests.formats.make import desk
from tests.projects import Folder, random_prices, weekdays
from varhouse.config.loading import load

KILLS = 600
DAYS = weekdays(1200)
CONFIG = """
sources = [{ file = "prices.csv" }]
horizons = [1, 5]
portfolios.a.weights = ["A"]
portfolios.b.weights = ["A", "B", "C"]
models.hs.method = "historical"
models.garch = { method = "parametric", volatility = "garch", window = 500 }
"""
FUND = """
sources = [{ file = "prices.csv" }]
portfolios.fund.positions = "custody/*.csv"
models.hs.method = "historical"
"""
# What does not depend on the order of the runs, each with the columns that sort it.
KEY = "portfolio, model, confidence, horizon"
RESULTS = [
    "SELECT symbol, date, close, adj_close FROM prices ORDER BY symbol, date",
    f"FROM outcomes ORDER BY {KEY}, as_of",
    f"FROM contributions ORDER BY {KEY}, as_of, position",
    f"FROM backtest_results ORDER BY {KEY}, test",
    "FROM latest_traffic_light ORDER BY portfolio, model, confidence",
    f"FROM latest_var ORDER BY {KEY}",
    "SELECT portfolio, date, position, quantity FROM holdings ORDER BY ALL",
    f"""
    SELECT * EXCLUDE (run_id, published_at) FROM published_var
    QUALIFY run_id = max(run_id) OVER (PARTITION BY {KEY}) ORDER BY {KEY}
    """,
]
# What a run may add to, but must never change or repeat.
RECORD = [
    "FROM published_var",
    "FROM published_positions",
    "FROM forecast_revisions",
    "SELECT portfolio, date, position, quantity, run_id FROM holdings_revisions UNION ALL "
    "SELECT portfolio, date, position, quantity, run_id FROM holdings WHERE source != 'config'",
]
RUNS = multiprocessing.get_context("forkserver")  # so that no run spends its time on imports
RUNS.set_forkserver_preload(["benchmarks.soak", "great_expectations", "arch", "numba", "statsmodels.api"])


def _new_warehouse(folder: Folder, _: int) -> None:
    _clear(folder)
    folder.configure(CONFIG)
    folder.write(random_prices("ABC", DAYS))


def _next_night(folder: Folder, night: int) -> None:
    """One more day, and a correction to an earlier one."""
    if not night:
        _new_warehouse(folder, 0)
        folder.backfill(end=DAYS[899])
    corrected = pl.when(pl.col("date").is_in(DAYS[890 : 891 + night])).then(1.01).otherwise(1)
    prices = random_prices("ABC", DAYS).with_columns(pl.col("close") * corrected)
    folder.write(prices.filter(pl.col("date") <= DAYS[900 + night]))


def _deliver(folder: Folder, day: int, name: str, extra: int = 0) -> None:
    book = {"date": DAYS[day], "symbol": list("ABC"), "quantity": [1000 + day, 2000 + extra, 3000]}
    (folder.path / "custody").mkdir(exist_ok=True)
    folder.write(pl.DataFrame(book), f"custody/{name}.csv")


def _next_delivery(folder: Folder, night: int) -> None:
    """One more day's holdings. Yesterday's file is corrected, and the one before it is archived."""
    day = 900 + night
    if not night:
        folder.configure(FUND)
        folder.write(random_prices("ABC", DAYS).filter(pl.col("date") < DAYS[day]))
        for earlier in range(day - 20, day):
            _deliver(folder, earlier, str(earlier))
        folder.backfill()
        (folder.path / "archive").mkdir()
    folder.write(random_prices("ABC", DAYS).filter(pl.col("date") <= DAYS[day]))
    _deliver(folder, day, str(day))
    _deliver(folder, day - 1, str(day - 1), extra=1)
    shutil.move(folder.path / f"custody/{day - 2}.csv", folder.path / "archive")


def _wrong_snapshot(folder: Folder, night: int) -> None:
    """A snapshot that was published, and whose file has been deleted since."""
    if not night:
        _next_delivery(folder, 0)
    _deliver(folder, 870, "wrong", extra=night)
    folder.nightly()
    (folder.path / "custody/wrong.csv").unlink()


def _forget(folder: Folder) -> None:
    """Withdraws the wrong snapshot, or makes a nightly run if a killed one has already done so."""
    project = load(folder.config)
    if folder.sql(f"FROM holdings WHERE date = '{DAYS[870]}'").is_empty():
        folder.nightly()
    else:
        refresh(project, scope_of(project, "fund", DAYS[870]))


def _old_format(version: int, folder: Folder, _: int) -> None:
    _clear(folder)
    folder.warehouse.write_bytes(lzma.decompress((FORMATS / f"{version}.duckdb.xz").read_bytes()))
    folder.configure(folder.sql("SELECT max_by(config, run_id) FROM runs").item())
    folder.write(folder.sql("SELECT symbol, date, close FROM prices"))
    folder.write(desk(), "desk.csv")


KINDS = {
    "backfills": (_new_warehouse, Folder.backfill),
    "nightly runs": (_next_night, Folder.nightly),
    "nights with holdings delivered, corrected and archived": (_next_delivery, Folder.nightly),
    "runs that forget a snapshot": (_wrong_snapshot, _forget),
    "migrations from format 1": (partial(_old_format, 1), Folder.nightly),
    "migrations from format 2": (partial(_old_format, 2), Folder.nightly),
}


def figures(kills: int = KILLS) -> Iterator[Figure]:
    for kind, (prepare, run) in KINDS.items():
        with tempfile.TemporaryDirectory() as root:
            tally = _soak(Path(root), prepare, run, kills // len(KINDS))
        yield Figure(
            work=f"{tally['kills']} kills of {kind}",
            ours=f"{tally['publishing']} in the publishing step, {tally['late']} of them after the rename",
            peer=f"a fresh backfill, {tally['rounds']} times",
            result=f"{tally['wrong']} differences",
            target="none",
            met=not tally["wrong"],
        )


class Fuse:
    """Waits for a random part of a phase of a run. It learns the phase's length as it goes."""

    def __init__(self, chance: float) -> None:
        self._chance = chance  # of burning out before the phase ends
        self._seconds, self._generator = 1.0, random.Random(chance)

    def burns_out(self, end_of_phase: Connection | int) -> bool:
        started = time.perf_counter()
        ended = wait([end_of_phase], self._generator.uniform(0, self._seconds / self._chance))
        waited = time.perf_counter() - started
        self._seconds = waited if ended else max(self._seconds, waited)
        return not ended


def _soak(root: Path, prepare: Callable, run: Callable, kills: int) -> Counter[str]:
    """Each round kills one run again and again, until it publishes."""
    folder, fresh, tally = Folder(root / "killed"), Folder(root / "fresh"), Counter()
    fuses = Fuse(chance=0.6), Fuse(chance=0.9)
    while tally["kills"] < kills:
        prepare(folder, tally["rounds"])
        if (delivered := _delivered(folder)) != _delivered(fresh):
            _clear(fresh)
            for name, content in delivered.items():
                (fresh.path / name).parent.mkdir(exist_ok=True)
                (fresh.path / name).write_bytes(content)
            fresh.backfill()
        before = _content(folder)
        record = {query: folder.sql(query) for query in RECORD if before}
        while tally["kills"] < kills and (phase := _attempt(run, folder, *fuses)):
            tally.update(["kills", phase])
            if _content(folder) != before:
                tally.update(late=1, wrong=int(not _is_right(folder, fresh, record)))
                break
        if phase:  # the next run must cope with whatever the last kill left
            run(folder)
        tally.update(rounds=1, wrong=int(not _is_right(folder, fresh, record)))
    return tally


def _attempt(run: Callable, folder: Folder, working: Fuse, publishing: Fuse) -> str | None:
    """The phase in which the run was killed, if it was."""
    heard, told = RUNS.Pipe(duplex=False)
    process = RUNS.Process(target=_telling, args=(run, folder, told))
    with heard, told:
        process.start()
        phase = "working" if working.burns_out(heard) else "publishing"
        if phase == "working" or publishing.burns_out(process.sentinel):
            process.kill()
        process.join()
    if process.exitcode not in (0, -signal.SIGKILL):
        raise SystemExit(f"A run failed by itself, with status {process.exitcode}.")
    return phase if process.exitcode else None


def _telling(run: Callable, folder: Folder, told: Connection) -> None:
    progress.listeners.append(lambda stage, _: stage == "Publishing" and told.send(stage))
    run(folder)


def _content(folder: Folder) -> bytes | None:
    return folder.warehouse.read_bytes() if folder.warehouse.exists() else None


def _delivered(folder: Folder) -> dict[str, bytes]:
    """The config and every input by name, with the archived files back where they arrived."""
    files = [folder.config, *folder.path.glob("*.csv"), *folder.path.glob("*/*.csv")]
    return {
        file.relative_to(folder.path).as_posix().replace("archive/", "custody/"): file.read_bytes()
        for file in filter(Path.exists, files)
    }


def _is_right(folder: Folder, fresh: Folder, record: dict[str, pl.DataFrame]) -> bool:
    """Whether its results are those of `fresh`, and each query of `record` still gives its earlier rows."""
    try:
        for query in RESULTS:
            assert_frame_equal(folder.sql(query), fresh.sql(query), rel_tol=1e-9, abs_tol=1e-12)
        for query, earlier in record.items():
            rows = folder.sql(query)
            assert earlier.join(rows, rows.columns, "anti", nulls_equal=True).is_empty(), "lost rows"
            assert not rows.is_duplicated().any(), "repeated rows"
    except AssertionError as difference:
        print(query, difference, file=sys.stderr)
        return False
    return True


def _clear(folder: Folder) -> None:
    shutil.rmtree(folder.path)
    folder.path.mkdir()


if __name__ == "__main__":
    for figure in figures(*map(int, sys.argv[1:])):
        print(figure, flush=True)

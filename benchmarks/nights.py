"""One more night after a long history, against one after a short history: `python -m benchmarks.nights`.

Both have the same prices, so they differ only in how many files have been delivered. Each history is built by
real runs on generated files, which takes about eight CPU-minutes in all. `--years` adds 100 funds with four
years of daily files, whose history takes about two CPU-hours to build.
"""

import gc
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from benchmarks.figure import Figure
from benchmarks.processes import VARHOUSE, Cost, cost_of
from tests.projects import Folder, random_prices, weekdays

WINDOW = 1000  # the longest of the default models
NIGHTS = 6  # that are left to deliver once a history is built
REPEATS = 3  # of which the cheapest counts
FUNDS_AT_ONCE = 5  # that a run takes in while a history is built, so that their lines fit in memory
RUNS = multiprocessing.get_context("forkserver")  # so that no run spends its time on imports
RUNS.set_forkserver_preload(["benchmarks.nights", "great_expectations", "arch", "numba", "statsmodels.api"])


class Work(NamedTuple):
    """A run without its start-up."""

    cpu_seconds: float
    peak_bytes: int


class Funds:
    """Funds that each get a file of holdings a day. Of `longest` days, they have had the last `days`."""

    def __init__(self, path: Path, funds: int, held: int, days: int, longest: int) -> None:
        self.folder, self._funds, self._held = Folder(path), funds, held
        self._dates = weekdays(WINDOW + longest + NIGHTS)
        self._symbols = np.array([f"S{number}" for number in range(300)])
        self._prices = random_prices(self._symbols, self._dates).with_columns(pl.col("close").round(4))
        self._first, self.today = WINDOW + longest - days, WINDOW + longest - 1

    def build(self) -> "Funds":
        self._write_prices()
        for day in range(self._first, self.today + 1):
            self._write_holdings(day)
        for count in range(FUNDS_AT_ONCE, self._funds + FUNDS_AT_ONCE, FUNDS_AT_ONCE):
            tables = [f'portfolios.f{n}.positions = "f{n}/*.csv"' for n in range(min(count, self._funds))]
            self.folder.configure("\n".join(['sources = [{ file = "prices.csv" }]', *tables]))
            work_of(self.folder)
        return self

    def next_day(self) -> Folder:
        self.today += 1
        self._write_prices()
        self._write_holdings(self.today)
        return self.folder

    def _write_prices(self) -> None:
        self.folder.write(self._prices.filter(pl.col("date") <= self._dates[self.today]))

    def _write_holdings(self, day: int) -> None:
        """Every quantity changes daily. A fund that lacks some symbols swaps one of its own each week."""
        for fund in range(self._funds):
            symbols = np.roll(self._symbols, 7 * fund + day // 5)[: self._held]
            quantities = np.random.default_rng([fund, day]).integers(900, 1100, self._held)
            book = pl.DataFrame({"date": self._dates[day], "symbol": symbols, "quantity": quantities})
            (self.folder.path / f"f{fund}").mkdir(exist_ok=True)
            self.folder.write(book, f"f{fund}/{self._dates[day]}.csv")


class PriceFiles:
    """A file of 100 stocks' closes for each of `days` days, and a portfolio of them."""

    def __init__(self, path: Path, days: int) -> None:
        self.folder, self.today = Folder(path), days - 1
        symbols = [f"S{number}" for number in range(100)]
        prices = random_prices(symbols, days + NIGHTS).with_columns(pl.col("close").round(4))
        self._files = prices.partition_by("date")
        self._config = f"""
            sources = [{{ file = "prices/*.csv" }}]
            portfolios.book.weights = {symbols}
            models.hs = {{ method = "historical", window = 200 }}
        """

    def build(self) -> "PriceFiles":
        self.folder.configure(self._config)
        (self.folder.path / "prices").mkdir()
        for day in range(self.today + 1):
            self._write(day)
        work_of(self.folder)
        return self

    def next_day(self) -> Folder:
        self.today += 1
        self._write(self.today)
        return self.folder

    def _write(self, day: int) -> None:
        self.folder.write(self._files[day], f"prices/{self._files[day]['date'][0]}.csv")


def figures(years: bool = False) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        long, short = (Funds(root / f"book {days}", 1, 300, days, 1000).build() for days in (1000, 5))
        whole_command(short.folder)  # creates Prefect's database
        yield from _holdings("One more night for 300 stocks, after 1,000 daily snapshots", long, short, 1.15)
        new = min(work_of(long.next_day()).cpu_seconds for _ in range(2))
        idle = min(work_of(long.folder).cpu_seconds for _ in range(2))
        yield _ratio("A night with nothing new for that book, without start-up", idle, "a new day", new, 0.25)
        for funds, days in [(20, 252), (100, 1008)][: 1 + years]:
            long, short = (Funds(root / f"{funds} {n}", funds, 200, n, days).build() for n in (days, 5))
            work = f"One more night for {funds} funds of 200 stocks, after {days:,} daily files each"
            yield from _holdings(work, long, short, 1.25, memory=True)
        sources = [PriceFiles(root / f"prices {days}", days).build() for days in (2500, 250)]
        turns = [[work_of(source.next_day()).cpu_seconds for source in sources] for _ in range(REPEATS)]
        many, few = np.min(turns, axis=0)
        yield _ratio("One more of 2,500 daily price files, without start-up", many, "of 250", few, 1.2)


def _holdings(work: str, long: Funds, short: Funds, target: float, memory: bool = False) -> Iterator[Figure]:
    turns = [[whole_command(funds.next_day()) for funds in (long, short)] for _ in range(REPEATS)]
    ours, peer = np.min([[cost.cpu_seconds for cost in turn] for turn in turns], axis=0)
    yield _ratio(f"{work}, whole", ours, "after five", peer, target)
    if memory:
        ours, peer = np.min([[cost.peak_bytes / 2**30 for cost in turn] for turn in turns], axis=0)
        yield _ratio("The memory of that night", ours, "after five", peer, target, "GiB")
    ours, peer = (work_of(funds.next_day()).cpu_seconds for funds in (long, short))
    yield _ratio("That night without start-up", ours, "after five", peer, None)


def _ratio(
    work: str, ours: float, peer_name: str, peer: float, target: float | None, unit: str = "CPU-s"
) -> Figure:
    return Figure(
        work,
        f"{ours:.2f} {unit}",
        f"{peer_name}: {peer:.2f} {unit}",
        f"{ours / peer:.2f}×",
        f"≤ {target}×" if target else "",
        bool(ours <= target * peer) if target else None,
    )


def whole_command(folder: Folder) -> Cost:
    return cost_of([VARHOUSE, "nightly"], folder.path, {"PREFECT_HOME": str(folder.path.parent / "prefect")})


def work_of(folder: Folder) -> Work:
    """Make a nightly run below the flow, in a fresh process that has its imports already."""
    heard, told = RUNS.Pipe(duplex=False)
    process = RUNS.Process(target=_measured, args=(folder, told))
    process.start()
    process.join()
    if process.exitcode:
        raise SystemExit(f"The run in {folder.path} failed.")
    return heard.recv()


def _measured(folder: Folder, told) -> None:
    gc.freeze()  # as the command does after its imports
    started = time.process_time()
    if failures := folder.nightly().failures:
        raise SystemExit("\n".join(failures))
    workers = resource.getrusage(resource.RUSAGE_CHILDREN)
    spent = time.process_time() - started + workers.ru_utime + workers.ru_stime
    told.send(Work(spent, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024))


if __name__ == "__main__":
    for figure in figures(years="--years" in sys.argv):
        print(figure, flush=True)

"""Memory, growth and file size on generated prices, up to 500 portfolios × 30 years × 5 models × 2 levels.

`python -m benchmarks.scale CHECKOUT [PORTFOLIOS]` sets a night beside that of another release instead. The
checkout must have that release installed in its `.venv`.
"""

import json
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.figure import Figure, seconds
from benchmarks.processes import VARHOUSE, Cost, cost_of
from tests.projects import Folder, random_prices, weekdays
from warehouse.workspace import flush

PORTFOLIOS, DAYS, SYMBOLS, HOLDINGS = 500, 7560, 100, 10
WINDOW = 1000  # the longest; forecasts start when it is full, so that work is in proportion to days
NIGHTS, TIMED_NIGHTS = 500, 7
DATES = weekdays(WINDOW + DAYS + TIMED_NIGHTS, start=np.datetime64("1990-01-01"))
MODELS = """
[models]
rolling = { method = "historical" }
expanding = { method = "historical", window = "expanding" }
riskmetrics = { method = "parametric", volatility = "ewma" }
fhs = { method = "historical", volatility = "ewma", window = 1000 }
garch = { method = "parametric", volatility = "garch" }
"""


def figures() -> Iterator[Figure]:
    prices = random_prices([f"S{number}" for number in range(SYMBOLS)], DATES)
    with tempfile.TemporaryDirectory() as name:
        root, home = Path(name), {"PREFECT_HOME": f"{name}/prefect"}

        def run(command: str, portfolios: int, days: int, place: str = "") -> Cost:
            folder = portfolios_in(root / (place or f"{portfolios}-{days}"), prices, portfolios, days)
            return cost_of([VARHOUSE, command], folder.path, home)

        run("backfill", 1, 2)  # compiles the kernels, and creates Prefect's database
        fixed = run("backfill", 1, 1).seconds
        whole = run("backfill", PORTFOLIOS, DAYS, "whole")
        yield Figure(
            work=f"Backfill of {PORTFOLIOS} portfolios, 30 years, 5 models, 2 levels",
            ours=f"{whole.seconds:.0f} s",
            peer="",
            result=f"{whole.peak_bytes / 2**30:.1f} GiB at most",
            target="under 4 GiB",
            met=whole.peak_bytes < 4 * 2**30,
        )
        tenths = {"portfolios": (PORTFOLIOS // 10, DAYS), "days": (PORTFOLIOS, DAYS // 10)}
        for grown, size in tenths.items():
            tenth, all_of_it = run("backfill", *size, grown).seconds - fixed, whole.seconds - fixed
            yield Figure(
                work=f"The same against a tenth of its {grown}, less start-up",
                ours=f"{all_of_it:.0f} s",
                peer=f"the tenth: {tenth:.1f} s",
                result=f"{all_of_it / tenth:.1f}× its time",
                target="≤ 12×",
                met=all_of_it / tenth <= 12,
            )
        nights = [  # in turns, so that a slow spell of the machine falls on both
            (
                run("nightly", PORTFOLIOS, DAYS + night, "whole").seconds,
                run("nightly", PORTFOLIOS, DAYS // 10 + night, "days").seconds,
                seconds(lambda: flush(shutil.copyfile(root / "whole" / "risk.duckdb", root / "copy"))),
            )
            for night in range(1, TIMED_NIGHTS + 1)
        ]
        long, short, copy = np.median(nights, axis=0)
        yield Figure(
            work="A nightly run on that warehouse",
            ours=f"{long:.0f} s ({copy:.1f} s to copy the file)",
            peer=f"with a tenth of the history: {short:.0f} s",
            result=f"{(long - copy) / short:.2f}× its time",
            target="≤ 1.2×, the copy aside",
            met=(long - copy) / short <= 1.2,
        )
        yield _bloat(root, prices)


def beside_release(checkout: Path, portfolios: int = PORTFOLIOS, nights: int = 3) -> Figure:
    """Each release backfills a warehouse of its own, and they then take turns at adding a day."""
    prices = random_prices([f"S{number}" for number in range(SYMBOLS)], DATES)
    programs = {"ours": VARHOUSE, "theirs": str(checkout.resolve() / ".venv" / "bin" / "varhouse")}
    with tempfile.TemporaryDirectory() as name:

        def run(side: str, command: str, days: int) -> float:
            folder = portfolios_in(Path(name, side), prices, portfolios, days)
            home = {"PREFECT_HOME": str(folder.path / "prefect")}
            home["PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS"] = "300"
            return cost_of([programs[side], command], folder.path, home).cpu_seconds

        for side in programs:
            run(side, "backfill", DAYS)
        turns = [[run(side, "nightly", DAYS + 1 + night) for side in programs] for night in range(nights)]
    ours, theirs = np.median(turns, axis=0)
    return Figure(
        work=f"A night for {portfolios} portfolios, 30 years, 5 models, 2 levels",
        ours=f"{ours:.1f} CPU-s",
        peer=f"the other release: {theirs:.1f} CPU-s",
        result=f"{ours / theirs:.2f}× its time",
        target="≤ 1×",
        met=ours <= theirs,
    )


def portfolios_in(path: Path, prices: pl.DataFrame, portfolios: int, days: int) -> Folder:
    generator = np.random.default_rng(0)
    lines = [f"start = {DATES[WINDOW]}", 'sources = [{ file = "prices.csv" }]']
    for number in range(portfolios):
        held = [f"S{symbol}" for symbol in generator.choice(SYMBOLS, HOLDINGS, replace=False)]
        lines.append(f"portfolios.p{number}.weights = {json.dumps(held)}")
    return Folder(
        path, "\n".join([*lines, MODELS]), prices.filter(pl.col("date") <= DATES[WINDOW + days - 1])
    )


def _bloat(root: Path, prices: pl.DataFrame) -> Figure:
    """Below the flow, which writes the same file sooner."""
    prices = prices.filter(pl.col("symbol").is_in(["S0", "S1", "S2"]))
    config = """
        sources = [{ file = "prices.csv" }]
        portfolios.a.weights = ["S0"]
        portfolios.b.weights = ["S1", "S2"]
    """
    nightly, fresh = (Folder(root / name, config + MODELS, prices) for name in ("nightly", "fresh"))
    for day in DATES[-NIGHTS - 1 :]:
        nightly.nightly(day)
    fresh.backfill()
    grown, least = (folder.warehouse.stat().st_size / 1e6 for folder in (nightly, fresh))
    return Figure(
        work=f"A warehouse of 2 portfolios after {NIGHTS} nightly runs",
        ours=f"{grown:.0f} MB",
        peer=f"one backfill: {least:.0f} MB",
        result=f"{grown / least:.1f}× its size",
        target="",
        met=None,
    )


if __name__ == "__main__":
    print(beside_release(Path(sys.argv[1]), *map(int, sys.argv[2:])))

"""The fixed cost of a run: a whole `varhouse nightly` with little to do, against an empty Prefect flow."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import polars as pl

from benchmarks.figure import Figure
from benchmarks.processes import EMPTY_FLOW, VARHOUSE, cost_of
from tests.prefect_server import prefect_server
from tests.projects import Folder, random_prices, weekdays

DAYS = 1260
CONFIG = """
    sources = [{ file = "prices.csv" }]
    portfolios.index.weights = ["A", "B", "C"]
    portfolios.book.positions = [{ symbol = "A", quantity = 100 }, { symbol = "D", quantity = -40 }]
"""


def figures(nights: int = 3) -> Iterator[Figure]:
    """A temporary server's CPU time counts on both sides, and a running server's on neither."""
    dates = weekdays(DAYS + 2 * nights)
    prices, coming = random_prices("ABCD", dates), iter(dates[DAYS - 1 :])

    def run(command: str, environment: dict[str, str]) -> float:
        folder.write(prices.filter(pl.col("date") <= next(coming)))
        return cost_of([VARHOUSE, command], folder.path, environment).cpu_seconds

    def figure(server: str, environment: dict[str, str], target: float) -> Figure:
        turns = [
            (run("nightly", environment), cost_of(EMPTY_FLOW, folder.path, environment).cpu_seconds)
            for _ in range(nights)
        ]
        ours, peer = map(median, zip(*turns, strict=True))
        return Figure(
            work=f"A night for 2 portfolios, 5 years and 4 models, on {server}",
            ours=f"{ours:.1f} CPU-s",
            peer=f"an empty flow: {peer:.1f} CPU-s",
            result=f"{ours / peer:.2f}× its time",
            target=f"≤ {target}×",
            met=ours <= target * peer,
        )

    with tempfile.TemporaryDirectory() as name:
        folder, home = Folder(name, CONFIG), Path(name, "prefect")
        temporary = {"PREFECT_HOME": str(home), "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300"}
        run("backfill", temporary)  # compiles the kernels, and creates Prefect's database
        yield figure("the temporary server", temporary, 1.25)
        with prefect_server(home) as running:
            yield figure("a running server", running, 2.5)

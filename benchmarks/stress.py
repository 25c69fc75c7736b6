"""What predicted scenarios and drivers add to a day of thousands of stocks, and what one question costs."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from benchmarks.figure import Figure, seconds
from benchmarks.large_books import WINDOW, project
from benchmarks.processes import VARHOUSE, cost_of
from tests.projects import Folder, random_prices, weekdays

DRIVERS = [f"D{number}" for number in range(5)]
# Each driver alone, and each with the next.
SHOCKS = [f"{driver} = -0.2" for driver in DRIVERS]
SHOCKS += [f"{driver} = -0.1, {DRIVERS[number - 1]} = -0.15" for number, driver in enumerate(DRIVERS)]
STRESSING = f"drivers = {DRIVERS}\n" + "".join(
    f'scenarios.s{number} = {{ shocks = {{ {shocks} }}, others = "predicted" }}\n'
    for number, shocks in enumerate(SHOCKS)
)


def figures(stocks: int = 3000, repeats: int = 3) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        root, environment = Path(name), {"PREFECT_HOME": f"{name}/prefect"}

        def backfill(folder: Folder) -> float:
            folder.warehouse.unlink(missing_ok=True)
            return cost_of([VARHOUSE, "backfill"], folder.path, environment).cpu_seconds

        backfill(_project(root / "first", 3, STRESSING))  # compiles kernels, and creates Prefect's database
        stressed, plain = _project(root / "stressed", stocks, STRESSING), _project(root / "plain", stocks, "")
        ours, peer = map(
            min, zip(*((backfill(stressed), backfill(plain)) for _ in range(repeats)), strict=True)
        )
        yield Figure(
            work=f"One day of {stocks:,} stocks, with ten predicted scenarios and five drivers",
            ours=f"{ours:.1f} CPU-s",
            peer=f"with neither: {peer:.1f} CPU-s",
            result=f"{ours / peer:.2f}× its time",
            target="≤ 1.1×",
            met=ours <= 1.1 * peer,
        )

        def ask(*question: str) -> float:
            return seconds(
                lambda: cost_of([VARHOUSE, "stress", "book", *question], stressed.path, environment)
            )

        forwards, reverse = ask("D0=-20%"), ask("--loss", str(5000 * stocks))
        yield Figure(
            work="`varhouse stress` on that book",
            ours=f"{forwards:.1f} s forwards, {reverse:.1f} s in reverse",
            peer="",
            result="",
            target="under 5 s",
            met=max(forwards, reverse) < 5,
        )


def _project(path: Path, stocks: int, keys: str) -> Folder:
    """A large book's project, with more `keys`. Its prices include the drivers', named or not."""
    folder = project(path, stocks)
    symbols = [*(f"S{number}" for number in range(stocks)), *DRIVERS]
    folder.write(random_prices(symbols, weekdays(WINDOW + 1)).with_columns(pl.col("close").round(4)))
    folder.configure(folder.config.read_text(encoding="utf-8") + keys)
    return folder

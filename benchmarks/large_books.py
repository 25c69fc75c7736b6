"""Books of thousands of stocks with the four default models, as whole runs of `varhouse backfill`."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import duckdb
import numpy as np
import polars as pl

from benchmarks.figure import Figure, seconds
from benchmarks.processes import VARHOUSE, Cost, cost_of
from tests.projects import Folder, random_prices, weekdays

WINDOW = 1000  # the longest of the default models
TURNS = 5  # of the day of 3,000 stocks, whose median counts
SOURCES = 'sources = [{ file = "prices.csv" }]\n'
BOOK = 'portfolios.book.positions = "book.csv"\n'


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)

        def run(folder: Folder) -> Cost:
            folder.warehouse.unlink(missing_ok=True)
            return cost_of([VARHOUSE, "backfill"], folder.path, {"PREFECT_HOME": f"{name}/prefect"})

        run(project(root / "first", 3))  # compiles the kernels, and creates Prefect's database
        sizes = 1000, 3000, 10_000
        books = {size: project(root / f"book {size}", size) for size in sizes}
        prices = {size: project(root / f"prices {size}", size, held=False) for size in sizes}
        turns = [(run(books[3000]), run(prices[3000])) for _ in range(TURNS)]
        yield from _beside_loading(*(Cost(*medians) for medians in np.median(turns, axis=0)))
        whole, loading = (
            {size: run(folders[size]) for size in (1000, 10_000)} for folders in (books, prices)
        )
        small, large = (whole[size].cpu_seconds - loading[size].cpu_seconds for size in (1000, 10_000))
        yield Figure(
            work="One day of 10,000 stocks, beyond loading",
            ours=f"{large:.1f} CPU-s, {whole[10_000].peak_bytes / 2**30:.1f} GiB in all",
            peer=f"1,000 stocks: {small:.1f} CPU-s",
            result=f"{large / small:.1f}× its time",
            target="≤ 12×, under 3 GiB",
            met=large / small <= 12 and whole[10_000].peak_bytes < 3 * 2**30,
        )
        yield _risk_by(books[10_000])
        traded, kept = (run(project(root / f"{count} snapshots", 500, 500, count)) for count in (500, 1))
        yield Figure(
            work="500 stocks, with a new snapshot on each of 500 days",
            ours=f"{traded.cpu_seconds:.0f} CPU-s",
            peer=f"held unchanged: {kept.cpu_seconds:.0f} CPU-s",
            result=f"{traded.cpu_seconds / kept.cpu_seconds:.2f}× its time",
            target="≤ 2×",
            met=traded.cpu_seconds <= 2 * kept.cpu_seconds,
        )


def project(path: Path, stocks: int, days: int = 1, snapshots: int = 1, held: bool = True) -> Folder:
    """Prices for a full window and `days` more, and a book on those days. Each snapshot is all new."""
    dates, symbols = weekdays(WINDOW + days), [f"S{number}" for number in range(stocks)]
    folder = Folder(
        path, SOURCES + BOOK * held, random_prices(symbols, dates).with_columns(pl.col("close").round(4))
    )
    generator, numbers = np.random.default_rng(0), np.arange(stocks)
    lines = pl.DataFrame({"symbol": symbols, "sector": numbers % 11, "desk": numbers % 40}).with_columns(
        sector=pl.format("sector {}", "sector"), desk=pl.format("desk {}", "desk")
    )
    book = pl.DataFrame({"date": dates[WINDOW:][:snapshots]}).join(lines, how="cross")
    folder.write(book.with_columns(quantity=generator.integers(100, 1000, len(book))), "book.csv")
    return folder


def _beside_loading(whole: Cost, loading: Cost) -> Iterator[Figure]:
    time, memory = whole.cpu_seconds / loading.cpu_seconds, whole.peak_bytes / loading.peak_bytes
    yield Figure(
        work="One day of 3,000 stocks, with contributions and vectors",
        ours=f"{whole.cpu_seconds:.1f} CPU-s",
        peer=f"loading their prices: {loading.cpu_seconds:.1f} CPU-s",
        result=f"{time:.2f}× its time",
        target="≤ 1.3×",
        met=time <= 1.3,
    )
    yield Figure(
        work="The memory of that run",
        ours=f"{whole.peak_bytes / 2**30:.2f} GiB",
        peer=f"loading their prices: {loading.peak_bytes / 2**30:.2f} GiB",
        result=f"{memory:.2f}× its memory",
        target="≤ 1.5×",
        met=memory <= 1.5,
    )


def _risk_by(folder: Folder) -> Figure:
    def query(tag: str) -> None:
        with duckdb.connect(folder.warehouse, read_only=True) as connection:
            connection.execute("FROM risk_by(?)", [tag]).fetchall()

    by_sector, by_symbol = seconds(lambda: query("sector"), 3), seconds(lambda: query("symbol"), 3)
    return Figure(
        work="`risk_by` on 10,000 positions, from opening the file",
        ours=f"{by_sector:.2f} s by sector, {by_symbol:.2f} s by symbol",
        peer="",
        result="",
        target="under 1 s",
        met=max(by_sector, by_symbol) < 1,
    )

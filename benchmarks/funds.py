"""The warehouse file of many funds that hold stocks from one universe, with the four default models."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.figure import Figure
from tests.projects import Folder, random_prices, weekdays

FUNDS, POSITIONS, STOCKS = 100, 200, 1000
WINDOW, DAYS, NIGHTS = 1000, 20, 2
DATES = weekdays(WINDOW + DAYS + NIGHTS)


def figures(funds: int = FUNDS) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = project(Path(name), funds)
        folder.backfill(end=DATES[-NIGHTS - 1])
        first = largest = folder.warehouse.stat().st_size / 1e6
        for day in DATES[-NIGHTS:]:
            folder.nightly(day)
            largest = max(largest, folder.warehouse.stat().st_size / 1e6)
    yield Figure(
        work=f"The file for {funds} funds × {POSITIONS} of {STOCKS:,} stocks, after each of {NIGHTS} nights",
        ours=f"{largest:.0f} MB at most",
        peer=f"after the backfill of {DAYS} days: {first:.0f} MB",
        result=f"{largest / first:.2f}× its size",
        target="under 150 MB, and ≤ 1.2×",
        met=largest < 150 and largest <= 1.2 * first,
    )


def project(path: Path, funds: int) -> Folder:
    """Writes prices for a full window and some days more, and each fund's holdings on the first of those."""
    symbols, generator = [f"S{number}" for number in range(STOCKS)], np.random.default_rng(0)
    tables = [f'portfolios.fund{fund}.positions = "fund{fund}.csv"' for fund in range(funds)]
    prices = random_prices(symbols, DATES).with_columns(pl.col("close").round(4))
    folder = Folder(path, "\n".join(['sources = [{ file = "prices.csv" }]', *tables]), prices)
    for fund in range(funds):
        held = generator.choice(STOCKS, POSITIONS, replace=False)
        lines = {"symbol": [symbols[stock] for stock in held], "sector": [f"sector {n}" for n in held % 11]}
        book = pl.DataFrame(lines | {"quantity": generator.integers(100, 1000, POSITIONS)})
        folder.write(book.with_columns(date=DATES[WINDOW]), f"fund{fund}.csv")
    return folder

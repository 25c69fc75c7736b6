"""Writes the fixture of the current format version: a warehouse with rows in every stored table."""

import json
import lzma
import tempfile
from pathlib import Path

import polars as pl

from tests.projects import Folder, random_prices, weekdays
from warehouse.schema import FORMAT_VERSION

HERE = Path(__file__).parent
DAYS = weekdays(570)
CONFIG = f"""
confidence = [0.99]
horizons = [1, 20]
sources = [{{ file = "prices.csv" }}]
drivers = ["A"]
scenarios.crash = {{ shocks = {{ A = -0.2 }}, others = "predicted" }}
limits = [{{ name = "size", portfolio = "held/*", measure = "gross_exposure", max = 1 }}]

[portfolios.held]
positions = "held.csv"
split_by = ["Fund"]
models = ["hs"]

[portfolios.fund]
weights = ["A", "B"]
limit = {{ model = "hs", confidence = 0.99, var = 0.015 }}
models = ["hs", "gjr", "stressed"]

[portfolios.regulated]
weights = {{ A = 0.8, B = 0.2 }}
rules = "ucits"
benchmark = "fund"
value = 1000
net_assets = {{ {DAYS[0]} = 1100 }}
models = ["gjr"]

[portfolios.desk]
reported = "desk.csv"
forecasts = [{{ model = "bank", confidence = 0.99, var = "VaR" }}]
models = []

[portfolios.book]
currency = "USD"
models = ["quadratic"]

[[portfolios.book.positions]]
symbol = "A"
quantity = 10
tags = {{ desk = "cash" }}

[[portfolios.book.positions]]
type = "option"
underlying = "A"
right = "put"
strike = 100
expiry = {DAYS[-1].replace(year=2020)}
volatility = 0.2
quantity = 10

[models]
hs = {{ method = "historical", window = 50 }}
gjr = {{ method = "parametric", volatility = "gjr", window = 500, refit_every = 5 }}
quadratic = {{ method = "parametric", approximation = "delta_gamma_delta", window = 530 }}
stressed = {{ method = "historical", window = "stressed" }}
"""


def desk():
    """The file of the reported portfolio."""
    pnl = 1000 * pl.int_range(len(DAYS), eager=True).pow(2).sin()
    return pl.DataFrame(
        {"Date": DAYS, "Hypothetical": pnl, "Actual": pnl + 1, "RTPL": 0.9 * pnl, "VaR": 999.0}
    )


def held(quantity=20):
    """The file of the portfolio whose snapshots are stored."""
    lines = [(DAYS[-20], "X", "A", 10), (DAYS[-20], "Y", "B", quantity)]
    return pl.DataFrame(lines, ["date", "Fund", "symbol", "quantity"], orient="row")


def public_rows(folder):
    """Each view's count of rows, and each column's count of values and their sum or their range."""
    views = folder.sql("SELECT view_name FROM duckdb_views() WHERE NOT internal AND schema_name = 'main'")
    return {view: _summary(folder.sql(f"FROM {view}")) for view in sorted(views.to_series())}


def _summary(rows):
    summary = {"": len(rows)}
    for column in rows.get_columns():
        summary[f"{column.name} count"] = column.count()
        if column.dtype.is_numeric() or column.dtype == pl.Boolean:
            summary[f"{column.name} sum"] = column.cast(pl.Float64).abs().sum()
        elif not column.dtype.is_nested() and column.dtype != pl.Object:
            summary[f"{column.name} range"] = f"{column.min()!s:.60} to {column.max()!s:.60}"
    return summary


def main():
    fixture = HERE / f"{FORMAT_VERSION}.duckdb.xz"
    if fixture.exists():
        raise SystemExit(f"{fixture} exists, and a released format's fixture must never change.")
    with tempfile.TemporaryDirectory() as path:
        prices = random_prices("AB", DAYS).filter((pl.col("symbol") == "A") | (pl.col("date") != DAYS[99]))
        folder = Folder(path, CONFIG, prices)
        folder.write(desk(), "desk.csv")
        folder.write(held(21), "held.csv")
        folder.backfill(end=DAYS[-3])
        folder.write(prices.with_columns(pl.col("close") * pl.when(date=DAYS[-10]).then(0.97).otherwise(1)))
        folder.write(held(), "held.csv")
        folder.nightly()
        fixture.write_bytes(lzma.compress(folder.warehouse.read_bytes()))
        (HERE / f"{FORMAT_VERSION}.json").write_text(json.dumps(public_rows(folder), indent=0) + "\n")


if __name__ == "__main__":
    main()

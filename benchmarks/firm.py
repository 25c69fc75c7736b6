"""A night for a firm's whole tree of portfolios, against a night for its desks alone."""

import datetime as dt
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from benchmarks.figure import Figure
from flows.pipeline import refresh
from tasks.run import Scope
from varhouse.config.loading import load

FUNDS, DESKS, POSITIONS = 10, 5, 100
STOCKS, DAYS, SNAPSHOTS = 1000, 1100, 5
TENORS = "Y1", "Y2", "Y5", "Y10"
SETTINGS = """
sources = [{ file = "prices.parquet", currency = "USD" }, { file = "yields.parquet", kind = "yield" }]
curves.usd = { currency = "USD", tenors = { 1Y = "Y1", 2Y = "Y2", 5Y = "Y5", 10Y = "Y10" } }
"""
TREE = '[portfolios.funds]\npositions = "custody/*.csv"\nsplit_by = ["fund", "desk"]\ncurrency = "USD"\n'


def figures(funds: int = FUNDS, repeats: int = 2) -> Iterator[Figure]:
    for held, derivatives in (("stocks", 0), ("stocks, bonds and options", POSITIONS // 5)):
        with TemporaryDirectory() as folder:
            firm, desks = (_Firm(Path(folder, name), funds, derivatives) for name in ("tree", "desks"))
            nights = [(firm.night(), desks.night()) for _ in range(repeats)]
        tree, alone = map(min, zip(*nights, strict=True))
        yield Figure(
            f"A night for {funds} funds × {DESKS} desks × {POSITIONS} {held}, at all three levels",
            f"{tree:.1f} CPU-s",
            f"its {funds * DESKS} desks alone: {alone:.1f} CPU-s",
            f"{tree / alone:.2f}× their time",
            "≤ 2×",
            tree <= 2 * alone,
        )


class _Firm:
    """A warehouse that is one day behind its files. In a folder named "desks", each desk has its own files.

    Each desk holds `derivatives` bonds and as many options, and the rest in stocks. It has the default
    models.
    """

    def __init__(self, folder: Path, funds: int, derivatives: int) -> None:
        self._folder, self._dates = folder, np.busday_offset("2020-01-02", np.arange(DAYS)).tolist()
        self._is_tree, self._generator = folder.name == "tree", np.random.default_rng(0)
        folder.mkdir()
        closes = self._write_prices()
        desks = [(f"F{fund}", f"D{desk}") for fund in range(funds) for desk in range(DESKS)]
        self._book = pl.concat(self._desk(fund, desk, closes, derivatives) for fund, desk in desks)
        tables = [
            f'[portfolios.{fund}{desk}]\npositions = "{fund}{desk}/*.csv"\ncurrency = "USD"\n'
            for fund, desk in desks
        ]
        (folder / "varhouse.toml").write_text(SETTINGS + (TREE if self._is_tree else "".join(tables)))
        for date in self._dates[-SNAPSHOTS:-1]:
            self._deliver(date)
        refresh(load(folder), Scope("backfill", self._dates[-2], self._dates[-2]))
        self._deliver(self._dates[-1])
        shutil.copyfile(folder / "risk.duckdb", folder / "eve.duckdb")

    def night(self) -> float:
        """Run the last day, and give the CPU-seconds of this process and its workers. No start-up counts."""
        shutil.copyfile(self._folder / "eve.duckdb", self._folder / "risk.duckdb")
        before = sum(os.times()[:4])
        summary = refresh(load(self._folder), Scope("nightly", self._dates[-1], self._dates[-1]))
        if summary.failures or not summary.forecasts_computed:
            raise RuntimeError(f"The night failed: {summary.failures}")
        return sum(os.times()[:4]) - before

    def _write_prices(self) -> np.ndarray:
        """Write the stocks' closes and the curve's yields, and give the last closes."""
        moves = self._generator.standard_t(6, (DAYS, STOCKS + 1))
        closes = 100 * np.exp(0.006 * (moves[:, 1:] + moves[:, :1]).cumsum(axis=0))
        yields = 4 + 0.02 * self._generator.normal(size=(DAYS, len(TENORS))).cumsum(axis=0)
        stocks = [f"S{number}" for number in range(STOCKS)]
        for name, values, symbols in (("prices", closes, stocks), ("yields", yields, list(TENORS))):
            wide = pl.DataFrame(values, symbols, orient="row").with_columns(date=pl.Series(self._dates))
            long = wide.unpivot(index="date", variable_name="symbol", value_name="close")
            long.write_parquet(self._folder / f"{name}.parquet")
        return closes[-1]

    def _desk(self, fund: str, desk: str, closes: np.ndarray, derivatives: int) -> pl.DataFrame:
        lines = []
        for place, stock in enumerate(self._generator.choice(STOCKS, POSITIONS, replace=False).tolist()):
            ends = self._dates[-1] + dt.timedelta(100 + 3 * stock)
            if place < derivatives:
                terms = {"type": "bond", "face": 1e4, "coupon": 0.04, "maturity": ends, "curve": "usd"}
            elif place < 2 * derivatives:
                terms = {"type": "option", "underlying": f"S{stock}", "right": "put", "expiry": ends}
                terms |= {"strike": round(closes[stock]), "volatility": 0.2, "quantity": 1 + place}
            else:
                terms = {"type": "stock", "symbol": f"S{stock}", "quantity": 10 + place}
            lines.append({"fund": fund, "desk": desk} | terms)
        return pl.DataFrame(lines)

    def _deliver(self, date: dt.date) -> None:
        traded = self._generator.integers(0, 3, len(self._book))
        book = self._book.with_columns(pl.col("quantity") + traded, date=date)
        files = {("custody",): book} if self._is_tree else book.partition_by("fund", "desk", as_dict=True)
        for labels, lines in files.items():
            (folder := self._folder / "".join(labels)).mkdir(exist_ok=True)
            lines.write_csv(folder / f"{date}.csv")

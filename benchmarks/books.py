"""The books of the league table. A seed draws them, and no result has any say."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from benchmarks.figure import reference_data
from benchmarks.markets import index, stocks
from varhouse.books.history import History, history_of
from varhouse.config.market import Curve
from varhouse.config.portfolio import Portfolio
from varhouse.config.positions import Snapshot, named
from varhouse.config.terms import position
from varhouse.market.market import Market, listings_of

SEED = 2026
BOOKS_OF_A_KIND = 12
TENORS = {"3M": "M03", "1Y": "Y01", "2Y": "Y02", "5Y": "Y05", "10Y": "Y10"}


class Book(NamedTuple):
    kind: str
    weights: dict[str, float] | None = None
    snapshots: Sequence[Snapshot] = ()

    def history(self) -> History:
        keys = {"weights": self.weights} if self.weights else {"positions": "rolled"}
        return history_of(Portfolio.model_validate(keys), self.snapshots, market())


@cache
def closes() -> pl.DataFrame:
    """20 US stocks, the S&P 500, VIX and Treasury yields, from 1990 to 2022."""
    vix = pl.read_csv(reference_data() / "market/vix-daily.csv", try_parse_dates=True)
    yields = pl.read_csv(reference_data() / "market/FRB_H15.csv", skip_rows=5, infer_schema=False).select(
        *(pl.col(f"RIFLGFC{code}_N.B").cast(float, strict=False).alias(code) for code in TENORS.values()),
        date=pl.col("Time Period").str.to_date(),
    )
    joined = stocks()
    for other in (index(), vix.select(date="DATE", VIX="CLOSE"), yields):
        joined = joined.join(other, on="date", how="left", maintain_order="left")
    return joined


@cache
def market() -> Market:
    prices = closes().unpivot(index="date", variable_name="symbol", value_name="close").drop_nulls()
    prices = prices.sort("symbol", "date").with_columns(adj_close="close", split=float("nan"))
    kinds = {"VIX": ("volatility", None)} | dict.fromkeys(TENORS.values(), ("yield", None))
    return Market(listings_of(prices, kinds), {}, {"treasury": Curve(tenors=TENORS)})


def books(seed: int = SEED) -> list[Book]:
    generator, symbols = np.random.default_rng(seed), stocks().drop("date").columns
    found = [Book("Single", {symbol: 1.0}) for symbol in [*symbols, "SPX"]]
    for kind, draw in {"Long": _long, "Long-short": _long_short, "Pairs": _pair}.items():
        found += [Book(kind, draw(generator, symbols)) for _ in range(BOOKS_OF_A_KIND)]
    return [*found, *_options(generator), Book("Bonds", snapshots=_rolled(_ladder, months=12))]


def _long(generator: np.random.Generator, symbols: list[str]) -> dict[str, float]:
    chosen = generator.choice(symbols, generator.integers(3, 11), replace=False).tolist()
    return dict(zip(chosen, generator.dirichlet(np.full(len(chosen), 4)).tolist(), strict=True))


def _long_short(generator: np.random.Generator, symbols: list[str]) -> dict[str, float]:
    """As much is sold as is bought."""
    each = int(generator.integers(2, 6))
    chosen = generator.choice(symbols, 2 * each, replace=False).tolist()
    weights = generator.dirichlet(np.full(each, 4), 2) * [[1], [-1]]
    return dict(zip(chosen, weights.ravel().tolist(), strict=True))


def _pair(generator: np.random.Generator, symbols: list[str]) -> dict[str, float]:
    """A stock against one of the three most like it in the four years before the first forecast."""
    correlations = np.corrcoef(np.diff(np.log(stocks()[symbols][:1000].to_numpy()), axis=0).T)
    bought = int(generator.integers(len(symbols)))
    sold = generator.choice(np.argsort(-correlations[bought])[1:4])
    return {symbols[bought]: 1.0, symbols[sold]: -1.0}


def _options(generator: np.random.Generator) -> Iterator[Book]:
    """On the S&P 500, priced from VIX and rolled every month."""

    def rolling(legs: dict[str, float], moneyness: float, days: int) -> list[Snapshot]:
        def held(date: dt.date, spot: float) -> list[dict[str, Any]]:
            terms = {"type": "option", "underlying": "SPX", "volatility": "VIX", "strike": moneyness * spot}
            terms["expiry"] = date + dt.timedelta(days)
            return [terms | {"right": right, "quantity": size / spot} for right, size in legs.items()]

        return _rolled(held, months=1)

    for _ in range(3):
        days = int(generator.integers(50, 120))
        yield Book("Long calls", snapshots=rolling({"call": 1}, generator.uniform(1.0, 1.08), days))
        yield Book("Short straddles", snapshots=rolling({"call": -1, "put": -1}, 1, days))


def _ladder(date: dt.date, spot: float) -> list[dict[str, Any]]:
    terms = {"type": "bond", "curve": "treasury", "face": 1.0, "coupon": 0.04}
    return [terms | {"maturity": date + dt.timedelta(365 * years)} for years in (2, 5, 10)]


def _rolled(held: Callable[[dt.date, float], list[dict[str, Any]]], months: int) -> list[Snapshot]:
    firsts = closes().group_by(pl.col("date").dt.truncate(f"{months}mo").alias("period")).first().sort("date")
    return [
        Snapshot(date, named([position(terms) for terms in held(date, spot)]))
        for date, spot in firsts.select("date", "SPX").drop_nulls().rows()
    ]

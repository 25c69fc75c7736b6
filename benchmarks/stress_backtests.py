"""How far predicted scenarios can be trusted: the rows of `stress_backtests` on real books.

Books of one kind share their hard days, so the standard error of the share inside the band treats each
day as one observation. The last column is the mean absolute error over that of "still", which is zero
for these books: none holds its driver.
"""

import io
import tarfile
import zipfile
from collections.abc import Iterator
from itertools import combinations, takewhile
from typing import NamedTuple

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from benchmarks.figure import reference_data
from benchmarks.markets import index
from varhouse.blocks import frame_of
from varhouse.books.history import history_of
from varhouse.books.outcomes import outcomes
from varhouse.config.portfolio import Portfolio
from varhouse.factors.drivers import drivers_by_name
from varhouse.factors.stress_backtests import stress_backtests
from varhouse.market.market import Market, listings_of

BOOKS, SEED = 40, 2026  # of each kind that is drawn
FIRST_DAY = 250  # of a book, from which it is tested


class BookKind(NamedTuple):
    """Books of fixed weights on one market, and the driver that they are tested on."""

    name: str
    market: Market
    driver: str
    books: list[dict[str, float]]


def kinds(books: int = BOOKS) -> Iterator[BookKind]:
    """Draw the books. Each side of one has equal weights, which add up to 1."""
    generator = np.random.default_rng(SEED)

    def drawn(market: Market, driver: str, longs: int, shorts: int = 0) -> list[dict[str, float]]:
        symbols = sorted(market.listings.keys() - {driver})
        weights = [1 / longs] * longs + [-1 / max(shorts, 1)] * shorts
        picks = (generator.choice(symbols, len(weights), replace=False).tolist() for _ in range(books))
        return [dict(zip(picked, weights, strict=True)) for picked in picks]

    us = _market(_us_stocks(), index())
    yield BookKind("US stocks, 30 long", us, "SPX", drawn(us, "SPX", 30))
    yield BookKind("US stocks, 10 long", us, "SPX", drawn(us, "SPX", 10))
    yield BookKind("US stocks, 15 long and 15 short", us, "SPX", drawn(us, "SPX", 15, 15))
    industries = _french("french_5_industry_daily_2021.csv")
    names = industries.drop("date").columns
    french = _market(industries, _french("french_factors_daily_2021.csv"))
    yield BookKind("US industries, one long", french, "Mkt-RF", [{name: 1.0} for name in names])
    pairs = [{long: 1.0, short: -1.0} for long, short in combinations(names, 2)]
    yield BookKind("US industries, one long and one short", french, "Mkt-RF", pairs)
    currencies = _market(_currencies())
    yield BookKind("Currencies, 5 long, on the dollar", currencies, "USD", drawn(currencies, "USD", 5))
    yield BookKind("Currencies, 3 long and 3 short", currencies, "USD", drawn(currencies, "USD", 3, 3))
    stocks = _read("market/taiwan3.csv")
    taiex = _read("exports/yahoo_null_rows.csv").select(date="Date", TAIEX="Adj Close")
    taiwan, thirds = _market(stocks, taiex, index()), [dict.fromkeys(stocks.columns[1:], 1 / 3)]
    yield BookKind("Three Taiwan stocks, on their index", taiwan, "TAIEX", thirds)
    yield BookKind("Three Taiwan stocks, on the S&P 500", taiwan, "SPX", thirds)


def backtested(weights: dict[str, float], driver: str, market: Market) -> pl.DataFrame:
    """Give one book's rows of `stress_backtests`."""
    history = history_of(Portfolio.model_validate({"weights": weights, "drivers": [driver]}), [], market)
    days = np.arange(FIRST_DAY, len(history.dates))
    predictions = frame_of(stress_backtests(history, days, drivers_by_name([driver], market)))
    return predictions.join(frame_of([outcomes(history, days, [1])]), on="as_of")


def table(books: int = BOOKS) -> str:
    lines = ['| Books | Number | Hard days | Inside the 90% band | Error over that of "still" |']
    lines.append("|---|--:|--:|--:|--:|")
    for kind in kinds(books):
        with threadpool_limits(1, "blas"):
            rows = pl.concat(backtested(weights, kind.driver, kind.market) for weights in kind.books)
        inside = rows.group_by("date").agg(held=pl.col("pnl").is_between("low", "high").mean())["held"]
        share = f"{inside.mean():.1%} ± {100 * inside.std() / len(inside) ** 0.5:.1f}"
        error = (rows["pnl"] - rows["predicted"]).abs().sum() / rows["pnl"].abs().sum()
        lines.append(f"| {kind.name} | {len(kind.books)} | {len(inside)} | {share} | {error:.2f} |")
    return "\n".join(lines)


def _market(*wide: pl.DataFrame) -> Market:
    long = (closes.unpivot(index="date", variable_name="symbol", value_name="close") for closes in wide)
    prices = pl.concat(long).drop_nulls().sort("symbol", "date")
    return Market(listings_of(prices.with_columns(adj_close="close", split=float("nan")), {}))


def _read(name: str) -> pl.DataFrame:
    return pl.read_csv(reference_data() / name, try_parse_dates=True, null_values="null")


def _us_stocks() -> pl.DataFrame:
    """Those of the S&P 500's members of 2017 that have prices from 2012 on."""
    with tarfile.open(reference_data() / "market/sp500_individual_stocks_5yr.tar.gz") as archive:
        files = [archive.extractfile(member).read() for member in archive if member.name.endswith(".csv")]
    types = {"Date": pl.Date, "Close": pl.Float64, "Name": pl.String}
    long = pl.concat(pl.read_csv(file, columns=list(types), schema_overrides=types) for file in files)
    whole = long.filter(pl.col("Date").min().over("Name") == pl.col("Date").min())
    return whole.pivot("Name", index="Date", values="Close").rename({"Date": "date"})


def _french(name: str) -> pl.DataFrame:
    """The first table of a daily file of Kenneth French's, compounded into indices."""
    lines = (reference_data() / "series" / name).read_text().replace(" ", "").splitlines()
    header = next(number for number, line in enumerate(lines) if line.startswith(","))
    percent = pl.read_csv(("date" + "\n".join(takewhile(bool, lines[header:]))).encode())
    dates = pl.col("date").cast(pl.String).str.to_date("%Y%m%d")
    return percent.select((pl.exclude("date") / 100 + 1).cum_prod(), dates)


def _currencies() -> pl.DataFrame:
    """The price in euros of each currency that the ECB has quoted on every day since 1999."""
    with zipfile.ZipFile(reference_data() / "market/eurofxref-hist.zip") as archive:
        text = io.BytesIO(archive.read(archive.namelist()[0]))
    rates = pl.read_csv(text, try_parse_dates=True, null_values="N/A", infer_schema_length=None)
    whole = [name for name in rates.columns[1:] if not rates[name].null_count()]
    return rates.select(pl.col(whole) ** -1.0, date="Date")

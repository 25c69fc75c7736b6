"""The books of the league table. A seed draws them, and no result has any say."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any, NamedTuple
from zipfile import ZipFile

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
CURRENCIES = "USD", "GBP", "JPY"  # each quoted against the euro
HEDGED_KINDS = "Curve trades", "Currency hedges", "Stocks against a future", "The same with puts"

Closes = dict[str, Any]  # one day's `date`, and each symbol's close
Terms = dict[str, Any]  # of a position, as in a config


class LeagueBook(NamedTuple):
    """Fixed weights, or snapshots of positions. `keys` are any other keys of its portfolio."""

    kind: str
    weights: dict[str, float] | None = None
    snapshots: Sequence[Snapshot] = ()
    keys: dict[str, Any] | None = None

    def history(self) -> History:
        held = {"weights": self.weights} if self.weights else {"positions": "rolled"}
        return history_of(Portfolio.model_validate(held | (self.keys or {})), self.snapshots, market())


@cache
def closes() -> pl.DataFrame:
    """20 US stocks, the S&P 500, VIX and Treasury yields, from 1990 to 2022, and exchange rates from 1999."""
    vix = pl.read_csv(reference_data() / "market/vix-daily.csv", try_parse_dates=True)
    yields = pl.read_csv(reference_data() / "market/FRB_H15.csv", skip_rows=5, infer_schema=False).select(
        *(pl.col(f"RIFLGFC{code}_N.B").cast(float, strict=False).alias(code) for code in TENORS.values()),
        date=pl.col("Time Period").str.to_date(),
    )
    with ZipFile(reference_data() / "market/eurofxref-hist.zip") as archive:
        euros = pl.read_csv(archive.read("eurofxref-hist.csv"), columns=["Date", *CURRENCIES])
    euros = euros.select(pl.col(CURRENCIES).name.prefix("EUR"), date=pl.col("Date").str.to_date())
    joined = stocks()
    for other in (index(), vix.select(date="DATE", VIX="CLOSE"), yields, euros):
        joined = joined.join(other, on="date", how="left", maintain_order="left")
    return joined


@cache
def market() -> Market:
    prices = closes().unpivot(index="date", variable_name="symbol", value_name="close").drop_nulls()
    prices = prices.sort("symbol", "date").with_columns(adj_close="close", split=float("nan"))
    kinds = {"VIX": ("volatility", None)} | dict.fromkeys(TENORS.values(), ("yield", None))
    pairs = {f"EUR{currency}": f"EUR{currency}" for currency in CURRENCIES}
    return Market(listings_of(prices, kinds), pairs, {"treasury": Curve(currency="USD", tenors=TENORS)})


def books(seed: int = SEED) -> list[LeagueBook]:
    generator, symbols = np.random.default_rng(seed), stocks().drop("date").columns
    found = [LeagueBook("Single", {symbol: 1.0}) for symbol in [*symbols, "SPX"]]
    for kind, draw in {"Long": _long, "Long-short": _long_short, "Pairs": _pair}.items():
        found += [LeagueBook(kind, draw(generator, symbols)) for _ in range(BOOKS_OF_A_KIND)]
    found += [*_options(generator), LeagueBook("Bonds", snapshots=_rolled(_ladder, months=12))]
    return [*found, *_curve_trades(), *_currency_hedges(), *_against_a_future(generator, symbols)]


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


def _options(generator: np.random.Generator) -> Iterator[LeagueBook]:
    """On the S&P 500, priced from VIX and rolled every month."""

    def rolling(legs: dict[str, float], moneyness: float, days: int) -> list[Snapshot]:
        def held(day: Closes) -> list[Terms]:
            return [_option(day, right, size, moneyness, days) for right, size in legs.items()]

        return _rolled(held, months=1)

    for _ in range(3):
        days = int(generator.integers(50, 120))
        yield LeagueBook("Long calls", snapshots=rolling({"call": 1}, generator.uniform(1.0, 1.08), days))
        yield LeagueBook("Short straddles", snapshots=rolling({"call": -1, "put": -1}, 1, days))


def _option(day: Closes, right: str, notional: float, moneyness: float, days: int) -> Terms:
    terms = {"type": "option", "underlying": "SPX", "volatility": "VIX", "right": right}
    expiry = day["date"] + dt.timedelta(days)
    return terms | {"strike": moneyness * day["SPX"], "expiry": expiry, "quantity": notional / day["SPX"]}


def _note(day: Closes, years: int, face: float = 1.0, coupon: float = 0.04) -> Terms:
    maturity = day["date"] + dt.timedelta(365 * years)
    return {"type": "bond", "curve": "treasury", "face": face, "coupon": coupon, "maturity": maturity}


def _ladder(day: Closes) -> list[Terms]:
    return [_note(day, years) for years in (2, 5, 10)]


def _curve_trades() -> Iterator[LeagueBook]:
    """Two slopes and two butterflies, in notes at par whose durations net to zero, rolled every quarter."""

    def held(durations: dict[int, float], day: Closes) -> list[Terms]:
        notes = []
        for years, wanted in durations.items():
            rate = day[TENORS[f"{years}Y"]] / 100
            duration = (1 - (1 + rate / 2) ** (-2 * years)) / rate
            notes.append(_note(day, years, wanted / duration, rate))
        return notes

    for durations in ({2: 1, 10: -1}, {2: -1, 5: 1}, {2: -1, 5: 2, 10: -1}, {1: 1, 2: -2, 5: 1}):
        yield LeagueBook("Curve trades", snapshots=_rolled(partial(held, durations), 3, needs=["Y02"]))


def _currency_hedges() -> Iterator[LeagueBook]:
    """Money abroad that is sold forward until the first of the next month, while time passes."""

    def forward(day: Closes, home: str, amount: float, abroad: str) -> Terms:
        per_euro = {"EUR": 1.0} | {currency: day[f"EUR{currency}"] for currency in CURRENCIES}
        terms = {"type": "fx_forward", "buy": home, "sell": abroad, "sell_amount": amount}
        for side, currency in (("buy", home), ("sell", abroad)):
            terms[f"{side}_curve"] = "treasury" if currency == "USD" else 0.02
        maturity = (day["date"].replace(day=1) + dt.timedelta(31)).replace(day=1)
        return terms | {"buy_amount": amount * per_euro[home] / per_euro[abroad], "maturity": maturity}

    def balance(abroad: str, hedged: float, day: Closes) -> list[Terms]:
        return [{"type": "fx", "currency": abroad, "quantity": 1.0}, forward(day, "USD", hedged, abroad)]

    def index_fund(day: Closes) -> list[Terms]:
        fund = {"symbol": "SPX", "quantity": 1 / day["SPX"], "currency": "USD"}
        return [fund, forward(day, "EUR", 1.0, "USD")]

    balances = [partial(balance, *terms) for terms in (("EUR", 1.0), ("JPY", 1.0), ("GBP", 0.9))]
    for home, held in [*(("USD", held) for held in balances), ("EUR", index_fund)]:
        snapshots = _rolled(held, months=1, needs=["EURUSD"])
        yield LeagueBook("Currency hedges", snapshots=snapshots, keys={"currency": home, "time_passes": True})


def _against_a_future(generator: np.random.Generator, symbols: list[str]) -> Iterator[LeagueBook]:
    """Stocks, and as much sold of the S&P 500, reset every month; and the same with puts on a fifth of it."""

    def held(weights: dict[str, float], with_puts: bool, day: Closes) -> list[Terms]:
        shares = [{"symbol": symbol, "quantity": weight / day[symbol]} for symbol, weight in weights.items()]
        future = {"type": "future", "symbol": "SPX", "quantity": -1 / day["SPX"]}
        return [*shares, future, *[_option(day, "put", 0.2, 0.95, 90)] * with_puts]

    for weights in [_long(generator, symbols) for _ in range(2)] + [dict.fromkeys(symbols, 1 / len(symbols))]:
        for kind, with_puts in (("Stocks against a future", False), ("The same with puts", True)):
            yield LeagueBook(kind, snapshots=_rolled(partial(held, weights, with_puts), months=1))


def _rolled(held: Callable[[Closes], list[Terms]], months: int, needs: Sequence[str] = ()) -> list[Snapshot]:
    """Gives a snapshot on the first day of every so many months on which the `needs` have a close."""
    period = pl.col("date").dt.truncate(f"{months}mo")
    firsts = closes().drop_nulls(["SPX", *needs]).filter(period.is_first_distinct())
    return [
        Snapshot(day["date"], named([position(terms) for terms in held(day)]))
        for day in firsts.iter_rows(named=True)
    ]

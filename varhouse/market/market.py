"""All stored symbols, and the series of any risk factor that they make up."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from varhouse.arrays import Dates, Floats
from varhouse.config.market import Curve, years
from varhouse.errors import ConfigError, did_you_mean
from varhouse.market import currencies
from varhouse.market.column import Column
from varhouse.market.curves import zero_curve
from varhouse.market.series import NO_QUOTES, Factor, Series, move

if TYPE_CHECKING:  # a config with inline positions imports this module, and must load quickly
    import polars as pl

CLASS_OF_KIND = {
    "price": "equity",
    "absolute_price": "commodity",
    "rate": "interest_rate",
    "spread": "credit",
    "fx": "fx",
    "volatility": "volatility",
}


class UnknownSymbol(ConfigError):
    """No source has given a price for `symbol`."""

    def __init__(self, message: str, symbol: str) -> None:
        super().__init__(message)
        self.symbol = symbol


@dataclass(frozen=True)
class Listing:
    """One symbol's stored prices and splits. `kind` is its source's, such as "price" or "yield"."""

    series: Series
    kind: str
    currency: str | None
    split_dates: Dates
    shares: Floats  # that one original share has become, from each split on
    risk_class: str | None = None  # if its source states one
    awaited: dt.date | None = None  # a day after its last price, whose close its feed has yet to give
    tickers: frozenset[str] = frozenset()  # all those of a security that has been renamed


@dataclass
class Market:
    """The stored prices, with the config's currency pairs and curves.

    `factor`, `conversion` and `curve` turn names into risk factors, or raise a ConfigError that says what is
    missing. `series` gives any factor's history, and derives cross rates and zero rates on first use.
    """

    listings: Mapping[str, Listing]
    pairs: Mapping[str, str] = field(default_factory=dict)  # currency pair → symbol
    curves: Mapping[str, Curve] = field(default_factory=dict)
    later: Set[str] = frozenset()  # symbols with prices beyond the last day that is loaded
    _derived: dict[Factor, Series] = field(default_factory=dict)
    _columns: dict[Factor, Column] = field(default_factory=dict)
    _moves: dict[bytes, dict[Factor, float]] = field(default_factory=dict)  # by their period
    _tenors: dict[str, list[Factor]] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_columns": {}}  # those of every portfolio, and quicker to make than to send

    @cached_property
    def last_day(self) -> dt.date:
        """The last day on which anything has a price. With no prices at all, no day lies beyond it."""
        last_days = (listing.series.dates[-1].item() for listing in self.listings.values())
        return max(last_days, default=dt.date.max)

    @cached_property
    def renamed(self) -> dict[str, str]:
        """A map from each other ticker of a renamed security to its first in alphabetical order."""
        tickers: dict[int, list[str]] = {}
        for symbol in sorted(self.listings):
            tickers.setdefault(id(self.listings[symbol]), []).append(symbol)
        return {symbol: first for first, *others in tickers.values() for symbol in others}

    def listing(self, symbol: str) -> Listing:
        """Give a symbol's listing, or raise `UnknownSymbol` with the nearest name that is known."""
        if symbol not in self.listings:
            hint = did_you_mean(symbol, self.listings)
            raise UnknownSymbol(f"no source gives the symbol '{symbol}'. {hint}", symbol)
        return self.listings[symbol]

    def quotes(self, symbol: str) -> Series:
        """Give a symbol's series, which is empty for a tenor whose quotes begin after the last day."""
        return NO_QUOTES if self._is_to_come(symbol) else self.listing(symbol).series

    def factor(self, symbol: str, *kinds: str) -> Factor:
        """Give the risk factor that a symbol quotes.

        With `kinds`, such as "price" or "yield", raise a ConfigError unless the symbol was loaded as one of
        them.
        """
        kind = self.listing(symbol).kind
        if "price" in kinds and kind == "absolute_price" and kind not in kinds:
            raise ConfigError(
                f"'{symbol}' moves by differences, but a weight or an exchange rate needs its "
                "returns. Hold a quantity of it as a stock or a future, or remove 'moves' from its source."
            )
        if kinds and kind not in kinds:
            raise ConfigError(
                f"'{symbol}' is used as a {kinds[0]}, but was loaded as a {kind}. "
                f'Set kind = "{kinds[0]}" on its source, or use another symbol.'
            )
        if kind == "yield":
            return Factor("rate", symbol)
        if kind == "absolute_price":
            return Factor("absolute_price", symbol)
        return Factor("volatility" if kind == "volatility" else "price", symbol)

    def drivers(self, names: Iterable[str]) -> list[Factor]:
        """Give the factors of a config's `drivers`: symbols, or currency pairs under `[fx]`.

        One with no prices up to the last day that is loaded is left out: a book is valued without it.
        """
        pair_of = {symbol: pair for pair, symbol in self.pairs.items()} | {pair: pair for pair in self.pairs}
        factors = set()
        for name in names:
            if self.pairs.get(name, name) not in self.listings:
                continue
            try:
                pair = pair_of.get(name)
                factors.add(self.conversion(pair[:3], pair[3:]) if pair else self.factor(name))
            except ConfigError as error:
                error.args = (f"drivers: {error}",)
                raise
        return sorted(factors)

    def quoted_in(self, symbol: str) -> str | None:
        """Give the currency of a symbol's price: its source's, else the second of its `[fx]` pair."""
        seconds = (pair[3:] for pair, quoted_by in self.pairs.items() if quoted_by == symbol)
        return self.listing(symbol).currency or next(seconds, None)

    def pair_of(self, factor: Factor) -> str | None:
        """Give the currency pair that a factor prices: an exchange rate's, or a symbol's under `[fx]`."""
        if factor.kind == "fx":
            return factor.name
        return next((pair for pair, symbol in self.pairs.items() if symbol == factor.name), None)

    def spread(self, symbol: str) -> Factor:
        """Give the factor of a symbol that quotes a credit spread. Its source must be of the kind "yield"."""
        return self.factor(symbol, "yield")._replace(kind="spread")

    def risk_class(self, factor: Factor) -> str:
        """Give the class that a factor's source states, else its kind's. A symbol under `[fx]` is "fx"."""
        if factor.kind == "fx" or factor.tenor:
            return CLASS_OF_KIND[factor.kind]
        usual = "fx" if factor.name in self.pairs.values() else CLASS_OF_KIND[factor.kind]
        return self.listing(factor.name).risk_class or usual

    def conversion(self, currency: str, into: str) -> Factor:
        """Give the factor that is the price of one unit of `currency` in the currency `into`."""
        factor = Factor("fx", currency + into)
        for pair, _ in self.route(factor.name):
            self.factor(symbol := self.pairs[pair], "price")
            currencies.check_direction(pair, symbol, self.listing(symbol).series.level[-1])
        return factor

    def curve(self, name: str) -> list[Factor]:
        """Give the factors of a curve, one for each tenor, shortest first."""
        if name not in self.curves:
            raise ConfigError(f"there is no [curves.{name}]. Add it. {did_you_mean(name, self.curves)}")
        if name not in self._tenors:
            tenors = self.curves[name].tenors
            begun = [symbol for symbol in tenors.values() if not self._is_to_come(symbol)]
            for symbol in begun or tenors.values():
                self.factor(symbol, "yield")
            self._tenors[name] = [Factor("rate", name, years(tenor)) for tenor in tenors]
        return self._tenors[name]

    def route(self, pair: str) -> currencies.Route:
        """Give the quoted pairs that make up the exchange rate `pair`, or raise a ConfigError."""
        found = currencies.route(pair, self.pairs)
        if found is None:
            raise ConfigError(
                f'no exchange rate leads from {pair[:3]} to {pair[3:]}. Add {pair} = "SYMBOL" under [fx].'
            )
        return found

    def symbols(self, factor: Factor) -> list[str]:
        """Give the symbols that quote a factor: one, or the legs of a cross rate."""
        if factor.kind == "fx":
            return [self.pairs[pair] for pair, _ in self.route(factor.name)]
        if factor.tenor:
            tenors = self.curves[factor.name].tenors
            return [symbol for tenor, symbol in tenors.items() if years(tenor) == factor.tenor]
        return [factor.name]

    def youngest_symbol(self, factor: Factor) -> str:
        """Give the last of a factor's symbols to begin, which a message about a short history names."""
        return max(self.symbols(factor), key=lambda symbol: self.quotes(symbol).dates[:1].tolist())

    def series(self, factor: Factor) -> Series:
        """Give a factor's history: a symbol's own, or a cross rate or zero rate that is derived from some."""
        if factor.kind != "fx" and not factor.tenor:
            return self.listing(factor.name).series
        if factor not in self._derived:
            for derived, series in self._derive(factor).items():
                self._derived.setdefault(derived, series)
        return self._derived[factor]

    def level(self, factor: Factor, date: np.datetime64) -> float:
        """Give a factor's last level on or before a date; NaN before its first."""
        series = self.series(factor)
        row = series.rows(np.array([date]))[0]
        return float(series.level[row]) if row >= 0 else np.nan

    def levels(self, factors: Iterable[Factor], date: np.datetime64) -> Floats:
        """Give the `level` of each factor on a date, as the row of levels that a book is valued at."""
        return np.array([self.level(factor, date) for factor in factors])

    def moves_over(self, factors: Sequence[Factor], period: Dates) -> Floats:
        """Give each factor's move between the closes of two dates; NaN if it lacks the prices."""
        known = self._moves.setdefault(period.tobytes(), {})
        for factor in (factor for factor in factors if factor not in known):
            series = self.series(factor)
            first, last = series.rows(period)
            has_both = 0 <= first < last
            known[factor] = float(move(factor, *series.adjusted[[first, last]])) if has_both else np.nan
        return np.array([known[factor] for factor in factors])

    def column(self, factor: Factor, dates: Dates) -> Column:
        """Lay a factor on some dates. All portfolios share its column on its own calendar."""
        if factor not in self._columns:
            self._columns.setdefault(factor, Column(factor, self.series(factor)))
        return self._columns[factor].on(dates)

    def shares(self, symbol: str, date: dt.date | None) -> float:
        """Give the number of shares that one original share has become by `date`; with None, by now.

        It is 2 after a 2-for-1 split. A stock's level is the price of one original share, so the quoted price
        is the level divided by this number.
        """
        listing = self.listing(symbol)
        if not len(listing.shares):
            return 1.0
        splits = (listing.split_dates <= np.datetime64(date or dt.date.max)).sum()
        return float(listing.shares[splits - 1]) if splits else 1.0

    def only(self, symbols: Iterable[str]) -> "Market":
        """Give the market of just these symbols, which is light enough to send to a worker."""
        listings = {symbol: self.listings[symbol] for symbol in symbols if symbol in self.listings}
        return Market(
            listings, self.pairs, self.curves, self.later, self._derived, self._columns, self._moves
        )

    def with_listings(self, changed: Mapping[str, Listing]) -> "Market":
        """Give a market in which some symbols have other listings; with none, this one."""
        return Market({**self.listings, **changed}, self.pairs, self.curves, self.later) if changed else self

    def _is_to_come(self, symbol: str) -> bool:
        return symbol in self.later and symbol not in self.listings

    def _derive(self, factor: Factor) -> dict[Factor, Series]:
        if factor.kind == "fx":
            legs = [(self.listing(self.pairs[pair]).series, power) for pair, power in self.route(factor.name)]
            return {factor: currencies.cross(legs)}
        curve, points = self.curves[factor.name], self.curve(factor.name)
        quotes = [self.quotes(symbol) for symbol in curve.tenors.values()]
        tenors = np.array([point.tenor for point in points])
        return dict(zip(points, zero_curve(tenors, quotes, curve.quotes == "par"), strict=True))


def listings_of(prices: "pl.DataFrame", facts: Mapping[str, tuple[str, str | None]]) -> dict[str, Listing]:
    """Make listings from prices sorted by symbol and date. `facts` gives each symbol's kind and currency."""
    all_dates, close, adjusted, split = (
        prices[name].to_numpy() for name in ("date", "close", "adj_close", "split")
    )
    calendars: dict[bytes, Dates] = {}  # symbols with the same days share one array, and need no aligning
    listings, start = {}, 0
    for length, symbol in prices["symbol"].rle().struct.unnest().rows():
        rows = slice(start, start := start + length)
        kind, currency = facts.get(symbol, ("price", None))
        kind = "price" if kind == "return" else kind  # stored as an index
        dates = calendars.setdefault(all_dates[rows].tobytes(), all_dates[rows])
        splits = ~np.isnan(split[rows])
        shares = np.where(splits, split[rows], 1.0).cumprod()
        unit = 100 if kind in ("yield", "volatility") else 1
        series = Series(dates, close[rows] * shares / unit, adjusted[rows] / unit)
        listings[symbol] = Listing(series, kind, currency, dates[splits], shares[splits])
    return listings

"""Fixed weights, rebalanced daily: the book that is the same on every date."""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import compress

import numpy as np

from varhouse.arrays import Bools, Dates, Floats
from varhouse.books.book import Book, Compounding, by_ratio, slopes
from varhouse.config.positions import Position, Weight
from varhouse.instruments.base import Derivatives
from varhouse.market.market import Market


def weights_of(shares: Mapping[str, float]) -> tuple[Weight, ...]:
    """Gives the positions of a table of symbols and their weights."""
    return tuple(Weight(id=symbol, symbol=symbol, weight=weight) for symbol, weight in shares.items())


class Weights:
    """Holdings that are fixed shares of a fixed `value`. See `Holdings` for the attributes.

    The factors are one for each position, in order, and then the exchange rates of the foreign symbols. So a
    symbol that is held twice is two columns. Foreign cash has its exchange rate for a price.

    With a return r and a move x of its currency, a foreign holding returns r × (1 + x) + x. A future returns
    only the first term: nothing is paid for it, so only its gain is in that currency.
    """

    constant, ages = True, False

    def __init__(
        self,
        weights: Sequence[Weight],
        value: float,
        compounding: Compounding,
        currency: str | None,
        market: Market,
    ) -> None:
        self._lines = weights
        self.positions: Sequence[Position] = weights
        self.names = [line.id for line in weights]
        self.weights = np.array([line.weight for line in weights])
        self.value, self.compounding, self.currency = value, compounding, currency
        prices = [
            market.factor(line.symbol, "price", "volatility")
            if line.symbol
            else market.conversion(line.currency or "", currency or "")
            for line in weights
        ]
        self.own = [price for price, weight in zip(prices, self.weights, strict=True) if weight] or prices

        self.currencies: list[str | None] = []
        self.assumed: dict[str, str] = {}
        conversions = {}
        for place, line in enumerate(weights):
            stated = _stated_currency(line, market)
            quoted_in = stated or line.currency or currency
            self.currencies.append(quoted_in)
            if line.symbol and quoted_in and not stated:
                self.assumed[line.symbol] = quoted_in
            if line.symbol and quoted_in and currency and quoted_in != currency:
                conversions[place] = market.conversion(quoted_in, currency)
        rates = sorted(set(conversions.values()))
        self.factors = prices + rates
        self.factors_of = [[price, conversions.get(place, price)] for place, price in enumerate(prices)]
        self.by_ratio, self.linear = by_ratio(self.factors), not conversions
        # The places of the foreign symbols, the columns of their exchange rates, and which are paid for.
        self.foreign = np.array(list(conversions), np.int64)
        self.conversions = len(prices) + np.array(list(map(rates.index, conversions.values())), np.int64)
        self.funded = np.array([weights[place].type != "future" for place in conversions], bool)

    @property
    def definition(self) -> object:
        foreign = self.foreign.tolist(), self.conversions.tolist(), self.funded.tolist()
        return self.names, self.factors, self.weights.tolist(), foreign, self.value, self.compounding.value

    def book(self, market: Market, levels: Floats, as_of: np.datetime64) -> "WeightsBook":
        return WeightsBook(self, levels)

    def quantities(self, market: Market, date: dt.date) -> Floats:
        return np.full(len(self.names), np.nan)

    def only(self, kept: Bools, market: Market) -> "Weights":
        return Weights(list(compress(self._lines, kept)), self.value, self.compounding, self.currency, market)

    def fixings(self, market: Market, dates: Dates) -> list[Floats]:
        return []


def _stated_currency(line: Weight, market: Market) -> str | None:
    """Give the currency that a symbol's source states. For a proxy, the holding's own comes first."""
    if line.pricing == "proxy" and line.currency:
        return line.currency
    return market.listing(line.symbol).currency if line.symbol else None


class WeightsBook(Book):
    """Weights at one close. Its scale is their `value`, so its P&L is the portfolio's return."""

    holdings: Weights

    def __init__(self, holdings: Weights, levels: Floats) -> None:
        self.holdings, self.levels = holdings, levels
        self.value = self.scale = holdings.value
        self.values, self.sizes = holdings.value * holdings.weights, np.abs(holdings.weights)

    def revalue(self, shocks: Floats) -> Floats:
        return self.holdings.compounding.of_return(self._simple(shocks))

    def vectors(self, shocks: Floats) -> Floats:
        """Give each position's P&L. A log return is shared out in proportion to the simple one's parts."""
        parts = self._returns(shocks) * self.holdings.weights
        if self.holdings.compounding is Compounding.LOG:
            simple = self._simple(shocks)
            parts *= np.divide(self.revalue(shocks), simple, np.ones_like(simple), where=simple != 0)[:, None]
        return parts

    def over(
        self, days: Iterable[Floats], horizons: Collection[int], by_position: bool = False
    ) -> Iterator[tuple[int, Floats]]:
        compounding, total, vectors = self.holdings.compounding, np.zeros(1), np.zeros((1, 1))
        for day, shocks in enumerate(days, start=1):
            if by_position:
                invested = 1 + total * (compounding is Compounding.SIMPLE)
                vectors = vectors + invested[:, None] * self.vectors(shocks)
            total = compounding.add(total, self.revalue(shocks))
            if day in horizons:
                yield day, vectors if by_position else total

    def deltas(self, root: Floats | None = None) -> Derivatives:
        held, own = self.holdings, np.arange(len(self.holdings.names))
        positions = np.append(own, held.foreign[held.funded])
        factors = np.append(own, held.conversions[held.funded])
        return Derivatives(positions, factors[None], held.weights[positions])

    def stretched(self, shocks: Floats, scale: Floats, shift: Floats | None = None) -> Floats:
        """Stretch as `Book.stretched` does, after folding exchange rates into the holdings' returns."""
        converted = np.zeros_like(shocks)
        converted[:, : len(self.sizes)] = self._returns(shocks)
        if self.holdings.compounding is not Compounding.LOG:
            return super().stretched(converted, scale, shift)
        simple = self._simple(shocks)
        wanted = np.expm1(scale * self.revalue(shocks) + (0 if shift is None else shift))
        return converted * scale[:, None] + np.outer(wanted - scale * simple, slopes(converted, simple))

    def _returns(self, shocks: Floats) -> Floats:
        """The return of each holding in the portfolio's currency, scenarios × positions."""
        held = self.holdings
        returns = shocks[:, : len(held.names)]
        if len(held.foreign):
            returns = returns.copy()
            returns[:, held.foreign] += shocks[:, held.conversions] * (held.funded + returns[:, held.foreign])
        return returns

    def _simple(self, shocks: Floats) -> Floats:
        # Not by BLAS, whose rounding of a row depends on the rows around it.
        return self.rounded(np.multiply(self._returns(shocks), self.holdings.weights, order="C").sum(axis=1))

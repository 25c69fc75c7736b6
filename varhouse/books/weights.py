"""Fixed weights, rebalanced daily: the book that is the same on every date."""

from collections.abc import Mapping

import numpy as np

from varhouse import digests
from varhouse.arrays import Floats, Ints
from varhouse.books.book import ROUNDING, Accrual
from varhouse.market.market import Market


class Weights:
    spot_only = True

    def __init__(
        self,
        weights: Mapping[str, float],
        value: float,
        accrual: Accrual,
        currency: str | None,
        market: Market,
    ) -> None:
        self.names = list(weights)
        self.weights, self.value, self.accrual = np.array(list(weights.values())), value, accrual
        self.own = [market.factor(symbol, "price", "volatility") for symbol in weights]
        quoted_in = {symbol: market.listing(symbol).currency for symbol in weights}
        self.assumed = {symbol: currency for symbol in weights if currency and not quoted_in[symbol]}
        conversions = {
            place: market.conversion(own, currency)
            for place, own in enumerate(quoted_in.values())
            if own and currency and own != currency
        }
        self.factors = self.own + sorted(set(conversions.values()))
        self.foreign = np.array(list(conversions), dtype=np.int64)
        self.conversions = np.array([self.factors.index(one) for one in conversions.values()], dtype=np.int64)
        self.digest = digests.of_text(dict(weights), value, accrual.value, conversions)

    def book(self, market: Market, levels: Floats, as_of: np.datetime64, mix: Floats | None) -> "WeightsBook":
        return WeightsBook(self, mix)


class WeightsBook:
    def __init__(self, holdings: Weights, mix: Floats | None) -> None:
        self.value = self.scale = holdings.value
        self.linear = not len(holdings.foreign)
        self._holdings = holdings
        self._weights = holdings.weights[:, None] * (1.0 if mix is None else mix)

    def revalue(self, shocks: Floats) -> Floats:
        held = self._holdings
        returns = shocks[:, : len(held.names)]
        if not self.linear:
            returns = returns.copy()
            returns[:, held.foreign] += shocks[:, held.conversions] * (1 + returns[:, held.foreign])
        if self._weights.shape[1] == 1:  # not by BLAS, whose rounding depends on the rows around
            total = np.multiply(returns, self._weights.T, order="C").sum(axis=1, keepdims=True)
        else:
            total = (self._weights.T @ returns.T).T  # each variant's days together, as windows need them
        total[np.abs(total) < ROUNDING * np.abs(self._weights).sum(axis=0)] = 0
        return held.accrual.of_return(total)

    def delta(self, root: Floats | None) -> Floats:
        if self.linear:
            return self._weights
        held = self._holdings
        delta = np.pad(self._weights, ((0, len(held.factors) - len(held.names)), (0, 0)))
        np.add.at(delta, held.conversions, self._weights[held.foreign])
        return delta

    def gamma(self, variant: int) -> tuple[Ints, Floats]:
        return np.empty(0, np.int64), np.empty((0, 0))

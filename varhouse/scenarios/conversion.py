"""Shocks in which a hedge between a foreign listing and a home one is linear.

With a return r and a move x of its currency, a foreign stock makes r + x + rx. The product rx is small, but
it is all that is left of a hedge against the stock's ADR, and a model that drops it, draws it afresh or
scales it twice over gives that hedge a risk. So in a tight hedge, as for weights, a model works on the
*converted* shock y = r(1 + x), in which the stock makes exactly y + x.
"""

from typing import NamedTuple

import numpy as np

from varhouse.arrays import Floats, Ints
from varhouse.books.book import Holdings
from varhouse.books.weights import Weights
from varhouse.instruments.base import Derivatives
from varhouse.scenarios.risk_mix import RiskMix


class Conversion(NamedTuple):
    """Turns the shocks of a book's foreign prices into y = r(1 + share × x), and back.

    Shocks are scenarios × factors. With a `share` of 0 they are given back as they are.
    """

    prices: Ints  # the columns of the prices that positions convert, ascending
    rates: Ints  # that of each one's exchange rate
    share: float  # how far the book is a tight hedge

    @staticmethod
    def of(holdings: Holdings, mix: RiskMix) -> "Conversion":
        """Gives the conversion of a book. Weights need none, since they convert each past day's returns."""
        if holdings.constant or holdings.linear:
            return UNCONVERTED
        rate_of = {own[0]: own[-1] for own in holdings.factors_of if own and own[-1].kind == "fx"}
        columns = {factor: column for column, factor in enumerate(holdings.factors)}
        pairs = [(columns[price], columns[rate]) for price, rate in rate_of.items() if price.kind == "price"]
        if not (pairs and mix.tightness):
            return UNCONVERTED
        prices, rates = np.array(sorted(pairs)).T
        return Conversion(prices, rates, mix.tightness)

    @staticmethod
    def of_simulated(holdings: Weights, mix: RiskMix) -> "Conversion":
        """Gives the conversion of weights whose prices and exchange rates are drawn apart."""
        if not len(holdings.foreign):
            return UNCONVERTED
        return Conversion(holdings.foreign, holdings.conversions, mix.tightness)

    def applied(self, shocks: Floats) -> Floats:
        """Gives the converted shocks."""
        if self.share:
            shocks = shocks.copy()
            shocks[:, self.prices] *= 1 + self.share * shocks[:, self.rates]
        return shocks

    def undone(self, shocks: Floats) -> Floats:
        """Turns converted shocks back, in place. No price falls below zero."""
        if self.share:
            growth = np.maximum(1 + self.share * shocks[:, self.rates], 1e-6)
            shocks[:, self.prices] = np.maximum(shocks[:, self.prices] / growth, -1)
        return shocks

    def gammas(self, deltas: Derivatives, gammas: Derivatives) -> Derivatives:
        """Gives a book's second derivatives by the converted shocks. Its deltas stay the same."""
        is_converted = np.isin(deltas.factors[0], self.prices)
        prices = deltas.factors[0, is_converted]
        crossed = np.array([prices, self.rates[self.prices.searchsorted(prices)]])
        positions, values = deltas.position[is_converted], -self.share * deltas.value[is_converted]
        both_ways = [Derivatives(positions, factors, values) for factors in (crossed, crossed[::-1])]
        return Derivatives.join(2, [gammas, *both_ways])


UNCONVERTED = Conversion(np.empty(0, np.int64), np.empty(0, np.int64), 0.0)

"""Stocks, funds and indices: value = quantity × price."""

from collections.abc import Sequence

import numpy as np

from varhouse.arrays import Floats
from varhouse.config.terms import Stock
from varhouse.instruments.base import Derivatives, Instrument, PricingContext, RiskFactors
from varhouse.market.market import Market


class Stocks(Instrument[Stock]):
    linear = True

    def __init__(self, positions: Sequence[Stock], context: PricingContext) -> None:
        self._columns, per_share = context.spots([stock.symbol for stock in positions])
        self._quantities = per_share * [stock.worth_per_quote for stock in positions]
        self._fixed_sizes = context.fixed_sizes([stock.symbol for stock in positions])

    @staticmethod
    def risk_factors(position: Stock, market: Market, currency: str | None) -> RiskFactors:
        price = market.factor(position.symbol, "price", "absolute_price")
        return RiskFactors([price], [], market.quoted_in(position.symbol))

    def values(self, levels: Floats, as_of: np.datetime64) -> Floats:
        values = levels[:, self._columns]
        values *= self._quantities  # in place, since a large book's scenarios are tens of megabytes
        return values

    def notionals(self, levels: Floats) -> Floats:
        beyond = np.where(self._fixed_sizes, self._fixed_sizes - np.abs(levels[self._columns]), 0)
        return np.abs(self._quantities) * beyond

    def delta(self, levels: Floats, as_of: np.datetime64, root: Floats | None) -> Derivatives:
        deltas = self._quantities * np.where(self._fixed_sizes, 1, levels[self._columns])
        return Derivatives(np.arange(len(deltas)), self._columns[None], deltas)

"""Futures. Settled at every close, they are worth zero, and P&L = quantity × multiplier × move."""

from collections.abc import Sequence

import numpy as np

from varhouse.arrays import Floats
from varhouse.config.terms import Future
from varhouse.instruments.base import Derivatives, Instrument, PricingContext, RiskFactors
from varhouse.market.market import Market


class Futures(Instrument[Future]):
    linear = True

    def __init__(self, positions: Sequence[Future], context: PricingContext) -> None:
        self._columns, per_share = context.spots([future.symbol for future in positions])
        self._sizes = per_share * [future.quantity * future.multiplier for future in positions]
        self._fixed_sizes = context.fixed_sizes([future.symbol for future in positions])
        self._context = context

    @staticmethod
    def risk_factors(position: Future, market: Market, currency: str | None) -> RiskFactors:
        price = market.factor(position.symbol, "price", "absolute_price")
        return RiskFactors([price], [], market.quoted_in(position.symbol))

    def values(self, levels: Floats, as_of: np.datetime64) -> Floats:
        return np.zeros((len(levels), len(self._sizes)))

    def revalue(self, levels: Floats, close: Floats, as_of: np.datetime64, until: np.datetime64) -> Floats:
        return self._sizes * (levels[:, self._columns] - close[self._columns])

    def notionals(self, levels: Floats) -> Floats:
        return np.abs(self._sizes * np.where(self._fixed_sizes, self._fixed_sizes, levels[self._columns]))

    def delta(self, levels: Floats, as_of: np.datetime64, root: Floats | None) -> Derivatives:
        delta = self._sizes * self._context.per_shock(levels)[self._columns]
        return Derivatives(np.arange(len(delta)), self._columns[None], delta)

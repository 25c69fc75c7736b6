"""Anything that we cannot price, by its sensitivities: P&L = delta × shock + ½ × gamma × shock²."""

from collections.abc import Sequence

import numpy as np

from varhouse.arrays import Floats
from varhouse.config.terms import Exposure
from varhouse.instruments.base import Derivatives, Instrument, PricingContext, RiskFactors
from varhouse.market.market import Market


class Exposures(Instrument[Exposure]):
    def __init__(self, positions: Sequence[Exposure], context: PricingContext) -> None:
        symbols = [exposure.factor for exposure in positions]
        factors = [context.market.factor(symbol) for symbol in symbols]
        self._columns = np.array([context.columns[factor] for factor in factors])
        self._deltas, self._gammas = np.array([(exposure.delta, exposure.gamma) for exposure in positions]).T
        self._context = context
        # A delta to a price that moves by differences counts units, and any other is money already.
        absolute = [factor.kind == "absolute_price" for factor in factors]
        self._units = np.where(absolute, context.fixed_sizes(symbols), 1.0)

    @staticmethod
    def risk_factors(position: Exposure, market: Market, currency: str | None) -> RiskFactors:
        return RiskFactors([market.factor(position.factor)], [], position.currency or currency)

    def values(self, levels: Floats, as_of: np.datetime64) -> Floats:
        return np.zeros((len(levels), len(self._columns)))

    def revalue(self, levels: Floats, close: Floats, as_of: np.datetime64, until: np.datetime64) -> Floats:
        columns = self._columns
        shocks = (levels[:, columns] - close[columns]) / self._context.per_shock(close)[columns]
        return shocks * (self._deltas + self._gammas / 2 * shocks)

    def notionals(self, levels: Floats) -> Floats:
        return np.abs(self._deltas) * self._units + np.abs(self._gammas) / 2 * self._units**2

    def delta(self, levels: Floats, as_of: np.datetime64, root: Floats | None) -> Derivatives:
        return Derivatives(np.arange(len(self._columns)), self._columns[None], self._deltas)

    def gamma(self, levels: Floats, as_of: np.datetime64) -> Derivatives:
        curved = np.flatnonzero(self._gammas)
        return Derivatives(curved, np.array([self._columns[curved]] * 2), self._gammas[curved])

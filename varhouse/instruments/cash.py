"""Currency balances. Their only risk is the conversion, which the book applies to every instrument."""

from collections.abc import Sequence

import numpy as np

from varhouse.arrays import Floats
from varhouse.config.terms import Cash
from varhouse.instruments.base import Instrument, PricingContext, RiskFactors
from varhouse.market.market import Market


class Balances(Instrument[Cash]):
    linear = True

    def __init__(self, positions: Sequence[Cash], context: PricingContext) -> None:
        self._amounts = np.array([balance.quantity for balance in positions])

    @staticmethod
    def risk_factors(position: Cash, market: Market, currency: str | None) -> RiskFactors:
        return RiskFactors([], [], position.currency)

    def values(self, levels: Floats, as_of: np.datetime64) -> Floats:
        return np.tile(self._amounts, (len(levels), 1))

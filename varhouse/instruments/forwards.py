"""Currency forwards: value = bought × its discount factor × its exchange rate − the same of what is sold.

Each leg is converted straight into the portfolio's currency, so it hedges a holding in its own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from varhouse.arrays import Floats
from varhouse.config.terms import Forward
from varhouse.errors import ConfigError
from varhouse.instruments.base import PricingContext, RiskFactors, grouped
from varhouse.instruments.cash_flows import CashFlowInstrument, CashFlows, Discounting
from varhouse.market.market import Market


class _Leg(NamedTuple):
    discounting: Discounting
    amount: float
    flat_rate: float


class Forwards(CashFlowInstrument[Forward]):
    def __init__(self, positions: Sequence[Forward], context: PricingContext) -> None:
        super().__init__(positions, context)
        legs = [leg for forward in positions for leg in _legs(forward, context.market, context.currency)]
        amounts, rates = np.array([(leg.amount, leg.flat_rate) for leg in legs]).T
        maturities = np.array([forward.maturity for forward in positions], "datetime64[D]")
        self._flows = [
            CashFlows(discounting, places // 2, maturities[places // 2], amounts[places], rates[places])
            for discounting, places in grouped(leg.discounting for leg in legs)
        ]

    @staticmethod
    def risk_factors(position: Forward, market: Market, currency: str | None) -> RiskFactors:
        legs = [leg.discounting for leg in _legs(position, market, currency)]
        conversions = [leg.conversion for leg in legs if leg.conversion]
        return RiskFactors(conversions, [point for leg in legs for point in leg.curve], currency)

    def cash_flows(self, as_of: np.datetime64) -> list[CashFlows]:
        return self._flows

    def notionals(self, levels: Floats) -> Floats:
        """Give the mean absolute amount of each forward's two legs, in the portfolio's currency."""
        notionals = np.zeros(self._count)
        for flows in self._flows:
            conversion = flows.discounting.conversion
            rate = levels[self._context.columns[conversion]] if conversion else 1.0
            notionals[flows.position] += np.abs(flows.amount) * rate / 2
        return notionals


def _legs(forward: Forward, market: Market, into: str | None) -> list[_Leg]:
    legs = []
    for currency, amount, curve, key in [
        (forward.buy, forward.buy_amount, forward.buy_curve, "buy_curve"),
        (forward.sell, -forward.sell_amount, forward.sell_curve, "sell_curve"),
    ]:
        conversion = market.conversion(currency, into) if into and into != currency else None
        if isinstance(curve, float):
            legs.append(_Leg(Discounting((), conversion=conversion), amount, curve))
            continue
        name = curve or _only_curve(currency, market, key)
        points = tuple(market.curve(name))
        if (other := market.curves[name].currency) not in (currency, None):
            raise ConfigError(f"curve '{name}' is in {other}, not {currency}. Correct '{key}'.")
        legs.append(_Leg(Discounting(points, conversion=conversion), amount, 0.0))
    return legs


def _only_curve(currency: str, market: Market, key: str) -> str:
    names = [name for name, curve in market.curves.items() if curve.currency == currency]
    if not names:
        raise ConfigError(
            f'no curve discounts its {currency} leg. Add one with currency = "{currency}", '
            f"or give the position a flat rate, such as {key} = 0.02."
        )
    if len(names) > 1:
        raise ConfigError(f'{len(names)} curves are in {currency}. Say which: {key} = "{names[0]}".')
    return names[0]

"""Fixed-coupon and zero-coupon bonds: value = Σ flow × exp(−(zero rate + spread) × years)."""

from collections.abc import Sequence

import numpy as np

from varhouse.arrays import Dates, Floats, Ints
from varhouse.config.terms import Bond
from varhouse.instruments.base import PricingContext, RiskFactors, grouped, refusal, years_between
from varhouse.instruments.cash_flows import CashFlowInstrument, CashFlows, Discounting, coupon_periods
from varhouse.market.market import Market

NEWTON_STEPS = 30
LOWEST_SPREAD = -0.1  # a price that needs less is mistyped, or is that of a convertible
QUOTE_ERROR = 0.01  # of the face; just before maturity, so little implies any spread


class CalibratedBond(Bond):
    """A bond with the fixed spread at which it was worth its price."""

    implied_spread: float

    @property
    def has_price(self) -> bool:
        return False

    @property
    def fixed_spread(self) -> float:
        return self.implied_spread


class Bonds(CashFlowInstrument[Bond]):
    def __init__(self, positions: Sequence[Bond], context: PricingContext) -> None:
        super().__init__(positions, context)
        self._flows = []
        for discounting, places in grouped(_discounting(bond, context.market) for bond in positions):
            bonds = [positions[place] for place in places]
            bond, dates, amounts, _ = _unit_flows(bonds, context.first_day)
            faces, spreads = np.array([(terms.face, terms.fixed_spread) for terms in bonds])[bond].T
            self._flows.append(CashFlows(discounting, places[bond], dates, faces * amounts, spreads))

    @staticmethod
    def risk_factors(position: Bond, market: Market, currency: str | None) -> RiskFactors:
        spread = [market.spread(position.spread)] if isinstance(position.spread, str) else []
        return RiskFactors(market.curve(position.curve), spread, market.curves[position.curve].currency)

    @classmethod
    def calibrated(cls, positions: Sequence[Bond], market: Market, date: np.datetime64) -> list[Bond]:
        spreads = np.empty(len(positions))
        for discounting, places in grouped(_discounting(bond, market) for bond in positions):
            spreads[places] = _implied_spreads([positions[at] for at in places], discounting, market, date)
        return [
            CalibratedBond.model_construct(**dict(bond), implied_spread=spread)
            for bond, spread in zip(positions, spreads.tolist(), strict=True)
        ]

    def cash_flows(self, as_of: np.datetime64) -> list[CashFlows]:
        return self._flows


def _discounting(bond: Bond, market: Market) -> Discounting:
    spread = market.spread(bond.spread) if isinstance(bond.spread, str) else None
    return Discounting(tuple(market.curve(bond.curve)), spread)


def _unit_flows(bonds: Sequence[Bond], since: np.datetime64) -> tuple[Ints, Dates, Floats, Floats]:
    """List the flows after the day `since` of bonds with a face of 1.

    The results are each flow's bond (an index into `bonds`), date and amount, and each bond's accrued
    interest on that day. Interest accrues by actual days over those of the coupon period.
    """
    maturities = np.array([bond.maturity for bond in bonds], "datetime64[D]")
    frequencies = np.array([bond.frequency or 1 for bond in bonds])
    bond, start, end = coupon_periods(maturities, frequencies, since)
    coupons = (np.array([terms.coupon for terms in bonds]) / frequencies)[bond]
    accrued = np.zeros(len(bonds))
    np.add.at(accrued, bond, coupons * np.maximum((since - start) / (end - start), 0))
    amounts = coupons + (end == maturities[bond])
    return bond[amounts != 0], end[amounts != 0], amounts[amounts != 0], accrued


def _implied_spreads(
    bonds: Sequence[Bond], discounting: Discounting, market: Market, date: np.datetime64
) -> Floats:
    """Solve for the fixed spread at which each bond is worth its clean `price` on `date`, as a fraction.

    Newton's method runs on the logarithm of the value, which is convex in the spread and nearly linear. A
    price that implies no credible spread is a ConfigError.
    """
    bond, dates, amounts, accrued = _unit_flows(bonds, date)
    times, tenors = years_between(date, dates), np.array([point.tenor for point in discounting.curve])
    rates = np.interp(times, tenors, market.levels(discounting.curve, date))
    riskless = amounts * np.exp(-rates * times)
    clean = np.array([terms.price for terms in bonds]) / 100
    dirty, spreads = clean + accrued, np.zeros(len(bonds))
    with np.errstate(all="ignore"):  # an absurd price overflows, and is refused below
        for _ in range(NEWTON_STEPS):
            present = riskless * np.exp(-spreads[bond] * times)
            values = np.bincount(bond, present)
            spreads += np.log(values / dirty) * values / np.bincount(bond, present * times)

    ceiling = np.bincount(bond, riskless * np.exp(-LOWEST_SPREAD * times)) + QUOTE_ERROR
    per_unit_of_face = (clean < 0.02) & (spreads > 0.2)
    for place in np.flatnonzero((dirty > ceiling) | per_unit_of_face | ~np.isfinite(spreads)).tolist():
        raise refusal(
            bonds[place],
            f"the price {bonds[place].price:g} implies no credible spread on {date}, when it is worth "
            f"{100 * (riskless[bond == place].sum() - accrued[place]):.2f} with none. "
            "Give the clean price per 100 of face, or a 'spread' in its place.",
        )
    return spreads - (market.level(discounting.spread, date) if discounting.spread else 0)

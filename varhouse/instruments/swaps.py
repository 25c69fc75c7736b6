"""Fixed-for-floating interest rate swaps, on one curve.

The floating leg, with the notional at its end, is worth par whenever it resets. So to the payer of fixed,

value = notional × ((1 + current floating coupon) × D(next reset) − D(maturity) − Σ fixed coupon × D(date))

where D is the discount factor. Before the swap starts, the first term is D(start).
"""

from collections.abc import Sequence

import numpy as np

from varhouse.arrays import Bools, Dates, Floats, Ints
from varhouse.config.terms import Swap
from varhouse.instruments.base import PricingContext, RiskFactors, grouped, years_between
from varhouse.instruments.cash_flows import CashFlowInstrument, CashFlows, Discounting, coupon_periods
from varhouse.market.curves import interpolation
from varhouse.market.market import Market


class _OnOneCurve:
    """The periods of the swaps on one curve. Amounts have the sign of the floating leg."""

    def __init__(self, swaps: Sequence[Swap], places: Ints, context: PricingContext) -> None:
        curve = context.market.curve(swaps[0].curve)
        self._discounting = Discounting(tuple(curve))
        self._columns = [context.columns[point] for point in curve]
        self._tenors = np.array([point.tenor for point in curve])

        starts, maturities = np.array([(terms.start, terms.maturity) for terms in swaps], "datetime64[D]").T
        frequencies = np.array([terms.frequency for terms in swaps])
        swap, regular_start, self._end = coupon_periods(maturities, frequencies, starts)
        self._position, self._start = places[swap], np.maximum(regular_start, starts[swap])
        self._first = self._start == starts[swap]
        notionals = [terms.notional * (1 if terms.pay == "fixed" else -1) for terms in swaps]
        self._notional = np.array(notionals)[swap]
        accrual = (self._end - self._start) / (self._end - regular_start) / frequencies[swap]
        fixed_coupon = np.array([terms.fixed_rate for terms in swaps])[swap] * accrual
        self._fixed_leg = -self._notional * (fixed_coupon + (self._end == maturities[swap]))

        # A period that began before the curve did is fixed on the curve's first day.
        history = [context.market.series(point) for point in curve]
        rows = np.maximum(history[0].rows(self._start), 0)
        rates = np.array([tenor.level[rows] for tenor in history])
        years = years_between(self._start, self._end)
        floating = np.expm1((rates * interpolation(self._tenors, years)).sum(axis=0) * years)
        stated = np.array([terms.fixing for terms in swaps], dtype=float)[swap] * accrual
        at_snapshot = self._running(np.datetime64(context.snapshot_date or history[0].dates[-1]))
        self._floating_coupon = np.where(at_snapshot & ~np.isnan(stated), stated, floating)

    def cash_flows(self, as_of: np.datetime64) -> CashFlows:
        running, to_start = self._running(as_of), self._first & (as_of < self._start)
        at_end = self._fixed_leg + running * self._notional * (1 + self._floating_coupon)
        position = np.append(self._position, self._position[to_start])
        dates, amounts = (
            np.append(self._end, self._start[to_start]),
            np.append(at_end, self._notional[to_start]),
        )
        return CashFlows(self._discounting, position, dates, amounts, np.zeros(len(dates)))

    def add_new_interest(
        self, values: Floats, levels: Floats, as_of: np.datetime64, until: np.datetime64, hindsight: bool
    ) -> None:
        """Add to `values`, scenarios × positions, the interest from resets after `as_of`, up to `until`.

        The floating rates are fixed on each scenario's curve, or with `hindsight` as they really were.
        """
        for period in np.flatnonzero((as_of < self._start) & (self._start <= until)):
            times = np.maximum(years_between(np.array([self._start[period], until]), self._end[period]), 0)
            whole, left = (levels[:, self._columns] @ interpolation(self._tenors, times) * times).T
            growth = np.log1p(self._floating_coupon[period]) if hindsight else whole
            values[:, self._position[period]] += self._notional[period] * np.expm1(growth - left)

    def fill_fixings(self, coupons: Floats, dates: Dates) -> None:
        """Writes each period's floating coupon into `coupons`, which is ascending dates × positions."""
        firsts, stops = np.searchsorted(dates, [self._start, self._end])
        for period in np.flatnonzero(firsts < stops):
            coupons[firsts[period] : stops[period], self._position[period]] = self._floating_coupon[period]

    def _running(self, date: np.datetime64) -> Bools:
        return (self._start <= date) & (date < self._end)


class Swaps(CashFlowInstrument[Swap]):
    resets = True

    def __init__(self, positions: Sequence[Swap], context: PricingContext) -> None:
        super().__init__(positions, context)
        self._notionals = np.array([swap.notional for swap in positions])
        self._groups = [
            _OnOneCurve([positions[place] for place in places], places, context)
            for _, places in grouped(swap.curve for swap in positions)
        ]

    @staticmethod
    def risk_factors(position: Swap, market: Market, currency: str | None) -> RiskFactors:
        return RiskFactors(market.curve(position.curve), [], market.curves[position.curve].currency)

    def cash_flows(self, as_of: np.datetime64) -> list[CashFlows]:
        return [group.cash_flows(as_of) for group in self._groups]

    def revalue(self, levels: Floats, close: Floats, as_of: np.datetime64, until: np.datetime64) -> Floats:
        values = super().revalue(levels, close, as_of, until)
        for group in self._groups:
            group.add_new_interest(values, levels, as_of, until, self._hindsight)
        return values

    def notionals(self, levels: Floats) -> Floats:
        return self._notionals

    def fixings(self, dates: Dates) -> Floats:
        coupons = np.zeros((len(dates), len(self._notionals)))
        for group in self._groups:
            group.fill_fixings(coupons, dates)
        return coupons

"""What bonds, swaps and currency forwards share: dated amounts, discounted on a zero curve.

value = Σ amount × exp(−(zero rate + spread) × years) × exchange rate
"""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np

from varhouse.arrays import Dates, Floats, Ints, indexer
from varhouse.instruments.base import Derivatives, Instrument, PricingContext, Terms, years_between
from varhouse.instruments.mapping import map_flows
from varhouse.market.curves import interpolation
from varhouse.market.series import Factor

BLOCK = 16_000  # scenarios × dates discounted at a time, which stay in the processor's cache
FEWEST_IN_A_BLOCK = 128
LARGEST_DENSE = 20_000  # positions × dates; beyond it, a sparse matrix of amounts is quicker


class Periods(NamedTuple):
    """The coupon periods of several positions, as the columns of one table."""

    position: Ints
    start: Dates
    end: Dates


def coupon_periods(maturities: Dates, frequencies: Ints, since: Dates | np.datetime64) -> Periods:
    """List the regular coupon periods that end after `since`, counted back from each maturity.

    `frequencies` are coupons a year.

    Month ends stay month ends, and no date is moved for a holiday.
    """
    since = np.broadcast_to(since, maturities.shape)
    last_months, steps = maturities.astype("datetime64[M]"), 12 // frequencies
    days = np.where(maturities == _month_ends(last_months), 31, (maturities - last_months).astype(int))
    counts = np.maximum((last_months - since.astype("datetime64[M]")).astype(int) // steps + 1, 0)
    position = np.repeat(np.arange(len(counts)), counts)
    periods_back = np.arange(len(position)) - (counts.cumsum() - counts)[position]
    months = last_months[position] - np.array([periods_back + 1, periods_back]) * steps[position]
    start, end = np.minimum(months.astype("datetime64[D]") + days[position], _month_ends(months))
    kept = end > since[position]
    return Periods(position[kept], start[kept], end[kept])


def _month_ends(months: Dates) -> Dates:
    return (months + 1).astype("datetime64[D]") - 1


class Discounting(NamedTuple):
    """The risk factors of some flows: a curve's tenors, and perhaps a spread and an exchange rate."""

    curve: tuple[Factor, ...]
    spread: Factor | None = None
    conversion: Factor | None = None


class CashFlows(NamedTuple):
    """Flows that are discounted alike, as the columns of one table. `spread` is the part that is fixed."""

    discounting: Discounting
    position: Ints
    date: Dates
    amount: Floats
    spread: Floats


class PresentValues:
    """Discounts the flows that fall after `as_of` to the day `until`, under any levels of the factors.

    A flow that is paid in between counts at its amount. `positions` are the indices of the positions that
    still have a flow.
    """

    def __init__(
        self, flows: CashFlows, context: PricingContext, as_of: np.datetime64, until: np.datetime64
    ) -> None:
        curve, spread, conversion = flows.discounting
        ahead = flows.date > as_of
        dates, date_of_flow = np.unique(flows.date[ahead], return_inverse=True)
        self.positions, position_of_flow = np.unique(flows.position[ahead], return_inverse=True)
        self._times = np.maximum(years_between(until, dates), 0)
        amounts = flows.amount[ahead] * np.exp(-flows.spread[ahead] * self._times[date_of_flow])
        self._amounts = _matrix(amounts, position_of_flow, date_of_flow, (len(self.positions), len(dates)))

        self._tenors = np.array([point.tenor for point in curve])
        rates = [*curve, spread] if spread else curve
        self._rates = np.array([context.columns[rate] for rate in rates], dtype=np.int64)
        self._conversion = np.array([context.columns[conversion]] if conversion else [], dtype=np.int64)
        self._durations = np.tile(self._times, (len(rates), 1))  # of each date, to each rate
        if curve:
            self._durations[: len(curve)] *= interpolation(self._tenors, self._times)

    def values(self, levels: Floats) -> Floats:
        """Give the present values as scenarios × `positions`, from levels that are scenarios × factors."""
        values = np.empty((len(self.positions), len(levels)))
        step = max(BLOCK // max(len(self._times), 1), FEWEST_IN_A_BLOCK)
        for start in range(0, len(levels), step):
            rows = slice(start, start + step)
            values[:, rows] = self._amounts @ np.exp(self._durations.T @ -levels[rows, self._rates].T)
        for column in self._conversion:
            values *= levels[:, column]
        return values.T

    def delta(self, levels: Floats, root: Floats | None) -> Derivatives:
        columns, slopes = self._slopes(root)
        delta = self._amounts @ (slopes * self._discount_factors(levels)).T
        position, factor = np.nonzero(delta)
        return Derivatives(self.positions[position], columns[factor][None], delta[position, factor])

    def gamma(self, levels: Floats) -> Derivatives:
        columns, slopes = self._slopes(None)
        first, second = np.nonzero(np.abs(slopes) @ np.abs(slopes).T)
        curved = np.minimum(first, second) < len(self._rates)  # the value is linear in the exchange rate
        first, second = first[curved], second[curved]
        gamma = self._amounts @ (slopes[first] * slopes[second] * self._discount_factors(levels)).T
        position, pair = np.nonzero(gamma)
        factors = columns[np.array([first[pair], second[pair]])]
        return Derivatives(self.positions[position], factors, gamma[position, pair])

    def _discount_factors(self, levels: Floats) -> Floats:
        return np.exp(-levels[self._rates] @ self._durations) * levels[self._conversion].prod()

    def _slopes(self, root: Floats | None) -> tuple[Ints, Floats]:
        """Give the columns of the flows' factors, and ∂ ln(present value)/∂ shock, factors × dates."""
        slopes = np.vstack([-self._durations, np.ones((len(self._conversion), len(self._times)))])
        tenors, times = self._tenors, self._times
        if root is not None and len(tenors):
            zero_bonds = root[:, self._rates[: len(tenors)]] * tenors
            shares = map_flows(times, tenors, zero_bonds.T @ zero_bonds)
            # Beyond the tenors the curve is flat, so a flow there keeps its own duration.
            slopes[: len(tenors)] = -tenors[:, None] * shares * times / times.clip(tenors[0], tenors[-1])
        return np.append(self._rates, self._conversion), slopes


def _matrix(entries: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Any:
    if (size := shape[0] * shape[1]) <= LARGEST_DENSE:
        return np.bincount(rows * shape[1] + columns, entries, size).reshape(shape)
    from scipy.sparse import csr_array  # late: only a large book needs it

    return csr_array((entries, (rows, columns)), shape)


class CashFlowInstrument(Instrument[Terms]):
    """An instrument that is a set of dated amounts. A subclass lists them, and this class prices them."""

    _later_day: np.datetime64 | None = None  # see `discounted_to`

    def __init__(self, positions: Sequence[Terms], context: PricingContext) -> None:
        self._count, self._context = len(positions), context
        self._latest: tuple[object, list[PresentValues]] = None, []

    @abstractmethod
    def cash_flows(self, as_of: np.datetime64) -> Iterable[CashFlows]:
        """Give the positions' flows as they are known at the close of `as_of`. Past ones may be included."""

    def discounted_to(self, day: np.datetime64) -> Self:
        instrument = copy(self)
        instrument._later_day = day
        return instrument

    def values(self, levels: Floats, as_of: np.datetime64) -> Floats:
        return self.revalue(levels, levels[0], as_of, as_of)

    def revalue(self, levels: Floats, close: Floats, as_of: np.datetime64, until: np.datetime64) -> Floats:
        values = np.zeros((len(levels), self._count), order="F")
        for part in self._parts(as_of, until):
            values[:, indexer(part.positions)] += part.values(levels)
        return values

    def delta(self, levels: Floats, as_of: np.datetime64, root: Floats | None) -> Derivatives:
        return Derivatives.join(1, [part.delta(levels, root) for part in self._parts(as_of, as_of)])

    def gamma(self, levels: Floats, as_of: np.datetime64) -> Derivatives:
        return Derivatives.join(2, [part.gamma(levels) for part in self._parts(as_of, as_of)])

    def _parts(self, as_of: np.datetime64, until: np.datetime64) -> list[PresentValues]:
        """A day's value, scenarios and sensitivities are asked for in turn, so the latest day is kept."""
        days, parts = self._latest
        until = until if self._later_day is None else self._later_day
        if days != (as_of, until):
            parts = [PresentValues(flows, self._context, as_of, until) for flows in self.cash_flows(as_of)]
            self._latest = (as_of, until), parts
        return parts

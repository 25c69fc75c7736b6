"""Zero curves: continuously compounded, linear between tenors and flat beyond them."""

import numpy as np

from varhouse.arrays import Floats
from varhouse.market.series import Series, union
from varhouse.staleness import STALE

NEWTON_STEPS = 8  # from the par yield, five reach the last bit


def interpolation(tenors: Floats, times: Floats) -> Floats:
    """Give the weights of linear interpolation, tenors × times, so that `rates @ weights` is at `times`.

    Both arguments are in years. A time outside the tenors takes the nearest one's rate.
    """
    places = np.arange(len(tenors))
    return np.maximum(1 - np.abs(np.interp(times, tenors, places) - places[:, None]), 0)


def bootstrap(tenors: Floats, par: Floats) -> Floats:
    """Turn par yields into the zero rates at which each semi-annual par bond is worth 1.

    `tenors` are in years, ascending. `par` and the result are days × tenors, as fractions.

    A first period shorter than half a year compounds at the yield, so a flat curve stays flat.
    """
    zero = 2 * np.log1p(par / 2)
    for last, tenor in enumerate(tenors):
        times = np.arange(tenor, 1e-9, -0.5)[::-1]
        flows = (1 + par[:, [last]] / 2) ** (2 * np.diff(times, prepend=0)) - 1
        flows[:, -1] += 1
        weights = interpolation(tenors[: last + 1], times)
        known = np.einsum("dj,jt->dt", zero[:, :last], weights[:last])
        for _ in range(NEWTON_STEPS):
            present = flows * np.exp(-(known + zero[:, [last]] * weights[last]) * times)
            zero[:, last] += (present.sum(axis=1) - 1) / (present * weights[last] * times).sum(axis=1)
    return zero


def zero_curve(tenors: Floats, quotes: list[Series], par: bool) -> list[Series]:
    """Give a series of zero rates for each tenor, on every day on which any tenor has a quote.

    `quotes` has a series for each of `tenors`, which are in years: par yields if `par`, else zero rates.

    A tenor that has not started, or whose quote is stale, is read off the others. On the day that one
    comes or goes the shock is taken from the tenors that both days have, so it makes no false move.
    """
    dates = union(series.dates for series in quotes)
    quoted = np.column_stack([series.carried_to(dates).level for series in quotes])
    for column, series in enumerate(quotes):
        quoted[dates - series.latest(dates) > np.timedelta64(STALE), column] = np.nan
    zero = _zero_rates(tenors, quoted, par)

    missing = np.isnan(quoted)
    either = missing[1:] | missing[:-1]
    changed = np.flatnonzero((missing[1:] != missing[:-1]).any(axis=1) & ~either.all(axis=1))
    before, after = (
        _zero_rates(tenors, np.where(either[changed], np.nan, quoted[rows]), par)
        for rows in (changed, changed + 1)
    )
    false_moves = np.zeros_like(zero)
    false_moves[changed + 1] = (zero[changed + 1] - zero[changed]) - (after - before)
    adjusted = zero - false_moves.cumsum(axis=0)
    return [Series(dates, level, shocked) for level, shocked in zip(zero.T, adjusted.T, strict=True)]


def _zero_rates(tenors: Floats, quoted: Floats, par: bool) -> Floats:
    zero = np.empty_like(quoted)
    patterns, pattern_of_day = np.unique(~np.isnan(quoted), axis=0, return_inverse=True)
    for number, present in enumerate(patterns):
        days = pattern_of_day == number
        rates = quoted[days][:, present]
        rates = bootstrap(tenors[present], rates) if par else rates
        zero[days] = np.einsum("dj,jt->dt", rates, interpolation(tenors[present], tenors))
    return zero

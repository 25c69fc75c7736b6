"""The variance recursion and its first and second derivatives, on all stretches of a window at once.

The recursion is linear in its past. So each stretch is first run from zero, the true starts follow
from those ends in a few short steps, and then the stretches can be run side by side.
"""

from typing import NamedTuple, TypeAlias

from varhouse.garch.kernels.lanes import Lanes, load, plus_product, shifted, spread, where
from varhouse.garch.kernels.parts import Sample, part, routine
from varhouse.garch.kernels.points import BETA, FALL, MU, OMEGA, RISE

Five: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]  # for MU, BETA, OMEGA, RISE and FALL


class Variance(NamedTuple):
    """σ², its gradient, and the gradient's derivatives by β and by μ. The others are zero."""

    value: Lanes
    gradient: Five
    by_beta: Five
    by_mu: Five


@part
def added(sums: Five, weight: Lanes, terms: Five) -> Five:
    """sums + weight × terms."""
    return (
        plus_product(sums[0], weight, terms[0]),
        plus_product(sums[1], weight, terms[1]),
        plus_product(sums[2], weight, terms[2]),
        plus_product(sums[3], weight, terms[3]),
        plus_product(sums[4], weight, terms[4]),
    )


@part
def following(today: Variance, shock: Lanes, point: Lanes, asymmetric: bool) -> Variance:
    """Give the next day's variance and its derivatives, from `today`'s and today's shock."""
    zero, one, beta = spread(0.0, shock), spread(1.0, shock), spread(point[BETA], shock)
    if asymmetric:
        up, down = where(shock < 0.0, 0.0, shock + shock), where(shock < 0.0, shock + shock, 0.0)
        alpha = where(shock < 0.0, 2 * point[FALL], 2 * point[RISE])
    else:
        up, down, alpha = shock, zero, spread(point[RISE], shock)
    mu, by_beta, omega, rise, fall = today.gradient
    response = alpha * shock
    news = (zero - (response + response), today.value, one, up * shock, down * shock)
    return Variance(
        plus_product(plus_product(point[OMEGA], response, shock), beta, today.value),
        added(news, beta, today.gradient),
        added((mu, by_beta + by_beta, omega, rise, fall), beta, today.by_beta),
        added((alpha + alpha, mu, zero, zero - (up + up), zero - (down + down)), beta, today.by_mu),
    )


@part
def first_days(sample: Sample, point: Lanes, asymmetric: bool) -> Variance:
    """The variance on the first day of each stretch."""
    zero, before = spread(0.0, sample.returns), spread(sample.backcast, sample.returns)
    zeros = (zero, zero, zero, zero, zero)
    from_zero = Variance(zero, zeros, zeros, zeros)
    for step in range(sample.steps):
        from_zero = following(from_zero, load(sample.returns, step) - point[MU], point, asymmetric)

    beta, (power, slope, bend) = point[BETA], _decay(point[BETA], sample.steps)
    decay = spread(power, zero), spread(slope, zero), spread(bend, zero)
    value = point[OMEGA] + (point[RISE] + point[FALL] + beta) * before
    starts = first = Variance(value, (zero, before, zero + 1.0, before, before), zeros, zeros)
    for _ in range(sample.returns.shape[1] - 1):
        ends = _ends(from_zero, starts, decay)
        starts = Variance(
            shifted(ends.value, first.value),
            _shifted(ends.gradient, first.gradient),
            _shifted(ends.by_beta, first.by_beta),
            _shifted(ends.by_mu, first.by_mu),
        )
    return starts


@routine
def _decay(beta: float, days: int) -> tuple[float, float, float]:
    """βⁿ and its two derivatives."""
    if days == 1:
        return beta, 1.0, 0.0
    power = beta ** (days - 2)
    return power * beta * beta, days * power * beta, days * (days - 1) * power


@part
def _ends(from_zero: Variance, starts: Variance, decay: tuple[Lanes, Lanes, Lanes]) -> Variance:
    """from_zero + βⁿ × starts, by the product rule."""
    power, slope, bend = decay
    zero, (mu, beta, omega, rise, fall) = spread(0.0, power), starts.gradient
    through_beta = (zero, starts.value, zero, zero, zero)
    by_beta = added(added(from_zero.by_beta, power, starts.by_beta), bend, through_beta)
    return Variance(
        plus_product(from_zero.value, power, starts.value),
        added(added(from_zero.gradient, power, starts.gradient), slope, through_beta),
        added(by_beta, slope, (mu, beta + beta, omega, rise, fall)),
        added(added(from_zero.by_mu, power, starts.by_mu), slope, (zero, mu, zero, zero, zero)),
    )


@part
def _shifted(five: Five, first: Five) -> Five:
    a, b, c, d, e = five
    p, q, r, s, t = first
    return shifted(a, p), shifted(b, q), shifted(c, r), shifted(d, s), shifted(e, t)

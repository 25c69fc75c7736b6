"""Tests of the waits between breaches, which are geometric with mean 1/p under a correct model."""

from functools import lru_cache

import numpy as np
from scipy.special import chdtrc, ndtr

from varhouse.arrays import Floats, Ints, kernel
from varhouse.backtests.coverage import kupiec_ratio
from varhouse.backtests.outcomes import (
    Evidence,
    Outcomes,
    chi_squared,
    few_breaches_warning,
    joined,
    undefined,
)

# rugarch's limit. Evenly spaced breaches have a likelihood that rises with the shape for ever.
MAX_SHAPE = 10.0


def time_until_first_failure(outcomes: Outcomes) -> Evidence:
    """Kupiec's likelihood ratio for one breach in the days up to the first."""
    if outcomes.breaches:
        return chi_squared(kupiec_ratio(1, outcomes.breach_days[0] + 1, outcomes.p), 1)
    soonest = chi_squared(
        kupiec_ratio(1, len(outcomes) + 1, outcomes.p),
        1,
        "There is no breach, and even one tomorrow would be too late: the figures are for that case.",
    )
    overdue = len(outcomes) * outcomes.p > 1 and soonest.p_value is not None and soonest.p_value < 0.05
    return soonest if overdue else undefined("There is no breach.")


def time_between_failures(outcomes: Outcomes) -> Evidence:
    """Haas's mixed test: Kupiec's ratio for each wait, plus that for the whole sample; χ²(x + 1)."""
    x, p = outcomes.breaches, outcomes.p
    if not x:
        return undefined("There is no breach.")
    waits = np.diff(outcomes.breach_days, prepend=-1)
    ratio = kupiec_ratio(1, waits, p).sum() + kupiec_ratio(x, len(outcomes), p)
    return _with_correction(chi_squared(ratio, x + 1), _corrected_haas(ratio, x, p))


def _with_correction(evidence: Evidence, p_value: float) -> Evidence:
    warning = f"This textbook p-value rejects correct models too often. Corrected, it is {p_value:.3g}."
    return evidence._replace(note=joined(evidence.note, warning), corrected_p_value=p_value)


def _corrected_haas(ratio: float, breaches: int, p: float) -> float:
    """The p-value of Haas's ratio from the scaled χ² that has its true mean and variance (Satterthwaite).

    One wait's ratio averages about 1.1 where χ²(1) averages 1, and the sum piles that error up.
    """
    wait_mean, wait_variance = _moments_of_one_wait(p)
    mean, variance = breaches * wait_mean + 1, breaches * wait_variance + 2
    return float(chdtrc(2 * mean**2 / variance, 2 * mean / variance * ratio))


@lru_cache(maxsize=16)
def _moments_of_one_wait(p: float) -> tuple[float, float]:
    """The mean and variance of a wait's ratio under a correct model."""
    ratios = kupiec_ratio(1, _typical_waits(p, 20_000), p)
    return float(ratios.mean()), float(ratios.var())


def _typical_waits(rate: float, count: int) -> Floats:
    """Evenly spaced quantiles of the geometric distribution."""
    return np.ceil(np.log((np.arange(count) + 0.5) / count) / np.log1p(-rate))


def weibull(outcomes: Outcomes) -> Evidence:
    """Christoffersen-Pelletier: the likelihood ratio of Weibull waits to exponential ones; χ²(1).

    The waits before the first breach and after the last are censored.
    """
    if outcomes.breaches < 2:
        return undefined("The test needs at least 2 breaches.")
    days = outcomes.breach_days
    waits = np.diff(days)
    before, after = (days[0] + 1 if days[0] else 0), len(outcomes) - 1 - days[-1]
    shape, ratio = _fit_weibull(waits, [wait for wait in (before, after) if wait])
    rate = len(waits) / len(outcomes)
    textbook = chi_squared(
        ratio,
        1,
        f"The Weibull shape is {shape:.3f} (below 1, breaches cluster).",
        few_breaches_warning(outcomes, "duration"),
    )
    if len(waits) * rate**2 <= 0.05:  # up to here, by simulation, the 5% test rejects under 7%
        return textbook
    return _with_correction(textbook, _corrected_weibull(shape, ratio, len(waits), rate))


def _corrected_weibull(shape: float, ratio: float, waits: int, rate: float) -> float:
    """The p-value of the Weibull ratio, allowing for waits that are whole days.

    To a continuous distribution they look too regular, and the fitted shape tends to more than 1. So the
    ratio's signed root is centred on its value for independent breaches at the same rate.
    """
    expected = _typical_ratio(rate) * waits
    return float(2 * ndtr(-abs(np.copysign(np.sqrt(ratio), shape - 1) - np.sqrt(expected))))


@lru_cache(maxsize=1024)  # a warehouse's histories mostly have one length, and so few rates
def _typical_ratio(rate: float) -> float:
    """The Weibull likelihood ratio that each wait adds, on average, when breaches are independent."""
    typical = _typical_waits(rate, 1000)
    return _fit_weibull(typical, [])[1] / len(typical)


def _fit_weibull(waits: Ints | Floats, censored: list[int]) -> tuple[float, float]:
    """The maximum-likelihood Weibull shape of some waits, and its likelihood ratio to a shape of 1.

    `censored` are waits known only to be at least that long. The scale has a closed form for any shape,
    which leaves a concave function of the shape alone.
    """
    log_waits = np.log(np.concatenate([waits, np.array(censored, float)]))
    return _weibull_optimum(log_waits, len(waits))


@kernel()
def _weibull_optimum(log_waits: Floats, complete: int) -> tuple[float, float]:
    """Do the work of `_fit_weibull`, on the logarithms of the waits. The first `complete` are not censored.

    It takes Newton's steps, and bisects where one would leave the bracket. It is compiled because a night
    fits every portfolio, model and level, and scipy's `brentq` took a sixth of the backtests' time.
    """
    mean = log_waits[:complete].sum() / complete
    shape, low, high = MAX_SHAPE, 0.0, MAX_SHAPE
    for _ in range(100):
        total = first = second = 0.0
        for log_wait in log_waits:
            power = np.exp(shape * log_wait)
            total, first, second = total + power, first + power * log_wait, second + power * log_wait**2
        slope = 1 / shape + mean - first / total
        step = slope / (1 / shape**2 + second / total - (first / total) ** 2)
        low, high = (shape, high) if slope >= 0 else (low, shape)
        if abs(step) < 1e-11 or low == high:
            break
        shape = shape + step if low < shape + step < high else (low + high) / 2
    gain = np.log(shape * np.exp(log_waits).sum() / total) + (shape - 1) * mean
    return shape, max(2 * complete * gain, 0.0)

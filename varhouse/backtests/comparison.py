"""The model confidence set of Hansen, Lunde and Nason.

It equals `arch`'s `MCS(losses, 0.05, method="r", bootstrap="circular", seed=seed)`, draw for draw.
That resamples days where this resamples the sums of whole blocks: for four models and 30 years it takes
110 ms against 0.5 ms, and a nightly run needs a set for every portfolio, level and horizon.
"""

from functools import lru_cache
from math import isqrt

import numpy as np

from varhouse.arrays import ANY_ORDER, Floats, Ints, kernel
from varhouse.backtests.outcomes import PRECISION, is_positive
from varhouse.confidence import checked, tail_probability
from varhouse.errors import DataError

SIZE = 0.05
RESAMPLES = 1000

# On less, a sample with no breach is common, and it makes the lowest VaR look certain to be the best.
MIN_DAYS = 100
MIN_EXPECTED_BREACHES = 2


def confidence_set(pnl: Floats, var: Floats, es: Floats, confidence: float, seed: int) -> list[bool | None]:
    """Whether each model, a column of `var` and `es`, is among those that cannot be told from the best.

    Days on which no model has a positive ES, or a figure is not finite, are left out. If some model has no
    ES at all (only NaN), all are compared by their VaR alone.
    With fewer than 100 days, or than 2 expected breaches, the answer is None.

    >>> pnl = np.random.default_rng(0).standard_normal(1000)
    >>> scales = np.tile([1.0, 0.5], (1000, 1))  # the true model, and one with half its volatility
    >>> confidence_set(pnl, 2.326 * scales, 2.665 * scales, confidence=0.99, seed=0)
    [True, False]
    """
    pnl, var, es = (np.asarray(values, dtype=np.float64) for values in (pnl, var, es))
    if var.ndim != 2 or var.shape != es.shape or pnl.shape != var.shape[:1]:
        raise DataError(
            f"pnl, var and es have shapes {pnl.shape}, {var.shape} and {es.shape}: "
            "give one P&L a day, and VaR and ES as days × models."
        )
    p = tail_probability(checked(confidence))
    var, es = np.ascontiguousarray(var.T), np.ascontiguousarray(es.T)
    by_var = bool(np.isnan(es).all(axis=1).any())
    es = np.abs(var) if by_var else es
    days = (es > 0).any(axis=0) & np.isfinite(pnl) & (np.isfinite(var) & np.isfinite(es)).all(axis=0)
    if days.sum() < max(MIN_DAYS, MIN_EXPECTED_BREACHES / p):
        return [None] * len(var)
    if not days.all():
        pnl, var, es = pnl[days], var.compress(days, axis=1), es.compress(days, axis=1)
    losses = _losses(pnl, var, es, p, by_var)
    return [bool(p_value >= SIZE) for p_value in p_values(losses, seed)]


def _losses(pnl: Floats, var: Floats, es: Floats, p: float, by_var: bool) -> Floats:
    """Each model's loss on each day, as models × days, scaled so that the P&L's unit does not matter.

    It is Fissler and Ziegel's FZ0 if every ES is positive, unless `by_var`; otherwise the quantile loss.
    """
    unit = np.abs(es).mean()
    losses = np.subtract(-pnl, var)
    np.maximum(losses, 0, out=losses)
    if by_var or not is_positive(es, pnl, var).all():
        return (losses + p * (pnl + var)) / unit
    losses /= p
    losses += var
    losses /= es
    logs = es / unit
    losses += np.log(logs, out=logs)  # FZ0's −1 is the same for all
    return losses


def p_values(losses: Floats, seed: int) -> Floats:
    """Give each model's p-value in the model confidence set, from `losses` that are models × days.

    It is the largest test size at which the model stays in the set, by the range statistic.
    """
    means = losses.mean(axis=1)
    errors = _resampled_errors(losses, means, seed)
    gaps, resampled_gaps = means[:, None] - means, errors[:, None] - errors
    gaps[np.abs(gaps) < PRECISION] = 0  # rounding must not tell identical models apart
    deviations = np.maximum(np.sqrt((resampled_gaps**2).mean(axis=2)), PRECISION)
    t, resampled_t = gaps / deviations, resampled_gaps / deviations[..., None]

    result, p_value = np.ones(len(losses)), 0.0
    remaining = list(range(len(losses)))
    while len(remaining) > 1:
        pairs = np.ix_(remaining, remaining)
        shortfalls = t[pairs].max(axis=1)
        p_value = max(p_value, (resampled_t[pairs].max(axis=(0, 1)) >= shortfalls.max()).mean())
        result[remaining.pop(shortfalls.argmax())] = p_value
    return result


def _resampled_errors(losses: Floats, means: Floats, seed: int) -> Floats:
    """Each resample's mean loss less the sample's, as models × resamples, from circular blocks of √days."""
    days = losses.shape[1]
    length, errors = isqrt(days), np.empty((len(losses), RESAMPLES))
    for own, mean, out in zip(np.ascontiguousarray(losses), means, errors, strict=True):
        resample_means(own, mean, _block_starts(days, length, seed), length, out)
    return errors


@lru_cache(maxsize=8)
def _block_starts(days: int, length: int, seed: int) -> Ints:
    return np.random.default_rng(seed).integers(days, size=(RESAMPLES, -(-days // length)))


@kernel(fastmath=ANY_ORDER)
def resample_means(values: Floats, mean: float, starts: Ints, length: int, out: Floats) -> None:
    """Writes to `out` the mean of `values` less `mean` in each resample of a circular block bootstrap.

    A row of `starts` holds the first days of one resample's blocks. Each is `length` days long, but for the
    last, which is cut so that the resample is as long as `values`.
    """
    days = len(values)
    running = np.zeros(days + length + 1)
    total = 0.0
    for day in range(days + length):
        total += values[day if day < days else day - days] - mean
        running[day + 1] = total
    blocks = np.zeros(days)
    for day in range(days):
        blocks[day] = running[day + length] - running[day]
    for row in range(len(starts)):
        last = starts[row, -1]
        total = running[last + (days - 1) % length + 1] - running[last]
        for place in range(starts.shape[1] - 1):
            total += blocks[np.uint64(starts[row, place])]
        out[row] = total / days

"""The distribution of a loss beyond VaR, as far as that day's VaR and ES reveal it.

The excess over VaR is generalised Pareto with mean ES − VaR. That leaves its shape, which is set to
give the median excess of the Student t with the same ratio of VaR to ES.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import boxcox, poch, stdtrit

from varhouse.arrays import Floats
from varhouse.backtests.outcomes import Outcomes


class ParetoTail(NamedTuple):
    """One generalised Pareto distribution a day: P(excess > y) = (1 + shape × y / scale)^(−1 / shape)."""

    shape: Floats
    scale: Floats  # in units of the day's ES; 0 where ES does not exceed VaR

    def cdf(self, excess: Floats) -> Floats:
        """P(excess ≤ y) for each day's positive y, in units of its ES. Beyond the tail's end it is 1."""
        with np.errstate(divide="ignore", over="ignore"):
            growth = np.maximum(self.shape * excess / self.scale, -1)
            return -np.expm1(-np.log1p(growth) / self.shape)


def implied_tail(outcomes: Outcomes) -> ParetoTail:
    """Give the distribution of each day's loss beyond VaR, in units of its ES, from its VaR / ES.

    A ratio outside those of the normal and of a t with 2.1 degrees of freedom takes the nearer one's shape.
    """
    ratio = outcomes.var / outcomes.es
    shape = np.interp(ratio, *_student_shapes(outcomes.p))
    shape[np.abs(shape) < 1e-3] = 1e-3  # all but the exponential, and safe to divide by
    return ParetoTail(shape, np.maximum(1 - ratio, 0) * (1 - shape))


@lru_cache(maxsize=16)
def _student_shapes(p: float) -> tuple[Floats, Floats]:
    """VaR / ES, rising, and the matching Pareto shape, for Student's t from 2.1 degrees to the normal."""
    df = 1 / np.linspace(1 / 2.1, 1e-6, 64)
    var = -stdtrit(df, p)
    density = poch(df / 2, 1 / 2) / np.sqrt(df * np.pi) * np.exp(-(df + 1) / 2 * np.log1p(var**2 / df))
    es = density / p * (df + var**2) / (df - 1)
    median_over_mean = (-stdtrit(df, p / 2) - var) / (es - var)
    shapes = np.linspace(0.9, -0.5, 1000)  # along which a Pareto excess's median over its mean rises
    return var / es, np.interp(median_over_mean, boxcox(2, shapes) * (1 - shapes), shapes)

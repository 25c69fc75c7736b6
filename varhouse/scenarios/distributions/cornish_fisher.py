"""The Cornish-Fisher expansion: the normal quantile, corrected for skewness S and excess kurtosis K."""

import numpy as np

from varhouse.arrays import Floats
from varhouse.config.model import Model
from varhouse.scenarios.distributions import ShapeSample, of_row
from varhouse.scenarios.distributions.normal import Normal
from varhouse.scenarios.draws import Draws

LARGEST_SKEWNESS = 6 * (np.sqrt(2) - 1)


def monotone(skewness: Floats, kurtosis: Floats) -> tuple[Floats, Floats]:
    """Clip the skewness and the excess kurtosis to the region in which the expansion rises everywhere.

    Outside it, VaR can fall as the confidence rises. The expansion's slope is a quadratic in z, whose
    discriminant is a quadratic in K / 8.
    """
    skewness = skewness.clip(-LARGEST_SKEWNESS, LARGEST_SKEWNESS)
    s2 = skewness**2
    middle = (1 + 11 * s2 / 36) / 2
    reach = np.sqrt(np.maximum(middle**2 - 7 * s2 / 36 - 5 * s2**2 / 216, 0))
    return skewness, kurtosis.clip(8 * (middle - reach), 8 * (middle + reach))


def expand(z: Floats, s: Floats | float, k: Floats | float) -> Floats:
    """Correct normal quantiles `z` for the skewness `s` and the excess kurtosis `k`."""
    return z + (z * z - 1) * s / 6 + z * (z * z - 3) * k / 24 - z * (2 * z * z - 5) * s**2 / 36


class CornishFisher:
    """A `Distribution` with a skewness and an excess kurtosis for each row."""

    def __init__(self, skewness: Floats, kurtosis: Floats) -> None:
        self._s, self._k = monotone(skewness[:, None], kurtosis[:, None])

    def quantile(self, tails: Floats) -> Floats:
        return expand(Normal().quantile(tails), self._s, self._k)

    def tail_mean(self, tails: Floats) -> Floats:
        z, s, k = Normal().quantile(tails), self._s, self._k
        return Normal().tail_mean(tails) * (1 + z * s / 6 + (z**2 - 1) * k / 24 - (2 * z**2 - 1) * s**2 / 36)

    def draw(self, row: int, draws: Draws) -> tuple[Floats, float]:
        return expand(draws.normals(), of_row(self._s, row), of_row(self._k, row)), 1.0


def estimate(model: Model, sample: ShapeSample) -> CornishFisher:
    """Estimate the distribution from each window's sample skewness and excess kurtosis."""
    values, lengths = sample.standardised()
    squares = values * values
    second, third, fourth = (power.sum(axis=1) / lengths for power in (squares, squares * values, squares**2))
    second = np.where(second > 0, second, 1)
    return CornishFisher(third / second**1.5, fourth / second**2 - 3)

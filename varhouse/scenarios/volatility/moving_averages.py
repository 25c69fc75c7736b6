"""Moving averages of squared shocks: simple, exponentially weighted, and weighted by buckets of days."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from varhouse.arrays import Floats, Ints, kernel
from varhouse.config.model import Model
from varhouse.scenarios.sample import Returns
from varhouse.scenarios.volatility.base import Covariance, Estimator, weighted_squares
from varhouse.windows import Windows


class MovingAverage(Estimator):
    """A weighted mean of squared shocks. The same weights on their products give the covariances."""

    keeps_sums = True
    sample_variance: ClassVar[bool] = False  # always about the mean, with divisor n - 1

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._centred = self.sample_variance or model.constant_mean
        self._root_weights = np.empty((0, 1))

    @abstractmethod
    def by_age(self, days: int) -> Floats:
        """Give the weights of the last `days` days, newest first. They need not sum to 1."""

    def moments(self, returns: Returns, days: int) -> tuple[Floats, Floats]:
        moves = returns.windows
        weights = self.by_age(int(moves.lengths.max()))[::-1].copy()
        mean, variance = weighted_squares(moves.values, moves.starts, moves.stops, weights, self._centred)
        variance *= moves.lengths / (moves.lengths - self.sample_variance)
        return mean * self.model.constant_mean, np.repeat(variance[:, None], days, axis=1)

    def covariance(self, shocks: Floats) -> Covariance:
        days = len(shocks)
        if len(self._root_weights) != days:
            weights = self.by_age(days)[::-1]
            shares = weights / weights.sum() * days / (days - self.sample_variance)
            self._root_weights = np.sqrt(shares)[:, None]
        if not self._centred:
            return Covariance(np.zeros(shocks.shape[1]), shocks * self._root_weights)
        mean = np.ones(days) @ shocks / days
        return Covariance(mean * self.model.constant_mean, (shocks - mean) * self._root_weights)


def running_excess(moves: Windows, mean_square: Floats) -> Floats:
    """Give the sum of (move² − `mean_square`) over the days before each, as windows × (days + 1).

    A moving average is then `mean_square` plus a weighted difference of two such sums, in which the days
    before the window count as average ones.
    """
    excess = (moves.padded(0.0) ** 2 - mean_square[:, None]) * ~moves.padding
    return np.pad(excess.cumsum(axis=1), ((0, 0), (1, 0)))


class Simple(MovingAverage):
    """Equal weights: the sample covariance."""

    sample_variance = True

    def by_age(self, days: int) -> Floats:
        return np.ones(days)

    def daily_variances(self, moves: Windows, mean_square: Floats) -> Floats:
        return mean_square[:, None] + running_excess(moves, mean_square) / moves.lengths[:, None]


class Exponential(MovingAverage):
    """RiskMetrics (1996): σ² = decay × yesterday's σ² + (1 − decay) × yesterday's shock²."""

    def by_age(self, days: int) -> Floats:
        weights = self.model.decay ** np.arange(days)
        return np.where(weights > 1e-100, weights, 0)  # subnormal numbers are very slow

    def daily_variances(self, moves: Windows, mean_square: Floats) -> Floats:
        variances = np.empty((len(moves), moves.lengths.max() + 1))
        ewma_variances(moves.values, moves.starts, moves.stops, mean_square, self.model.decay, variances)
        return variances


@kernel(fastmath={"contract"})
def ewma_variances(
    values: Floats, starts: Ints, stops: Ints, first: Floats, decay: float, out: Floats
) -> None:
    """Ends each row of `out` with the forecast variance of each of its window's days, and then tomorrow's."""
    for row in range(len(starts)):
        window, variance = values[starts[row] : stops[row]], first[row]
        variances = out[row, out.shape[1] - 1 - len(window) :]
        for day in range(len(window)):
            variances[day] = variance
            variance = decay * variance + (1 - decay) * window[day] * window[day]
        variances[len(window)] = variance


class Bucketed(MovingAverage):
    """Each bucket's weight is spread evenly over its days."""

    def by_age(self, days: int) -> Floats:
        return np.concatenate([np.full(length, weight / length) for length, weight in self.model.buckets])

    def daily_variances(self, moves: Windows, mean_square: Floats) -> Floats:
        running = running_excess(moves, mean_square)
        variances, newest = np.zeros_like(running) + mean_square[:, None], np.arange(running.shape[1])
        for length, weight in self.model.buckets:
            oldest = np.maximum(newest - length, 0)
            variances += weight / length * (running[:, newest] - running[:, oldest])
            newest = oldest
        return variances

"""The interface of a volatility estimator. Filters and covariances all follow from its daily variances."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from varhouse.arrays import ANY_ORDER, Floats, Ints, kernel
from varhouse.books.book import ROUNDING
from varhouse.config.model import Model
from varhouse.scenarios.distributions import ShapeSample
from varhouse.scenarios.sample import Returns
from varhouse.windows import Windows

# A filter divides by the volatility, which therefore has a floor, as a share of the window's root mean
# square. That of a book's P&L is lower, since a bank's has fallen to a tenth within four years of a crisis.
FACTOR_FLOOR, BOOK_FLOOR = 1 / 4, 1 / 20
LARGEST_RESIDUAL = 30.0  # standard deviations. The crash of October 1987 was about 11
STEP = 0.1  # of a P&L, for slopes. It is long, since an estimator may round or run an optimiser


class Covariance(NamedTuple):
    """The mean of tomorrow's shocks, and a matrix `root` such that their covariance is `root.T @ root`."""

    mean: Floats
    root: Floats


class Filtered(NamedTuple):
    """Windows of moves, each split as move = mean + deviation × residual.

    `mean` and `deviation`, which is tomorrow's standard deviation, have one entry for each window.
    `deviations` and `residuals` have one for each of its days.
    """

    mean: Floats
    deviation: Floats
    deviations: Windows
    residuals: Windows

    def restore(self, standardised: Floats) -> Floats:
        """Turns residuals, windows × any number, into tomorrow's moves."""
        return self.mean[:, None] + self.deviation[:, None] * standardised

    def covariance(self, rows: slice) -> Covariance:
        """Gives a covariance of some windows: tomorrow's deviations, with their residuals' correlations."""
        residuals = self.residuals.matrix(rows).T
        lengths = np.linalg.norm(residuals, axis=0)
        return Covariance(
            self.mean[rows], residuals * (self.deviation[rows] / np.where(lengths == 0, 1, lengths))
        )


class Estimator(ABC):
    """Forecasts variances from windows of daily moves. A subclass needs only `daily_variances`."""

    # Whether `covariance` gives every sum of series the variance that it would be given as one series.
    keeps_sums: ClassVar[bool] = False

    def __init__(self, model: Model) -> None:
        self.model = model

    @abstractmethod
    def daily_variances(self, moves: Windows, mean_square: Floats) -> Floats:
        """Forecast the variance of each day of each window from the days before it, and then tomorrow's.

        The result is windows × (days + 1), laid out as `moves.padded(0.0)` with one more column. Each
        window's `mean_square` may stand in for the days before it.
        """

    def filter(self, returns: Returns) -> Filtered:
        """Divide each past move by the volatility that was forecast for it, and forecast tomorrow's."""

        def compute() -> Filtered:
            moves = returns.windows
            matrix = np.ascontiguousarray(self.daily_variances(moves, mean_squares(moves)))
            stops = (np.arange(len(moves)) + 1) * matrix.shape[1] - 1
            variances = Windows(matrix.ravel(), stops - moves.lengths, stops)
            return standardised(returns, np.zeros(len(moves)), variances, matrix[:, -1])

        settings = [getattr(self.model, key) for key in self.model.volatility_part.keys]
        return returns.once((self.model.estimator, repr(settings)), compute)

    def moments(self, returns: Returns, days: int) -> tuple[Floats, Floats]:
        """Give each window's daily mean, and the variance of each of the next `days`, windows × days."""
        filtered = self.filter(returns)
        return filtered.mean, np.repeat(filtered.deviation[:, None] ** 2, days, axis=1)

    def covariance(self, shocks: Floats) -> Covariance:
        """Gives tomorrow's mean and covariance, from one window of `shocks`, days × factors."""
        if not shocks.size:
            return Covariance(np.zeros(0), shocks)
        factors = Returns(Windows.of_rows(shocks.T), of_factors=True)
        return self.filter(factors).covariance(slice(0, shocks.shape[1]))

    def covariance_along(self, shocks: Floats, sizes: Floats) -> Covariance:
        """Gives a `covariance` in which the P&L `shocks @ sizes` has the variance that it has as one series.

        Dividing each leg of a hedge by its own volatility pulls the legs apart. So each column is split into
        its beta × the P&L, which takes the P&L's volatility, and a rest. The rests take their own
        volatilities, and are then made to cancel in the P&L again.
        """
        if self.keeps_sums or not (sizes.any() and np.isfinite(shocks).all()):
            return self.covariance(shocks)
        pnl, betas, deviation = _net(shocks, sizes), np.zeros(len(sizes)), 0.0
        if pnl.any():
            deviation, betas = self._betas(shocks, sizes, pnl)
        rests = shocks - np.outer(pnl, betas)
        rests[:, np.linalg.norm(rests, axis=0) <= ROUNDING * np.linalg.norm(shocks, axis=0)] = 0
        mean, root = self.covariance(rests)
        if (left := _net(root, sizes)).any():
            root = root - np.outer(left, left @ root / (left @ left))
        return Covariance(mean, np.vstack([root, deviation * betas]))

    def _betas(self, shocks: Floats, sizes: Floats, pnl: Floats) -> tuple[float, Floats]:
        """Gives tomorrow's deviation of the `pnl`, and each column's beta to it. `sizes @ betas` is 1.

        A beta is the slope of that deviation by the column's size, over the deviation. Where the slopes leave
        some of it unexplained, as under a floor, a regression shares that out.
        """
        lengths = np.linalg.norm(shocks, axis=0)
        steps = STEP * np.linalg.norm(pnl) / np.where(lengths > 0, lengths, 1)
        moves = (shocks * steps).T
        deviations = self.filter(
            Returns(Windows.of_rows(np.vstack([pnl, pnl + moves, pnl - moves])))
        ).deviation
        more, less = (deviations[1:].reshape(2, -1) / deviations[0]) ** 2
        betas = (more - less) / (4 * steps)
        return deviations[0], betas + (1 - sizes @ betas) * (pnl @ shocks) / (pnl @ pnl)

    def shape_sample(self, returns: Returns) -> ShapeSample:
        """Give the data from which to estimate a distribution's shape: by default, the moves themselves."""
        return ShapeSample(lambda: returns.windows)


def standardised(returns: Returns, mean: Floats, variances: Windows, tomorrow: Floats) -> Filtered:
    """Divides each move, less its window's mean, by its day's deviation. `variances` is overwritten."""
    moves = returns.windows
    floor = (FACTOR_FLOOR if returns.of_factors else BOOK_FLOOR) * np.sqrt(mean_squares(moves))
    residuals = Windows(np.empty_like(variances.values), variances.starts, variances.stops)
    _divide(
        moves.values,
        moves.starts,
        mean,
        floor,
        variances.values,
        variances.starts,
        variances.stops,
        residuals.values,
    )
    return Filtered(mean, np.maximum(np.sqrt(np.abs(tomorrow)), floor), variances, residuals)


def _net(moves: Floats, sizes: Floats) -> Floats:
    """Gives `moves @ sizes`, or zeros if that is only the rounding of offsetting terms."""
    total = moves @ sizes
    return total * (np.linalg.norm(total) > ROUNDING * np.linalg.norm(moves, axis=0) @ np.abs(sizes))


def mean_squares(moves: Windows) -> Floats:
    """Gives the mean of the squares in each window."""
    return weighted_squares(moves.values, moves.starts, moves.stops, np.ones(moves.lengths.max()), False)[1]


@kernel(fastmath=ANY_ORDER)
def weighted_squares(values: Floats, starts: Ints, stops: Ints, weights: Floats, centred: bool) -> Floats:
    """Give 2 × windows: the plain mean if `centred`, else zero, and the weighted mean square about that.

    The last of the weights is the newest day's.
    """
    found = np.empty((2, len(starts)))
    for row in range(len(starts)):
        window = values[starts[row] : stops[row]]
        own = weights[len(weights) - len(window) :]
        mean = squares = total = 0.0
        if centred:
            for day in range(len(window)):
                mean += window[day]
            mean /= len(window)
        for day in range(len(window)):
            squares += own[day] * (window[day] - mean) * (window[day] - mean)
            total += own[day]
        found[0, row], found[1, row] = mean, squares / total
    return found


@kernel()
def _divide(
    moves: Floats,
    origins: Ints,
    mean: Floats,
    floor: Floats,
    spread: Floats,
    starts: Ints,
    stops: Ints,
    out: Floats,
) -> None:
    """Turns `spread` from variances into deviations, and fills `out` with the residuals. NaN stays NaN."""
    for row in range(len(starts)):
        deviations, residuals = spread[starts[row] : stops[row]], out[starts[row] : stops[row]]
        window, centre, least = moves[origins[row] :], mean[row], floor[row] or 1.0
        for day in range(len(deviations)):
            move, deviation = window[day] - centre, np.sqrt(abs(deviations[day]))
            bound = max(least, abs(move) * (1 / LARGEST_RESIDUAL))
            deviations[day] = bound if deviation < bound else deviation
            residuals[day] = move / deviations[day]

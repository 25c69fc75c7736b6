"""The moves to expect of some series, given the moves of others, and how far off that may be.

Everything here is on a scale on which the moves of successive days add, such as log returns.
"""

from dataclasses import dataclass

import numpy as np

from varhouse.arrays import Bools, Floats
from varhouse.market.regression import REDUNDANT, regress
from varhouse.market.short_history import FEWEST_OWN_SHOCKS

WINDOW = 1000  # days
WEIGHTS: Floats = np.power(0.995, np.arange(WINDOW)[::-1])  # of its days in the regression, oldest first
RECENT_WEIGHTS = 0.97 ** np.arange(WINDOW)[::-1]  # in the present size of a residual
WEAKEST = 0.1  # the least variance of a principal component of standardised shocks that every factor takes
DAYS_A_COMPONENT = 10  # of a factor's own, for each component that it takes
BAND = 1.6448536269514722  # standard deviations on either side, for 90%


@dataclass(frozen=True)
class ShockRegression:
    """A regression of factors' daily moves on those of the shocked series. `fit_to_shocks` makes one."""

    moves: Floats  # days × factors, with the fitted move on a day that a factor lacks
    regressors: Floats  # days × regressors
    betas: Floats  # regressors × factors
    is_fitted: Bools  # for each factor; one with too few days of its own has betas of zero
    expected: Floats  # each factor's move under the shocks
    # Squared Mahalanobis lengths: 1 is one standard deviation of a single shocked series.
    daily_sizes: Floats  # of each day's moves of the shocked series
    shock_size: float

    def band(self, deltas: Floats) -> Floats:
        """Give the moves to add to `expected`, and to subtract, for the ends of a book's 90% band.

        `deltas` is the book's P&L for a unit move of each factor. The band is that of a shock of one day.
        With e the book's residual and m the shock's size, its variance is s² + b m + mean(e²) m / n:
        the recent mean of e², the window's slope of e² on the days' sizes (at least 0), and the error of
        betas from n days. The moves are the factors' likeliest residuals for that gain.
        """
        days = len(self.moves)
        weights, recent = WEIGHTS[-days:], RECENT_WEIGHTS[-days:]
        residuals = self.moves @ deltas - self.regressors @ (self.betas @ deltas)
        squares = residuals**2
        if not (total := weights @ squares):
            return np.zeros(len(deltas))
        spread = self.daily_sizes - self.daily_sizes.mean()
        growth = max(spread @ squares, 0) / max(spread @ spread, REDUNDANT)
        sampling = total * (weights @ weights) / weights.sum() ** 3
        variance = recent @ squares / recent.sum() + (growth + sampling) * self.shock_size
        loadings = weights * residuals / total
        direction = loadings @ self.moves - (loadings @ self.regressors) @ self.betas
        return BAND * np.sqrt(variance) * direction


def between_closes(moves: Floats, is_close: Bools) -> Floats:
    """Add up days × series of moves from each marked close to the next.

    `is_close` begins with the close before the first move. Days outside the marked closes are left out.
    """
    if is_close.all():
        return moves
    closes = np.flatnonzero(is_close)
    joined = moves[closes[:-1]]
    for place in np.flatnonzero(np.diff(closes) > 1):
        joined[place] = moves[closes[place] : closes[place + 1]].sum(axis=0)
    return joined


def fit_to_shocks(moves: Floats, shocked: Floats, shocks: Floats) -> ShockRegression | None:
    """Regress `moves`, days × factors, on `shocked`, days × series, which are to move by `shocks`.

    Both hold at most WINDOW days, oldest first, and NaN where there is no move. The days used are those
    since all the shocked series began. None is given if they are too few, or no such series moved in them.

    The regressors are the principal components of the shocked series. A weak one, such as the gap between
    two like indices, is taken only by a factor that clearly follows it, so that correlated shocks amplify no
    noise. So are the day before and the day after, whose betas add to the day's own (Dimson's sum) where
    markets close hours apart.
    """
    first = int(np.isnan(shocked).any(axis=1).sum())
    moves, shocked = moves[first:], shocked[first:]
    days, has_moved = len(moves), shocked.any(axis=0)
    if days < FEWEST_OWN_SHOCKS or not has_moved.any():
        return None
    weights = WEIGHTS[-days:]
    components, targets, variances = _components(shocked[:, has_moved], shocks[has_moved], weights)
    strong = int((variances >= WEAKEST).sum())
    shifted = np.zeros((days, 2 * strong))
    shifted[1:, :strong], shifted[:-1, strong:] = components[:-1, :strong], components[1:, :strong]
    regressors = np.hstack([components, shifted])
    at = np.concatenate([targets, targets[:strong], targets[:strong]])

    gappy = np.flatnonzero(np.isnan(weights @ moves))
    lacking, own_days = np.isnan(moves[:, gappy]), np.full(moves.shape[1], days)
    own_days[gappy] -= lacking.sum(axis=0)
    is_fitted = own_days >= FEWEST_OWN_SHOCKS
    required = is_fitted & (np.arange(len(at))[:, None] < np.minimum(strong, own_days // DAYS_A_COMPONENT))
    betas = regress(moves, regressors, required, is_fitted & ~required, weights)
    if len(gappy):
        moves = moves.copy()
        moves[:, gappy] = np.where(lacking, regressors @ betas[:, gappy], moves[:, gappy])
    if strong < len(variances):
        betas[strong : len(variances)] *= _credence(moves, regressors @ betas, variances[strong:], weights)
    daily_sizes, shock_size = (components[:, :strong] ** 2).sum(axis=1), targets[:strong] @ targets[:strong]
    return ShockRegression(moves, regressors, betas, is_fitted, at @ betas, daily_sizes, float(shock_size))


def _components(shocked: Floats, shocks: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Give the principal components of the standardised series, largest first, scaled to a variance of 1.

    The three results are their moves by day, their moves under the shocks, and their variances unscaled.
    """
    covariance = (shocked.T * weights) @ shocked / weights.sum()
    deviations = np.sqrt(covariance.diagonal())
    variances, axes = np.linalg.eigh(covariance / deviations / deviations[:, None])
    kept = np.flatnonzero(variances > REDUNDANT)[::-1]
    rotation = axes[:, kept] / np.sqrt(variances[kept]) / deviations[:, None]
    return shocked @ rotation, shocks @ rotation, variances[kept]


def _credence(moves: Floats, fitted: Floats, variances: Floats, weights: Floats) -> Floats:
    """Give the share to keep of each beta on a weak component, as components × factors.

    It is signal / (signal + noise). The signal is what a factor that moved like one of the shocked series
    would owe to the component, and the noise is the beta's sampling variance. An exact tracker keeps all.
    """
    signal = variances[:, None] * (weights @ moves**2)
    noise = weights @ (moves - fitted) ** 2 * (weights @ weights) / weights.sum() ** 2
    return signal / np.where(signal > 0, signal + noise, 1)

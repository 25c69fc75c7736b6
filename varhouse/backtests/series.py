"""Statistics of one series of prices or returns, equal to statsmodels' defaults.

The ADF regression is our own. statsmodels fits one for each lag that it might choose, which on 30 years of
days takes 650 ms a series against 0.4 ms here, and a nightly run tests every series that changed. So are the
autocorrelations, which statsmodels takes longer to import than a small night takes to run.
"""

from math import ceil

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from statsmodels.tsa.adfvalues import mackinnonp

from varhouse.arrays import ANY_ORDER, Floats, kernel


def unit_root(values: Floats) -> tuple[float | None, float | None]:
    """The augmented Dickey-Fuller statistic and its p-value, with a constant and lags chosen by AIC.

    Both are None for a series that is too short, not finite, or so regular that the regression is singular.
    The S&P 500's returns are stationary, and its level is not:

    >>> from arch.data import sp500
    >>> levels = np.log(sp500.load()["Adj Close"].to_numpy())
    >>> [round(unit_root(series)[1], 2) for series in (np.diff(levels), levels)]
    [0.0, 0.91]
    """
    levels = _standardised(values)
    if levels is None or len(levels) < 4:
        return None, None
    most = min(ceil(12 * (len(levels) / 100) ** 0.25), len(levels) // 2 - 2)  # Schwert's rule
    days = len(levels) - 1

    # The candidates share their days, so one factorisation gives the residuals of them all.
    shared = _products(levels, most)
    if (factor := _cholesky(shared)) is None:
        return None, None
    residual_squares = np.cumsum(factor[-1, ::-1] ** 2)[::-1][2:]
    lags = int(np.argmin((days - most) * np.log(residual_squares) + 2 * np.arange(most + 1)))

    # The chosen one gets back its early days. With the level last, its t statistic is in the factor.
    order = [0, *range(2, 2 + lags), 1, -1]
    early = _regression(levels[: most + 2], most)[order, lags:most]
    if (factor := _cholesky(shared[np.ix_(order, order)] + early @ early.T)) is None:
        return None, None
    statistic = float(factor[-1, -2] / factor[-1, -1] * np.sqrt(days - lags - (lags + 2)))
    return statistic, float(mackinnonp(statistic))


def _regression(levels: Floats, lags: int) -> Floats:
    """Variables × days: a constant, the last level, the lagged changes (0 before the start), the change."""
    changes = np.diff(levels)
    columns = np.empty((lags + 3, len(changes)))
    columns[0], columns[1], columns[-1] = 1, levels[:-1], changes
    columns[2:-1] = sliding_window_view(np.concatenate([np.zeros(lags), changes]), len(changes))[-2::-1]
    return columns


def _products(levels: Floats, lags: int) -> Floats:
    """X′X for the variables of `_regression`, over the days that have every lag."""
    last_levels, upper = levels[lags:-1], np.zeros((lags + 3, lags + 3))
    lag_products(np.diff(levels), np.array([np.ones(len(last_levels)), last_levels]), upper)
    order = [0, 1, *range(3, lags + 3), 2]  # the change itself, which is lag 0, goes last
    return (upper + np.triu(upper, 1).T)[order][:, order]


def _cholesky(gram: Floats) -> Floats | None:
    """The Cholesky factor of X′X, or None where a variable is, to rounding, a combination of earlier ones."""
    try:
        factor = np.asarray(np.linalg.cholesky(gram), dtype=np.float64)
    except np.linalg.LinAlgError:
        return None
    return factor if (factor.diagonal() ** 2 > 1e-11 * gram.diagonal()).all() else None


def autocorrelations(values: Floats, lags: int = 20) -> tuple[Floats, Floats]:
    """The autocorrelations and partial autocorrelations at lags 1 to `lags`.

    NaN for a constant series, at lags that it does not reach, and for partial ones past half its length.

    >>> acf, pacf = autocorrelations(np.array([1.0, -1.0] * 50), lags=2)
    >>> acf.round(2).tolist()
    [-0.99, 0.98]
    """
    acf, pacf = np.full(lags, np.nan), np.full(lags, np.nan)
    if (series := _standardised(values)) is None:
        return acf, pacf
    reached, half = min(lags, len(series) - 1), min(lags, len(series) // 2)
    series -= series.mean()  # what rounding left of it
    products = np.array([series[lag:] @ series[: len(series) - lag] for lag in range(reached + 1)])
    acf[:reached] = products[1:] / products[0]
    partial = _levinson_durbin((products / (len(series) - np.arange(reached + 1)))[: half + 1])
    with np.errstate(all="ignore"):
        unexplained = np.cumprod(np.append(1, 1 - partial[:-1] ** 2))
    # Once earlier lags explain everything, the equations have no single solution.
    pacf[:half] = np.where(np.logical_and.accumulate(np.abs(unexplained) >= 1e-12), partial, np.nan)
    return acf, pacf


def _standardised(values: Floats) -> Floats | None:
    """Centred, and scaled so that no product overflows. None unless the values are finite and vary."""
    values = np.asarray(values, dtype=np.float64)
    if not len(values) or not np.isfinite(values).all() or values.min() == values.max():
        return None
    centred = values - values.mean()
    return centred / np.abs(centred).max()


@kernel(fastmath=ANY_ORDER)
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for day in range(len(first)):
        total += first[day] * second[day]
    return total


@kernel()
def _levinson_durbin(covariances: Floats) -> Floats:
    """Gives the partial autocorrelations from lag 1, for the autocovariances from lag 0.

    Each is the last coefficient of the autoregression of that order, by the Yule-Walker equations.
    """
    partial, coefficients = np.empty(len(covariances) - 1), np.empty(len(covariances) - 1)
    variance = covariances[0]
    for order in range(len(partial)):
        unexplained, earlier = covariances[order + 1], coefficients.copy()
        for lag in range(order):
            unexplained -= earlier[lag] * covariances[order - lag]
        partial[order] = coefficients[order] = unexplained / variance
        for lag in range(order):
            coefficients[lag] -= partial[order] * earlier[order - 1 - lag]
        variance *= 1 - partial[order] ** 2
    return partial


@kernel()
def lag_products(values: Floats, others: Floats, out: Floats) -> None:
    """The upper triangle of the products of the rows of `others` and then of lags 0, 1, ... of `values`.

    They are summed over the days that have every lag, and `others` has only those. Pairs of lags that are
    equally far apart share all but their first and last terms. Those are added to the shared sum, since
    taking terms off a longer one would lose a calm series' digits to one jump.
    """
    first, days = others.shape
    lags = len(values) - days
    for row in range(first):
        for other in range(row, first):
            out[row, other] = _dot(others[row], others[other])
        for lag in range(lags + 1):
            out[row, first + lag] = _dot(others[row], values[lags - lag :])
    for gap in range(lags + 1):
        shared = _dot(values[lags:days], values[lags - gap :])
        for lag in range(lags + 1 - gap):
            early = _dot(values[lags - lag : lags], values[lags - lag - gap :])
            late = _dot(values[days : days + lags - lag], values[days - gap :])
            out[first + lag, first + lag + gap] = shared + early + late

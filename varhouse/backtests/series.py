"""Statistics of one series of prices or returns, equal to statsmodels' defaults.

The ADF regression is our own. statsmodels fits one for each lag that it might choose, which on 30 years of
days takes 650 ms a series against 0.4 ms here, and a nightly run tests every series that changed. So are its
p-value and the autocorrelations, since statsmodels takes as long to import as a small night takes to run.
"""

from math import ceil

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.special import ndtr

from varhouse.arrays import ANY_ORDER, Floats, kernel

# MacKinnon's (1994) approximation for a regression with a constant, as statsmodels tabulates it. The p-value
# is Φ of a polynomial in the statistic, with one polynomial on each side of a turning point.
LEAST, TURNING_POINT, GREATEST = -18.83, -1.61, 2.74
BELOW, ABOVE = (2.1659, 1.4412, 0.038269), (1.7339, 0.93202, -0.12745, -0.010368)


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
    return statistic, dickey_fuller_p_value(statistic)


def dickey_fuller_p_value(statistic: float) -> float:
    """Give the probability of so low a statistic, if the series has a unit root."""
    if not LEAST <= statistic <= GREATEST:
        return float(statistic > GREATEST)
    return float(ndtr(polyval(statistic, BELOW if statistic <= TURNING_POINT else ABOVE)))


def _regression(levels: Floats, lags: int) -> Floats:
    """Lay out the ADF regression as variables × days.

    The rows are a constant, the level of the day before, the lagged changes (0 before the start), and last
    the day's change, which is regressed on the others.
    """
    changes = np.diff(levels)
    columns = np.empty((lags + 3, len(changes)))
    columns[0], columns[1], columns[-1] = 1, levels[:-1], changes
    padded = np.concatenate([np.zeros(lags), changes])
    columns[2:-1] = padded[np.arange(lags)[::-1, None] + np.arange(len(changes))]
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
    if (series := _standardised(values)) is not None:
        _correlate(series - series.mean(), acf, pacf)
    return acf, pacf


def _standardised(values: Floats) -> Floats | None:
    """Centred, and scaled so that no product overflows. None unless the values are finite and vary."""
    values = np.asarray(values, dtype=np.float64)
    if not len(values) or not -np.inf < (least := values.min()) < (most := values.max()) < np.inf:
        return None
    mean = values.mean()
    return (values - mean) / max(most - mean, mean - least)


@kernel(fastmath=ANY_ORDER)
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for day in range(len(first)):
        total += first[day] * second[day]
    return total


@kernel()
def _correlate(centred: Floats, acf: Floats, pacf: Floats) -> None:
    """Writes a series' autocorrelations and partial autocorrelations from lag 1, as far as it reaches.

    The partial one at lag k is the last coefficient of the autoregression of order k. The Levinson-Durbin
    recursion gives each from the one before, on autocovariances that are divided by their number of terms.
    """
    days, squares = len(centred), _dot(centred, centred)
    covariances = np.empty(len(acf))
    for place in range(min(len(acf), days - 1)):
        products = _dot(centred[: days - place - 1], centred[place + 1 :])
        acf[place], covariances[place] = products / squares, products / (days - place - 1) * days / squares
    coefficients, unexplained = np.empty(len(pacf)), 1.0
    for order in range(min(len(pacf), days // 2)):
        if abs(unexplained) < 1e-12:  # earlier lags explain everything, so there is no single solution
            return
        rest, earlier = covariances[order], coefficients.copy()
        for lag in range(order):
            rest -= earlier[lag] * covariances[order - 1 - lag]
        pacf[order] = coefficients[order] = rest / unexplained
        for lag in range(order):
            coefficients[lag] -= pacf[order] * earlier[order - 1 - lag]
        unexplained *= 1 - pacf[order] ** 2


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

"""The variance recursion of every family and order, along a window and along simulated paths.

Compiled, because each day of a backfill runs it over a thousand returns: `arch` takes about a
millisecond to do that for given parameters, and this a few microseconds.

The *level* is σ², or ln σ² for EGARCH. The state is `ahead`: `ahead[k]` is what the days seen so
far add to the level k + 1 days on, so tomorrow's level is ω + `ahead[0]`. `lags` has the rows α, γ
and β, padded with zeros to one more column than the longest lag.
"""

import math
from typing import NamedTuple

import numpy as np

from varhouse.arrays import Floats, Ints, kernel
from varhouse.garch.innovations import MEAN_ABSOLUTE_NORMAL
from varhouse.garch.kernels.lanes import WIDTH, load, spread, total
from varhouse.garch.kernels.parts import SOURCES, part
from varhouse.windows import Windows

BACKCAST_DAYS = 75
BACKCAST_DECAY = 0.94
FEWEST_DAYS = 10
LEAST_VARIATION = 1e-8  # of the mean: less is a constant return and its rounding
LEAST_VARIANCE, MOST_VARIANCE = 1e-280, 1e280  # leaves ω and every σ² room in a float


class Measured(NamedTuple):
    """`Windows` as a tuple that compiled code can take, with each window's centre, scale and backcast."""

    values: Floats
    starts: Ints
    stops: Ints
    centres: Floats  # the mean, or 0 for a model without one
    scales: Floats  # the root mean square about the centre; NaN where nothing can be fitted
    backcasts: Floats  # `arch`'s variance before the first day: a decaying mean of the first squares


def measure(windows: Windows, centred: bool) -> Measured:
    """Each window's centre, scale and backcast: what a fit or a filter needs before it starts."""
    starts, stops = np.array(windows.starts, np.int64), np.array(windows.stops, np.int64)
    values = np.ascontiguousarray(windows.values, np.float64).view()
    values.flags.writeable = False  # as polars gives them; each other type would compile again
    if starts.shape != stops.shape or np.any((starts < 0) | (stops < starts) | (stops > len(values))):
        raise ValueError(f"A window lies outside its {len(values)} values")  # no kernel checks an index
    measured = Measured(values, starts, stops, *np.empty((3, len(starts))))
    _measure(measured, centred)
    return measured


@kernel(_nrt=False)
def _measure(windows: Measured, centred: bool, _: int = SOURCES) -> None:
    for row in range(len(windows.starts)):
        returns = windows.values[windows.starts[row] : windows.stops[row]]
        mean = _moments(returns, 0.0)[0]
        variance = _moments(returns, mean)[1]
        centre = mean if centred else 0.0
        varies = max(LEAST_VARIANCE, (LEAST_VARIATION * mean) ** 2) < variance < MOST_VARIANCE
        usable = varies and len(returns) >= FEWEST_DAYS
        windows.centres[row] = centre
        windows.scales[row] = math.sqrt(variance + (mean - centre) ** 2) if usable else math.nan
        windows.backcasts[row] = _backcast(returns, centre)


@part
def _moments(returns: Floats, centre: float) -> tuple[float, float]:
    """The mean and the mean square about a centre."""
    sums = squares = spread(0.0)
    for row in range(len(returns) // WIDTH):
        deviations = load(returns, row) - centre
        sums, squares = sums + deviations, squares + deviations * deviations
    first, second = total(sums), total(squares)
    for day in range(len(returns) // WIDTH * WIDTH, len(returns)):
        first, second = first + (returns[day] - centre), second + (returns[day] - centre) ** 2
    return first / len(returns), second / len(returns)


@part
def _backcast(returns: Floats, centre: float) -> float:
    squares, weights, weight = 0.0, 0.0, 1.0
    for day in range(min(len(returns), BACKCAST_DAYS)):
        squares += weight * (returns[day] - centre) ** 2
        weights += weight
        weight *= BACKCAST_DECAY
    return squares / weights


@part
def _news(shock: float, level: float, logarithmic: bool) -> tuple[float, float]:
    """Give the two terms of a day's shock that α and γ multiply in the recursion."""
    if logarithmic:
        z = shock * math.exp(-level / 2)
        return abs(z) - MEAN_ABSOLUTE_NORMAL, z
    fall = min(shock, 0.0)
    return shock * shock, fall * fall


@kernel(_nrt=False)
def filter_windows(
    windows: Measured,
    mu: Floats,
    omega: Floats,
    lags: Floats,
    logarithmic: bool,
    standardise: bool,
    ahead: Floats,
    daily: Floats,
    _: int = SOURCES,
) -> None:
    """Run each window's variance recursion, and leave its final state in a row of the zeroed `ahead`.

    Unless `daily` is empty, it gets every window's variances, or standardised residuals, end to end.
    """
    written = 0
    for row in range(len(mu)):
        returns = windows.values[windows.starts[row] : windows.stops[row]]
        state, weights, before = ahead[row], lags[row], windows.backcasts[row]
        size, sign, level = (0.0, 0.0, math.log(before)) if logarithmic else (before, before / 2, before)
        for lag in range(len(state) - 2, -1, -1):
            state[lag] = state[lag + 1] + weights[0, lag] * size + weights[1, lag] * sign
            state[lag] += weights[2, lag] * level

        alpha, gamma, beta = weights[0, 0], weights[1, 0], weights[2, 0]
        level = omega[row] + state[0]
        for day in range(len(returns)):
            shock = returns[day] - mu[row]
            if len(daily):
                variance = math.exp(level) if logarithmic else level
                daily[written + day] = shock / math.sqrt(variance) if standardise else variance
            size, sign = _news(shock, level, logarithmic)
            # The first lag stays in a register, as each day waits for it.
            following = omega[row] + state[1] + alpha * size + gamma * sign + beta * level
            for lag in range(1, len(state) - 1):
                state[lag] = state[lag + 1] + weights[0, lag] * size + weights[1, lag] * sign
                state[lag] += weights[2, lag] * level
            level = following
        state[0] = level - omega[row]
        written += len(returns)


@kernel(_nrt=False)
def simulate_paths(
    mu: float, omega: float, lags: Floats, logarithmic: bool, ahead: Floats, levels: Floats, paths: Floats
) -> None:
    """Turn `paths`, days × draws, from innovations into returns.

    `ahead` has a column for each draw, and `levels` is room for a number each.
    """
    for day in range(len(paths)):
        shocks = paths[day]
        for draw in range(len(shocks)):
            levels[draw] = omega + ahead[0, draw]
            shocks[draw] *= math.exp(levels[draw] / 2) if logarithmic else math.sqrt(levels[draw])
        for lag in range(len(ahead) - 1):
            alpha, gamma, beta = lags[0, lag], lags[1, lag], lags[2, lag]
            state, later = ahead[lag], ahead[lag + 1]
            for draw in range(len(shocks)):
                size, sign = _news(shocks[draw], levels[draw], logarithmic)
                state[draw] = later[draw] + alpha * size + gamma * sign + beta * levels[draw]
        for draw in range(len(shocks)):
            shocks[draw] += mu

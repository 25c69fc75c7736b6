"""One-dimensional likelihood maxima for many windows at once.

scipy's `find_root` does the same, but takes no start, and on one window, as in a nightly run, its
bookkeeping makes it eight times slower.
"""

from collections.abc import Callable
from itertools import count

import numpy as np

from varhouse.arrays import ANY_ORDER, Floats, Ints, kernel

TOLERANCE = 1e-10  # of a step. What is left after so short a secant step is rounding
SECANT_STEPS = 25  # after which bisection makes sure of an end


def falling_root(slope: Callable[[Floats, Ints], Floats], start: Floats, low: float, high: float) -> Floats:
    """Maximise many likelihoods of one parameter, by finding where each one's slope falls through zero.

    `start` has a first guess for each. `slope(x, rows)` must give the slopes of the likelihoods numbered
    `rows`, each at its own x. One that rises all the way to `low` or `high` gets that bound.
    """
    root = np.empty(len(start))
    rows: Ints = np.arange(len(start))
    x, below, above = np.clip(start, low, high), np.full(len(rows), low), np.full(len(rows), high)
    value, gradient = slope(x, rows), np.full(len(rows), -1.0)
    for step in count():
        below, above = np.where(value >= 0, x, below), np.where(value <= 0, x, above)
        falls = (gradient < 0) & (step < SECANT_STEPS)
        secant = np.clip(x - value / np.where(falls, gradient, -1), low, high)
        root[rows] = np.where(falls & (below <= secant) & (secant <= above), secant, (below + above) / 2)
        moving = np.abs(root[rows] - x) > TOLERANCE
        if not moving.any():
            break
        rows = rows[moving]
        below, above, last_x, last_value = (one[moving] for one in (below, above, x, value))
        x = root[rows]
        value = slope(x, rows)
        gradient = (value - last_value) / (x - last_x)
    return root


@kernel(fastmath=ANY_ORDER)
def log_sums(values: Floats, rows: Ints, factors: Floats) -> Floats:
    """Give Σ ln(1 + θy) and Σ y / (1 + θy), as 2 × rows, for the scores of the t and Pareto likelihoods.

    The sums run over each row y of `values[rows]`, and `factors` has the θ of each.
    """
    found = np.empty((2, len(rows)))
    for place in range(len(rows)):
        y, theta, logarithms, ratios = values[rows[place]], factors[place], 0.0, 0.0
        for first in range(0, len(y), 32):  # one logarithm serves many values, short of overflow
            part, product = y[first : first + 32], 1.0
            for day in range(len(part)):
                product *= 1 + theta * part[day]
                ratios += part[day] / (1 + theta * part[day])
            logarithms += np.log(product)
        if abs(theta) < 0.02:  # 1 + θy has lost digits that a score needs
            logarithms = 0.0
            for day in range(len(y)):
                logarithms += np.log1p(theta * y[day])
        found[0, place], found[1, place] = logarithms, ratios
    return found

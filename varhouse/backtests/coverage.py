"""Tests of the sequence of breaches: how many there are, and whether they could have been foreseen.

The warehouse computes the likelihood ratios and the traffic light in SQL, in `lr_tests` and
`latest_traffic_light`. They are here for frames.
"""

from functools import lru_cache

import numpy as np
from scipy.special import betainc, betaincc, betaln, rel_entr

from varhouse.arrays import ANY_ORDER, Bools, Floats, Ints, kernel
from varhouse.backtests.outcomes import (
    PRECISION,
    Evidence,
    Outcomes,
    chi_squared,
    few_breaches_warning,
    undefined,
)

BASEL_DAYS = 250

LAGS = 4


def kupiec_ratio(breaches: int, days: int | Ints | Floats, p: float) -> np.float64:
    """Kupiec's likelihood ratio for that many breaches in that many days, if each has probability p."""
    return 2 * (rel_entr(breaches, days * p) + rel_entr(days - breaches, days * (1 - p)))


def coverage_tests(outcomes: Outcomes) -> dict[str, Evidence]:
    """Kupiec's test of the count of breaches, Christoffersen's of their independence, and both together."""
    found = dict.fromkeys(
        ("kupiec", "christoffersen", "conditional_coverage"), undefined("There are too few outcomes.")
    )
    if len(outcomes):
        count = float(kupiec_ratio(outcomes.breaches, len(outcomes), outcomes.p))
        found["kupiec"] = chi_squared(count, 1)
    if len(outcomes) > 1:
        breach = outcomes.breach
        pairs = np.bincount(2 * breach[:-1] + breach[1:], minlength=4).reshape(2, 2)
        independence = 2 * rel_entr(pairs, np.outer(pairs.sum(axis=1), pairs.sum(axis=0)) / pairs.sum()).sum()
        found["christoffersen"] = chi_squared(independence, 1)
        found["conditional_coverage"] = chi_squared(count + independence, 2)
    return found


def traffic_light(outcomes: Outcomes) -> Evidence:
    """Apply Basel's traffic light to the count of breaches, x. The note is the zone.

    The statistic is P(X ≤ x) under a correct model, and the p-value is P(X ≥ x). At 99% over 250 days, up to
    4 breaches are green, 5 to 9 are yellow, and more are red.
    """
    if not len(outcomes):
        return undefined("There is no outcome yet.")
    x, n, p = outcomes.breaches, len(outcomes), outcomes.p
    cumulative = float(betaincc(x + 1, n - x, p)) if x < n else 1.0
    zone = "green" if x == 0 or cumulative < 0.95 else "yellow" if cumulative < 0.9999 else "red"
    return Evidence(cumulative, float(betainc(x, n - x + 1, p)) if x else 1.0, zone)


def binomial(outcomes: Outcomes) -> Evidence:
    """The exact two-sided test of the count of breaches, which is its statistic.

    As in `scipy.stats.binomtest`, the p-value is the probability of all counts that are no likelier.
    """
    chances = _chances_of_counts(len(outcomes), outcomes.p)
    no_likelier = chances <= chances[outcomes.breaches] * (1 + 1e-7)
    return Evidence(float(outcomes.breaches), 1.0 if no_likelier.all() else float(chances[no_likelier].sum()))


@lru_cache(maxsize=64)  # a warehouse's histories mostly have one length
def _chances_of_counts(days: int, p: float) -> Floats:
    """The binomial probabilities of 0 to `days` breaches. Importing `scipy.stats` takes half a second."""
    breaches = np.arange(days + 1)
    ways = -np.log1p(days) - betaln(breaches + 1, days - breaches + 1)
    return np.exp(ways + breaches * np.log(p) + (days - breaches) * np.log1p(-p))


def dynamic_quantile(outcomes: Outcomes) -> Evidence:
    """Engle-Manganelli: regress breach − p on a constant, its last four values and the day's VaR.

    DQ = Hit′X(X′X)⁻¹X′Hit / p(1 − p), with as many degrees of freedom as X has independent columns.
    """
    n, p, columns = len(outcomes), outcomes.p, LAGS + 2
    if n <= LAGS + columns:
        return undefined(f"The test needs at least {LAGS + columns + 1} outcomes.")
    var, products = np.ascontiguousarray(outcomes.var[LAGS:]), np.zeros((columns, columns))
    unit = max(var.max(), -var.min()) or 1.0
    breaches = breach_products(outcomes.breach, outcomes.breach_days, var, unit, products)

    # Centring takes the constant out, and unit lengths let one threshold find collinear columns.
    gram = products[1:, 1:]
    lengths = np.sqrt(np.abs(gram.diagonal()))  # rounding can leave a zero just below zero
    scale = 1 / np.where(lengths > PRECISION * np.sqrt(n), lengths, np.inf)
    variances, axes = np.linalg.eigh(gram * np.outer(scale, scale))
    independent = variances > PRECISION
    loadings = (scale * products[0, 1:]) @ axes[:, independent]
    explained = (breaches - p * len(var)) ** 2 / len(var) + (loadings**2 / variances[independent]).sum()

    rank = 1 + int(independent.sum())
    dropped = f"Constant or repeated regressors are left out: {rank} of {columns} remain."
    return chi_squared(
        explained / (p * (1 - p)),
        rank,
        dropped if rank < columns else None,
        few_breaches_warning(outcomes, "dynamic_quantile"),
    )


@kernel(fastmath=ANY_ORDER)
def breach_products(breach: Bools, breach_days: Ints, var: Floats, unit: float, out: Floats) -> int:
    """Fill a zeroed `out` with the centred cross-products for `dynamic_quantile`, and count the breaches.

    The variables are `breach` at lags 0, 1, ... and then `var` / `unit`. The sums and the count run over the
    days that have every lag, and `var` has only those. It is compiled since a nightly run makes this pass
    over the history of every portfolio and model.
    """
    days, lags = len(var), len(breach) - len(var)
    mean = rest = squares = 0.0
    for day in range(days):
        mean += var[day] / unit
    mean /= days
    for day in range(days):
        deviation = var[day] / unit - mean
        rest += deviation
        squares += deviation * deviation
    sums = np.zeros(lags + 2)
    for breach_day in breach_days:
        for lag in range(max(lags - breach_day, 0), min(len(breach) - breach_day, lags + 1)):
            day = breach_day + lag
            sums[lag] += 1
            for other in range(lags + 1):
                out[lag, other] += breach[day - other]
            out[lag, -1] += var[day - lags] / unit - mean
            out[-1, lag] = out[lag, -1]
    sums[-1], out[-1, -1] = rest, squares
    for row in range(lags + 2):
        for other in range(lags + 2):
            out[row, other] -= sums[row] * sums[other] / days
    return int(sums[0])

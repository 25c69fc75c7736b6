"""European and American options under many scenarios, compiled.

An American put is the European one plus the premium for early exercise, an integral over the boundary
below which it is exercised. The boundary is the fixed point of Andersen, Lake and Offengenden's equation
(their system B). It does not depend on the spot, so scenarios share it: it is solved on a fixed lattice of
volatilities, and interpolated between them. A call is the put with spot and strike, and rate and dividend
yield, exchanged.
"""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.interpolate import BarycentricInterpolator

from varhouse.arrays import Bools, Floats, Ints, kernel
from varhouse.instruments.normal_cdf import FUSED, bell, normal_cdf, tail_ratio

TINY = 1e-100  # a simulated spot or volatility can be floored at zero, where the limit is wanted
ITERATIONS = 10
LOWEST, HIGHEST, SPACING = 0.001, 20.0, 0.25  # the lattice of volatilities, and its step in their logarithm
LATTICE = int(math.log(HIGHEST / LOWEST) / SPACING) + 4


def _quadrature(points: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1], crowded at both ends, where the integrands go like a square root."""
    nodes, weights = leggauss(points)
    angles = (nodes + 1) * np.pi / 4
    return np.sin(angles) ** 2, weights * np.sin(2 * angles) * np.pi / 4


def _interpolation(times: Floats) -> Floats:
    """The matrix, knots × times, that interpolates in √time between zero at expiry and the knots."""
    roots = np.sqrt(np.append(0, KNOTS))
    matrix = BarycentricInterpolator(roots, np.eye(len(roots)), rng=0)(np.sqrt(times))
    return np.ascontiguousarray(matrix[:, 1:].T)


# All are shares of the time to expiry. The boundary is solved at the knots, each with an integral of its own.
KNOTS = np.sin(np.linspace(0, np.pi / 2, 8)[1:]) ** 4
INNER, INNER_WEIGHTS = _quadrature(7)
INNER, INNER_WEIGHTS = np.append(INNER, 1.0), np.append(INNER_WEIGHTS, 0.0)  # the last is expiry itself
WAITS, WAIT_WEIGHTS = np.outer(KNOTS, INNER).ravel(), np.outer(KNOTS, INNER_WEIGHTS).ravel()
TO_INNER = _interpolation(np.outer(KNOTS, 1 - INNER).ravel())
OUTER, OUTER_WEIGHTS = _quadrature(16)
TO_OUTER = _interpolation(np.append(1 - OUTER, 1.0))  # the last is today


@kernel(fastmath=FUSED)
def option_values(
    terms: Floats, american: Bools, rows: Ints, levels: Floats, log_levels: Floats, quantities: Floats
) -> Floats:
    """Value options as options × scenarios, from `levels`, factors × scenarios, and their logarithms.

    A row of `terms` is an option's sign (1 for a call, −1 for a put), strike, years to expiry, rate, dividend
    yield and volatility. A row of `rows` says where its spot is among the levels, and where the level is
    that multiplies its volatility.
    """
    values = np.empty((len(terms), levels.shape[1]))
    for option in range(len(terms)):
        sign, strike, time, rate, dividend_yield, volatility = terms[option]
        spots, log_spots, scales = (
            levels[rows[option, 0]],
            log_levels[rows[option, 0]],
            levels[rows[option, 1]],
        )
        value = values[option]
        growth, cash = math.exp(-dividend_yield * time), strike * math.exp(-rate * time)
        shift, unit_deviation = math.log(growth / cash), volatility * math.sqrt(time)
        for i in range(len(value)):
            deviation = max(unit_deviation * scales[i], TINY)
            d1 = (log_spots[i] + shift) / deviation + deviation / 2
            value[i] = _black_scholes(sign, spots[i] * growth, cash, d1, d1 - deviation)
        if american[option] and time > 0:
            _add_early_exercise(value, terms[option], spots, log_spots, volatility * scales)
        quantity = quantities[option]
        for i in range(len(value)):
            value[i] *= quantity
    return values


@kernel(fastmath=FUSED, forceinline=True)
def _black_scholes(sign: float, asset: float, cash: float, d1: float, d2: float) -> float:
    """±(asset · Φ(±d₁) − cash · Φ(±d₂)). One exponential serves both, as asset · φ(d₁) = cash · φ(d₂)."""
    height = asset * bell(d1)
    asset_tail, cash_tail = height * tail_ratio(d1), height * tail_ratio(d2)
    asset_leg = asset_tail if sign * d1 < 0 else asset - asset_tail
    return sign * (asset_leg - (cash_tail if sign * d2 < 0 else cash - cash_tail))


@kernel(fastmath=FUSED)
def _add_early_exercise(
    value: Floats, terms: Floats, spots: Floats, log_spots: Floats, volatilities: Floats
) -> None:
    """Add one American option's premium for early exercise to its European `value` in each scenario.

    The premium is ∫ r·K·exp(−r·s)·Φ(−d₂) − q·S·exp(−q·s)·Φ(−d₁) ds, where d₁ and d₂ take the exercise
    boundary in s years as the strike.
    """
    sign, strike, time, rate, dividend_yield, _ = terms
    r, q = (rate, dividend_yield) if sign < 0 else (dividend_yield, rate)
    if r <= 0 and r <= q:  # waiting is always better
        return
    volatilities = np.minimum(np.maximum(volatilities, LOWEST), HIGHEST)
    places = np.log(volatilities / LOWEST) / SPACING + 1
    boundaries = np.empty((LATTICE, len(OUTER) + 1))
    for node in range(int(places.min()) - 1, int(places.max()) + 3):
        boundaries[node] = _log_boundary(time, r, q, LOWEST * math.exp((node - 1) * SPACING))

    waits = time * OUTER
    roots, drifts = np.sqrt(waits), (r - q) * waits
    interest = time * OUTER_WEIGHTS * r * np.exp(-r * waits)
    dividends = time * OUTER_WEIGHTS * q * np.exp(-q * waits)
    log_strike, premiums = math.log(strike), np.empty(len(OUTER))
    for i in range(len(value)):
        given, received = (spots[i], strike) if sign < 0 else (strike, spots[i])
        moneyness, volatility = sign * (log_strike - log_spots[i]), volatilities[i]
        node = int(places[i])
        t = places[i] - node  # Lagrange's cubic through the four nearest volatilities
        w0, w1 = -t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2
        w2, w3 = -(t + 1) * t * (t - 2) / 2, (t + 1) * t * (t - 1) / 6
        b0, b1, b2, b3 = boundaries[node - 1], boundaries[node], boundaries[node + 1], boundaries[node + 2]
        if moneyness <= w0 * b0[-1] + w1 * b1[-1] + w2 * b2[-1] + w3 * b3[-1]:
            value[i] = max(value[i], received - given)
            continue
        for k in range(len(premiums)):
            boundary = w0 * b0[k] + w1 * b1[k] + w2 * b2[k] + w3 * b3[k]
            deviation = volatility * roots[k]
            d1 = (moneyness - boundary + drifts[k]) / deviation + deviation / 2
            earned = received * interest[k] * normal_cdf(deviation - d1)
            premiums[k] = earned - given * dividends[k] * normal_cdf(-d1)
        value[i] = max(value[i] + max(premiums.sum(), 0.0), received - given)


@kernel(fastmath=FUSED)
def _log_boundary(time: float, r: float, q: float, volatility: float) -> Floats:
    """The logarithm of the exercise boundary of a put with strike 1, at the times `OUTER` and today.

    With τ years left, B = (exp(−r·τ)·Φ(d₂) + r·∫exp(−r·s)·Φ(d₂) ds) / (the same with q and d₁). The first
    terms have B as spot and 1 as strike; under the integrals the strike is the boundary s years later.
    """
    at_expiry = math.log(r / q) if q > r else 0.0
    waits = time * WAITS
    deviations, drifts = volatility * np.sqrt(waits), (r - q) * waits
    interest, dividends = np.exp(-r * waits), np.exp(-q * waits)
    for k in range(len(waits)):
        if WAIT_WEIGHTS[k]:
            interest[k] *= r * time * WAIT_WEIGHTS[k]
            dividends[k] *= q * time * WAIT_WEIGHTS[k]
        else:
            drifts[k] += at_expiry

    # The unknowns are the boundary's depths below its level at expiry, whose squares interpolate best.
    deepest = math.log1p(volatility**2 / (2 * max(r, 1e-9)))  # of a perpetual put with no dividends
    depths = np.minimum(volatility * np.sqrt(time * KNOTS), deepest)
    points = len(INNER)
    gaps, above, below = np.empty_like(waits), np.empty_like(waits), np.empty_like(waits)
    for _ in range(ITERATIONS):
        _interpolate(depths, TO_INNER, gaps)
        for k in range(len(gaps)):
            gaps[k] -= depths[k // points]
        for k in range(len(gaps)):
            d1 = (gaps[k] + drifts[k]) / deviations[k] + deviations[k] / 2
            above[k], below[k] = interest[k] * normal_cdf(d1 - deviations[k]), dividends[k] * normal_cdf(d1)
        for knot in range(len(depths)):
            numerator = denominator = TINY
            for k in range(knot * points, (knot + 1) * points):
                numerator, denominator = numerator + above[k], denominator + below[k]
            depths[knot] = at_expiry + math.log(max(denominator / numerator, math.exp(-at_expiry)))
    return at_expiry - _interpolate(depths, TO_OUTER, np.empty(len(OUTER) + 1))


@kernel(fastmath=FUSED)
def _interpolate(depths: Floats, matrix: Floats, out: Floats) -> Floats:
    out[:] = 0
    for knot in range(len(depths)):
        square = depths[knot] ** 2
        for k in range(len(out)):
            out[k] += square * matrix[knot, k]
    for k in range(len(out)):
        out[k] = math.sqrt(max(out[k], 0.0))
    return out

"""The parameters as the optimiser sees them, one in each *slot* of a point, for returns of unit variance.

    GARCH, IGARCH   σ² = OMEGA + RISE·ε² + BETA·σ²
    GJR             σ² = OMEGA + 2·RISE·max(ε, 0)² + 2·FALL·min(ε, 0)² + BETA·σ²

With SLACK = 1 − persistence, the models' constraints say that four *shares* are not negative and
sum to 1. TAIL is 1/ν, in which the likelihood is much nearer a parabola than in ν.
"""

import numpy as np

from varhouse.arrays import Floats
from varhouse.garch.kernels.lanes import WIDTH
from varhouse.garch.spec import Garch

MU, BETA, OMEGA, RISE, FALL, SLACK, TAIL = range(7)
SHARES = (BETA, RISE, FALL, SLACK)
SLOTS = 7

OMEGA_BOUNDS = (1e-8, 10.0)  # `arch`'s
NU_BOUNDS = (2.05, 500.0)  # `arch`'s
NU_START = 8.0
FALL_START = 0.65  # the part of α that GJR first puts on falls

# About one 1,000-day window of a stock in ten has several optima, which differ in length of memory.
# The usual starts come first, and the rest are for doubtful windows.
USUAL_STARTS = 4
# α and β; ω then gives a long-run variance of 1.
STARTS = (
    *((0.04, 0.945), (0.2, 0.6), (0.002, 0.995), (0.15, 0.0)),
    *((0.01, 0.985), (0.03, 0.8), (0.5, 0.3), (0.0, 0.98), (0.001, 0.9985), (0.05, 0.3)),
)
# α and ω.
INTEGRATED_STARTS = (
    *((0.03, 0.0015), (0.12, 0.03), (0.0005, 2e-4), (0.7, 0.3)),
    *((0.01, 2e-4), (0.06, 0.004), (0.3, 0.1), (0.0, 1e-4), (0.95, 0.6)),
)


def starts_of(spec: Garch) -> Floats:
    """Give the starting points of a model's search, as starts × slots."""
    if spec.family == "igarch":
        alpha, omega = np.transpose(INTEGRATED_STARTS)
        beta, slack = 1 - alpha, np.zeros_like(alpha)
    else:
        alpha, beta = np.transpose(STARTS)
        omega = slack = 1 - alpha - beta
    fall = alpha * FALL_START * spec.asymmetric
    points = np.zeros((len(alpha), WIDTH))
    points[:, [BETA, OMEGA, RISE, FALL, SLACK]] = np.column_stack([beta, omega, alpha - fall, fall, slack])
    points[:, TAIL] = 1 / (spec.df or NU_START)
    return points


def bounds_of(spec: Garch) -> Floats:
    """Give the lower and the upper bound of each slot, 2 × slots. The shares' sum of 1 is kept elsewhere."""
    bounds = np.zeros((WIDTH, 2))
    bounds[MU] = (-np.inf, np.inf) if spec.constant_mean else 0
    bounds[OMEGA] = OMEGA_BOUNDS
    bounds[BETA] = 0, np.inf
    bounds[RISE] = 0, 0.5 if spec.asymmetric else np.inf  # `arch` keeps α ≤ 1
    bounds[FALL] = 0, np.inf if spec.asymmetric else 0
    bounds[SLACK] = 0, 0 if spec.family == "igarch" else np.inf
    bounds[TAIL] = 1 / np.flip(NU_BOUNDS) if spec.layout.nu in spec.estimated else 1 / (spec.df or NU_START)
    return bounds.T.copy()


def parameters_at(spec: Garch, points: Floats) -> Floats:
    """Convert points, windows × slots, into parameters in the columns of `spec.layout`."""
    at, parameters = spec.layout, np.full((len(points), spec.layout.width), np.nan)
    rise, fall = points[:, [RISE]], points[:, [FALL]]
    parameters[:, [at.mu, at.omega, at.beta.start]] = points[:, [MU, OMEGA, BETA]]
    parameters[:, at.alpha] = 2 * rise if spec.asymmetric else rise
    parameters[:, at.gamma] = 2 * (fall - rise) if spec.asymmetric else 0.0
    if spec.distribution == "t":
        parameters[:, at.nu] = spec.df or 1 / points[:, TAIL]
    return parameters

"""A test of the leverage effect: whether falls raise volatility more than rises do."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from varhouse.arrays import Floats
from varhouse.garch.filtered import FilteredWindows
from varhouse.garch.fits import fit
from varhouse.garch.innovations import log_density
from varhouse.garch.spec import Garch
from varhouse.windows import Windows

RELATIVE_STEP = 1e-4  # about the fourth root of the machine's precision, the best for second differences


def leverage_statistic(spec: Garch, returns: Floats) -> tuple[float, float]:
    """The robust t statistic of Σγ in a GJR fit, and its two-sided p-value; NaN where undefined.

    The covariance is Bollerslev and Wooldridge's sandwich. `spec` gives the order, the mean and
    the distribution, whatever its family.
    """
    spec = replace(spec, family="gjr")
    fitted = fit(spec, Windows.of([returns]))
    if fitted.status[0] == "failed":
        return math.nan, math.nan
    factor = 1 / returns.std()  # so that one size of step suits every parameter
    estimates = fitted.scaled(np.array([factor])).parameters[0]
    steps = np.diag(RELATIVE_STEP * np.fmax(np.abs(estimates), 0.1))[spec.estimated]
    # Towards the normal the likelihood flattens in ν, and a short step would measure only rounding.
    steps[:, spec.layout.nu] *= np.fmax(1.0, estimates[spec.layout.nu] / 10)
    in_gamma = steps[:, spec.layout.gamma].sum(axis=1)

    with np.errstate(all="ignore"):  # a step over a bound can make a variance negative
        scores, hessian = _differences(
            lambda at: _log_likelihoods(spec, at, returns * factor), estimates, steps
        )
        try:
            influence = np.linalg.solve(hessian, in_gamma) @ scores
        except np.linalg.LinAlgError:
            return math.nan, math.nan
        statistic = estimates[spec.layout.gamma].sum() / np.sqrt(len(returns) * influence.var(ddof=1))
    if not np.isfinite(statistic):
        return math.nan, math.nan
    return float(statistic), math.erfc(abs(statistic) / math.sqrt(2))


def _log_likelihoods(spec: Garch, parameters: Floats, returns: Floats) -> Floats:
    """Give each day's log-likelihood under one row of `parameters`."""
    at = spec.layout
    variances = FilteredWindows(spec, parameters[None], Windows.of([returns])).fitted_variances().values
    z = (returns - parameters[at.mu]) / np.sqrt(variances)
    return log_density(z, parameters[at.nu], parameters[at.skew]) - np.log(variances) / 2


def _differences(daily: Callable[[Floats], Floats], point: Floats, steps: Floats) -> tuple[Floats, Floats]:
    """Each day's gradient and the Hessian of their sum, by central differences in units of `steps`."""

    def slope(at: Floats, step: Floats) -> Floats:
        return (daily(at + step) - daily(at - step)) / 2

    hessian = np.empty((len(steps), len(steps)))
    for i, j in zip(*np.tril_indices(len(steps)), strict=True):
        change = slope(point + steps[i], steps[j]) - slope(point - steps[i], steps[j])
        hessian[i, j] = hessian[j, i] = change.sum() / 2
    return np.array([slope(point, step) for step in steps]), hessian

"""Fits any GARCH model, a window at a time, with `arch`'s likelihood, starts and bounds and scipy's SLSQP.

That is what `arch`'s own `fit` runs. It is put together here because `fit` has no way to fix
the degrees of freedom or to hold Σα + Σβ at 1, and shares state between threads.
"""

import threading
import warnings

import numpy as np
from arch.univariate import EGARCH, GARCH, Normal, SkewStudent, StudentsT
from scipy.optimize import Bounds, LinearConstraint, minimize
from threadpoolctl import ThreadpoolController

from varhouse.arrays import Floats
from varhouse.garch.spec import Garch

DENSITIES = {"normal": Normal(), "t": StudentsT(), "skew_t": SkewStudent()}
SLSQP_OPTIONS = {"ftol": 1e-8, "maxiter": 300}
STABLE = 0.01  # of log-likelihood
MAX_SKEW = 0.999  # at ±1 the density divides by zero

# SLSQP's answer changes with the number of BLAS threads, which is a setting of the whole process.
# Fits take turns at holding it at 1. They hold the GIL, so threads gain nothing in any case.
# (threadpoolctl gives way to a limit that another thread is holding: that one must be 1 too.)
_BLAS = ThreadpoolController().select(user_api="blas")
_TURN = threading.Lock()


def fit_window(spec: Garch, returns: Floats) -> tuple[Floats, float] | None:
    """Fit one window of returns of unit variance; None if SLSQP does not converge.

    The results are the parameters, in the columns of `spec.layout`, and the log-likelihood.
    """
    # A standing filter, since `catch_warnings` is not safe in threads. SLSQP clips such values itself.
    warnings.filterwarnings("ignore", "Values in x were outside bounds", RuntimeWarning)
    with _TURN, _BLAS.limit(limits=1), np.errstate(all="ignore"):
        # SLSQP turns a change in the last bit of a return into one in the sixth digit of its answer.
        # It sees single precision, so that the same returns in another unit are the same to it.
        problem = _Problem(spec, returns.astype(np.float32).astype(np.float64))
        for start in problem.starts():
            if (solution := problem.solve(start)) is None:
                continue
            # An EGARCH recursion can be chaotic, and then its optimum is an accident of rounding.
            loss = _Problem(spec, returns).loss(solution)
            if abs(loss - problem.loss(solution)) < STABLE:
                return problem.parameters(solution), -loss
    return None


class _Problem:
    """The likelihood of one window, as a function of the columns `spec.estimated`."""

    def __init__(self, spec: Garch, returns: Floats) -> None:
        shocks, variances = spec.order
        process = EGARCH if spec.logarithmic else GARCH
        self.spec, self.returns, self.at, self.estimated = spec, returns, spec.layout, spec.estimated
        self.process = process(shocks, shocks if spec.asymmetric else 0, variances)
        self.density = DENSITIES[spec.distribution]
        self.process_columns = [column for column in self.estimated if self.at.omega <= column < self.at.nu]
        self.density_columns = [self.at.nu, self.at.skew][: self.density.num_params]
        self.centre = returns.mean() if spec.constant_mean else 0.0
        self.residuals = returns - self.centre
        self.backcast = self.process.backcast(self.residuals)
        self.variance_bounds = self.process.variance_bounds(self.residuals)
        self.fixed = np.zeros(self.at.width)
        self.fixed[[self.at.nu, self.at.skew]] = spec.df or np.nan, np.nan

    def parameters(self, point: Floats) -> Floats:
        parameters = self.fixed.copy()
        parameters[self.estimated] = point
        return parameters

    def loss(self, point: Floats) -> float:
        parameters = self.parameters(point)
        shocks, shape = self.returns - parameters[self.at.mu], parameters[self.density_columns]
        return -float(self.density.loglikelihood(shape, shocks, self._variances(parameters)))

    def starts(self) -> list[Floats]:
        """Give two starting points: `arch`'s own, and a persistent model with only the first lags."""
        at, own, plain = self.at, np.zeros(self.at.width), np.zeros(self.at.width)
        own[self.process_columns] = self.process.starting_values(self.residuals)
        plain[at.omega], plain[at.alpha.start] = 0.0 if self.spec.logarithmic else 0.05, 0.05
        plain[at.beta][:1] = 0.9
        for start in (own, plain):
            start[at.mu] = self.centre
            z = self.residuals / np.sqrt(self._variances(start))
            start[self.density_columns] = self.density.starting_values(z)
        return [self._integrated(own), self._integrated(plain)]

    def solve(self, start: Floats) -> Floats | None:
        bounds, constraints = self._bounds(), self._constraints()
        result = minimize(
            self.loss, start, method="SLSQP", bounds=bounds, constraints=constraints, options=SLSQP_OPTIONS
        )
        point = self._integrated(self.parameters(np.clip(result.x, bounds.lb, bounds.ub)))
        # SLSQP also reports success on plateaus far below its start, where `arch` clips the variances.
        if not (result.success and self.loss(point) <= self.loss(start)):
            return None
        variances, (floor, ceiling) = self._variances(self.parameters(point)), self.variance_bounds.T
        return point if np.all((floor < variances) & (variances < ceiling)) else None

    def _integrated(self, parameters: Floats) -> Floats:
        """The estimated columns, with an IGARCH's Σα + Σβ at 1: SLSQP holds it there only to 1e-8."""
        if self.spec.family == "igarch":
            lags = parameters[self.at.alpha.start : self.at.beta.stop]
            lags /= lags.sum()
        return parameters[self.estimated]

    def _variances(self, parameters: Floats) -> Floats:
        shocks = self.returns - parameters[self.at.mu]
        return self.process.compute_variance(
            parameters[self.process_columns],
            shocks,
            np.empty_like(shocks),
            self.backcast,
            self.variance_bounds,
        )

    def _bounds(self) -> Bounds:
        limits = np.tile([-np.inf, np.inf], (self.at.width, 1))
        limits[self.process_columns] = self.process.bounds(self.residuals)
        limits[self.density_columns] = np.reshape(self.density.bounds(self.residuals), (-1, 2))
        limits[self.at.skew] = -MAX_SKEW, MAX_SKEW
        return Bounds(*limits[self.estimated].T)

    def _constraints(self) -> list[LinearConstraint]:
        """Give `arch`'s linear constraints, the last of which keeps the persistence from exceeding 1."""
        loadings, floors = self.process.constraints()
        rows = np.zeros((len(floors), self.at.width))
        rows[:, self.process_columns] = loadings
        rows = rows[:, self.estimated]
        if self.spec.family == "igarch":
            return [LinearConstraint(rows[-1], floors[-1], floors[-1])]
        return [LinearConstraint(rows, floors)] if rows[-1].any() else []

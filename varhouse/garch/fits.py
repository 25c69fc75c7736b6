"""Maximum-likelihood fits of many windows: `fit` chooses the optimiser, and `Fits` holds the estimates."""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varhouse.arrays import Bools, Floats, Ints
from varhouse.garch.filtered import FilteredWindows
from varhouse.garch.kernels.recursions import measure
from varhouse.garch.kernels.search import maximise
from varhouse.garch.spec import Garch
from varhouse.windows import Windows


@dataclass(frozen=True)
class Fits:
    """GARCH estimates, one row for each window, in the unit of the returns.

    A row whose fit failed is all NaN, and so is everything that is forecast from it.
    """

    spec: Garch
    parameters: Floats  # columns as in `spec.layout`
    log_likelihood: Floats
    observations: Ints
    status: NDArray[np.str_]  # converged, fallback or failed

    @property
    def mu(self) -> Floats:
        return self.parameters[:, self.spec.layout.mu]

    @property
    def nu(self) -> Floats:
        return self.parameters[:, self.spec.layout.nu]

    @property
    def skew(self) -> Floats:
        """Each fit's skewness parameter, Hansen's λ; NaN unless the distribution is the skewed t."""
        return self.parameters[:, self.spec.layout.skew]

    def __len__(self) -> int:
        return len(self.parameters)

    def take(self, rows: Ints) -> "Fits":
        estimates = self.parameters[rows], self.log_likelihood[rows]
        return Fits(self.spec, *estimates, self.observations[rows], self.status[rows])

    def replaced(self, where: Bools, others: "Fits") -> "Fits":
        """Give a copy in which the rows that `where` marks are replaced by those of `others`, in order."""
        names = "parameters", "log_likelihood", "observations", "status"
        stacked = (np.concatenate([getattr(self, name), getattr(others, name)]) for name in names)
        both = Fits(self.spec, *stacked)
        return both.take(np.where(where, len(self) + where.cumsum() - 1, np.arange(len(self))))

    def scaled(self, factors: Floats) -> "Fits":
        """Give the fits that each window would have if its returns were multiplied by its entry in `factors`.

        A factor that is zero or not finite marks its row as failed.
        """
        at = self.spec.layout
        usable = np.isfinite(factors) & (factors != 0)
        factors = np.where(usable, factors, np.nan)
        log_sizes = np.log(np.abs(factors))
        parameters = np.where(usable[:, None], self.parameters, np.nan)
        parameters[:, at.mu] *= factors
        if self.spec.logarithmic:
            parameters[:, at.omega] += 2 * log_sizes * (1 - parameters[:, at.beta].sum(axis=1))
        else:
            parameters[:, at.omega] *= factors**2
            parameters[factors < 0, at.alpha] += parameters[factors < 0, at.gamma]
        parameters[factors < 0, at.gamma] *= -1  # falls and rises change places
        parameters[factors < 0, at.skew] *= -1
        return replace(
            self,
            parameters=parameters,
            log_likelihood=self.log_likelihood - self.observations * log_sizes,
            status=np.where(usable, self.status, "failed"),
        )

    def filter(self, windows: Windows) -> FilteredWindows:
        """Run fit i over window i, which need not be the window that it was fitted to."""
        if len(windows) != len(self):
            raise ValueError(f"{len(self)} fits cannot filter {len(windows)} windows")
        return FilteredWindows(self.spec, self.parameters, windows)

    def columns(self) -> dict[str, Any]:
        """Give the estimates as columns of `model_fits`, summed over lags; NaN for a term that is absent."""
        at, absent = self.spec.layout, np.full(len(self), np.nan)
        sums = {name: lags.sum(axis=1) for name, lags in self._lags().items()}
        return {
            "mu": self.mu,
            "omega": self.parameters[:, at.omega],
            **{name: sums.get(name, absent) for name in ("alpha", "gamma", "beta")},
            "nu": self.nu,
            "other_parameters": self._other_parameters(),
            "log_likelihood": self.log_likelihood,
        }

    def _lags(self) -> dict[str, Floats]:
        at = self.spec.layout
        terms = {"alpha": at.alpha}
        if self.spec.asymmetric:
            terms["gamma"] = at.gamma
        if self.spec.order[1]:
            terms["beta"] = at.beta
        return {name: self.parameters[:, columns] for name, columns in terms.items()}

    def _other_parameters(self) -> list[str | None]:
        """Give each fit's JSON of what `columns` leaves out: the single lags, and the skewness."""
        others = {
            f"{name}_{lag}": values
            for name, lags in self._lags().items()
            if lags.shape[1] > 1
            for lag, values in enumerate(lags.T, start=1)
        }
        if self.spec.distribution == "skew_t":
            others["skew"] = self.skew
        if not others:
            return [None] * len(self)
        return [
            None if status == "failed" else json.dumps(dict(zip(others, values, strict=True)))
            for status, *values in zip(self.status, *others.values(), strict=True)
        ]


def fit(spec: Garch, windows: Windows) -> Fits:
    """Fit a model to each window of returns by maximum likelihood. No fit depends on another window.

    The status is "fallback" where the compiled optimiser found nothing and scipy's took over.

        fits = fit(Garch("gjr", distribution="t"), windows)
        variances = fits.filter(windows).variances(10)  # windows × the next 10 days
    """
    measured = measure(windows, spec.constant_mean)
    if spec.compiled:
        parameters, log_likelihood = maximise(spec, measured)
    else:
        parameters = np.full((len(windows), spec.layout.width), np.nan)
        log_likelihood = np.full(len(windows), np.nan)

    remaining = np.isnan(log_likelihood) & ~np.isnan(measured.scales)
    for row, returns in zip(np.flatnonzero(remaining), windows.take(remaining), strict=True):
        from varhouse.garch.general import fit_window  # importing `arch` takes seconds

        if found := fit_window(spec, returns / measured.scales[row]):
            parameters[row], log_likelihood[row] = found

    status = np.where(remaining & spec.compiled, "fallback", "converged")
    scales = np.where(np.isnan(log_likelihood), np.nan, measured.scales)  # a NaN factor fails its row
    return Fits(spec, parameters, log_likelihood, windows.lengths, status).scaled(scales)

"""Fitted models run over their windows: forecasts, residuals and simulated paths."""

from functools import cached_property

import numpy as np

from varhouse.arrays import Floats
from varhouse.garch.innovations import log_mean_exp_news, share_of_falls
from varhouse.garch.kernels.recursions import filter_windows, measure, simulate_paths
from varhouse.garch.spec import Garch
from varhouse.windows import Windows

RUNAWAY = 1e6  # a ratio of tomorrow's variance to the window's, either way


class FilteredWindows:
    """GARCH models run over windows of returns, to give their variances, residuals and forecasts.

    Row i of `parameters`, whose columns are those of `spec.layout`, is applied to window i. Each recursion
    starts from the backcast that `arch` uses.
    """

    def __init__(self, spec: Garch, parameters: Floats, windows: Windows) -> None:
        at = spec.layout
        self._spec, self._windows = spec, windows
        self._mu, self._omega, self._nu, self._skew = (
            parameters[:, column].copy() for column in (at.mu, at.omega, at.nu, at.skew)
        )
        self._lags = np.zeros((len(parameters), 3, max(spec.order) + 1))
        for term, columns in enumerate((at.alpha, at.gamma, at.beta)):
            self._lags[:, term, : columns.stop - columns.start] = parameters[:, columns]

    def variances(self, horizon: int) -> Floats:
        """The expected variance of each of the days after a window's end: windows × horizon."""
        if self._spec.logarithmic:
            return self._logarithmic_variances(horizon)
        alpha, gamma, beta = self._lags.transpose(1, 0, 2)
        leverage = horizon > 1 and self._spec.asymmetric
        falls = share_of_falls(self._nu, self._skew)[:, None] if leverage else 0.0
        return _project(self._omega, alpha + falls * gamma + beta, self._ahead, horizon)

    def fitted_variances(self) -> Windows:
        """Each day's variance as forecast the day before, with the windows laid end to end."""
        return self._daily(standardise=False)

    def residuals(self) -> Windows:
        """Give each day's standardised residual, (r − μ)/σ, with the windows laid end to end."""
        return self._daily(standardise=True)

    def simulate(self, row: int, innovations: Floats) -> Floats:
        """Simulate the returns after window `row` from innovations of unit variance, both days × draws."""
        paths = np.array(innovations, np.float64, order="C")
        draws = paths.shape[1]
        ahead = np.repeat(self._ahead[row, :, None], draws, axis=1)
        model = self._mu[row], self._omega[row], self._lags[row], self._spec.logarithmic
        simulate_paths(*model, ahead, np.empty(draws), paths)
        return paths

    @cached_property
    def _ahead(self) -> Floats:
        return self._filter(np.empty(0), standardise=False)

    def _daily(self, standardise: bool) -> Windows:
        lengths = self._windows.lengths
        daily, stops = np.empty(lengths.sum()), np.cumsum(lengths)
        self._filter(daily, standardise)
        return Windows(daily, stops - lengths, stops)

    def _filter(self, daily: Floats, standardise: bool) -> Floats:
        ahead = np.zeros_like(self._lags[:, 0])
        model = self._mu, self._omega, self._lags, self._spec.logarithmic
        measured = measure(self._windows, self._spec.constant_mean)
        filter_windows(measured, *model, standardise, ahead, daily)
        if self._spec.logarithmic:  # on returns that it was not fitted to, EGARCH can run away
            distance = np.abs(self._omega + ahead[:, 0] - 2 * np.log(measured.scales))
            ahead[~(distance < np.log(RUNAWAY))] = np.nan
        return ahead

    def _logarithmic_variances(self, horizon: int) -> Floats:
        """Forecast EGARCH variances. ln σ² is its path without news, plus an independent term a day."""
        alpha, gamma, beta = self._lags.transpose(1, 0, 2)
        levels = _project(self._omega, beta, self._ahead, horizon)
        if horizon > 1:
            size, sign = (_project(0.0, beta, term, horizon - 1) for term in (alpha, gamma))
            levels[:, 1:] += np.cumsum(log_mean_exp_news(size, sign, self._nu[:, None]), axis=1)
        with np.errstate(over="ignore"):
            return np.exp(levels)


def _project(constant: Floats | float, feedback: Floats, ahead: Floats, days: int) -> Floats:
    """Continue level = constant + Σ feedback × earlier levels, from the state `ahead`."""
    ahead, levels = ahead.copy(), np.empty((len(ahead), days))
    for day in range(days):
        levels[:, day] = constant + ahead[:, 0]
        ahead[:, :-1] = ahead[:, 1:] + feedback[:, :-1] * levels[:, day, None]
    return levels

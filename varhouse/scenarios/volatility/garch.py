"""The GARCH family, fitted to each day's book replayed over its window, or to each of its factors."""

import json
from collections import OrderedDict
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from varhouse import garch
from varhouse.arrays import Bools, Floats
from varhouse.blocks import Block, where
from varhouse.config.model import Model
from varhouse.scenarios.distributions import ShapeSample
from varhouse.scenarios.distributions.student import Student
from varhouse.scenarios.sample import DaySample, Refits, Returns
from varhouse.scenarios.volatility.base import Estimator, Filtered, mean_squares, standardised
from varhouse.windows import Windows

ASTRAY, RECENT = 3, 20  # a ratio of volatilities, and days
REMEMBERED = 200_000  # fits of factors, at about 400 bytes each
_factor_fits: OrderedDict[tuple[garch.Garch, int], tuple[Floats, float, str]] = OrderedDict()


def specification(model: Model) -> garch.Garch:
    """Gives the GARCH process and the likelihood that a model asks for."""
    likelihood = model.distribution if model.distribution in ("t", "skew_t") else "normal"
    return garch.Garch(
        cast(Any, model.volatility), model.order, cast(Any, likelihood), model.df, model.constant_mean
    )


class Fitted:
    """The GARCH parameters in force on each window of some returns, and the variances that they give.

    `carried` marks the windows whose parameters are an earlier day's, and `riskless` those that never move.
    """

    def __init__(self, spec: garch.Garch, returns: Returns) -> None:
        moves = returns.windows
        self._returns = Returns(moves, of_factors=returns.of_factors)  # the given ones keep this fit
        refits = returns.refits() or Refits(moves, np.arange(len(moves)), np.zeros(len(moves), bool))
        fit = _fit_factors if returns.of_factors else _fit_books
        self.fits, self.carried = fit(spec, refits.windows).take(refits.rows), refits.carried
        if spec.logarithmic and (astray := self.carried & _astray(self.fits, moves)).any():
            self.fits = self.fits.replaced(astray, fit(spec, moves.take(astray)))
            self.carried = self.carried & ~astray
        moved = np.append(0, (moves.values != 0).cumsum())
        self.riskless = moved[moves.starts] == moved[moves.stops]  # nothing to fit, and no VaR
        parameters = self.fits.parameters
        if returns.of_factors:  # one small holding that cannot be fitted must not cost a book its forecast
            failed = self.fits.status == "failed"
            parameters = np.where(failed[:, None], _constant(spec, mean_squares(moves)), parameters)
        self._recursion = garch.FilteredWindows(spec, parameters, moves)
        self.mean = np.where(self.riskless, 0, parameters[:, spec.layout.mu])

    def variances(self, days: int) -> Floats:
        """Gives the variance of each of the next `days`, windows × days."""
        return np.where(self.riskless[:, None], 0, self._recursion.variances(days))

    def paths(self, row: int, innovations: Floats) -> Floats:
        """Simulate the moves after window `row` from innovations of unit variance, both days × draws."""
        return (
            np.zeros_like(innovations) if self.riskless[row] else self._recursion.simulate(row, innovations)
        )

    @cached_property
    def filtered(self) -> Filtered:
        """Each window's moves, split into GARCH deviations and residuals."""
        variances = self._recursion.fitted_variances()
        for row in np.flatnonzero(self.riskless):
            variances.values[variances.starts[row] : variances.stops[row]] = 0
        return standardised(self._returns, self.mean, variances, self.variances(1)[:, 0])


class Conditional(Estimator):
    """A GARCH volatility, whose parameters are fitted to each window by maximum likelihood."""

    def fitted(self, returns: Returns) -> Fitted:
        """Gives the fits to some returns. Models with one specification share them."""
        spec = specification(self.model)
        return returns.once(spec, lambda: Fitted(spec, returns))

    def daily_variances(self, moves: Windows, mean_square: Floats) -> Floats:
        filtered = self.filter(Returns(moves))
        return np.column_stack([filtered.deviations.padded(0.0), filtered.deviation]) ** 2

    def filter(self, returns: Returns) -> Filtered:
        return self.fitted(returns).filtered

    def moments(self, returns: Returns, days: int) -> tuple[Floats, Floats]:
        fitted = self.fitted(returns)
        return fitted.mean, fitted.variances(days)

    def shape_sample(self, returns: Returns) -> ShapeSample:
        fitted = self.fitted(returns)
        # Where there is no fit the variance is nil or NaN, and any shape will do.
        nu, skew = np.nan_to_num(fitted.fits.nu, nan=8.0), np.nan_to_num(fitted.fits.skew)
        return ShapeSample(lambda: fitted.filtered.residuals, nu, skew)


def fits_table(model: Model, sample: DaySample, of_factors: bool) -> Block:
    """Gives the rows of `model_fits`, one a day: the fit of the book's P&L, or a summary of its factors'."""
    fitted = Conditional(model).fitted(sample.factor_returns if of_factors else sample.returns)
    status = np.where(fitted.carried & (fitted.fits.status != "failed"), "carried", fitted.fits.status)
    block = fitted.fits.columns() | {"status": status}
    block["other_parameters"] = np.array(block["other_parameters"], object)
    block["log_likelihood"] = np.where(fitted.carried, np.nan, block["log_likelihood"])
    if not of_factors:
        return where(~fitted.riskless, {"as_of": sample.dates, **block})
    firsts = [rows.start for rows in sample.factor_rows]
    days = {name: values[firsts] for name, values in block.items()}
    unfitted = (status == "failed") & ~fitted.riskless
    for number, (day, rows) in enumerate(zip(sample, sample.factor_rows, strict=True)):
        if rows.stop - rows.start > 1 or unfitted[rows].any():
            for values in days.values():
                values[number] = np.nan  # the text columns are set next
            names = (day.book.holdings.factors[at].name for at in np.flatnonzero(unfitted[rows]))
            summary = {"factors": len(status[rows])} | {f"constant {name}": 1 for name in names}
            days["other_parameters"][number] = json.dumps(summary)  # numbers only, as the view is a map
            days["status"][number] = _summary(status[rows], unfitted[rows], day.is_complete)
    return where(~np.logical_and.reduceat(fitted.riskless, firsts), {"as_of": sample.dates, **days})


def _summary(statuses: Any, unfitted: Bools, complete: bool) -> str:
    if not complete:
        return "failed"
    if unfitted.any() or "fallback" in statuses:
        return "fallback"
    return "carried" if "carried" in statuses else "converged"


def _astray(fits: garch.Fits, windows: Windows) -> Bools:
    """Mark the fits whose volatility for tomorrow is far from both the window's and its last days'.

    On returns that it was not fitted to, an EGARCH can feed on its own errors and give a VaR of 7,000%.
    """
    last_days = Windows(windows.values, np.maximum(windows.starts, windows.stops - RECENT), windows.stops)
    seen = np.array([mean_squares(windows), mean_squares(last_days)])
    variance = fits.filter(windows).variances(1)[:, 0]
    near = (seen.min(axis=0) / ASTRAY**2 <= variance) & (variance <= seen.max(axis=0) * ASTRAY**2)
    return ~near & (fits.status != "failed")


def _fit_books(spec: garch.Garch, windows: Windows) -> garch.Fits:
    # Windows on a fixed past period are all the same one.
    keys = windows.starts * (len(windows.values) + 1) + windows.stops
    _, distinct, same = np.unique(keys, return_index=True, return_inverse=True)
    return _fit(spec, windows.take(distinct)).take(same)


def _fit_factors(spec: garch.Garch, windows: Windows) -> garch.Fits:
    """Fit each factor's window, remembering the fits, since other portfolios may hold the same factor."""
    keys = [(spec, hash(window.tobytes())) for window in windows]
    known = {key: _factor_fits.get(key) for key in keys}
    if new := {key: row for row, key in enumerate(keys) if known[key] is None}:
        fits = _fit(spec, windows.take(np.array(list(new.values()))))
        fitted = dict(
            zip(new, zip(fits.parameters, fits.log_likelihood, fits.status, strict=True), strict=True)
        )
        known.update(fitted)
        _factor_fits.update(fitted)
        with suppress(KeyError):  # other threads forget too
            while len(_factor_fits) > REMEMBERED:
                _factor_fits.popitem(last=False)
    parameters, log_likelihood, status = map(np.array, zip(*map(known.__getitem__, keys), strict=True))
    return garch.Fits(spec, parameters, log_likelihood, windows.lengths, status)


def _fit(spec: garch.Garch, windows: Windows) -> garch.Fits:
    """Fit each window, and mark as failed a t that has collapsed onto the unchanged prices of thin trading.

    Such a fit has the highest likelihood, yet its own 1% tails hold far more than 1% of the window's days.
    """
    fits = garch.fit(spec, windows)
    doubted = np.flatnonzero(fits.nu < (3 if spec.df is None else np.inf))
    if not len(doubted):
        return fits
    residuals = fits.take(doubted).filter(windows.take(doubted)).residuals()
    bounds = -Student(fits.nu[doubted]).quantile(np.array([0.01]))[:, 0]
    beyond = np.add.reduceat(
        np.abs(residuals.values) > bounds.repeat(residuals.lengths), residuals.starts, dtype=int
    )
    expected, collapsed = 0.02 * residuals.lengths, np.zeros(len(fits), bool)
    collapsed[doubted] = beyond > np.maximum(2 * expected, expected + 4 * np.sqrt(expected) + 1)
    return replace(
        fits,
        parameters=np.where(collapsed[:, None], np.nan, fits.parameters),
        log_likelihood=np.where(collapsed, np.nan, fits.log_likelihood),
        status=np.where(collapsed, "failed", fits.status),
    )


def _constant(spec: garch.Garch, variances: Floats) -> Floats:
    """Parameters under which each window's variance never changes."""
    at, parameters = spec.layout, np.zeros((len(variances), spec.layout.width))
    variances = np.where(variances == 0, 1, variances)
    parameters[:, at.omega] = np.log(variances) if spec.logarithmic else variances
    parameters[:, [at.nu, at.skew]] = np.nan
    return parameters

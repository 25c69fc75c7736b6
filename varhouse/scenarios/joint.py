"""The joint distribution of a book's factors tomorrow: a mean, a covariance and a shape.

A covariance is held as a root: Σ = root′·root, which is never indefinite, whatever its shape.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from math import sqrt

import numpy as np

from varhouse.arrays import Floats
from varhouse.books.weights import Weights
from varhouse.config.model import Model
from varhouse.market.regression import regress
from varhouse.market.series import Factor
from varhouse.scenarios.conversion import UNCONVERTED, Conversion
from varhouse.scenarios.distributions import Distribution, ShapeSample, distribution_of
from varhouse.scenarios.sample import DaySample, ForecastDay
from varhouse.scenarios.volatility import estimator_of
from varhouse.scenarios.volatility.base import Covariance, Estimator
from varhouse.windows import Windows


@dataclass(frozen=True)
class Joint:
    """The factors' joint distribution on each day of a sample.

    With GARCH each factor has its own fit, and the correlations are constant.
    """

    model: Model
    sample: DaySample

    @cached_property
    def estimator(self) -> Estimator:
        """The model's estimator of volatility."""
        return estimator_of(self.model)

    def conversion(self, day: ForecastDay) -> Conversion:
        """Gives the conversion of the shocks that `covariance` is of. GARCH is fitted to them as they are."""
        if self.model.is_garch:
            return UNCONVERTED
        if self.model.simulates and isinstance(holdings := day.book.holdings, Weights):
            return Conversion.of_simulated(holdings, day.mix)
        return day.conversion

    def covariance(self, row: int, day: ForecastDay, shocks: Floats) -> Covariance:
        """Gives tomorrow's mean and covariance for `day`, which is in that `row`.

        `shocks` is that day's window, days × factors, perhaps less a drift.
        """
        if self.model.is_garch:
            return self.estimator.filter(self.sample.factor_returns).covariance(self.sample.factor_rows[row])
        shocks, apart = self.conversion(day).applied(shocks), self._share_apart(day)
        if apart == 1:
            return self.estimator.covariance(shocks)
        mean, root = self.estimator.covariance_along(shocks, day.book.delta())
        if apart:
            root = np.vstack([sqrt(1 - apart) * root, sqrt(apart) * self.estimator.covariance(shocks).root])
        return Covariance(mean, root)

    def _share_apart(self, day: ForecastDay) -> float:
        """Gives the weight of the factors' own volatilities, as against that of the book's P&L.

        As with filters, options whose curvature counts need their own, unless the book is a tight hedge.
        """
        model = self.model
        if self.estimator.keeps_sums or model.factors or not day.is_complete:
            return 1.0
        is_curved = model.simulates or model.approximation != "delta"
        return day.mix.options * (1 - day.mix.tightness) if is_curved else 0.0

    @cached_property
    def distribution(self) -> Distribution:
        """The shape of the factors' moves in the book's direction.

        It is not that of the book's P&L: an option's skew comes from revaluing it, and would count twice.
        """
        if self.model.is_garch:
            return distribution_of(self.model, self._pooled_sample())
        if self.sample.holdings.constant:
            return distribution_of(self.model, ShapeSample(lambda: self.sample.returns.windows))
        along = ShapeSample(lambda: Windows.of([day.shocks @ day.direction for day in self.sample]))
        return distribution_of(self.model, along)

    def growth(self, horizons: tuple[int, ...]) -> Floats:
        """Give the variance of h days over h times tomorrow's, days × horizons. Without GARCH it is 1."""
        days = np.array(horizons)
        if not self.model.is_garch:
            return np.ones((1, len(days)))
        variances = self.estimator.moments(self.sample.factor_returns, max(horizons))[1].cumsum(axis=1)
        ratios = np.divide(variances, variances[:, :1], np.ones_like(variances), where=variances[:, :1] != 0)
        return np.array([shares @ ratios[rows][:, days - 1] for rows, _, shares in self._exposures()]) / days

    def _pooled_sample(self) -> ShapeSample:
        """The factors' fitted shapes, averaged by their parts in the book's variance."""
        own, exposures = self.estimator.shape_sample(self.sample.factor_returns), list(self._exposures())
        assert own.nu is not None and own.skew is not None
        return ShapeSample(
            lambda: Windows.of([loads @ own.windows().matrix(rows) for rows, loads, _ in exposures]),
            np.array([1 / (shares @ (1 / own.nu[rows])) for rows, _, shares in exposures]),
            np.array([shares @ (np.sign(loads) * own.skew[rows]) for rows, loads, shares in exposures]),
        )

    def _exposures(self) -> Iterator[tuple[slice, Floats, Floats]]:
        """Yield each day's rows of `factor_returns`, its P&L for one deviation of each factor, and shares.

        The shares are the squares of that P&L, scaled to a sum of 1.
        """
        deviations = self.estimator.filter(self.sample.factor_returns).deviation
        for day, rows in zip(self.sample, self.sample.factor_rows, strict=True):
            loads = np.nan_to_num(day.direction * deviations[rows])
            squares = loads**2 + 1e-300
            yield rows, loads, squares / squares.sum()


def cholesky(root: Floats) -> Floats:
    """Gives an upper-triangular U with U′U = root′·root, which may be singular."""
    days, factors = root.shape
    if days <= factors:
        return _triangle(root)
    covariance = root.T @ root
    with suppress(np.linalg.LinAlgError):
        factor = np.asarray(np.linalg.cholesky(covariance).T, float)
        if (factor.diagonal() ** 2 > 1e-8 * covariance.diagonal()).all():
            return factor
    # A factor that earlier ones explain gets no draw of its own. Rounding would decide what that draw moves.
    free = _triangle(root).diagonal() ** 2 > 1e-22 * covariance.diagonal()
    order = np.argsort(~free, kind="stable")
    factor = np.zeros_like(covariance)
    factor[np.ix_(free, order)] = _triangle(root[:, order])[: free.sum()]
    return factor


def _triangle(root: Floats) -> Floats:
    """Give the Cholesky factor of root′·root by QR, which does not square the rounding errors."""
    factor = np.asarray(np.linalg.qr(root, mode="r"))
    return factor * np.where(factor.diagonal() < 0, -1, 1)[:, None]


def factor_model(root: Floats, indices: Floats, factors: Sequence[Factor]) -> Floats:
    """Give the root of BΣ_fB′ + the diagonal of residual variances (Sharpe's diagonal model).

    `root` is that of the `factors`' covariance and `indices` that of Σ_f, on the same days. A factor that
    stands in several columns has one residual, so a stock on two lines does not diversify itself.
    """
    explained = indices @ regress(root, indices)
    row_of = {factor: row for row, factor in enumerate(dict.fromkeys(factors))}
    residuals = np.zeros((len(row_of), len(factors)))
    rows = [row_of[factor] for factor in factors]
    residuals[rows, np.arange(len(factors))] = np.linalg.norm(root - explained, axis=0)
    return np.vstack([explained, residuals])

"""Filters, which rescale each past day's shocks from that day's volatility to tomorrow's."""

from dataclasses import replace
from enum import Enum
from typing import NamedTuple

import numpy as np

from varhouse.arrays import Floats
from varhouse.books.book import floored
from varhouse.config.model import Model
from varhouse.scenarios.sample import DaySample, ForecastDay, Returns
from varhouse.scenarios.volatility import estimator_of
from varhouse.windows import Windows

# Each anchor is read with at least this much noise, as a share of its variance. A relation between anchors
# that is tighter than that, as between the legs of a hedge, is left in the residuals and so stays exact.
LEAST_NOISE = 0.05


class Filter(Enum):
    """The choice of the volatility by which a past shock is rescaled. Each value names that volatility."""

    NONE = "nobody's"
    BOOK = "that of the book's P&L"
    FACTOR = "each factor's own"
    OPTIONS = "their own for the options' factors, which the other factors follow"

    @property
    def fits_factors(self) -> bool:
        """Whether it estimates a volatility for each factor."""
        return self in (Filter.FACTOR, Filter.OPTIONS)


class FilteredShocks(NamedTuple):
    """One day's window after filtering. `over` gives the shocks to revalue the book under.

    A filter by factor is already applied to `shocks`. A filter by the book's P&L scales all of a day's shocks
    alike, and is kept apart in `ratios` and `shift`.
    """

    shocks: Floats  # days × factors
    ratios: Floats | None = None  # for each day: σ(tomorrow) / σ(day)
    shift: Floats | None = None  # for each day: what keeps the mean of the book's P&L as it was

    def over(self, day: ForecastDay, root: float = 1.0) -> Floats:
        """Give the filtered shocks, days × factors, times `root`, which is √h for a horizon of h days.

        No price falls below zero.
        """
        ratios = np.ones(len(self.shocks)) if self.ratios is None else self.ratios
        scaling = root * ratios, None if self.shift is None else root * self.shift
        return day.conversion.undone(day.book.stretched(day.conversion.applied(self.shocks), *scaling))


def filtered(model: Model, kind: Filter, sample: DaySample, row: int, day: ForecastDay) -> FilteredShocks:
    """Filters the window of `day`, which is in that `row` of the sample, with the model's volatility."""
    if kind is Filter.NONE:
        return FilteredShocks(day.shocks)
    if kind is Filter.BOOK:
        return _by_series(model, sample.returns, row, day.shocks)
    factors, rows = estimator_of(model).filter(sample.factor_returns), sample.factor_rows[row]
    shocks = factors.mean[rows] + factors.deviation[rows] * factors.residuals.matrix(rows).T
    if kind is Filter.OPTIONS:
        shocks = _around_options(model, sample, row, day, shocks)
    return FilteredShocks(floored(shocks, day.book.holdings.by_ratio))


def _by_series(model: Model, returns: Returns, row: int, shocks: Floats) -> FilteredShocks:
    """Rescales all of a day's shocks alike, by the volatility of one window of P&L."""
    series = estimator_of(model).filter(returns)
    ratios = series.deviation[row] / series.deviations.matrix(slice(row, row + 1))[0]
    return FilteredShocks(shocks, ratios, series.mean[row] * (1 - ratios) if series.mean[row] else None)


def _around_options(model: Model, sample: DaySample, row: int, day: ForecastDay, by_factor: Floats) -> Floats:
    """Filters the options' factors by their own volatilities, and keeps the hedges among the others.

    With x the window's shocks, f those filtered `by_factor`, and B the regression of all factors on the
    options', a factor's shock becomes fB + s(x − xB). The one number s of each day comes from the volatility
    of the book's P&L under the residuals. That is linear in the shocks, so an exact hedge stays exact.
    """
    tied = _tied(model, day)
    if not tied.any():
        return by_factor

    def residual_pnl(days: DaySample) -> Windows:
        return Windows.of([each.book.revalue(_residuals(model, each)) for each in days])

    # As with a factor, a fit that fails keeps a constant variance, and does not cost the book its forecast.
    returns = sample.factor_returns.once(
        ("residuals", model.filter), lambda: replace(sample.returns_of(residual_pnl), of_factors=True)
    )
    residuals = _by_series(model, returns, row, _residuals(model, day)).over(day)
    return (1 - tied) * by_factor + tied * _explained(day, by_factor) + residuals


def _tied(model: Model, day: ForecastDay) -> Floats:
    """Give the weight, from 0 to 1, with which each factor follows the options' and not its own filter."""
    return 1 - day.mix.independence(least=float(model.filter == "factor"))


def _residuals(model: Model, day: ForecastDay) -> Floats:
    if not day.is_complete:
        return day.shocks
    return _tied(model, day) * (day.shocks - _explained(day, day.shocks))


def _explained(day: ForecastDay, shocks: Floats) -> Floats:
    """Predict all factors' `shocks` from those of the options' factors, the anchors, by ridge regression.

    An anchor that counts for a share w has the penalty 1/w − 1, so its pull on the others fades with w.
    """
    weights = day.mix.anchors()
    anchors = np.flatnonzero(weights)
    products = day.shocks[:, anchors].T @ day.shocks
    among = products[:, anchors]
    among[np.diag_indices(len(anchors))] *= 1 / weights[anchors] + LEAST_NOISE
    return shocks[:, anchors] @ np.linalg.solve(among, products)

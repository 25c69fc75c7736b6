"""One day's simulation of a book's factors, in daily steps. No price falls below zero.

Shocks are draws × the Cholesky factor. Their component in the direction in which the book is most
exposed is stratified, which removes nearly all the sampling error of a nearly linear book.

Factors that only trifling positions hold come last, and take spare draws. The other factors then move as
they would without them, so a trifle does not change a book's figures even by a sampling error.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import accumulate
from math import sqrt

import numpy as np

from varhouse.arrays import Floats
from varhouse.books.book import floored
from varhouse.errors import ConfigError
from varhouse.scenarios.distributions import of_row
from varhouse.scenarios.distributions.student import Student
from varhouse.scenarios.draws import Draws, unit_t
from varhouse.scenarios.joint import Joint, cholesky
from varhouse.scenarios.sample import ForecastDay
from varhouse.scenarios.vasicek import Vasicek
from varhouse.scenarios.volatility.garch import Conditional

MOST_SHOCKS = 30_000_000  # draws × factors: 240 MB a copy


class Simulation:
    """The Monte Carlo paths of one `day`, which is number `row` of `joint.sample`.

    Call `pnl` only once: a second call would take other random numbers.
    """

    def __init__(self, joint: Joint, row: int, day: ForecastDay, seed: int) -> None:
        model, holdings = joint.model, day.book.holdings
        if model.draws * len(holdings.factors) > MOST_SHOCKS:
            raise ConfigError(
                f"draws × {len(holdings.factors)} factors is over {MOST_SHOCKS:,}. Lower 'draws'."
            )
        self._joint, self._model, self._row, self._day, self._book = joint, model, row, day, day.book
        self._draws = Draws(seed, day.date, model.draws)
        shocks, self._rates = day.shocks, None
        if model.rates != "covariance" and any(factor.kind == "rate" for factor in holdings.factors):
            self._rates = Vasicek(holdings.factors, shocks, day.levels_before, model.rates == "vasicek_short")
            shocks = shocks.copy()
            shocks[:, self._rates.columns] = self._rates.residuals
        self._mean, self._root = joint.covariance(row, day, shocks)
        if self._rates:
            self._mean[self._rates.columns] = 0  # their drift is the fit's
        self._width = min(self._root.shape)

    def pnl(self, horizons: Sequence[int], by_position: bool = False) -> Iterator[tuple[int, Floats]]:
        """Yield each horizon with the P&L of each draw, or with `by_position` as draws × positions.

        P&L is a share of the book's scale. A day with no covariance, as after a failed fit, yields nothing.
        """
        holdings, days = self._book.holdings, max(horizons)
        if not np.isfinite(self._root[0]).all():
            return iter(())
        if self._model.is_garch:
            return self._book.over(self._garch_steps(days), horizons, by_position)
        if (
            by_position
            or not holdings.linear
            or self._model.shocks == "independent"
            or (days > 1 and not holdings.constant)
        ):
            return self._book.over(self._steps(days), horizons, by_position)
        totals = accumulate((self._linear_day() for _ in range(days)), holdings.compounding.add)
        return (pair for pair in enumerate(totals, start=1) if pair[0] in horizons)

    def _steps(self, days: int) -> Iterator[Floats]:
        levels = self._book.levels  # only those of the rates are kept up
        conversion = self._joint.conversion(self._day)
        for _ in range(days):
            shocks = self._centred_shocks()
            if self._rates:
                shocks[:, self._rates.columns] += self._rates.drift(levels)
                levels = levels + shocks
            yield conversion.undone(self._floored(shocks))

    def _garch_steps(self, days: int) -> Iterator[Floats]:
        """Give each day's shocks, draws × factors, with each factor's GARCH variance on its own path."""
        fitted, first = (
            Conditional(self._model).fitted(self._joint.sample.factor_returns),
            self._joint.sample.factor_rows[self._row].start,
        )
        deviations = np.linalg.norm(self._root, axis=0)
        paths = np.empty((len(deviations), days, self._draws.count))
        for day in range(days):
            paths[:, day] = self._centred_shocks().T
        for factor, deviation in enumerate(deviations):
            paths[factor] = fitted.paths(first + factor, paths[factor] / (deviation or 1))
        return (floored(paths[:, day].T, self._book.holdings.by_ratio) for day in range(days))

    def _linear_day(self) -> Floats:
        """Draw one day's P&L of a linear book. Factors' shocks are made only where a price may hit zero."""
        along, scale = self._joint.distribution.draw(self._row, self._draws)
        across = self._draws.matrix(self._width)
        drift, deviation, safe = self._linear_terms
        pnl = self._book.holdings.compounding.of_return(drift + deviation * along)
        longest = self._width + 2 * sqrt(30 * self._width) + 60  # a χ² exceeds this with probability e^-30
        risky = (along * along + scale * scale * longest > safe).nonzero()[0]
        if len(risky):
            scale = scale if isinstance(scale, float) else scale[risky]
            shocks = self._correlated(along[risky], scale, across[risky])
            if (shocks + self._mean).min() < -1:
                pnl[risky] = self._book.revalue(self._floored(shocks))
        return pnl

    @cached_property
    def _linear_terms(self) -> tuple[float, float, float]:
        """The P&L's mean and deviation, and the squared length of draw below which no shock reaches -1."""
        loadings = self._root @ self._direction
        largest = np.einsum("ij,ij->j", self._root, self._root).max(initial=1e-300)
        safe = (1 + self._mean.min(initial=0)) ** 2 / largest
        return float(self._mean @ self._direction), sqrt(loadings @ loadings), safe

    def _centred_shocks(self) -> Floats:
        if self._model.shocks == "independent":
            return self._with_spares(self._independent_draws) @ self._cholesky
        along, scale = self._joint.distribution.draw(self._row, self._draws)
        return self._correlated(along, scale, self._with_spares(Draws.matrix))

    def _with_spares(self, draw: Callable[[Draws, int], Floats]) -> Floats:
        """Gives a column of draws for each row of the Cholesky factor, with spare ones for the trifles."""
        width = min(self._width, int((~self._day.mix.trifling_factors).sum()))
        if width == self._width:
            return draw(self._draws, width)
        return np.hstack([draw(self._draws, width), draw(self._draws.spare, self._width - width)])

    def _independent_draws(self, draws: Draws, width: int) -> Floats:
        if self._model.df:
            return draws.matrix(width, self._model.df)
        student = self._joint.distribution
        assert isinstance(student, Student)  # the config allows independent shocks with no other
        return unit_t(draws.generator, of_row(student.nu, self._row), (draws.count, width))

    def _correlated(self, along: Floats, scale: Floats | float, across: Floats) -> Floats:
        exposed, others = self._split_cholesky
        shocks = across @ others
        if not isinstance(scale, float):
            shocks *= scale[:, None]
        shocks += along[:, None] * exposed
        return shocks

    def _floored(self, shocks: Floats) -> Floats:
        shocks += self._mean
        return floored(shocks, self._book.holdings.by_ratio)

    @cached_property
    def _direction(self) -> Floats:
        return self._day.direction if self._day.mix.holds_options else self._book.delta(self._root)

    @cached_property
    def _split_cholesky(self) -> tuple[Floats, Floats]:
        """The shocks of one deviation in the book's direction, and the Cholesky factor of the rest."""
        direction = self._cholesky @ self._direction
        direction /= sqrt(direction @ direction) or 1
        exposed = direction @ self._cholesky
        return exposed, self._cholesky - direction[:, None] * exposed

    @cached_property
    def _cholesky(self) -> Floats:
        order = np.argsort(self._day.mix.trifling_factors, kind="stable")
        return cholesky(self._root[:, order])[:, np.argsort(order)]

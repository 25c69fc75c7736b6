"""The base of the methods that replay history. Such a method only says how it reads a tail."""

from abc import abstractmethod
from collections import defaultdict
from dataclasses import replace
from functools import cache, partial

import numpy as np

from varhouse.arrays import Bools, Floats
from varhouse.books.book import Compounding
from varhouse.models.method import Method
from varhouse.models.parts import ByVectors, Parts, Replayed, Vectors
from varhouse.models.risk import Risk
from varhouse.models.route import Route, Valuation
from varhouse.scenarios.horizons import variance_ratios
from varhouse.scenarios.replay import Replay, Scenarios
from varhouse.scenarios.sample import DaySample, Returns
from varhouse.scenarios.volatility import estimator_of
from varhouse.windows import Windows

# The most that a book can lose is sought in its worst few scenarios, at these multiples of their shocks.
WORST_FEW, MAGNIFICATIONS = 4, np.array([1.0, 2, 4, 8, 16, 32, 64])


class Replaying(Method):
    """A method that revalues today's book under each day of the window, and reads VaR and ES off that P&L.

    A subclass writes `tail`, which must scale and shift with the P&L, as a quantile does.
    """

    @abstractmethod
    def tail(self, pnl: Windows, limits: Floats | None = None) -> tuple[Floats, Floats]:
        """Gives each window's P&L quantiles and tail means, both windows × `self.request.tails`.

        If the registry says that it `extrapolates`, `limits` may give the most that each book can lose.
        """

    def weights(self, pnl: Floats) -> tuple[Floats, Floats]:
        """Give each scenario's weight in the quantiles and in the means of `tail`, both tails × scenarios.

        By default that is in proportion to its loss beyond the worst tenth's threshold. A scenario then
        enters and leaves the tail with no weight, so components move smoothly with the book.
        """
        excess = np.maximum(np.sort(pnl)[len(pnl) // 10] - pnl, 0)
        excess = excess if excess.any() else (pnl == pnl.min()).astype(float)
        quantile, tail_mean = self.tail(Windows.of([pnl]))
        loss = excess @ pnl
        if loss >= 0:  # the tail is of gains, and cannot be scaled up to a loss
            return (np.tile(excess / excess.sum(), (quantile.size, 1)),) * 2
        return np.outer(quantile, excess / loss), np.outer(tail_mean, excess / loss)

    def forecast(self, sample: DaySample, route: Route) -> Risk:
        replay = Replay(self.model, route.filter, sample, self.request.horizons)
        if route.valuation is Valuation.SCALED_TAIL:
            risk = (
                self._scaled_by_factor(replay) if route.filter.fits_factors else self._scaled(sample.returns)
            )
            return risk.at_most(sample.worst_losses[:, None])
        if route.valuation is Valuation.SCALED_PNL:
            # Scaling such a book's P&L is scaling its shocks, as long as no price would go below zero.
            risk, floored = self._scaled(sample.returns), replay.may_reach_zero()
            return self._revalued(replay, risk, floored) if floored.any() else risk
        return self._revalued(replay, Risk.unknown(len(sample), self.request), None)

    def breakdown(self, sample: DaySample, route: Route) -> ByVectors:
        [day], horizons = sample, self.request.horizons
        replay = Replay(self.model, route.filter, sample, horizons)
        revalues, log = route.valuation is Valuation.FULL, sample.holdings.compounding is Compounding.LOG
        scenarios = [found if revalues else replace(found, book=day.book) for _, found in replay.scenarios()]
        vectors = {found.horizon: Vectors(found.vectors()) for found in scenarios}

        @cache
        def extremes() -> list[list[Vectors]]:
            return [
                [vectors[found.horizon], *(Vectors(found.magnified(by).vectors()) for by in (4, 32))]
                for found in scenarios
            ]

        def limits(parts: Parts) -> Floats:
            """The most that each part can lose, parts × horizons."""
            worst = [[parts.sums(sized).min(axis=1) for sized in of_horizon] for of_horizon in extremes()]
            return -np.array(worst).min(axis=1).T

        def refitted(parts: Parts, replayed: Replayed) -> Risk:
            risk = self._scaled(replayed.returns(parts))
            if revalues and sample.holdings.ages:
                risk = risk.less(parts.sums(Vectors(day.book.carries(horizons))))
            worst = -np.array([parts.sums(vectors[horizon]).min(axis=1) for horizon in horizons]).T
            # A figure within a loss that the part makes needs no search for its limit.
            return risk if log or (risk.es <= worst[:, None]).all() else risk.at_most(limits(parts))

        return ByVectors(
            self,
            self.request,
            _by_roots(replay) if route.valuation is Valuation.SCALED_TAIL else vectors,
            limits if self._extrapolates else None,
            partial(refitted, replayed=Replayed(sample)) if route.refits else None,
        )

    @property
    def _extrapolates(self) -> bool:
        return self.model.method_part.extrapolates

    def _scaled(self, returns: Returns) -> Risk:
        """The risk of linear books, from their P&L alone."""
        if self.model.filters:
            filtered = estimator_of(self.model).filter(returns)
            figures = [filtered.restore(figure) for figure in self.tail(filtered.residuals)]
        else:
            figures = list(self.tail(returns.windows))
        roots = -np.sqrt(variance_ratios(self.model, returns.windows, self.request.horizons))[:, None]
        by_horizon, reused = [figure[:, :, None] for figure in figures], roots.size == 1
        return Risk(*(np.multiply(daily, roots, out=daily if reused else None) for daily in by_horizon))

    def _scaled_by_factor(self, replay: Replay) -> Risk:
        """The risk of a linear book, from one day's scenarios that are filtered by factor."""
        pnl = [np.full(len(day.shocks), np.nan) for day in replay.sample]
        for row, scenarios in replay.instantaneous():
            pnl[row] = scenarios.pnl()
        return Risk(*(-figure[:, :, None] * replay.roots[:, None] for figure in self.tail(Windows.of(pnl))))

    def _revalued(self, replay: Replay, risk: Risk, wanted: Bools | None) -> Risk:
        """Fills the wanted days and horizons of `risk`, by revaluing the book in each scenario."""
        found = defaultdict(list)
        for row, scenarios in replay.scenarios(wanted):
            pnl = scenarios.pnl()
            if np.isfinite(pnl[0]):
                found[scenarios.horizon].append(
                    (row, pnl, _limit(scenarios, pnl) if self._extrapolates else 0)
                )
        for horizon, days in found.items():
            rows, pnls, limits = zip(*days, strict=True)
            place = np.array(rows), slice(None), self.request.horizons.index(horizon)
            quantile, tail_mean = self.tail(
                Windows.of(pnls), np.array(limits) if self._extrapolates else None
            )
            risk.var[place], risk.es[place] = -quantile, -tail_mean
        return risk


def _by_roots(replay: Replay) -> dict[int, Vectors]:
    """Give the positions' one-day P&L vectors, times the root that scales their tail to each horizon."""
    [(_, daily)] = replay.instantaneous()
    vectors = daily.vectors()
    return {
        days: Vectors(root * vectors) for days, root in zip(replay.horizons, replay.roots[0], strict=True)
    }


def _limit(scenarios: Scenarios, pnl: Floats) -> float:
    """The most that the book can lose, as far as magnifying its worst scenarios shows."""
    worst = np.argpartition(pnl, WORST_FEW)[:WORST_FEW]
    magnified = scenarios.magnified(
        MAGNIFICATIONS.repeat(WORST_FEW)[:, None], np.tile(worst, len(MAGNIFICATIONS))
    )
    return -float(np.nanmin(magnified.pnl()))

"""Monte Carlo in daily steps: correlated factors with full revaluation, or GARCH paths of a linear book."""

from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from varhouse.arrays import Dates, Floats
from varhouse.books.book import Compounding
from varhouse.models.method import Method
from varhouse.models.parts import ByVariance, ByVectors, Parts, Replayed, Vectors, by_variance
from varhouse.models.quantiles import Tail, least_of, share_of_tail
from varhouse.models.risk import Risk
from varhouse.models.route import Route, Valuation
from varhouse.scenarios.distributions import distribution_of
from varhouse.scenarios.draws import Draws
from varhouse.scenarios.joint import Joint
from varhouse.scenarios.sample import DaySample, Returns
from varhouse.scenarios.simulation import Simulation
from varhouse.scenarios.volatility.garch import Conditional
from varhouse.windows import Windows

A_DRAW = 3e-8  # seconds, for one position on one day of its path
Simulated = Iterator[tuple[int, int, Floats]]  # a row, a horizon, and the P&L of each draw


class MonteCarlo(Method):
    """VaR and ES are the quantile and the tail mean of the P&L of `draws` simulated paths."""

    def forecast(self, sample: DaySample, route: Route) -> Risk:
        if route.valuation is Valuation.SCALED_PNL:
            paths = self._garch_paths(
                sample.returns, sample.dates, sample.worst_losses, sample.holdings.compounding
            )
        else:
            paths = self._factor_paths(sample, by_position=False)
        return self._measured(paths, len(sample))

    def breakdown(self, sample: DaySample, route: Route) -> ByVectors | ByVariance:
        if route.valuation is Valuation.FULL:
            paths = self._factor_paths(sample, by_position=True)
            return ByVectors(self, self.request, {horizon: Vectors(pnl) for _, horizon, pnl in paths})
        [day], replayed = sample, Replayed(sample)
        corners = Vectors(
            day.book.vectors(np.vstack([day.book.corners(day.book.delta() * sign) for sign in (1, -1)]))
        )

        def alone(parts: Parts) -> Risk:
            limits, dates = -parts.sums(corners).min(axis=1), sample.dates.repeat(len(parts))
            paths = self._garch_paths(replayed.returns(parts), dates, limits, sample.holdings.compounding)
            return self._measured(paths, len(parts))

        return by_variance(self.model, self.request, sample, alone)

    def tail(self, pnl: Windows, limits: Floats | None = None) -> tuple[Floats, Floats]:
        return self._tail.of_sorted(least_of(pnl, self._tail.depth))

    def weights(self, pnl: Floats) -> tuple[Floats, Floats]:
        """Give each draw's weight in VaR and in ES, both confidence × draws.

        The one draw at the quantile is mostly noise. So at 99%, VaR weighs the draws from 0.5% to 1.5% alike.
        """
        ranks, tails = np.argsort(np.argsort(pnl, kind="stable")), self.request.tails
        narrow, tail, wide = (
            share_of_tail(np.ones(len(pnl)), tails * size)[:, ranks] for size in (0.5, 1, 1.5)
        )
        return (3 * wide - narrow) / 2, tail

    def seconds(self, windows: Floats, positions: int) -> tuple[Floats, float]:
        return 2e-8 * windows, A_DRAW * (1 + positions) * self.model.draws * max(self.request.horizons)

    @property
    def _tail(self) -> Tail:
        return Tail(np.array([self.model.draws]), self.request.tails, "hazen")  # mid-way in a draw's stratum

    def _measured(self, paths: Simulated, rows: int) -> Risk:
        """Reads VaR and ES off each row's draws. A row that has none gets no forecast."""
        tail, horizons = self._tail, self.request.horizons
        least = np.full((rows, len(horizons), tail.depth), np.nan)
        for row, horizon, pnl in paths:
            least[row, horizons.index(horizon)] = least_of(Windows.of_rows(pnl[None]), tail.depth)
        figures = tail.of_sorted(least.reshape(-1, tail.depth))
        return Risk(*(-figure.reshape(*least.shape[:2], -1).swapaxes(1, 2) for figure in figures))

    def _factor_paths(self, sample: DaySample, by_position: bool) -> Simulated:
        """Simulates each day's factors, and revalues its book along their paths."""
        joint = Joint(self.model, sample)
        for row, day in enumerate(sample):
            if day.is_complete:
                simulation = Simulation(joint, row, day, self.request.seed)
                for horizon, pnl in simulation.pnl(self.request.horizons, by_position):
                    yield row, horizon, pnl

    def _garch_paths(
        self, returns: Returns, dates: Dates, limits: Floats, compounding: Compounding
    ) -> Simulated:
        """Simulates each window's P&L as one GARCH series.

        A path stops at its row of `limits`, the most that the book can lose: each day, if that is rebalanced.
        """
        garch, steps = Conditional(self.model), max(self.request.horizons)
        fitted, distribution = garch.fitted(returns), distribution_of(self.model, garch.shape_sample(returns))
        for row, (date, limit) in enumerate(zip(dates, limits, strict=True)):
            draws = Draws(self.request.seed, date, self.model.draws)
            days = fitted.paths(row, np.array([distribution.draw(row, draws)[0] for _ in range(steps)]))
            if compounding is Compounding.SIMPLE:
                days = np.maximum(days, -min(limit, 1))
            for step, total in enumerate(accumulate(days, compounding.add), start=1):
                if step in self.request.horizons:
                    yield row, step, np.maximum(total, -limit) if compounding is Compounding.NONE else total

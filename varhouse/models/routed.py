"""A model's figures for a book that is held to the horizon: the weighted mean over its routes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varhouse.arrays import Floats
from varhouse.config.model import Model
from varhouse.models.method import Breakdown, method_of
from varhouse.models.parts import Parts, Vectors
from varhouse.models.risk import Request, Risk
from varhouse.models.route import Route, Valuation, routes
from varhouse.scenarios.sample import DaySample


@dataclass(frozen=True, eq=False)
class RoutedForecast:
    """One model's figures on a sample, as shares of each day's scale.

    `components` and `standalone` need a sample of one day.
    """

    model: Model
    sample: DaySample
    request: Request

    @cached_property
    def routes(self) -> list[tuple[Route, Floats]]:
        """Each route, with its share on each day."""
        return routes(self.model, self.sample)

    def whole(self) -> Risk:
        """Give the whole book's VaR and ES, with one row for each day."""
        days = self.sample if any(self._lacks_carry(route) for route, _ in self.routes) else ()
        carry = [day.book.carries(self.request.horizons).sum(axis=1) for day in days]
        return self._mean(self._wholes, np.array(carry)).cleaned()

    def components(self) -> Risk:
        """Give the component VaR and ES, with one row for each position. They sum to `whole`."""
        pairs = zip(self._breakdowns, self._wholes, strict=True)
        risks = [breakdown.components(whole).summing_to(whole) for breakdown, whole in pairs]
        return self._mean(risks, self.carry.by_position)

    def standalone(self, parts: Parts, refit: bool) -> Risk:
        """Gives one row for each part, held alone. With `refit`, a filter is fitted to the part's own P&L."""
        risks = [breakdown.standalone(parts, refit).cleaned() for breakdown in self._breakdowns]
        return self._mean(risks, parts.sums(self.carry)).cleaned()

    @cached_property
    def carry(self) -> Vectors:
        """Each position's P&L over each horizon if nothing moves, with the horizons in place of scenarios."""
        [day] = self.sample
        return Vectors(day.book.carries(self.request.horizons))

    def _lacks_carry(self, route: Route) -> bool:
        return self.sample.holdings.ages and route.valuation is not Valuation.FULL

    @cached_property
    def _wholes(self) -> list[Risk]:
        return [
            method_of(route.model, self.request).forecast(self.sample, route).cleaned()
            for route, _ in self.routes
        ]

    @cached_property
    def _breakdowns(self) -> list[Breakdown]:
        return [
            method_of(route.model, self.request).breakdown(self.sample, route) for route, _ in self.routes
        ]

    def _mean(self, risks: Sequence[Risk], carry: Floats) -> Risk:
        """Weighs the routes' risks. The `carry`, rows × horizons, is taken off those that left time out."""
        aged = [
            risk.less(carry) if self._lacks_carry(route) else risk
            for risk, (route, _) in zip(risks, self.routes, strict=True)
        ]
        shares = [share[:, None, None] for _, share in self.routes]

        def weighted(figures: list[Floats]) -> Floats:
            terms = zip(shares, figures, strict=True)
            return np.sum([np.where(share > 0, share * figure, 0) for share, figure in terms], axis=0)

        return Risk.combined(aged, weighted)

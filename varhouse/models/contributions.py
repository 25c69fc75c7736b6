"""A forecast taken apart by position, for any model."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from operator import methodcaller

import numpy as np

from varhouse.arrays import Ints
from varhouse.blocks import Block
from varhouse.books.history import History
from varhouse.config.model import Model
from varhouse.models.endings import EndingsForecast
from varhouse.models.forecasting import by_key, endings_of, risk_of
from varhouse.models.parts import Parts
from varhouse.models.risk import Request, Risk
from varhouse.models.routed import RoutedForecast
from varhouse.scenarios.sample import DaySample


@dataclass(frozen=True)
class Attribution:
    """One model's forecast for a sample of one day, taken apart. Figures are in the portfolio's currency."""

    model: Model
    sample: DaySample
    request: Request

    @cached_property
    def whole(self) -> Risk:
        """The whole book's VaR and ES, as a `Risk` of one row."""
        return self._measured(lambda forecast: forecast.whole())

    def components(self) -> Risk:
        """Give the component VaR and ES, with one row for each position. They sum to `whole`."""
        return self.whole if len(self.sample.holdings.names) == 1 else self._components

    def standalone(self, parts: Parts, refit: bool) -> Risk:
        """Gives one row for each part, held alone. With `refit`, a filter is fitted to the part's own P&L."""
        batches = [self._measured(methodcaller("standalone", batch, refit)) for batch in parts.batches()]
        return Risk.combined(batches, np.concatenate)

    def each_alone(self, refit: bool) -> Risk:
        """Give `standalone` with one row for each position. Most models have no filter to refit."""
        refits = bool(self._endings) or any(route.refits for route, _ in self.routed.routes)
        if refit and refits:
            return self.standalone(Parts.each(len(self.sample.holdings.names)), refit=True)
        return self._each_alone

    def by_risk_class(self) -> dict[str, Risk]:
        """Gives the forecast when only the factors of one class move, for each class that the book holds.

        A position's carry counts in one class alone: that of its own price, curve or exchange rate.
        """
        holdings, class_of = self.sample.holdings, self.sample.history.market.risk_class
        classes = sorted(set(map(class_of, holdings.factors)))
        if len(classes) == 1:
            return {classes[0]: self.whole}
        carried_in = np.array([class_of(factors[0]) if factors else "" for factors in holdings.factors_of])

        def alone(name: str) -> Risk:
            sample = replace(self.sample, moving=lambda factor: class_of(factor) == name)
            others = self.routed.carry.by_position[carried_in != name].sum(axis=0, keepdims=True)
            return self._in_money(risk_of(self.model, sample, self.request).less(-others).cleaned())

        return {name: alone(name) for name in classes}

    @cached_property
    def routed(self) -> RoutedForecast:
        """The forecast at the horizons within which no position ends."""
        return RoutedForecast(self.model, self.sample, self.request)

    @cached_property
    def _endings(self) -> dict[int, EndingsForecast]:
        """The forecast at each horizon within which a position ends, by its index among the horizons."""
        return {place: forecast for _, place, forecast in endings_of(self.model, self.sample, self.request)}

    @cached_property
    def _components(self) -> Risk:
        return self._measured(lambda forecast: forecast.components())

    @cached_property
    def _each_alone(self) -> Risk:
        return self.standalone(Parts.each(len(self.sample.holdings.names)), refit=False)

    def _measured(self, measure: Callable[[RoutedForecast | EndingsForecast], Risk]) -> Risk:
        risk = self._in_money(measure(self.routed))
        for place, forecast in self._endings.items():
            ending = self._in_money(measure(forecast))
            risk.var[..., [place]], risk.es[..., [place]] = ending.var, ending.es
        return risk

    def _in_money(self, risk: Risk) -> Risk:
        return Risk(risk.var * self.sample.scales[0], risk.es * self.sample.scales[0])


def attributions(
    history: History, days: Ints, models: Mapping[str, Model], request: Request
) -> Iterator[tuple[str, Attribution]]:
    """Gives each model's name and attribution, for each day that holds something and has a forecast.

    The models must agree in `shared_work`.
    """
    for day in days[:, None]:
        sample = DaySample(history, next(iter(models.values())), day)
        for name, model in models.items() if sample.holdings.names else ():
            attribution = Attribution(model, sample, request)
            if np.isfinite(attribution.whole.es).all():
                yield name, attribution


def contribution_rows(model: str, attribution: Attribution) -> Block:
    """Gives the rows of the view `contributions`."""
    names, whole = attribution.sample.holdings.names, attribution.whole
    components, alone, without = attribution.components(), whole.var, 0 * whole.var
    if len(names) > 1:
        alone = attribution.each_alone(refit=True).var
        without = attribution.standalone(Parts.each(len(names), rest=True), refit=True).var
    columns = {
        "standalone_var": alone,
        "component_var": components.var,
        "incremental_var": whole.var - without,
        "component_es": components.es,
    }
    block = by_key(model, attribution.sample.dates.repeat(len(names)), attribution.request, columns)
    return block | {"position": np.tile(np.array(names, object), whole.var.size)}

"""The risk over a horizon within which positions end, where time passes.

One scaled move cannot show that a hedge covers only the first part of a horizon. So the horizon is cut into
stretches at each ending, the model runs on the book that is held in each, and their risks add up as
independent moves do: in squares. Euros that are sold forward until day 15 of 20 have √(5/20) of the open
euros' 20-day risk. The carry is no risk, and is taken off at the end.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import compress, pairwise

import numpy as np

from varhouse.arrays import Bools, Floats
from varhouse.config.model import Model
from varhouse.models.parts import Parts, Vectors
from varhouse.models.risk import Request, Risk
from varhouse.models.routed import RoutedForecast
from varhouse.scenarios.sample import DaySample

STEP = 1e-6  # of a position's size, for its slope
TINY = 1e-3  # positions with less than this share of a book's gross size cannot cost it its forecast


class EndingsForecast:
    """A model's VaR and ES over one horizon within which positions end, for a sample of one day.

    It has the methods of `RoutedForecast`, whose figures it replaces at that horizon.
    """

    def __init__(self, model: Model, sample: DaySample, request: Request) -> None:
        [day], [horizon] = sample, request.horizons
        days_held, self._carry = day.book.days_held(horizon), Vectors(day.book.carries([horizon]))
        self._is_tiny: dict[RoutedForecast, bool] = {}

        def forecast(held: Bools, *horizons: int) -> RoutedForecast:
            wanted = replace(request, horizons=tuple(sorted(set(horizons) - {0})))
            names = frozenset(compress(day.book.holdings.names, held))
            made = RoutedForecast(model, replace(sample, held=(names, horizon)), wanted)
            self._is_tiny[made] = bool(day.book.sizes[held].sum() < TINY * day.book.sizes.sum())
            return made

        # A position that ends before the first day has no stretch, and only its carry counts.
        self._stretches = list(pairwise(np.union1d(0, days_held).tolist()))
        # For each stretch, what is held throughout it, and those of its positions that end with it.
        self._held = [forecast(days_held >= end, start, end, end - start) for start, end in self._stretches]
        self._ending = [forecast(days_held == end, end) for _, end in self._stretches[:-1]] + self._held[-1:]
        self._forecasts = [*self._held, *self._ending[:-1]]
        self._request = request

    def whole(self) -> Risk:
        """Give the whole book's VaR and ES, as one row."""
        return self._joined(self._whole_before_carry, 1).less(self._carry.total[None]).cleaned()

    def components(self) -> Risk:
        """Give Euler's components, one row for each position: the slope of the whole by its size."""
        wholes = {forecast: self._whole_before_carry(forecast) for forecast in self._forecasts}
        parts = {forecast: forecast.components().less(-forecast.carry.by_position) for forecast in wholes}

        def resized(step: float) -> Risk:
            def risk(forecast: RoutedForecast) -> Risk:
                whole, part = wholes[forecast], parts[forecast]
                return Risk(whole.var + step * part.var, whole.es + step * part.es)

            return self._joined(risk, len(self._carry.by_position))

        slopes = Risk.combined([resized(STEP), resized(-STEP)], lambda ends: (ends[0] - ends[1]) / (2 * STEP))
        return slopes.less(self._carry.by_position).summing_to(self.whole())

    def standalone(self, parts: Parts, refit: bool) -> Risk:
        """Gives one row for each part, held alone."""

        def risk(forecast: RoutedForecast) -> Risk:
            return forecast.standalone(parts, refit).less(-parts.sums(forecast.carry))

        return self._joined(risk, len(parts)).less(parts.sums(self._carry)).cleaned()

    @staticmethod
    def _whole_before_carry(forecast: RoutedForecast) -> Risk:
        return forecast.whole().less(-forecast.carry.total[None])

    def _joined(self, measure: Callable[[RoutedForecast], Risk], rows: int) -> Risk:
        """Adds up the stretches' risks, which `measure` gives before carry."""
        if not self._stretches:
            return Risk(*np.zeros((2, rows, len(self._request.confidence), 1)))
        risks = [measure(forecast) for forecast in self._forecasts]
        return Risk(**{name: self._sum([risk.figures[name] for risk in risks]) for name in risks[0].figures})

    def _sum(self, figures: list[Floats]) -> Floats:
        """Combine one figure, such as VaR, over the stretches, into rows × confidence × 1.

        `figures` has it for each of `_forecasts`, as rows × confidence × that forecast's horizons.
        """
        by_forecast = dict(zip(self._forecasts, figures, strict=True))

        def over(forecast: RoutedForecast, days: int) -> Floats:
            figure = by_forecast[forecast]
            if self._is_tiny[forecast]:  # its own fit may have failed
                figure = np.nan_to_num(figure)
            return figure[..., [forecast.request.horizons.index(days)]] if days else 0 * figure[..., :1]

        total, apart = np.zeros(1), np.zeros(1)
        for (start, end), held, ending in zip(self._stretches, self._held, self._ending, strict=True):
            total = _extended(total, over(held, start), over(held, end), over(held, end - start))
            apart = apart + over(ending, end)
        # An option's risk does not grow as √h, and the sum must not exceed what the positions can lose.
        return np.minimum(total, apart)


def _extended(so_far: Floats, until_start: Floats, until_end: Floats, stretch_alone: Floats) -> Floats:
    """Add one more stretch to the risk `so_far`.

    The other arguments are risks of the positions that are still held in that stretch: from the close to its
    start, from the close to its end, and over its own length.

    As far as those positions were at risk before, their risk goes on growing as it would have. As far as they
    were hedged, it starts afresh. The two are the same for a risk that grows as √h.
    """
    so_far, until_start, until_end, stretch_alone = (
        risk * np.abs(risk) for risk in np.broadcast_arrays(so_far, until_start, until_end, stretch_alone)
    )
    at_risk = np.divide(so_far, until_start, out=np.ones_like(so_far), where=until_start > 0).clip(0, 1)
    square = so_far + at_risk * (until_end - until_start) + (1 - at_risk) * stretch_alone
    return np.sign(square) * np.sqrt(np.abs(square))

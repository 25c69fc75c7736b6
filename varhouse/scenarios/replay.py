"""Historical scenarios: the window's own days, rescaled to tomorrow's volatility and to the horizon.

Everything is done to the shocks, and the book is revalued last. So no loss exceeds what it can lose.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varhouse.arrays import Bools, Floats, Ints, kernel
from varhouse.books.book import Book, Compounding, floored
from varhouse.config.model import Model
from varhouse.scenarios.filters import Filter, filtered
from varhouse.scenarios.horizons import overlapping, variance_ratios
from varhouse.scenarios.sample import DaySample
from varhouse.scenarios.volatility import estimator_of


@dataclass(frozen=True)
class Scenarios:
    """One day's scenarios for one horizon.

    `steps` is one matrix of shocks, scenarios × factors, or one such matrix for each day of the horizon.
    """

    book: Book
    horizon: int
    steps: list[Floats]

    def pnl(self) -> Floats:
        """Gives the book's P&L in each scenario, as a share of its scale."""
        return self._revalued(by_position=False)

    def vectors(self) -> Floats:
        """Gives the same P&L as scenarios × positions."""
        return self._revalued(by_position=True)

    def magnified(self, factor: Floats | float, rows: Ints | slice = slice(None)) -> "Scenarios":
        """Give the scenarios in `rows` with their shocks times `factor`, to seek the book's worst loss."""
        by_ratio = self.book.holdings.by_ratio
        steps = [floored(step[rows] * factor, by_ratio) for step in self.steps]
        return Scenarios(self.book, self.horizon, steps)

    def _revalued(self, by_position: bool) -> Floats:
        if len(self.steps) > 1:
            [(_, pnl)] = self.book.over(self.steps, [self.horizon], by_position)
            return pnl
        return self.book.vectors(self.steps[0]) if by_position else self.book.revalue(self.steps[0])


@dataclass(frozen=True)
class Replay:
    """The scenarios of a model, under one filter, on the days of a sample."""

    model: Model
    filter: Filter
    sample: DaySample
    horizons: tuple[int, ...]

    def scenarios(self, wanted: Bools | None = None) -> Iterator[tuple[int, Scenarios]]:
        """Gives the scenarios of each day and horizon, with the day's row in the sample.

        `wanted` is days × horizons; by default all are. A day whose window has gaps has no scenarios.
        """
        for row, day in enumerate(self.sample):
            places = range(len(self.horizons)) if wanted is None else np.flatnonzero(wanted[row])
            if not len(places) or not day.is_complete:
                continue
            shocks = filtered(self.model, self.filter, self.sample, row, day)
            for place in places:
                horizon = self.horizons[place]
                if self.model.scaling == "overlapping":
                    steps = overlapping(self.model, shocks.over(day), horizon)
                elif self.filter is Filter.NONE and self.roots[row, place] == 1:
                    steps = [day.shocks]
                else:
                    steps = [shocks.over(day, self.roots[row, place])]
                yield row, Scenarios(day.book.at(horizon), horizon, steps)

    def instantaneous(self) -> Iterator[tuple[int, Scenarios]]:
        """Gives each day's scenarios of one day's moves, in which no time passes."""
        for row, day in enumerate(self.sample):
            if day.is_complete:
                shocks = filtered(self.model, self.filter, self.sample, row, day).over(day)
                yield row, Scenarios(day.book, 1, [shocks])

    @cached_property
    def roots(self) -> Floats:
        """The multiple that takes a one-day shock to each horizon, days × horizons. By default it is √h."""
        if self.model.scaling == "root":  # needs no replay of the book
            return np.broadcast_to(np.sqrt(self.horizons), (len(self.sample), len(self.horizons)))
        return np.sqrt(variance_ratios(self.model, self.sample.returns.windows, self.horizons))

    def may_reach_zero(self) -> Bools:
        """Mark, as days × horizons, where filtering and scaling a shock might take a price to zero.

        There the shortcut of scaling the book's P&L would lose more than the book can, so it is revalued.
        """
        unscaled = self.filter is Filter.NONE and self.roots.max() == 1
        if unscaled or self.sample.holdings.compounding is Compounding.LOG:
            return np.zeros(self.roots.shape, bool)
        falls = self.sample.replayed(_largest_falls)
        if self.filter is Filter.NONE:
            large = np.append(0, (falls.values * self.roots.max() > 0.9).cumsum())
            deepest = falls.values.max(initial=0, where=falls.values > 0)
            largest = np.where(large[falls.stops] > large[falls.starts], deepest, 0)
        else:
            series = estimator_of(self.model).filter(self.sample.returns)
            past = series.deviations
            largest = series.deviation * _largest_ratios(
                falls.values, falls.starts, past.values, past.starts, past.stops
            )
        return largest[:, None] * self.roots > 0.9  # the margin is for a GARCH mean


def _largest_falls(book: Book, shocks: Floats) -> Floats:
    """On each day, a bound on the relative fall of any holding, its exchange rate included."""
    by_ratio = book.holdings.by_ratio
    falls = -(shocks if by_ratio.all() else shocks[:, by_ratio]).min(axis=1, initial=0)
    return falls if book.holdings.linear else 2 * falls


@kernel()
def _largest_ratios(falls: Floats, origins: Ints, deviations: Floats, starts: Ints, stops: Ints) -> Floats:
    """Give, for each window, the largest ratio of a day's fall to that day's standard deviation."""
    largest = np.zeros(len(starts))
    for row in range(len(starts)):
        window, past, most = falls[origins[row] :], deviations[starts[row] : stops[row]], 0.0
        for day in range(len(past)):
            if window[day] > most * past[day]:
                most = window[day] / past[day]
        largest[row] = most
    return largest

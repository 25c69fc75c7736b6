"""Parts of a book, such as its desks, and their risk. A part's P&L is the sum of its positions' vectors."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array
from scipy.special import exprel

from varhouse.arrays import Floats
from varhouse.books.book import ROUNDING, Book, Compounding, slopes
from varhouse.config.model import Model
from varhouse.instruments.base import Derivatives
from varhouse.models.risk import Request, Risk
from varhouse.scenarios.sample import DaySample, Returns
from varhouse.scenarios.volatility import estimator_of
from varhouse.windows import Windows

PARTS_AT_A_TIME = 512


@dataclass(frozen=True)
class Parts:
    """Sets of a book's positions, which may overlap."""

    members: csr_array  # parts × positions, with a 1 where the position is in the part
    rest: bool = False  # each part is the book without those positions

    @staticmethod
    @lru_cache(maxsize=8)
    def each(positions: int, rest: bool = False) -> "Parts":
        """Make one part for each position of a book. With `rest`, each is the book without that position."""
        return replace(Parts.listed(tuple(zip(range(positions))), positions), rest=rest)

    @staticmethod
    @lru_cache(maxsize=8)  # for a small book, making the matrix takes longer than using it
    def listed(places: tuple[tuple[int, ...], ...], positions: int) -> "Parts":
        """Make parts from the indices of each one's positions, in a book with `positions` of them."""
        edges = np.cumsum([0, *map(len, places)])
        members = np.fromiter(chain.from_iterable(places), np.int64, edges[-1])
        return Parts(csr_array((np.ones(len(members)), members, edges), (len(places), positions)))

    def __getitem__(self, which: slice) -> "Parts":
        return replace(self, members=self.members[which])

    def __len__(self) -> int:
        return int(self.members.shape[0])

    def batches(self) -> Iterator["Parts"]:
        """Gives the parts a few hundred at a time, so that their P&L fits in memory."""
        for first in range(0, len(self), PARTS_AT_A_TIME):
            yield self[first : first + PARTS_AT_A_TIME] if len(self) > PARTS_AT_A_TIME else self

    def totals(self, figures: Floats) -> Floats:
        """Sums figures that have a row for each position into a row for each part."""
        return (self.members @ figures.reshape(len(figures), -1)).reshape(-1, *figures.shape[1:])

    def held(self) -> Iterator[Floats]:
        """Gives a row for each part, with 1 for the positions in it and 0 for the others."""
        return iter(np.abs(self.members.toarray() - self.rest))

    def sums(self, vectors: "Vectors") -> Floats:
        """Sums the positions' vectors into a new array of parts × scenarios."""
        sums = self.members @ vectors.by_position
        if self.rest:
            np.subtract(vectors.total, sums, out=sums)
        sums[np.abs(sums) < ROUNDING] = 0
        return sums


class Vectors:
    """A figure for each position in each scenario, laid out to be summed many times.

    It is made from scenarios × positions. `by_position` is positions × scenarios, and `total` is its sum.
    """

    def __init__(self, by_scenario: Floats) -> None:
        self.by_position = np.ascontiguousarray(by_scenario.T)
        self.total = self.by_position.sum(axis=0)

    @classmethod
    def linear(cls, deltas: Derivatives, positions: int, shocks: Floats) -> "Vectors":
        """Gives each position's delta times the `shocks`, which are scenarios × factors."""
        matrix = csr_array((deltas.value, (deltas.position, deltas.factors[0])), (positions, shocks.shape[1]))
        return cls((matrix @ shocks.T).T)


class Measure(Protocol):
    """Reads VaR and ES off scenarios of P&L."""

    def tail(self, pnl: Windows, limits: Floats | None = None) -> tuple[Floats, Floats]:
        """Give each window's quantiles and tail means, both windows × confidence, negative for a loss.

        `limits` may give the most that each window's book can lose.
        """

    def weights(self, pnl: Floats) -> tuple[Floats, Floats]:
        """Give the scenarios' weights in one window's quantiles and tail means, confidence × scenarios."""


@dataclass(frozen=True)
class ByVectors:
    """The breakdown of a method that revalues the book, from each position's P&L in each scenario.

    A position's component is its loss in the scenarios that make up the book's figure, by their weights.
    """

    measure: Measure
    request: Request
    vectors: Mapping[int, Vectors]  # by horizon
    limits: Callable[[Parts], Floats] | None = None  # the most that each part can lose, parts × horizons
    refitted: Callable[[Parts], Risk] | None = None

    def components(self, whole: Risk) -> Risk:
        parts = [
            [-vectors.by_position @ weights.T for weights in self.measure.weights(vectors.total)]
            for vectors in map(self.vectors.__getitem__, self.request.horizons)
        ]
        return Risk(*np.stack(parts, axis=-1))

    def standalone(self, parts: Parts, refit: bool) -> Risk:
        if refit and self.refitted:
            return self.refitted(parts)
        limits = self.limits(parts).T if self.limits else [None] * len(self.vectors)
        tails = [
            self.measure.tail(Windows.of_rows(parts.sums(self.vectors[horizon])), limit)
            for horizon, limit in zip(self.request.horizons, limits, strict=True)
        ]
        return Risk(*-np.stack(tails, axis=-1))


class Replayed:
    """Replays the positions of a sample of one day over its window, to give the past returns of any parts."""

    def __init__(self, sample: DaySample) -> None:
        self._sample, self._by_day = sample, dict[int, Vectors]()

    def returns(self, parts: Parts) -> Returns:
        """Gives each part's daily returns over the window, as a portfolio of that part would have them."""

        def windows(sample: DaySample) -> Windows:
            return Windows.of_rows(sample.holdings.compounding.of_return(parts.sums(self._simple(sample))))

        return self._sample.returns_of(windows, len(parts))

    def _simple(self, sample: DaySample) -> Vectors:
        [day], [number] = sample, sample.days.tolist()
        if number not in self._by_day:
            self._by_day[number] = Vectors(_simple_returns(day.book, day.shocks))
        return self._by_day[number]


@dataclass(frozen=True)
class ByVariance:
    """The breakdown of a method that scales one shape by the deviation of the book's P&L.

    A position's component is its beta to the book × the figure, apart from its own drift.
    """

    request: Request
    drifts: Floats  # of each position, for a day
    moves: Floats  # scenarios × positions, weighted so that their products are covariances
    alone: Callable[[Parts], Risk]

    def components(self, whole: Risk) -> Risk:
        betas = slopes(self.moves, self.moves.sum(axis=1))[:, None, None]
        drifts = self.drifts[:, None, None] * self.request.days
        return Risk(*(betas * (figure + drifts.sum(axis=0)) - drifts for figure in (whole.var, whole.es)))

    def standalone(self, parts: Parts, refit: bool) -> Risk:
        return self.alone(parts)


def by_variance(
    model: Model, request: Request, sample: DaySample, alone: Callable[[Parts], Risk]
) -> ByVariance:
    """Breaks down a sample of one day, weighting its window as the model's estimate of variance does.

    `alone` gives the risk of parts that are held alone.
    """
    [day], estimator = sample, estimator_of(model)
    vectors = day.book.vectors(day.shocks)
    if not model.is_garch:
        return ByVariance(request, *estimator.covariance_along(vectors, np.ones(vectors.shape[1])), alone)
    [deviations] = estimator.filter(sample.returns).deviations
    return ByVariance(request, np.zeros(vectors.shape[1]), vectors / deviations[:, None], alone)


def _simple_returns(book: Book, shocks: Floats) -> Floats:
    vectors = book.vectors(shocks)
    if book.holdings.compounding is Compounding.LOG:
        vectors *= exprel(book.revalue(shocks))[:, None]
    return vectors

"""`time_passes`: books that age over the horizon, with decay, carry, coupons and expiry.

A position is revalued on the horizon's last day, and keeps what it was paid on the way. One that ends
sooner is revalued on its own last day, under the move up to then, and takes no part in later moves.
"""

import datetime as dt
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from copy import copy
from itertools import compress
from math import sqrt

import numpy as np

from varhouse.arrays import Bools, Dates, Floats, Ints
from varhouse.books.positions import Positions, PositionsBook
from varhouse.books.resolved import ResolvedPosition
from varhouse.instruments.base import Derivatives
from varhouse.instruments.registry import INSTRUMENTS
from varhouse.market.days_ahead import days_ahead
from varhouse.market.market import Market


class AgeingPositions(Positions):
    """Positions whose books age, if any of them has a value that depends on the date."""

    def __init__(self, lines: Sequence[ResolvedPosition], currency: str | None, market: Market) -> None:
        super().__init__(lines, currency, market)
        is_dated = not all(INSTRUMENTS[position.type].linear for position in self.positions)
        self.ages = is_dated and bool(self.own)
        if self.ages:
            self.ends = np.array([held.ends or dt.date.max for held in self.positions], "datetime64[D]")

    def book(self, market: Market, levels: Floats, as_of: np.datetime64) -> PositionsBook:
        kind = AgeingBook if self.ages else PositionsBook
        return kind(self, self._legs(market, as_of), levels, as_of)

    def only(self, kept: Bools, market: Market) -> Positions:
        return AgeingPositions(list(compress(self.lines, kept)), self.currency, market)


class AgeingBook(PositionsBook):
    """A book in which time passes over the horizon.

    `revalue` and `vectors` apply their shocks at once, as a stress scenario does. On the copy that
    `at(horizon)` gives, they value the positions on the horizon's last day.
    """

    holdings: AgeingPositions
    _days: Dates | None = None  # of the horizon over which it ages
    _held: Bools | None = None  # the positions that count; see `only`
    _horizon = 0  # of which it takes only the first days; see `only`

    def follow(self, calendar: Dates) -> None:
        """Sets the portfolio's days, from which those of a horizon are foretold. `History.book` calls it."""
        self._calendar = calendar
        self._ahead: dict[int, Dates] = {}  # by their count; the book's copies share it

    def at(self, horizon: int) -> "AgeingBook":
        aged = copy(self)
        aged._days = self._days_ahead(horizon)
        return aged

    def with_durations_at(self, horizon: int) -> "AgeingBook":
        book, day = copy(self), self._days_ahead(horizon)[-1]
        if horizon < self._horizon:  # as in `along`, what ends before the next trading day is settled
            day = self._days_ahead(horizon + 1)[-1] - 1
        book._legs = [(places, leg.discounted_to(day)) for places, leg in self._legs]
        book.values = book._values_at(self.levels[None], self._as_of)[0]
        vars(book).pop("_second_derivatives", None)
        return book

    def in_hindsight(self) -> "AgeingBook":
        """Give a copy for realised P&L, in which swaps reset at the rates that were really fixed."""
        book = copy(self)
        book._legs = [(places, leg.in_hindsight()) for places, leg in self._legs]
        return book

    def over(
        self, days: Iterable[Floats], horizons: Collection[int], by_position: bool = False
    ) -> Iterator[tuple[int, Floats]]:
        """Follow a path as `Book.over` does. A position that ends takes the move up to its last day."""
        ahead, path = self._days_ahead(max(horizons)), {0: np.zeros((1, len(self.levels)))}
        wanted = {*horizons, *self.days_held(len(ahead)).tolist()}
        for day, moved in enumerate(self._cumulated(days), start=1):
            if day in wanted:
                path[day] = moved
            if day in horizons:
                vectors = self.along(ahead[:day], path.__getitem__) / self.scale
                yield day, vectors if by_position else self.rounded(vectors.sum(axis=1))

    def along(self, days: Dates, moved: Callable[[int], Floats]) -> Floats:
        """Give the P&L from the close to the last of `days`, as scenarios × positions, in money.

        `days` are the trading days that follow the close. `moved(n)` must give the whole move over the first
        n of them, as scenarios × factors.
        """
        gains, ends = self._gains_by(days[-1], moved(len(days))), self.holdings.ends
        # Within a longer horizon, a position that ends on a Saturday is settled with the Friday's move.
        settled_before = self._days_ahead(len(days) + 1)[-1] if len(days) < self._horizon else days[-1]
        for end in np.unique(ends[ends < settled_before]):
            until_then = moved(int(np.searchsorted(days, end, side="right")))
            gains[:, ends == end] = self._gains_by(end, until_then)[:, ends == end]
        return gains if self._held is None else gains * self._held

    def carries(self, horizons: Sequence[int]) -> Floats:
        still = np.zeros((1, len(self.levels)))
        return np.concatenate([self.at(horizon).vectors(still) for horizon in horizons])

    def days_held(self, horizon: int) -> Ints:
        return np.searchsorted(self._days_ahead(horizon), self.holdings.ends, side="right")

    def only(self, held: Bools, horizon: int) -> "AgeingBook":
        book = copy(self)
        book._held, book._horizon = held, horizon
        return book

    def deltas(self, root: Floats | None = None) -> Derivatives:
        return self._kept(super().deltas(root))

    def gammas(self) -> Derivatives:
        return self._kept(super().gammas())

    def _gains(self, shocks: Floats) -> Floats:
        if (days := self._days) is not None:  # a move is taken to grow with the root of time
            return self.along(days, lambda count: shocks * sqrt(count / len(days)))
        return super()._gains(shocks) if self._held is None else super()._gains(shocks) * self._held

    def _total_gains(self, shocks: Floats) -> Floats:
        return self._gains(shocks) @ np.ones(len(self.values))

    def _kept(self, entries: Derivatives) -> Derivatives:
        if self._held is None:
            return entries
        return entries._replace(value=entries.value * self._held[entries.position])

    def _days_ahead(self, count: int) -> Dates:
        if count not in self._ahead:
            self._ahead[count] = days_ahead(self._calendar, self._as_of, count)
        return self._ahead[count]

"""Some days of a portfolio, each with its book and its window: all that a model may see."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from varhouse.arrays import Bools, Dates, Floats, Ints
from varhouse.books.book import Book, Holdings
from varhouse.books.history import History
from varhouse.config.model import STRESS_DAYS, Model
from varhouse.market.series import Factor
from varhouse.scenarios.conversion import Conversion
from varhouse.scenarios.lookback import Lookback
from varhouse.scenarios.risk_mix import RiskMix
from varhouse.scenarios.stressed import worst_so_far
from varhouse.windows import Windows

Shared = TypeVar("Shared")


@dataclass(frozen=True)
class ForecastDay:
    """One close: the book held at it, and the window of past shocks that a forecast may use."""

    date: np.datetime64
    book: Book
    shocks: Floats  # window × factors, oldest first; NaN where a short history could not be filled
    dates: Dates  # of the shocks
    levels_before: Floats  # each shock; only models of rates read them, so a book with no curve has none
    model_factors: Floats  # window × the model's `factors`

    @property
    def is_complete(self) -> bool:
        """Whether the window has no gap. A day that has one gets no forecast."""
        return bool(np.isfinite(self.shocks[0]).all())

    def narrowed(self, start: int) -> "ForecastDay":
        """Gives the same day with the stressed window that starts at shock number `start`."""
        kept = slice(start, start + STRESS_DAYS)
        shocks = self.shocks[kept].copy()  # so that the whole history can be let go
        return ForecastDay(
            self.date, self.book, shocks, self.dates[kept], self.levels_before[kept], self.model_factors[kept]
        )

    @cached_property
    def mix(self) -> RiskMix:
        """The shares of the book's risk that come from options, other derivatives and tight hedges."""
        return RiskMix(self.book, self.shocks)

    @cached_property
    def conversion(self) -> Conversion:
        """What keeps a tight hedge between a foreign listing and a home one exact."""
        return Conversion.of(self.book.holdings, self.mix)

    @cached_property
    def direction(self) -> Floats:
        """The exposure to each factor: the delta, enlarged by the gamma if the book holds options."""
        delta = self.book.delta()
        return self.with_gamma(delta) if self.mix.holds_options else delta

    def with_gamma(self, delta: Floats, held: Floats | None = None) -> Floats:
        """Give `delta` with each factor's entry enlarged by the gamma over a typical day's move.

        A hedged option book has next to no delta, and a stray one should not decide anything. `held` chooses
        the positions whose gamma counts, as in `Book.gamma`.
        """
        curved, gamma = self.book.gamma(held)
        deviations = np.sqrt(np.mean(self.shocks[:, curved] ** 2, axis=0))
        enlarged = delta.copy()
        enlarged[curved] += np.copysign(gamma.diagonal() * deviations, delta[curved])
        return enlarged


class Refits(NamedTuple):
    """The windows to fit parameters on, where `refit_every` carries a fit over to later days."""

    windows: Windows
    rows: Ints  # for each window of the returns, its row among those
    carried: Bools  # whether that is an earlier day's


@dataclass(frozen=True)
class Returns:
    """Windows of one-day moves, from which volatilities are estimated: of books, or of risk factors."""

    windows: Windows
    refits: Callable[[], Refits | None] = lambda: None
    of_factors: bool = False
    _shared: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def once(self, key: Hashable, compute: Callable[[], Shared]) -> Shared:
        """Gives the result of `compute`, which is called once for each key, so that models share a fit."""
        if key not in self._shared:
            self._shared[key] = compute()
        return self._shared[key]


@dataclass(frozen=True)
class DaySample:
    """The days of a portfolio that a method forecasts at once. Iterating over it gives each `ForecastDay`.

    A method that needs only the books' past P&L reads `returns`, which is far quicker. The books must all be
    of one sort (see `models.route.sort_of`), and `model` matters only for its windows.
    """

    history: History
    model: Model
    days: Ints
    moving: Callable[[Factor], bool] | None = None  # if given, the other factors stand still
    held: tuple[frozenset[str], int] | None = None  # if given, the positions that count, and the horizon
    durations_at: int | None = None  # if given, cash flows have their durations of so many days ahead

    def __len__(self) -> int:
        return len(self.days)

    def __iter__(self) -> Iterator[ForecastDay]:
        return iter(self._days)

    @property
    def holdings(self) -> Holdings:
        """The holdings of the sample's first day."""
        return self._lookbacks[0][0].period.holdings

    @property
    def dates(self) -> Dates:
        """The date of each day."""
        return self.history.dates[self.days]

    @cached_property
    def scales(self) -> Floats:
        """The size of each day's book, in the portfolio's currency. P&L and risk are shares of it."""
        return self._of_books(lambda book: book.scale)

    @cached_property
    def worst_losses(self) -> Floats:
        """The most that each day's stocks, futures and balances can lose at once, as a share of its scale."""
        return self._of_books(lambda book: book.worst_loss())

    @cached_property
    def returns(self) -> Returns:
        """One window for each day: the P&L of that day's book under each past day's shocks."""
        return self.returns_of(lambda sample: sample.replayed(lambda book, shocks: book.revalue(shocks)))

    @cached_property
    def factor_returns(self) -> Returns:
        """One window of shocks for each factor of each day. `factor_rows` tells which belong to a day."""
        return replace(self._refitted(_of_factors(self), self._factor_refits), of_factors=True)

    @cached_property
    def factor_rows(self) -> list[slice]:
        """For each day, the windows of `factor_returns` that are its factors'."""
        return [slice(first, stop) for first, stop in pairwise(self._factor_edges.tolist())]

    def replayed(self, series: Callable[[Book, Floats], Floats]) -> Windows:
        """Gives a window of `series(book, shocks)` for each day, or of NaN where its shocks have gaps.

        `series` turns days × factors into one number a day. Constant holdings give one long series, of which
        the windows are views.
        """
        parts = []
        for (lookback, rows), books in zip(self._lookbacks, self._books, strict=True):
            origins, ends = lookback.bounds(rows)
            is_whole = origins[0] >= lookback.panel.first_row
            if lookback.period.holdings.constant and is_whole and self.model.span != "stressed":
                shocks = self._moved(lookback, lookback.panel.shocks(origins[0] + 1, ends[-1] + 1))
                parts.append(Windows(series(books[0], shocks), origins - origins[0], ends - origins[0]))
            else:
                first = np.searchsorted(self.days, lookback.period.days(rows[0]))
                days = self._days[first : first + len(rows)]
                parts.append(Windows.of([series(day.book, day.shocks) + _gap(day) for day in days]))
        return Windows.joined(parts)

    def returns_of(self, windows: Callable[["DaySample"], Windows], parts: int | None = None) -> Returns:
        """Make `Returns` of any series, such as a desk's P&L, in a way that honours `refit_every`.

        `windows(sample)` must give a window for each day of a sample, or with `parts` that many for each day.
        It is called with these days, and with the earlier days on which their parameters were last fitted.
        With `parts`, those earlier days always have the same holdings.
        """

        def refits() -> Refits | None:
            last = self._refit_days(same_holdings=bool(parts or self.moving))
            if np.array_equal(last, self.days):
                return None
            (days, places), each = np.unique(last, return_inverse=True), parts or 1
            rows = np.add.outer(places * each, np.arange(each)).ravel()
            return Refits(windows(replace(self, days=days)), rows, (last != self.days).repeat(each))

        return self._refitted(windows(self), refits)

    def _refitted(self, windows: Windows, refits: Callable[[], Refits | None]) -> Returns:
        """Make `Returns`, with `refits` only if a fit may be carried over.

        They refer back to the sample, whose arrays must then wait for the cycle collector.
        """
        return Returns(windows, refits) if self.model.refit_every > 1 else Returns(windows)

    def _factor_refits(self) -> Refits | None:
        """Give the factors' windows to fit on. One that joined after the last refit is fitted as it joins."""
        last, since_change = self._refit_days(same_holdings=False), self._refit_days(same_holdings=True)
        if np.array_equal(last, self.days):
            return None
        fitted = replace(self, days=np.union1d(last, since_change))
        windows_of = {
            number: {factor: (row, number) for row, factor in enumerate(day.book.holdings.factors, own.start)}
            for number, day, own in zip(fitted.days.tolist(), fitted, fitted.factor_rows, strict=True)
        }
        found = [
            windows_of[refit].get(factor) or windows_of[change][factor]
            for day, refit, change in zip(self, last.tolist(), since_change.tolist(), strict=True)
            for factor in day.book.holdings.factors
        ]
        rows, fitted_on = np.array(found, np.int64).reshape(-1, 2).T
        return Refits(_of_factors(fitted), rows, fitted_on != self.days.repeat(np.diff(self._factor_edges)))

    def _refit_days(self, same_holdings: bool) -> Ints:
        return np.concatenate(
            [lookback.refit_days(rows, same_holdings) for lookback, rows in self._lookbacks]
        )

    @cached_property
    def _lookbacks(self) -> list[tuple[Lookback, Ints]]:
        return [
            (Lookback(self.history, period, self.model), rows)
            for period, rows in self.history.split(self.days)
        ]

    @cached_property
    def _books(self) -> list[list[Book]]:
        books = [self.history.books(lookback.period, rows) for lookback, rows in self._lookbacks]
        if self.held:
            books = [[_only(book, *self.held) for book in own] for own in books]
        if self.durations_at:
            books = [[book.with_durations_at(self.durations_at) for book in own] for own in books]
        return books

    @cached_property
    def _days(self) -> list[ForecastDay]:
        days: list[ForecastDay] = []
        for (lookback, rows), books in zip(self._lookbacks, self._books, strict=True):
            own = _days_of(lookback, rows, books)
            if self.model.span == "stressed":
                own = _stressed(own, lookback)
            days += (
                [replace(day, shocks=self._moved(lookback, day.shocks)) for day in own]
                if self.moving
                else own
            )
        return days

    @cached_property
    def _factor_edges(self) -> Ints:
        return np.cumsum([0, *(day.shocks.shape[1] for day in self)])

    def _moved(self, lookback: Lookback, shocks: Floats) -> Floats:
        return shocks * [self.moving(factor) for factor in lookback.panel.factors] if self.moving else shocks

    def _of_books(self, figure: Callable[[Book], float]) -> Floats:
        parts = [
            np.full(len(books), figure(books[0])) if books[0].holdings.constant else list(map(figure, books))
            for books in self._books
        ]
        return np.concatenate(parts)


def _only(book: Book, names: frozenset[str], horizon: int) -> Book:
    """Keep a book's named positions. The book of an earlier refit may have none, and then stays whole."""
    held = np.array([name in names for name in book.holdings.names])
    return book.only(held, horizon) if book.holdings.ages and held.any() else book


def _days_of(lookback: Lookback, rows: Ints, books: list[Book]) -> Iterator[ForecastDay]:
    """Yield the `ForecastDay` of each row, with all the shocks that it may see."""
    panel, (origins, ends) = lookback.panel, lookback.bounds(rows)
    first, stop = origins.min(), ends.max() + 1
    indices, dates = lookback.model_factors.shocks(first, stop), panel.dates[first:stop]
    has_rates = any(factor.kind == "rate" for factor in panel.factors)
    levels = panel.levels(first, stop) if has_rates else indices[:, :0]
    windows = zip(lookback.shocks(rows, books), origins - first, ends - first, strict=True)
    for date, book, (shocks, origin, end) in zip(lookback.period.calendar[rows], books, windows, strict=True):
        window = slice(origin + 1, end + 1)
        yield ForecastDay(date, book, shocks, dates[window], levels[origin:end], indices[window])


def _stressed(days: Iterator[ForecastDay], lookback: Lookback) -> Iterator[ForecastDay]:
    """Narrow each day to the worst window of its shocks. Constant holdings need one search for all days."""
    if lookback.period.holdings.constant and lookback.model_factors.first_row >= lookback.panel.first_row:
        every = list(days)
        starts = worst_so_far(every[-1].book.revalue(every[-1].shocks), lookback.model)
        return (day.narrowed(starts[len(day.shocks) - STRESS_DAYS]) for day in every)
    return (day.narrowed(worst_so_far(day.book.revalue(day.shocks), lookback.model)[-1]) for day in days)


def _of_factors(sample: DaySample) -> Windows:
    return Windows.joined([Windows.of_rows(day.shocks.T) for day in sample])


def _gap(day: ForecastDay) -> float:
    return 0.0 if day.is_complete else np.nan

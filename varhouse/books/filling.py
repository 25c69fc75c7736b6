"""Fills the short histories of one book's factors, from the rest of the book and from its drivers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varhouse import digests
from varhouse.arrays import Bools, Dates, Floats, Ints
from varhouse.books.book import Book
from varhouse.books.history import History, HoldingPeriod
from varhouse.books.netting import netted
from varhouse.digests import Digests
from varhouse.market.panel import Panel
from varhouse.market.prediction import WINDOW
from varhouse.market.series import Factor
from varhouse.market.short_history import LARGEST_STILL, FactorRoles, completed

SETTLING = 60  # a factor's first days, during which each new one may change its regression


@dataclass(frozen=True)
class Filler:
    """Gives whole windows of shocks for the holdings of one period.

    Rows are those of `calendar`, which is one of the period's two. A window holds the shocks after its
    *origin*, up to and including its *end*. Filling it reads every shock from its origin to the row of the
    forecast, *today*, and nothing later.
    """

    history: History
    period: HoldingPeriod
    calendar: Dates
    without_halts: bool = False

    def windows(self, books: Sequence[Book], origins: Ints, ends: Ints, todays: Ints) -> Iterator[Floats]:
        """Give each book's window, days × its factors. A factor with nothing to go by keeps its NaN."""
        first = origins.min()
        shocks = self._panel.shocks(first, todays.max() + 1)
        for book, origin, end, today in zip(books, origins, ends, todays, strict=True):
            known = shocks[origin - first + 1 : today - first + 1]
            yield completed(known, end - origin, self._roles(book, today)).take(self._columns, axis=1)

    def refits(self, todays: Ints, end: int) -> Ints:
        """Give the row whose regression serves each of `todays`, for a replay that is over on row `end`.

        That is the first of its month, so that decades are cheap. While a factor that is more than negligible
        has few days, each day counts, and has its own.
        """
        months = self.calendar[todays].astype("datetime64[M]").astype("datetime64[D]")
        firsts = np.maximum(self.calendar.searchsorted(months), end)
        settled = np.array([column.first_row for column in self._panel.columns]) + SETTLING
        if firsts[0] >= settled[self._columns].max():
            return firsts
        exposures = self._roles(self._book(self._first_held), self._first_held).exposures
        is_material = exposures > LARGEST_STILL * exposures.sum()
        return np.where(firsts >= settled[is_material].max(initial=0), firsts, todays)

    def expected_moves(self, origin: int, end: int, todays: Ints, unseen: Bools) -> Floats:
        """Give the whole move over one window, todays × factors, as each of `todays` would estimate it.

        `unseen` marks the factors that have no new price in the window. All their days in it are filled, by a
        regression on the latest days after it, at most WINDOW of them.
        """
        window = self._panel.shocks(origin + 1, end + 1)
        window[:, self._columns[unseen]] = np.nan
        moves = []
        for today in todays.tolist():
            book = self._book(today)
            shocks = np.vstack([window, self._panel.shocks(max(end, today - WINDOW) + 1, today + 1)])
            daily = completed(shocks, len(window), self._roles(book, today), with_residuals=False)
            daily = daily.take(self._columns, axis=1)
            moves.append(np.where(book.holdings.by_ratio, (1 + daily).prod(axis=0) - 1, daily.sum(axis=0)))
        return np.array(moves)

    def digests(self, origins: Ints, todays: Ints) -> Digests:
        """Give a digest of all the market data that filling each window reads."""
        return digests.chain(
            digests.of_text(sorted(self.history.drivers)),
            self._panel.digest_of_shocks(origins, todays),
            self._panel.digest_of_levels(todays),
        )

    @cached_property
    def _first_held(self) -> int:
        return self.period.first_held + len(self.calendar) - len(self.period.calendar)

    def _book(self, row: int) -> Book:
        """The holdings at one row's levels. On a row before their first, that lends its date and any gap."""
        held = max(row, self._first_held)
        levels, later = (self._panel.levels_at(at)[self._columns] for at in (row, held))
        levels = np.where(np.isnan(levels), later, levels)
        return self.period.holdings.book(self.history.market, levels, self.calendar[held])

    @cached_property
    def _column_of(self) -> dict[Factor, int]:
        """The book's factors and then the other drivers, each once, however many lines hold it."""
        distinct = dict.fromkeys([*self.period.holdings.factors, *sorted(self.history.drivers)])
        return {factor: column for column, factor in enumerate(distinct)}

    @cached_property
    def _columns(self) -> Ints:
        """Where each of the book's factors is in the panel."""
        return np.array([self._column_of[factor] for factor in self.period.holdings.factors])

    @cached_property
    def _panel(self) -> Panel:
        panel = self.history.panels.on(self.calendar, self._column_of)
        return panel.without_halts if self.without_halts else panel

    @cached_property
    def _volatilities(self) -> list[tuple[int, int, int]]:
        """Each option that has a series for its volatility: its place, that column, and its underlying's."""
        return [
            (place, self._column_of[factor], self._column_of[factors[0]])
            for place, factors in enumerate(self.period.holdings.factors_of)
            for factor in factors[1:]
            if factor.kind == "volatility" and factor != factors[0]
        ]

    @cached_property
    def _is_driver(self) -> Bools:
        return np.array([factor in self.history.drivers for factor in self._column_of])

    def _roles(self, book: Book, today: int) -> FactorRoles:
        deltas = book.deltas()
        deltas = netted(deltas._replace(factors=self._columns[deltas.factors]), book.holdings)
        exposures = np.bincount(deltas.factors[0], np.abs(deltas.value), len(self._column_of))
        # A volatility that serves several underlyings follows that of its largest option, which comes last.
        by_size = sorted(self._volatilities, key=lambda option: book.sizes[option[0]])
        underlyings = {volatility: underlying for _, volatility, underlying in by_size}
        levels = self._panel.levels_at(today)
        return FactorRoles(self._panel.factors, levels, exposures.astype(float), self._is_driver, underlyings)

"""The last year of shocks, over which each day's book is replayed for its exposures and tracking error."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from varhouse.arrays import Dates, Floats, Ints
from varhouse.books.book import Book, Compounding
from varhouse.books.history import History, HoldingPeriod
from varhouse.config.model import Model
from varhouse.scenarios.lookback import Lookback

FEWEST_RETURNS, MOST_RETURNS = 60, 250
_SHORTEST = Model(method="historical", window=FEWEST_RETURNS)


class ReplayedBook(NamedTuple):
    """One close's book, and the window of shocks that ends at that close."""

    book: Book
    rows: slice  # of the period's calendar: the close before the first shock, up to the book's own
    shocks: Floats  # days × the book's factors


class RecentLookback(Lookback):
    """Windows that begin with 60 returns and grow to 250. None reaches back before the book's own prices."""

    def __init__(self, history: History, period: HoldingPeriod) -> None:
        super().__init__(history, period, _SHORTEST)

    def bounds(self, rows: Ints) -> tuple[Ints, Ints]:
        return np.maximum(rows - MOST_RETURNS, 0), rows

    def replayed(self, rows: Ints) -> Iterator[ReplayedBook]:
        """Give the book and window of each of some ascending rows, less any window that cannot be filled."""
        books = self.history.books(self.period, rows)
        for book, origin, end, shocks in zip(
            books, *self.bounds(rows), self.shocks(rows, books), strict=True
        ):
            if origin >= self.panel.first_row or not np.isnan(shocks).any():
                yield ReplayedBook(book, slice(origin, end + 1), shocks)

    @cached_property
    def _calendar(self) -> Dates:
        return self.period.calendar


def daily_pnl(book: Book, shocks: Floats) -> Floats:
    """Revalue a book in full under days × factors of shocks. Give money, also for a book of log returns."""
    pnl = book.revalue(shocks)
    return book.scale * (np.expm1(pnl) if book.holdings.compounding is Compounding.LOG else pnl)

"""Dates × risk factors: levels, shocks and their digests on one calendar."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from operator import is_not

import numpy as np

from varhouse import digests
from varhouse.arrays import Dates, Floats, Ints
from varhouse.digests import Digests
from varhouse.market.calendars import trading_days
from varhouse.market.column import Column
from varhouse.market.market import Market
from varhouse.market.series import Factor, move, union


@dataclass(frozen=True)
class Panel:
    """The levels and shocks of a book's factors on one calendar, as rows of dates × factors.

    A book that changes daily has a panel a day, so only the rows that are asked for are gathered.
    """

    dates: Dates
    days_digest: Callable[[], Digests]  # running, of the dates
    columns: Sequence[Column]

    @cached_property
    def factors(self) -> list[Factor]:
        return [column.factor for column in self.columns]

    @property
    def without_halts(self) -> "Panel":
        """The same factors, with the days on which a price was halted filled in."""
        return self._filled or self

    @cached_property
    def _filled(self) -> "Panel | None":
        """None if no price was halted. A panel that cached itself would outlast its last user."""
        columns = [column.without_halts for column in self.columns]
        is_changed = any(map(is_not, columns, self.columns))
        return Panel(self.dates, self.days_digest, columns) if is_changed else None

    def shocks(self, start: int = 0, stop: int | None = None) -> Floats:
        """Give a new array of the moves that end on rows `start` to `stop` - 1, rows × factors."""
        return self._stack(
            [column.shocks[start:stop] for column in self.columns], len(self.dates[start:stop])
        )

    def levels_at(self, row: int) -> Floats:
        """Give each factor's level on one row; NaN before its first."""
        return np.array([column.series.level[row] for column in self.columns])

    def levels(self, start: int, stop: int) -> Floats:
        """Give the levels on rows `start` to `stop` - 1, rows × factors."""
        return self._stack([column.series.level[start:stop] for column in self.columns], stop - start)

    @cached_property
    def first_row(self) -> int:
        """The first row on which every factor has a level."""
        return max((column.first_row for column in self.columns), default=0)

    def moves(self, origins: Ints, ends: Ints) -> Floats:
        """Give each factor's whole move from row `origins[i]` to row `ends[i]`, as len(origins) × factors."""
        moves = [
            move(column.factor, column.series.adjusted[origins], column.series.adjusted[ends])
            for column in self.columns
        ]
        return self._stack(moves, len(origins))

    def digest_of_shocks(self, origins: Ints, ends: Ints) -> Digests:
        """Give one digest for each window: of its dates and shocks after the origin, up to the end."""
        if 10 * len(ends) > len(self.dates):  # for many windows, it is quicker to add whole columns once
            return self._running_digest[ends] - self._running_digest[origins]
        bounds = np.array([origins, ends])
        by_column = (column.running_digest[bounds] for column in self.columns)
        before, after = sum(by_column, self.days_digest()[bounds])
        return after - before

    def digest_of_levels(self, rows: Ints) -> Digests:
        """Give one digest for each row: of its date and its levels."""
        by_column = (column.level_digests[rows] for column in self.columns)
        return sum(by_column, digests.of_dates(self.dates[rows]))

    @cached_property
    def _running_digest(self) -> Digests:
        return sum((column.running_digest for column in self.columns), self.days_digest())

    @staticmethod
    def _stack(columns: list[Floats], rows: int) -> Floats:
        return np.ascontiguousarray(np.reshape(columns, (len(columns), rows)).T)


class Panels:
    """A cache of one portfolio's calendars and panels, which its successive books mostly share."""

    def __init__(self, market: Market) -> None:
        self._market = market
        self._unions: dict[frozenset[int], Dates] = {}
        self._calendars: dict[bytes, Dates] = {}
        by_id: dict[int, tuple[Dates, Callable[[], Digests]]] = {}

        # Cached methods would refer back to `self`, and so keep their arrays until the next full collection.
        @lru_cache(maxsize=4096)
        def column(calendar: int, factor: Factor) -> Column:
            return market.column(factor, by_id[calendar][0])

        @lru_cache(maxsize=16)
        def panel(calendar: int, factors: tuple[Factor, ...]) -> Panel:
            return Panel(*by_id[calendar], [column(calendar, factor) for factor in factors])

        self._by_id, self._panel = by_id, panel

    def calendar(
        self, calendars: Sequence[Dates], rule: str | None, shares: Sequence[float] | None = None
    ) -> Dates:
        """Give the `trading_days` of some series of the market. Equal results are one array."""
        key = frozenset(map(id, calendars))
        if key not in self._unions:
            self._unions[key] = union(calendars)
        return self._shared(trading_days(calendars, rule, shares, self._unions[key]))

    def extended(self, calendar: Dates, earlier: Dates) -> Dates:
        """Give a calendar that begins with those of the `earlier` dates that precede it."""
        before = earlier[: earlier.searchsorted(calendar[0])]
        return self._shared(np.concatenate([before, calendar])) if len(before) else calendar

    def _shared(self, dates: Dates) -> Dates:
        """Give the one array that is kept for these dates, since factors are aligned once for each array."""
        return self._calendars.setdefault(dates.tobytes(), dates)

    def on(self, dates: Dates, factors: Iterable[Factor]) -> Panel:
        """Lay factors on a calendar, each carried over the days on which it has no value."""
        if id(dates) not in self._by_id:
            self._by_id[id(dates)] = dates, cache(lambda: _days_digest(dates))
        return self._panel(id(dates), tuple(factors))


def _days_digest(dates: Dates) -> Digests:
    return digests.chain(digests.of_text("days"), digests.of_dates(dates)).cumsum()

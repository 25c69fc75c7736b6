"""One risk factor on one calendar: its shocks, and their digests."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varhouse import digests
from varhouse.arrays import Dates, Floats, Ints
from varhouse.digests import Digests
from varhouse.market.series import Factor, Series, move

LONGEST_PAUSE = 10  # days on which a price may stand still before it counts as halted
LONG_RUN = 1000  # days
REPLAYED = 250  # days before a halt, which stand in for those of the halt


@dataclass(frozen=True)
class Column:
    """One risk factor on a calendar. Its arrays have one entry, or row, for each date of the calendar.

    On a date with no quote, `series` repeats the last level, so the shock is zero.
    """

    factor: Factor
    series: Series

    @cached_property
    def shocks(self) -> Floats:
        """The move that ends on each date; NaN until there is one."""
        adjusted = self.series.adjusted
        return np.concatenate([[np.nan], move(self.factor, adjusted[:-1], adjusted[1:])])

    @cached_property
    def long_run_deviations(self) -> Floats:
        """The standard deviation of the last 1,000 shocks up to each date; zero until there are two."""
        shocks = np.nan_to_num(self.shocks)
        totals = np.cumsum([~np.isnan(self.shocks), shocks, shocks**2], axis=1)
        totals[:, LONG_RUN:] -= totals[:, :-LONG_RUN].copy()
        counts, sums, squares = totals
        squares -= sums**2 / np.maximum(counts, 1)
        return np.sqrt(np.maximum(squares, 0) / np.maximum(counts - 1, 1))

    @cached_property
    def halted(self) -> Ints:
        """The rows on which a price that once moved has stood still for more than a pause."""
        still = self.shocks == 0
        if self.factor.kind not in ("price", "absolute_price") or still.sum() <= LONGEST_PAUSE:
            return np.empty(0, np.int64)
        rows = np.arange(len(still))
        last_move = np.maximum.accumulate(np.where(still, 0, rows))
        return np.flatnonzero((rows - last_move > LONGEST_PAUSE) & (last_move > self.first_row))

    @property
    def without_halts(self) -> "Column":
        """The same column, with earlier moves in place of the zeros on its `halted` rows."""
        return self._filled if len(self.halted) else self

    @cached_property
    def _filled(self) -> "Column":
        return _WithoutHalts(self.factor, self.series, self)

    def on(self, dates: Dates) -> "Column":
        """Lay the column on other dates, carrying its last level over those on which it has none."""
        if dates is self.series.dates:
            return self
        if not (len(dates) and self.series.has(dates)):
            return Column(self.factor, self.series.carried_to(dates))
        first = int(self.series.dates.searchsorted(dates[0]))
        rows = slice(first, first + len(dates))
        series = Series(dates, self.series.level[rows], self.series.adjusted[rows])
        return _Stretch(self.factor, series, self, rows)

    @cached_property
    def first_row(self) -> int:
        """The first row with a level."""
        return int(np.isnan(self.series.level).sum())

    @cached_property
    def running_digest(self) -> Digests:
        """A running sum of the shocks' digests. Only differences count: each is the digest of a window."""
        return self._digests(self.shocks).cumsum()

    @cached_property
    def level_digests(self) -> Digests:
        return self._digests(self.series.level)

    def _digests(self, numbers: Floats) -> Digests:
        days = digests.of_dates(self.series.dates)
        return digests.chain(digests.of_text(self.factor), days, digests.of_numbers(numbers))


@dataclass(frozen=True)
class _Stretch(Column):
    """Some consecutive rows of a `whole` column, such as a fund's days since it began.

    They share its digests, which a hundred funds would otherwise each take again.
    """

    whole: Column
    rows: slice

    @cached_property
    def running_digest(self) -> Digests:
        return self.whole.running_digest[self.rows]

    @cached_property
    def level_digests(self) -> Digests:
        return self.whole.level_digests[self.rows]


@dataclass(frozen=True)
class _WithoutHalts(Column):
    """A halted price's risk goes on unseen, so the moves before the halt stand in, the latest first.

    Otherwise its volatility would decay to nothing, and the first move after the halt would look like
    hundreds of standard deviations.
    """

    observed: Column

    @cached_property
    def shocks(self) -> Floats:
        shocks, halted = self.observed.shocks.copy(), self.observed.halted
        moves = np.flatnonzero(shocks != 0)
        last_move = moves[np.searchsorted(moves, halted) - 1]
        days_in = halted - last_move - LONGEST_PAUSE - 1
        shocks[halted] = shocks[last_move - days_in % np.minimum(last_move - self.first_row, REPLAYED)]
        return shocks

"""One dated series, and the risk factor that it stands for."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from varhouse.arrays import Dates, Floats, Ints


class Factor(NamedTuple):
    """A risk factor: one market quantity that a scenario moves, such as `Factor("rate", "UST", 10.0)`.

    Prices, exchange rates and volatilities move by ratios, so a shock of 0.01 is a rise of 1%. Rates and
    spreads move by differences, so it is a rise of 100 basis points. An absolute price, whose source has
    `moves = "differences"` and which may be negative, moves by differences in its own unit.
    """

    kind: Literal["price", "absolute_price", "fx", "volatility", "rate", "spread"]
    name: str  # a symbol, a currency pair or a curve
    tenor: float = 0.0  # years, for a point of a curve

    @property
    def by_ratio(self) -> bool:
        """Whether a shock is a relative move, and the level cannot fall below zero."""
        return self.kind not in ("rate", "spread", "absolute_price")


@dataclass(frozen=True)
class Series:
    """The history of one symbol or factor, by ascending date. Yields and volatilities are fractions."""

    dates: Dates
    level: Floats  # what values use; a price is per share before any split
    adjusted: Floats  # what shocks use

    def rows(self, dates: Dates) -> Ints:
        """Give the index of the series' last entry on or before each of `dates`; -1 before its first."""
        return np.searchsorted(self.dates.view(np.int64), dates.view(np.int64), side="right") - 1

    def has(self, dates: Dates) -> bool:
        """Tell whether `dates` is an unbroken run of the series' own dates."""
        first = int(np.searchsorted(self.dates, dates[0]))
        return np.array_equal(self.dates[first : first + len(dates)].view(np.int64), dates.view(np.int64))

    def latest(self, dates: Dates) -> Dates:
        """Give the date of the series' last entry on or before each of `dates`; NaT before its first."""
        return np.append(self.dates, np.datetime64("NaT", "D"))[self.rows(dates)]

    def carried_to(self, dates: Dates) -> "Series":
        """Give the series on other dates, each with the last values on or before it; NaN before the first."""
        if dates is self.dates:
            return self
        rows = self.rows(dates)
        level, adjusted = (np.append(values, np.nan)[rows] for values in (self.level, self.adjusted))
        return Series(dates, level, adjusted)


NO_QUOTES = Series(np.empty(0, "datetime64[D]"), np.empty(0), np.empty(0))


def move(factor: Factor, before: Floats, after: Floats) -> Floats:
    """Give the shock that takes a factor from `before` to `after`: a simple return, or a difference."""
    return after / before - 1 if factor.by_ratio else after - before


def union(calendars: Iterable[Dates]) -> Dates:
    """Give the ascending dates that are in any of the calendars."""
    distinct = list({id(dates): dates for dates in calendars}.values())
    if len(distinct) == 1:
        return distinct[0]
    return np.unique(np.concatenate(distinct).view(np.int64)).view("datetime64[D]")

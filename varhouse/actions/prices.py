"""One symbol's prices as arrays that an action can change, and what the checks did to them."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from varhouse.arrays import Dates, Floats
from varhouse.data.checks.splits import FEWEST_DAYS, LEAST_MOVE, USUAL_DAYS, USUAL_MOVE
from varhouse.market.market import Listing
from varhouse.market.series import Series


class Repair(NamedTuple):
    """The factors by which the checks multiplied a source's prices, for a split or a unit on one day."""

    earlier_closes: float
    later_closes: float  # that day's too
    later_adjusted: float


Repairs = Mapping[tuple[str, dt.date], Repair]  # by symbol and date


@dataclass
class TradedPrices:
    """The columns of the view `prices` for one symbol, in the units of a `Series`."""

    dates: Dates
    close: Floats
    adjusted: Floats
    split: Floats  # 1 where there is none

    @classmethod
    def of(cls, listing: Listing) -> Self:
        """Copy a listing's prices."""
        series, split = listing.series, np.ones(len(listing.series.dates))
        ratios = listing.shares / np.append(1, listing.shares[:-1])
        split[series.dates.searchsorted(listing.split_dates)] = ratios
        return cls(series.dates, series.level / split.cumprod(), series.adjusted.copy(), split)

    def listed(self, like: Listing) -> Listing:
        """Give a listing with these prices, and with the kind and currency of another."""
        shares, splits = self.split.cumprod(), self.split != 1
        series = Series(self.dates, self.close * shares, self.adjusted)
        return replace(like, series=series, split_dates=self.dates[splits], shares=shares[splits])

    def row_of(self, date: dt.date) -> int:
        """Give the first row on or after a date, which is the count of rows if there is none."""
        return int(self.dates.searchsorted(np.datetime64(date)))

    def close_move(self, row: int) -> float:
        """Give the ratio of a close to the one before it."""
        return float(self.close[row] / self.close[row - 1])

    def adjusted_move(self, row: int) -> float:
        """Give the ratio of an adjusted close to the one before it."""
        return float(self.adjusted[row] / self.adjusted[row - 1])

    def usual_move(self, row: int) -> float:
        """Estimate the deviation of the log returns before a row, from their median size."""
        moves = np.abs(np.diff(np.log(self.adjusted[max(row - USUAL_DAYS, 0) : row])))
        return max(1.48 * float(np.median(moves)), LEAST_MOVE) if len(moves) >= FEWEST_DAYS else USUAL_MOVE

    def set_move(self, row: int, move: float, by_ratio: bool = True) -> None:
        """Make a row's adjusted move a given ratio or difference. All other days keep their returns."""
        if by_ratio:
            self.adjusted[row:] *= move / self.adjusted_move(row)
        else:
            self.adjusted[row:] += move - (self.adjusted[row] - self.adjusted[row - 1])

    def undo(self, repair: Repair, row: int) -> None:
        """Undo the checks' repair on a row, so that it has the jump that its source gave it."""
        self.close[:row] /= repair.earlier_closes
        self.close[row:] /= repair.later_closes
        self.adjusted[row:] /= repair.later_adjusted

    def between(self, start: int, stop: int | None = None) -> Self:
        """Give the rows from `start` until before `stop`."""
        return type(self)(*(column[start:stop] for column in vars(self).values()))

    def followed_by(self, later: Self, move: float, by_ratio: bool = True) -> Self:
        """Append later prices, rescaling the earlier adjusted closes so that the move at the join is `move`.

        That is a ratio if `by_ratio`, and else a difference.

        The later adjusted closes stay as they are.
        """
        first, last = later.adjusted[0], self.adjusted[-1]
        earlier = self.adjusted * (first / move / last) if by_ratio else self.adjusted + (first - move - last)
        columns = zip(vars(replace(self, adjusted=earlier)).values(), vars(later).values(), strict=True)
        return type(self)(*map(np.concatenate, columns))


def moves_by_ratio(listing: Listing) -> bool:
    """Tell whether a listing's moves are ratios. Those of yields and of absolute prices are differences."""
    return listing.kind not in ("yield", "absolute_price")


def distance(ratio: float) -> float:
    """Give |ln(ratio)|, so that a halving and a doubling are as far from 1."""
    return abs(float(np.log(ratio)))

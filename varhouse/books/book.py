"""A book turns shocks of the risk factors into profit and loss. Every method works on one."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence
from enum import Enum
from typing import Protocol

import numpy as np

from varhouse.arrays import Bools, Dates, Floats, Ints
from varhouse.config.positions import Position
from varhouse.instruments.base import Derivatives
from varhouse.market.market import Market
from varhouse.market.series import Factor

# P&L below this share of the gross size is rounding. It counts as zero, or a perfect hedge would breach.
ROUNDING = 1e-12
LARGEST_RISE = 9.0  # a short position can lose without limit; its worst case is taken as a tenfold price
NO_FLOOR = 1e12  # the worst move of a price that may be negative, which has no bound either way


class Compounding(Enum):
    """How the P&L of single days makes that of several."""

    SIMPLE = "simple"  # weights, rebalanced daily
    LOG = "log"  # the same, in log returns, which add
    NONE = "none"  # quantities, whose gains are not reinvested

    def of_return(self, simple: Floats) -> Floats:
        """Give a day's P&L from its simple return r: ln(1 + r) under `LOG`, and otherwise r."""
        # Only a simulated loss can reach the whole value, where the logarithm has none.
        return np.log1p(np.maximum(simple, 1e-12 - 1)) if self is Compounding.LOG else simple

    def add(self, total: Floats, day: Floats) -> Floats:
        """Give the P&L over some days and one more, from the `total` so far and that `day`'s P&L."""
        return total + day + total * day if self is Compounding.SIMPLE else total + day


class Holdings(Protocol):
    """What is held over a period of days, with no prices. `book` values it at one close.

    `Weights` and `Positions` are the two kinds.
    """

    positions: Sequence[Position]
    names: list[str]  # their ids
    currencies: list[str | None]  # that they are quoted in
    factors: list[Factor]  # the columns of levels and shocks
    by_ratio: Bools  # for each factor
    own: list[Factor]  # those whose days are the portfolio's days
    factors_of: list[list[Factor]]  # each position
    assumed: dict[str, str]  # the currency taken for each symbol whose source states none
    compounding: Compounding
    constant: bool  # the book is the same on every day, whatever the levels
    linear: bool  # P&L is delta × shocks, before any logarithm
    ages: bool  # time passes, and it holds something whose value depends on the date

    @property
    def definition(self) -> object:
        """Every term that the P&L depends on, as plain values that compare and print. Tags are left out."""

    def __hash__(self) -> int:
        """Hash by identity, so that what is derived from the holdings can be cached."""

    def book(self, market: Market, levels: Floats, as_of: np.datetime64) -> "Book":
        """Value the holdings at the close of `as_of`, where `levels` has a level for each of `factors`."""

    def quantities(self, market: Market, date: dt.date) -> Floats:
        """Give each position's quantity, adjusted for splits up to `date`; NaN for one that has none."""

    def only(self, kept: Bools, market: Market) -> "Holdings":
        """Gives these holdings with just the positions for which `kept` is true."""

    def fixings(self, market: Market, dates: Dates) -> list[Floats]:
        """Give the floating coupons in force on some ascending dates, for instruments that reset.

        There is an array of dates × positions for each such instrument. Only swaps do.
        """


class Book(ABC):
    """Holdings valued at one close, which turn shocks into P&L.

    Shocks are scenarios × factors: relative moves, or differences where a factor moves by those. P&L and
    sensitivities are shares of `scale`, so the P&L in money of a 10% fall in a book's only factor is:

        book.scale * book.revalue(np.array([[-0.1]]))
    """

    holdings: Holdings
    levels: Floats  # of the factors
    value: float
    values: Floats  # of the positions, in the portfolio's currency
    scale: float  # never zero
    sizes: Floats  # of the positions, long or short, as shares of the scale

    @abstractmethod
    def vectors(self, shocks: Floats) -> Floats:
        """Give each position's P&L under `shocks`, as scenarios × positions. A row sums to `revalue`'s."""

    @abstractmethod
    def revalue(self, shocks: Floats) -> Floats:
        """Give the whole book's P&L in each scenario, from `shocks` that are scenarios × factors."""

    @abstractmethod
    def over(
        self, days: Iterable[Floats], horizons: Collection[int], by_position: bool = False
    ) -> Iterator[tuple[int, Floats]]:
        """Follow paths of daily shocks, and yield each of `horizons` with the P&L up to it.

        `days` gives an array of scenarios × factors for each day in turn. The P&L has an entry for each
        scenario, or with `by_position` is scenarios × positions.
        """

    @abstractmethod
    def deltas(self, root: Floats | None = None) -> Derivatives:
        """Give each position's first derivatives by the shocks. `Instrument.delta` explains `root`."""

    def gammas(self) -> Derivatives:
        """Give each position's second derivatives by the factors' shocks."""
        return Derivatives.join(2, [])

    def at(self, horizon: int) -> "Book":
        """Give the book to revalue under shocks that take `horizon` days: this one, unless time passes."""
        return self

    def with_durations_at(self, horizon: int) -> "Book":
        """Gives the book whose cash flows react to shocks as they will on a horizon's last day, if it ages.

        It makes nothing if nothing moves, and its options stay as they are today.
        """
        return self

    def carries(self, horizons: Sequence[int]) -> Floats:
        """Gives each position's P&L if nothing moves, horizons × positions. It is 0 unless time passes."""
        return np.zeros((len(horizons), len(self.sizes)))

    def days_held(self, horizon: int) -> Ints:
        """Gives the days of a horizon for which each position is held: all, unless the book ages."""
        return np.full(len(self.sizes), horizon)

    def only(self, held: Bools, horizon: int) -> "Book":
        """Gives the book of the `held` positions, on this one's scale, for the first days of a horizon."""
        raise NotImplementedError("only a book that ages has positions that end within a horizon")

    def delta(self, root: Floats | None = None) -> Floats:
        """Give the whole book's first derivative by each factor's shock, which is the sum of `deltas`."""
        first = self.deltas(root)
        return self.rounded(np.bincount(first.factors[0], first.value, len(self.levels)).astype(float))

    def gamma(self, held: Floats | None = None, second: Derivatives | None = None) -> tuple[Ints, Floats]:
        """Give the columns of the k factors in which the book is curved, and its k × k second derivatives.

        `held` is 1 for each position that counts and 0 for the others; by default all do. `second` are
        the entries to add up, by default `gammas`.
        """
        second = self.gammas() if second is None else second
        values = second.value if held is None else second.value * held[second.position]
        kept = values != 0
        curved, places = np.unique(second.factors[:, kept], return_inverse=True)
        gamma = np.zeros((len(curved), len(curved)))
        np.add.at(gamma, tuple(places.reshape(2, -1)), values[kept])
        return curved, self.rounded(gamma)

    def stretched(self, shocks: Floats, scale: Floats, shift: Floats | None = None) -> Floats:
        """Give new shocks under which a linear book's P&L is `scale` × its P&L under `shocks` + `shift`.

        `scale` and `shift` have an entry for each scenario. The shift is made in the direction in which the
        factors have moved with the book's P&L.
        """
        stretched = shocks * scale[:, None]
        if shift is not None:
            stretched += np.outer(shift, slopes(shocks, self.revalue(shocks)))
        return floored(stretched, self.holdings.by_ratio)

    def worst_loss(self) -> float:
        """Gives the most that the book's stocks, futures and balances can lose at once."""
        return -float(self.revalue(self.corners(self.delta())).min())

    def corners(self, exposures: Floats) -> Floats:
        """Give the two extreme scenarios, 2 × factors, for a book with these signed exposures to its factors.

        A price that the book is long falls to zero, and any other rises tenfold. An absolute price moves
        without bound. Rates and spreads stand still, and in the second scenario so do exchange rates.
        """
        held = self.holdings
        far = np.where(held.by_ratio, 1, (1 + LARGEST_RISE) * np.maximum(np.abs(self.levels), 1))
        far[[factor.kind == "absolute_price" for factor in held.factors]] = NO_FLOOR
        far[[factor.kind in ("rate", "spread") for factor in held.factors]] = 0
        corner = np.where(exposures > 0, -far, LARGEST_RISE * far)
        # A currency that falls to zero takes the losses made in it along, so the second leaves it be.
        return np.array([corner, corner * [factor.kind != "fx" for factor in held.factors]])

    def rounded(self, figures: Floats) -> Floats:
        """Sets to zero, in place, what is only the rounding of offsetting positions."""
        figures[np.abs(figures) < ROUNDING * self.sizes.sum()] = 0
        return figures


def surviving(holdings: Holdings, market: Market, date: dt.date) -> Holdings:
    """Gives the holdings less the positions that have matured or expired by the close of a date."""
    alive = np.array([(position.ends or dt.date.max) > date for position in holdings.positions], bool)
    return holdings if alive.all() else holdings.only(alive, market)


def by_ratio(factors: Sequence[Factor]) -> Bools:
    """Mark the factors whose shocks are relative moves, and not differences."""
    return np.array([factor.by_ratio for factor in factors], dtype=bool)


def floored(shocks: Floats, by_ratio: Bools) -> Floats:
    """Limits, in place, each relative move to a fall of 100%, so that no price goes below zero."""
    return np.maximum(shocks, np.where(by_ratio, -1.0, -np.inf), out=shocks)


def slopes(columns: Floats, series: Floats) -> Floats:
    """Give the slope of each of `columns`, days × columns, in a regression on `series` through the origin.

    If the columns add up to the series, their slopes add up to 1.
    """
    return series @ columns / (series @ series or 1)

"""The interface of an instrument, with the shapes and units of its values and sensitivities."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from varhouse.arrays import Bools, Dates, Floats, Ints
from varhouse.config.positions import Position
from varhouse.errors import ConfigError
from varhouse.market.market import Market
from varhouse.market.series import Factor

Terms = TypeVar("Terms", bound=Position)
Key = TypeVar("Key", bound=Hashable)


class RiskFactors(NamedTuple):
    """The market data that one position is priced from."""

    own: list[Factor]  # its price or its curve, whose days are the portfolio's days
    carried: list[Factor]  # the others, which are carried forward to those days
    currency: str | None  # that of its value, as far as the market says


@dataclass(frozen=True)
class PricingContext:
    """What an instrument is told about the book that it is part of."""

    market: Market
    columns: Mapping[Factor, int]  # where each risk factor is in a row of levels
    currency: str | None  # the portfolio's
    snapshot_date: dt.date | None  # quantities count the shares of that date; with None, the latest
    first_day: np.datetime64  # no earlier day will be priced

    def spots(self, symbols: Sequence[str]) -> tuple[Ints, Floats]:
        """Give each symbol's column among the levels, and the multiple of its level that is a share's price.

        A level is the price of a share before any split. If there was a 2-for-1 split before the snapshot's
        date, the multiple is 0.5.
        """
        columns = [self.columns[self.market.factor(symbol)] for symbol in symbols]
        shares = [self.market.shares(symbol, self.snapshot_date) for symbol in symbols]
        return np.array(columns), 1 / np.array(shares)

    def per_shock(self, levels: Floats) -> Floats:
        """Give ∂level/∂shock for each factor: its level if it moves by ratios, and otherwise 1."""
        return np.where(self._by_ratio, levels, 1.0)

    @cached_property
    def _by_ratio(self) -> Bools:
        return np.array([factor.by_ratio for factor in sorted(self.columns, key=self.columns.__getitem__)])

    def fixed_sizes(self, symbols: Sequence[str]) -> Floats:
        """Give a constant price at which to size a position in each symbol; 0 if its own price will do.

        A price that moves by differences may pass through zero, and a book's scale must not swing with it. So
        it is sized at the largest absolute level of its first 20 days.
        """
        sizes = np.zeros(len(symbols))
        for place, factor in enumerate(map(self.market.factor, symbols)):
            if not factor.by_ratio:
                sizes[place] = np.abs(self.market.series(factor).level[:20]).max() or 1.0
        return sizes


class Derivatives(NamedTuple):
    """Derivatives of positions' values by factors' shocks, as the entries of a sparse array.

    Entry k says that position `position[k]` has the derivative `value[k]` by the factors in the columns
    `factors[:, k]`. Repeated entries add up. Second derivatives list both (i, j) and (j, i).
    """

    position: Ints  # each entry's place among the instrument's positions
    factors: Ints  # 1 × entries for first derivatives, 2 × entries for second ones
    value: Floats

    @classmethod
    def join(cls, order: int, parts: Sequence["Derivatives"]) -> "Derivatives":
        """Concatenate the entries of `parts`, which are first derivatives if `order` is 1, or second if 2."""
        none = cls(np.empty(0, np.int64), np.empty((order, 0), np.int64), np.empty(0))
        return cls(*(np.concatenate(field, axis=-1) for field in zip(none, *parts, strict=True)))


class Instrument(ABC, Generic[Terms]):
    """Prices all of a book's positions of one type at once, each in its own currency.

    `levels` are those of the book's risk factors, in the columns of the context: prices, exchange rates,
    and volatilities and zero rates as fractions. A shock is a relative move of a level, or a difference
    where `Factor.by_ratio` is false. The book applies the shocks, and converts into its own currency.
    """

    linear: ClassVar[bool] = False  # whether the value is linear in the shocks
    resets: ClassVar[bool] = False  # whether the value rests on rates that were fixed on earlier days
    _hindsight = False

    @abstractmethod
    def __init__(self, positions: Sequence[Terms], context: PricingContext) -> None:
        """Turns the terms into arrays. It is called once for all the days on which they are held."""

    @staticmethod
    @abstractmethod
    def risk_factors(position: Terms, market: Market, currency: str | None) -> RiskFactors:
        """Give the market data that a position is priced from, in a portfolio that reports in `currency`."""

    @classmethod
    def calibrated(cls, positions: Sequence[Terms], market: Market, date: np.datetime64) -> list[Terms]:
        """Give the positions with the spread or volatility at which each is worth its `price` on `date`."""
        return list(positions)

    @abstractmethod
    def values(self, levels: Floats, as_of: np.datetime64) -> Floats:
        """Value the positions on `as_of`: a new array of scenarios × positions, from scenarios × factors."""

    def revalue(self, levels: Floats, close: Floats, as_of: np.datetime64, until: np.datetime64) -> Floats:
        """Value the positions on the day `until`, adding what they have paid since the close of `as_of`.

        `levels` is scenarios × factors, and `close` is the one row of levels at that close. The result is a
        new array of scenarios × positions. The two days are the same unless time passes. An instrument that
        pays as it goes, as a future or a bond does, overrides this.
        """
        return self.values(levels, until)

    def in_hindsight(self) -> Self:
        """Give a copy for realised P&L, whose `revalue` may use what really happened after `as_of`."""
        instrument = copy(self)
        instrument._hindsight = True
        return instrument

    def discounted_to(self, day: np.datetime64) -> Self:
        """Gives the instrument whose cash flows, if it has any, have the durations of a later day."""
        return self

    def fixings(self, dates: Dates) -> Floats:
        """If it `resets`, gives the rates in force on some ascending dates, as dates × positions."""
        raise NotImplementedError

    def notionals(self, levels: Floats) -> Floats | float:
        """Give what to add to each position's absolute value to get its gross size, at one row of levels.

        That is the notional of a future, a swap or an option, whose value says little of its size.
        """
        return 0.0

    def delta(self, levels: Floats, as_of: np.datetime64, root: Floats | None) -> Derivatives:
        """Give the first derivatives of the positions' values by the shocks, at one row of levels.

        For a factor that moves by ratios, that is level × ∂value/∂level. If `root` is None, cash flows have
        their key-rate deltas. Otherwise they are mapped to tenors so that they keep their variance under the
        factors' covariance `root.T @ root`.
        """
        return Derivatives.join(1, [])

    def gamma(self, levels: Floats, as_of: np.datetime64) -> Derivatives:
        """Second derivatives of the values by the shocks, at one row of levels."""
        return Derivatives.join(2, [])


def grouped(keys: Iterable[Key]) -> list[tuple[Key, Ints]]:
    """Pair each distinct key with its indices: "a", "b", "a" gives [("a", [0, 2]), ("b", [1])]."""
    places: dict[Key, list[int]] = {}
    for place, key in enumerate(keys):
        places.setdefault(key, []).append(place)
    return [(key, np.array(found)) for key, found in places.items()]


def refusal(position: Position, message: str) -> ConfigError:
    """Make a ConfigError whose message begins with the id of the position at fault."""
    return ConfigError(f"position '{position.id}': {message}", position.id)


def years_between(start: np.datetime64 | Dates, ends: Dates) -> Floats:
    """Give the years from `start` to each of `ends`, on the day count ACT/365."""
    return (ends - start) / np.timedelta64(365, "D")

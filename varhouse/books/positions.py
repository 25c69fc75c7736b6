"""Quantities of instruments, converted into the portfolio's currency."""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator, Sequence
from copy import copy
from functools import cached_property
from itertools import accumulate, compress
from typing import Any, Self

import numpy as np

from varhouse.arrays import Bools, Dates, Floats, Ints
from varhouse.books.book import Book, Compounding, by_ratio
from varhouse.books.resolved import ResolvedPosition
from varhouse.config.positions import Position
from varhouse.config.terms import TYPES
from varhouse.errors import ConfigError
from varhouse.instruments.base import Derivatives, Instrument, PricingContext, grouped
from varhouse.instruments.registry import INSTRUMENTS
from varhouse.market.market import Market

# The places of a book's positions of one type and one snapshot's date, and the instrument that prices them.
Leg = tuple[Ints, Instrument[Any]]


class Positions:
    """Fixed quantities of instruments, until one of them ends. See `Holdings` for the attributes.

    `lines` must have been resolved for `currency`. They may come from snapshots of different dates.
    """

    compounding, constant, ages = Compounding.NONE, False, False

    def __init__(self, lines: Sequence[ResolvedPosition], currency: str | None, market: Market) -> None:
        self.lines, self.currency = lines, currency
        self.positions: Sequence[Position] = [line.position for line in lines]
        self.names = [position.id for position in self.positions]
        self.currencies = [line.quoted_in for line in lines]
        self.assumed = _assumed_currencies(lines)

        self.factors_of = [line.factors for line in lines]
        # A balance has no price of its own but its exchange rate.
        self.own = sorted({factor for line in lines for factor in line.needs.own or line.factors})
        self.factors = sorted({factor for factors in self.factors_of for factor in factors})
        self.by_ratio = by_ratio(self.factors)
        self.columns = {factor: column for column, factor in enumerate(self.factors)}
        # The column of each position's exchange rate, or -1 if it needs none.
        self.conversion = np.array(
            [self.columns[line.conversion] if line.conversion else -1 for line in lines], np.int64
        )

        instruments = [INSTRUMENTS[name] for name in {position.type for position in self.positions}]
        self._resets = any(instrument.resets for instrument in instruments)
        all_spot = all(instrument.linear for instrument in instruments)
        self.linear = all_spot and not any(line.conversion for line in lines)
        self._priced: tuple[np.datetime64, list[Leg]] | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_priced": None}  # instruments refer to the whole market

    @property
    def definition(self) -> object:
        return self.ages, [(line.position.id, line.definition, line.conversion) for line in self.lines]

    def book(self, market: Market, levels: Floats, as_of: np.datetime64) -> "PositionsBook":
        return PositionsBook(self, self._legs(market, as_of), levels, as_of)

    def quantities(self, market: Market, date: dt.date) -> Floats:
        quantities = np.empty(len(self.lines))
        for place, (position, snapshot_date, *_) in enumerate(self.lines):
            quantities[place] = getattr(position, position.quantity_term, np.nan)
            if symbol := getattr(position, position.symbol_term, None):
                quantities[place] *= market.shares(symbol, date) / market.shares(symbol, snapshot_date)
        return quantities

    def only(self, kept: Bools, market: Market) -> "Positions":
        return Positions(list(compress(self.lines, kept)), self.currency, market)

    def fixings(self, market: Market, dates: Dates) -> list[Floats]:
        if not (self._resets and len(dates)):
            return []
        return [leg.fixings(dates) for _, leg in self._legs(market, dates[0]) if leg.resets]

    def _legs(self, market: Market, since: np.datetime64) -> list[Leg]:
        """The instruments, for the days from `since` on. They are made again only for an earlier day."""
        if (priced := self._priced) and priced[0] <= since:
            return priced[1]
        legs, order = [], list(TYPES)
        groups = grouped((line.position.type, line.snapshot_date) for line in self.lines)
        for (type_name, date), places in sorted(groups, key=lambda group: order.index(group[0][0])):
            context = PricingContext(market, self.columns, self.currency, date, since)
            legs.append((places, INSTRUMENTS[type_name]([self.positions[at] for at in places], context)))
        self._priced = since, legs
        return legs


def _assumed_currencies(lines: Sequence[ResolvedPosition]) -> dict[str, str]:
    """The currency taken for each symbol or curve whose source states none. Its holders must agree."""
    assumed: dict[str, str] = {}
    for line in lines:
        if line.quoted_in and line.needs.own and not line.needs.currency:
            name = line.needs.own[0].name
            if (other := assumed.setdefault(name, line.quoted_in)) != line.quoted_in:
                raise ConfigError(
                    f"position '{line.position.id}' holds '{name}' in {line.quoted_in}, and another in "
                    f"{other}. Set 'currency' on its source or curve.",
                    line.position.id,
                )
    return assumed


class PositionsBook(Book):
    """Positions at one close. Its scale is their gross size: absolute values, plus notionals."""

    holdings: Positions
    _multiples: Floats | None = None  # of each position's terms that are held; see `resized`

    def __init__(
        self,
        holdings: Positions,
        legs: list[Leg],
        levels: Floats,
        as_of: np.datetime64,
    ) -> None:
        self.holdings, self._legs, self.levels, self._as_of = holdings, legs, levels, as_of
        self._foreign = np.flatnonzero(holdings.conversion >= 0)
        self.values = self._values_at(levels[None], as_of)[0]
        self.value = float(self.values.sum())
        self._rates = np.append(levels, 1.0)[holdings.conversion]
        sizes = np.abs(self.values)
        for places, leg in legs:
            sizes[places] += leg.notionals(levels) * self._rates[places]
        self.scale = float(sizes.sum()) or 1.0
        self.sizes = sizes / self.scale

    def resized(self, multiples: Floats, value: float) -> Self:
        """Give a book that holds `multiples[i]` times position i, and reports `value` as its value."""
        book, sizes = copy(self), self.sizes * self.scale * np.abs(multiples)
        book._multiples, book._rates = multiples, self._rates * multiples
        book.values, book.value, book.scale = self.values * multiples, value, float(sizes.sum()) or 1.0
        book.sizes = sizes / book.scale
        return book

    def vectors(self, shocks: Floats) -> Floats:
        gains = self._gains(shocks)
        gains /= self.scale
        return gains

    def revalue(self, shocks: Floats) -> Floats:
        if self.holdings.linear:
            return self.rounded(shocks @ self.delta())
        return self.rounded(self._total_gains(shocks) / self.scale)

    def over(
        self, days: Iterable[Floats], horizons: Collection[int], by_position: bool = False
    ) -> Iterator[tuple[int, Floats]]:
        """Follow a path as `Book.over` does, revaluing the book once under each horizon's whole move."""
        for day, moved in enumerate(self._cumulated(days), start=1):
            if day in horizons:
                yield day, self.vectors(moved) if by_position else self.revalue(moved)

    def deltas(self, root: Floats | None = None) -> Derivatives:
        foreign = self._foreign
        conversions = self.holdings.conversion[foreign][None]
        by_conversion = Derivatives(foreign, conversions, self.values[foreign] / self.scale)
        return Derivatives.join(1, [self._local_delta(root), by_conversion])

    def gammas(self) -> Derivatives:
        return self._second_derivatives

    @cached_property
    def _second_derivatives(self) -> Derivatives:
        """The instruments' gammas, and each foreign position's cross terms with its exchange rate."""
        local = self._converted(2, [leg.gamma(self.levels, self._as_of) for _, leg in self._legs])
        first = self._local_delta(None)
        conversion = self.holdings.conversion[first.position]
        foreign = conversion >= 0
        pairs = np.array([first.factors[0], conversion])[:, foreign]
        crossed = [
            Derivatives(first.position[foreign], order, first.value[foreign])
            for order in (pairs, pairs[::-1])
        ]
        return Derivatives.join(2, [local, *crossed])

    def _local_delta(self, root: Floats | None) -> Derivatives:
        return self._converted(1, [leg.delta(self.levels, self._as_of, root) for _, leg in self._legs])

    def _converted(self, order: int, by_leg: list[Derivatives]) -> Derivatives:
        """Join the instruments' derivatives, renumbered and converted to shares of the book's scale."""
        parts = [
            part._replace(position=places[part.position])
            for (places, _), part in zip(self._legs, by_leg, strict=True)
        ]
        joined = Derivatives.join(order, parts)
        return joined._replace(value=joined.value * self._rates[joined.position] / self.scale)

    def _cumulated(self, days: Iterable[Floats]) -> Iterator[Floats]:
        """Turn daily shocks into the whole move by the end of each day. Returns compound, and rates add."""
        return accumulate(days, lambda moved, shocks: moved + shocks * (1 + moved * self.holdings.by_ratio))

    def _gains(self, shocks: Floats) -> Floats:
        """Give each position's P&L under `shocks`, as scenarios × positions, in money."""
        return self._gains_by(self._as_of, shocks)

    def _total_gains(self, shocks: Floats) -> Floats:
        """Give the sum of `_gains` in each scenario, more quickly: linear positions are netted by factor."""
        total, shocked = np.zeros(len(shocks)), self._shocked(shocks)
        for places, leg in self._legs:
            conversions = self.holdings.conversion[places]
            foreign = np.flatnonzero(conversions >= 0)
            multiples = np.ones(len(places)) if self._multiples is None else self._multiples[places]
            if leg.linear and not len(foreign):
                first = leg.delta(self.levels, self._as_of, None)
                total += shocks @ np.bincount(
                    first.factors[0], first.value * multiples[first.position], len(self.levels)
                )
            else:
                values = leg.revalue(shocked, self.levels, self._as_of, self._as_of)
                values[:, foreign] *= shocked[:, conversions[foreign]]
                total += values @ multiples - self.values[places].sum()
        return total

    def _gains_by(self, until: np.datetime64, shocks: Floats) -> Floats:
        gains = self._values_at(self._shocked(shocks), until)
        gains -= self.values
        return gains

    def _shocked(self, shocks: Floats) -> Floats:
        """The factors' levels after the shocks, scenarios × factors."""
        shocked = np.multiply(shocks, np.where(self.holdings.by_ratio, self.levels, 1), order="F")
        shocked += self.levels
        return shocked

    def _values_at(self, levels: Floats, until: np.datetime64) -> Floats:
        by_leg = [leg.revalue(levels, self.levels, self._as_of, until) for _, leg in self._legs]
        if len(by_leg) == 1:
            [values] = by_leg
        else:
            values = np.empty((len(levels), len(self.holdings.names)), order="F")
            for (places, _), own in zip(self._legs, by_leg, strict=True):
                values[:, places] = own
        values[:, self._foreign] *= levels[:, self.holdings.conversion[self._foreign]]
        if self._multiples is not None:
            values *= self._multiples
        return values

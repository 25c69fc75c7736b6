"""Named scenarios: one move of every factor, applied to each day's book."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from varhouse import digests
from varhouse.arrays import Bools, Dates, Floats, Ints
from varhouse.blocks import Block, where
from varhouse.books.book import Book
from varhouse.books.filling import Filler
from varhouse.books.history import History, HoldingPeriod
from varhouse.config.market import Scenario
from varhouse.digests import Digests
from varhouse.errors import ConfigError
from varhouse.market.market import Market
from varhouse.market.series import Factor, move

LARGEST_SHOCK = {"price": 4.0, "volatility": 9.0, "rate": 0.2}  # beyond these it was typed in percent


@dataclass(frozen=True)
class Stress:
    """A scenario of the config: a past `period` to replay, or else the `shocks` that it gives."""

    period: Dates | None  # its start and its end. The move is known only from the end on
    shocks: Mapping[str, float]  # by symbol
    _recorded: dict[Factor, float] = field(default_factory=dict)

    @classmethod
    def of(cls, scenario: Scenario, market: Market) -> "Stress":
        """Check a scenario against the market. A shock may name a symbol, a currency pair or a curve."""
        if not scenario.shocks:
            return cls(np.array([scenario.start, scenario.end], "datetime64[D]"), {})
        shocks = {}
        for name, shock in sorted(scenario.shocks.items(), key=lambda item: item[0] not in market.curves):
            curve = market.curves.get(name)
            for symbol in curve.tenors.values() if curve else [market.pairs.get(name, name)]:
                largest = LARGEST_SHOCK.get("rate" if curve else market.factor(symbol).kind)
                if largest and (shock <= -1 or abs(shock) > largest):
                    raise ConfigError(
                        f"{name} = {shock:g} looks like a percentage. "
                        f"Write it as a fraction: {shock / 100:g}."
                    )
                shocks[symbol] = shock
        return cls(None, shocks)

    def applies(self, dates: Dates) -> Bools:
        """Mark the dates on which the scenario is known."""
        return np.ones(len(dates), bool) if self.period is None else dates >= self.period[1]

    def recorded(self, factors: Sequence[Factor], market: Market) -> Floats:
        """Give each factor's given or replayed move; NaN where it has no prices for the period."""
        for factor in factors:
            if factor not in self._recorded:
                self._recorded[factor] = self._move(factor, market)
        return np.array([self._recorded[factor] for factor in factors])

    def moves(self, history: History, period: HoldingPeriod, rows: Ints, books: Sequence[Book]) -> Floats:
        """Give every factor's move on some ascending rows, whose books are `books`: rows × factors.

        What is not `recorded` is filled, day by day through the scenario, by the regression that is known on
        each row. NaN stays where there is nothing to go by, and on rows before the scenario's end.
        If nothing is filled, all rows have the same moves, and just one is given.
        """
        recorded = self.recorded(period.holdings.factors, history.market)
        if (gap := self._gap(history, period, rows)) is None:
            return recorded[None]
        moves, unseen = np.tile(recorded, (len(rows), 1)), np.isnan(recorded)
        start = len(rows) - len(gap.todays)
        filled = gap.filler.expected_moves(books[start:], gap.origin, gap.end, gap.todays, unseen)
        moves[start:, unseen] = filled[:, unseen]
        return moves

    def fingerprints(self, name: str, history: History, period: HoldingPeriod) -> Digests:
        """Give a digest of the market data that `moves` reads, for each of a period's days."""
        recorded = self.recorded(period.holdings.factors, history.market)
        found = digests.of_text(name, recorded.tolist()) * self.applies(period.dates)
        if gap := self._gap(history, period, np.arange(period.rows.start, period.rows.stop)):
            read = gap.filler.digests(np.full(len(gap.todays), gap.origin), gap.todays)
            found[-len(read) :] = digests.chain(
                found[-len(read) :], digests.of_text(gap.end - gap.origin), read
            )
        return found

    def _gap(self, history: History, period: HoldingPeriod, rows: Ints) -> "_Gap | None":
        """What there is to fill on some ascending rows; None if nothing needs or allows it."""
        if self.period is None or not np.isnan(self.recorded(period.holdings.factors, history.market)).any():
            return None
        calendar = period.long_calendar
        origin, end = (calendar.searchsorted(self.period, side="right") - 1).tolist()
        todays = rows[self.applies(period.calendar[rows])] + len(calendar) - len(period.calendar)
        if not (0 <= origin < end and len(todays)):
            return None
        return _Gap(Filler(history, period, calendar), origin, end, todays)

    def _move(self, factor: Factor, market: Market) -> float:
        if self.period is not None:
            series = market.series(factor)
            first, last = series.rows(self.period)
            if not 0 <= first < last:
                return math.nan
            return float(move(factor, series.adjusted[first], series.adjusted[last]))
        if factor.kind != "fx":
            return self.shocks.get(market.symbols(factor)[0], 0.0)
        legs = market.route(factor.name)
        return math.prod((1 + self.shocks.get(market.pairs[pair], 0.0)) ** power for pair, power in legs) - 1


class _Gap(NamedTuple):
    """A replayed period that some factors lack, in rows of the filler's calendar."""

    filler: Filler
    origin: int
    end: int
    todays: Ints  # the days that replay it


def stress_digests(history: History, period: HoldingPeriod, stresses: Mapping[str, Stress]) -> Digests:
    """Give one digest of all the scenarios' moves, for each of a period's days."""
    total = np.zeros(len(period.rows), np.uint64)
    return sum((stress.fingerprints(name, history, period) for name, stress in stresses.items()), total)


def stress_results(history: History, days: Ints, stresses: Mapping[str, Stress]) -> list[Block]:
    """Give the rows of `stress_results` for some ascending days: each scenario's P&L, where it has one."""
    pnl = np.concatenate([_pnl(history, period, rows, stresses) for period, rows in history.split(days)])
    dates = history.dates[days]
    return [
        where(stress.applies(dates) & np.isfinite(own), {"as_of": dates, "scenario": name, "pnl": own})
        for (name, stress), own in zip(stresses.items(), pnl.T, strict=True)
    ]


def _pnl(history: History, period: HoldingPeriod, rows: Ints, stresses: Mapping[str, Stress]) -> Floats:
    """Rows × scenarios, in the portfolio's currency."""
    books = history.books(period, rows)
    moves = [stress.moves(history, period, rows, books) for stress in stresses.values()]
    if period.holdings.constant:
        pnl = [np.broadcast_to(books[0].scale * books[0].revalue(own), len(rows)) for own in moves]
        return np.column_stack(pnl)
    daily = zip(books, *(np.broadcast_to(own, (len(rows), own.shape[1])) for own in moves), strict=True)
    return np.array([book.scale * book.revalue(np.array(shocks)) for book, *shocks in daily])

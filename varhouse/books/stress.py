"""Stress scenarios: the moves that one names, and what they do to each day's book."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from varhouse import digests
from varhouse.arrays import Bools, Dates, Floats, Ints
from varhouse.blocks import Block, where
from varhouse.books.book import Book
from varhouse.books.filling import Filler
from varhouse.books.history import History, HoldingPeriod
from varhouse.books.predicting import Predictor, Shock
from varhouse.config.market import Scenario
from varhouse.digests import Digests
from varhouse.errors import ConfigError
from varhouse.instruments.base import Derivatives
from varhouse.market.market import Market
from varhouse.market.series import Factor
from varhouse.market.short_history import FEWEST_OWN_SHOCKS

LARGEST_SHOCK = {"price": 4.0, "volatility": 9.0, "rate": 0.2}  # beyond these it was typed in percent
KIND_OF_CLASS = {"interest_rate": "rate", "credit": "rate", "volatility": "volatility"}  # else a price


@dataclass(frozen=True)
class Stress:
    """A scenario of the config, checked against the market: a `period` to replay, or else given moves."""

    period: Dates | None = None  # its start and its end
    named: Mapping[tuple[str, ...], float] = field(default_factory=dict)  # by symbol, or a curve's symbols
    classes: Mapping[str, float] = field(default_factory=dict)
    predicts: bool = False  # the moves that it does not give; else those factors stand still
    since: dt.date = dt.date.min  # the first day with a result. A past move is known only from its end on
    _stated: dict[Factor, float] = field(default_factory=dict)

    @classmethod
    def of(cls, scenario: Scenario, market: Market, start: dt.date | None = None) -> "Stress":
        """Check a scenario against the market. A shock may name a symbol, a currency pair or a curve.

        A shock on a security that has been renamed moves it under all its tickers.
        A prediction costs a regression a day, so like a forecast it is not made before the config's `start`.
        """
        if scenario.start and scenario.end:
            return cls(np.array([scenario.start, scenario.end], "datetime64[D]"), since=scenario.end)
        shocks, named = scenario.shocks or {}, {}
        for name, shock in shocks.items():
            if curve := market.curves.get(name):
                symbols, kind = [tenor for tenor in curve.tenors.values() if tenor not in shocks], "rate"
            else:
                symbols = [market.pairs.get(name, name)]
                kind = market.factor(symbols[0]).kind
                if symbols[0] != name and symbols[0] in shocks:
                    raise ConfigError(
                        f"'{name}' and '{symbols[0]}' are one exchange rate. Give it one shock."
                    )
                symbols += sorted(market.listing(symbols[0]).tickers - {*symbols, *shocks})
            named[tuple(symbols)] = _checked(name, shock, kind)
        classes = {
            name: _checked(name, shock, KIND_OF_CLASS.get(name, "price"))
            for name, shock in (scenario.classes or {}).items()
        }
        if scenario.others == "still":
            return cls(None, named, classes)
        return cls(None, named, classes, predicts=True, since=start or dt.date.min)

    @cached_property
    def by_symbol(self) -> dict[str, float]:
        """The move of each symbol that it names, itself or through its curve or its pair."""
        return {symbol: shock for symbols, shock in self.named.items() for symbol in symbols}

    @property
    def predictors(self) -> list[str]:
        """The symbols whose histories it predicts from, held or not."""
        return list(self.by_symbol) if self.predicts else []

    def applies(self, dates: Dates) -> Bools:
        """Mark the dates on which the scenario has a row."""
        return dates >= np.datetime64(self.since)

    def recorded(self, factors: Sequence[Factor], market: Market) -> Floats:
        """Give each factor's given or replayed move; NaN if it is not named, or has no prices then."""
        if self.period is not None:
            return market.moves_over(factors, self.period)
        for factor in factors:
            if factor not in self._stated:
                self._stated[factor] = self._move(factor, market)
        return np.array([self._stated[factor] for factor in factors])

    def class_of(self, factor: Factor, market: Market) -> str | None:
        """Give the one of `classes` whose shock a factor takes, if any.

        A change in rates or spreads says nothing of a price, so a fund of bonds takes no shock of its class.
        """
        if not self.classes or any(symbol in self.by_symbol for symbol in market.symbols(factor)):
            return None
        name = market.risk_class(factor)
        fits = (KIND_OF_CLASS.get(name) == "rate") == (factor.kind in ("rate", "spread"))
        return name if fits and name in self.classes else None

    def _move(self, factor: Factor, market: Market) -> float:
        if name := self.class_of(factor, market):
            return self.classes[name]
        shocks = [self.by_symbol.get(symbol) for symbol in market.symbols(factor)]
        if factor.kind != "fx":
            return math.nan if shocks[0] is None else shocks[0]
        if shocks.count(None) >= (1 if self.predicts else len(shocks)):  # a cross rate with an open leg
            return math.nan
        legs = zip(shocks, market.route(factor.name), strict=True)
        return math.prod((1 + (shock or 0.0)) ** power for shock, (_, power) in legs) - 1


def _checked(name: str, shock: float, kind: str) -> float:
    largest = LARGEST_SHOCK.get(kind)
    if largest and (shock <= -1 or abs(shock) > largest):
        raise ConfigError(
            f"{name} = {shock:g} looks like a percentage. Write it as a fraction: {shock / 100:g}."
        )
    return shock


class StressOutcome(NamedTuple):
    """One scenario on some days of one period. Amounts are in the portfolio's currency."""

    moves: Floats  # days × factors; NaN for a factor that has none
    is_filled: Bools  # days × factors: it had too few prices, and its move comes from other factors'
    pnl: Floats  # NaN on a day with no result
    low: Floats  # the 90% band of a predicted result, else NaN
    high: Floats
    unmoved: Floats  # the share of gross exposure that stands still
    reasons: NDArray[np.object_]  # why a day has no result, else None


class StressedDays:
    """Some ascending `rows` of one period's calendar, whose books can be put under any scenario."""

    def __init__(self, history: History, period: HoldingPeriod, rows: Ints) -> None:
        self._history, self._period, self._rows = history, period, rows
        self._factors, self._market = period.holdings.factors, history.market
        self._dates = period.calendar[rows]
        self._predictor = Predictor(history, period, rows)

    @cached_property
    def books(self) -> list[Book]:
        return self._history.books(self._period, self._rows)

    def under(self, stress: Stress) -> StressOutcome:
        """Revalue each day's book in full. Nothing after that day's close is read."""
        days = len(self._rows)
        moves, is_filled = self._given(stress), np.zeros((1, len(self._factors)), bool)
        is_open = np.isnan(moves[0])
        low, high, unmoved = np.full(days, np.nan), np.full(days, np.nan), np.zeros(days)
        if stress.predicts and is_open.any():
            moves, is_filled, (pnl, low, high) = self._predicted(stress, moves)
        else:
            if stress.period is None:
                moves, unmoved = np.where(is_open, 0.0, moves), self._share_on(is_open)
            elif gap := self._gap(stress):
                moves, is_filled = self._filled(gap, moves), is_open[None]
            pnl = self._revalued(moves)
            if stress.predicts:
                low = high = pnl
        moves, is_filled = (np.broadcast_to(own, (days, len(self._factors))) for own in (moves, is_filled))
        failed, reasons = ~np.isfinite(pnl), np.full(days, None)
        for day in np.flatnonzero(failed & stress.applies(self._dates)):
            reasons[day] = self._reason(stress, moves[day], is_filled[day])
        pnl, unmoved = np.where(failed, np.nan, [pnl, unmoved])
        return StressOutcome(moves, is_filled, pnl, low, high, unmoved, reasons)

    def digests(self, name: str, stress: Stress) -> Digests:
        """Give a digest for each day, of all that `under` reads apart from the book."""
        recorded = stress.recorded(self._factors, self._market)
        own = digests.of_text(name, recorded.tobytes(), stress.predicts, stress.period is None)
        applies = stress.applies(self._dates)
        found = own * applies
        if stress.predicts and np.isnan(recorded).any():
            shocks = self._shocks(stress)
            read = self._predictor.digests([shock.factors for shock, _ in shocks])
            return digests.chain(found, digests.of_text(shocks), read) * applies
        if gap := self._gap(stress):
            read = gap.filler.digests(np.full(len(gap.refits), gap.origin), gap.refits)
            known = slice(-len(read), None)
            first = self._history.panel(self._period).digest_of_levels(np.array([self._period.first_held]))
            found[known] = digests.chain(found[known], digests.of_text(gap.end - gap.origin), read, first)
        return found

    def _given(self, stress: Stress) -> Floats:
        """Give the moves that a scenario states or replays, as 1 × factors, with NaN for the others.

        A class's shock to an absolute price is a share of each day's level, so then the result is days ×
        factors.
        """
        moves = stress.recorded(self._factors, self._market)[None]
        for place, factor in enumerate(self._factors if "fx" in stress.classes else ()):
            if stress.class_of(factor, self._market) == "fx" and (power := self._foreign_power(factor)) != 1:
                moves[0, place] = (1 + moves[0, place]) ** power - 1
        of_level = [
            factor.kind == "absolute_price" and bool(stress.class_of(factor, self._market))
            for factor in self._factors
        ]
        if any(of_level):
            return moves * np.where(of_level, np.abs([book.levels for book in self.books]), 1)
        return moves

    def _foreign_power(self, factor: Factor) -> int:
        """Give the power to which an exchange rate takes a move of all foreign currencies.

        For a dollar book it is 1 for EURUSD, -1 for USDJPY and 0 for EURJPY.
        """
        pair, home = self._market.pair_of(factor), self._history.currency
        return (pair[:3] != home) - (pair[3:] != home) if pair and home else 1

    def _foreign_prices(self, rates: Sequence[Factor]) -> list[Factor]:
        """Turn exchange rates into prices of foreign currencies. One between two of those is left out."""
        prices = []
        for rate in rates:
            if (power := self._foreign_power(rate)) == 1:
                prices.append(rate)
            elif power and (pair := self._market.pair_of(rate)):
                prices.append(Factor("fx", pair[3:] + pair[:3]))
        return prices

    def _revalued(self, moves: Floats) -> Floats:
        books = self.books
        if self._period.holdings.constant:
            return np.broadcast_to(books[0].scale * books[0].revalue(moves), len(books))
        daily = zip(books, np.broadcast_to(moves, (len(books), moves.shape[1])), strict=True)
        return np.array([book.scale * book.revalue(own[None])[0] for book, own in daily])

    def _share_on(self, is_still: Bools) -> Floats:
        """Each day's share of gross exposure in positions whose factors are all still. Cash has none."""
        if is_still.all() or not is_still.any():
            return np.full(len(self._rows), float(is_still.any()))
        shares = []
        for book, deltas in zip(self.books, self._deltas, strict=False):
            exposed, moved = (
                book.sizes @ (np.bincount(deltas.position, counted, len(book.sizes)) > 0)
                for counted in (None, ~is_still[deltas.factors[0]])
            )
            shares.append(float(1 - moved / exposed) if exposed else 0.0)
        return np.broadcast_to(shares, len(self._rows))

    @cached_property
    def _deltas(self) -> list[Derivatives]:
        """The deltas of each day's book. Constant holdings have just one entry."""
        return [book.deltas() for book in self.books[: 1 if self._period.holdings.constant else None]]

    def _predicted(self, stress: Stress, given: Floats) -> tuple[Floats, Bools, Floats]:
        """Predict the moves that are NaN in `given`, on each day on which the scenario applies.

        The results are the moves and a mask of those that were filled, both days × factors, and the P&L with
        the low and high ends of its band, 3 × days.
        """
        moves = np.array(np.broadcast_to(given, (len(self._rows), len(self._factors))))
        is_filled, amounts = np.zeros(moves.shape, bool), np.full((3, len(self._rows)), np.nan)
        if not (shocks := self._shocks(stress)):
            return moves, is_filled, amounts
        for day in np.flatnonzero(stress.applies(self._dates)).tolist():
            book, row, date = self.books[day], int(self._rows[day]), self._dates[day]
            todays = [
                Shock(shock.factors, shock.size * abs(self._market.level(shock.factors[0], date)))
                if of_level
                else shock
                for shock, of_level in shocks
            ]
            if prediction := self._predictor.predict(book, row, todays, moves[day]):
                moves[day], is_filled[day], *amounts[:, day] = prediction
        return moves, is_filled, amounts

    def _shocks(self, stress: Stress) -> list[tuple[Shock, bool]]:
        """List the shocks to predict from, each with a flag that its size is a share of a price's level.

        A class moves as its drivers have, or with none, as the book's own members have. The book's own
        currencies come before the drivers'.
        """
        market, shocks = self._market, []
        for symbols, size in stress.named.items():
            if factors := tuple(market.factor(symbol) for symbol in symbols if symbol in market.listings):
                shocks.append((Shock(factors, size), False))
        for name, size in stress.classes.items():
            drivers, held = (
                [factor for factor in dict.fromkeys(factors) if stress.class_of(factor, market) == name]
                for factors in (self._history.drivers, self._factors)
            )
            if name == "fx":
                members = self._foreign_prices(held) or self._foreign_prices(drivers)
            else:
                members = drivers or held
            shocks += [(Shock((own,), size), True) for own in members if own.kind == "absolute_price"]
            if others := tuple(factor for factor in members if factor.kind != "absolute_price"):
                shocks.append((Shock(others, size), False))
        return shocks

    def _gap(self, stress: Stress) -> "_Gap | None":
        """Locate a replayed period for which some factor has no prices; None if there is nothing to fill."""
        period = self._period
        if stress.period is None or not np.isnan(stress.recorded(self._factors, self._market)).any():
            return None
        calendar, earlier = period.long_calendar, len(period.long_calendar) - len(period.calendar)
        origin, end = (calendar.searchsorted(stress.period, side="right") - 1).tolist()
        todays = self._rows[stress.applies(self._dates)] + earlier
        if not (0 <= origin < end and len(todays)):
            return None
        filler = Filler(self._history, period, calendar)
        return _Gap(filler, origin, end, filler.refits(todays, end))

    def _filled(self, gap: "_Gap", recorded: Floats) -> Floats:
        """Each day's moves of a replay, with those that are not `recorded` filled day by day through it."""
        refits, places = np.unique(gap.refits, return_inverse=True)
        unseen = np.isnan(recorded[0])
        filled = gap.filler.expected_moves(gap.origin, gap.end, refits, unseen)
        moves = recorded.repeat(len(self._rows), axis=0)
        moves[-len(places) :, unseen] = filled[places][:, unseen]
        return moves

    def _reason(self, stress: Stress, moves: Floats, is_filled: Bools) -> str:
        """Why a day with these moves has no result."""
        lacking = np.flatnonzero(np.isnan(moves))
        if not len(lacking):
            return "the book has no finite value under these moves"
        symbol = self._market.youngest_symbol(self._factors[lacking[0]])
        if stress.period is not None:
            start, end = stress.period
            return (
                f"'{symbol}' has no prices from {start} to {end}, and nothing of its kind has any to fill "
                "them from. Name under 'drivers' an index of its market that reaches back so far"
            )
        if is_filled.any():
            return (
                f"'{symbol}' has fewer than {FEWEST_OWN_SHOCKS} days of prices, and nothing of its kind to "
                "follow. Give its move under 'shocks'"
            )
        if stress.classes and not self._shocks(stress):
            return "neither the book nor its drivers have a series of these classes. Name one under 'drivers'"
        return (
            f"what it shocks has fewer than {FEWEST_OWN_SHOCKS} days in common with the book and its "
            "drivers, or did not move in them, so nothing can be predicted from it"
        )


class _Gap(NamedTuple):
    """A replayed period that some factors lack, in rows of the filler's calendar."""

    filler: Filler
    origin: int
    end: int
    refits: Ints  # for each day that replays it, the day whose regression fills it


def stress_seconds(history: History, days: Ints, stresses: Mapping[str, Stress]) -> Floats:
    """Estimate what each day's results cost on one core, beyond setting up its book, for cutting jobs."""
    period, dates, seconds = history.periods[-1], history.dates[days], np.zeros(len(days))
    factors = period.holdings.factors
    for stress in stresses.values():
        has_gaps = np.isnan(stress.recorded(factors, history.market)).any()
        if stress.predicts and has_gaps:
            seconds += (1e-3 + 5e-6 * len(factors)) * stress.applies(dates)
        elif stress.period is not None and has_gaps:
            seconds += (2e-3 + 1e-4 * len(factors)) / min(len(period.rows), 21) * stress.applies(dates)
        elif not period.holdings.constant:
            seconds += 5e-5
    return seconds


def stress_digests(history: History, period: HoldingPeriod, stresses: Mapping[str, Stress]) -> Digests:
    """Give one digest of all the scenarios' moves, for each of a period's days."""
    days = StressedDays(history, period, np.arange(period.rows.start, period.rows.stop))
    total = np.zeros(len(period.rows), np.uint64)
    return sum((days.digests(name, stress) for name, stress in stresses.items()), total)


def stress_results(history: History, days: Ints, stresses: Mapping[str, Stress]) -> list[Block]:
    """Give the rows of `stress_results` for some ascending days, as one block for each scenario.

    A replay has rows from its end on. A row with no result has NaN for `pnl`, and a `reason`.
    """
    figures: dict[str, list[tuple[NDArray[np.generic], ...]]] = {name: [] for name in stresses}
    for period, rows in history.split(days):
        stressed = StressedDays(history, period, rows)
        for name, stress in stresses.items():
            outcome = stressed.under(stress)
            figures[name].append((outcome.pnl, outcome.low, outcome.high, outcome.unmoved, outcome.reasons))
    dates, blocks = history.dates[days], []
    for name, stress in stresses.items():
        columns = map(np.concatenate, zip(*figures[name], strict=True))
        block = dict(zip(("pnl", "low", "high", "unmoved", "reason"), columns, strict=True))
        blocks.append(where(stress.applies(dates), {"as_of": dates, "scenario": name, **block}))
    return blocks

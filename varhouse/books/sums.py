"""Sums of books: a portfolio that is other portfolios, each times a multiplier.

A parent is its parts times (1, 1, ...). An active book is a fund plus −1 times its benchmark, which is
first scaled to the fund's value at each close. A sum is one flat book of all its parts' lines, so it has
the figures of a portfolio that lists the same positions. Each line keeps the date of its own snapshot and
the currency that it is quoted in, and is resolved again only by a sum that reports in another currency.
"""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from varhouse.actions.rolls import with_histories_of
from varhouse.arrays import Bools, Dates, Floats
from varhouse.books.ageing import AgeingPositions
from varhouse.books.book import ROUNDING, Compounding, Holdings
from varhouse.books.history import ALWAYS, Held, History, as_they_are_priced, laid_out
from varhouse.books.positions import Positions, PositionsBook
from varhouse.books.resolved import ResolvedPosition
from varhouse.books.sleeves import Sleeve, as_weight, netted_against, unused
from varhouse.books.weights import Weights
from varhouse.config.portfolio import Summand, SummedPortfolio
from varhouse.errors import ConfigError
from varhouse.findings import Finding
from varhouse.market.market import Market
from varhouse.market.series import Factor


class Side(NamedTuple):
    """One term of a sum: a portfolio with its multiplier, and the lines that it holds."""

    summand: Summand
    sleeves: Sequence[Sleeve]


def summed_history(keys: SummedPortfolio, histories: Mapping[str, History], market: Market) -> History:
    """Gives the history of a sum, from `histories`, which has those of all `keys.sources`.

    A parent holds each part from the day on which that begins, and tags each line with its `part`.
    An active book has the days on which both its sides are held, and nets what both hold.
    """
    parts = [histories[summand.portfolio] for summand in keys.summands]
    market = with_histories_of(market, [part.market for part in parts])
    currency = _reporting_currency(keys, histories)
    for summand, part in zip(keys.summands, parts, strict=True):
        if summand.scaled:
            _check_has_value(part)

    @cache
    def side(summand: Summand, holdings: Holdings) -> Side:
        part = histories[summand.portfolio]
        sleeves = _sleeves_of(holdings, market)
        if part.currency != currency:
            sleeves = [sleeve.reported_in(currency, market) for sleeve in sleeves]
        if summand.scaled and len(sleeves) == 1:  # what it is worth drops out, in any currency
            sleeves = [replace(sleeves[0], currency=currency)]
        return Side(summand, sleeves if keys.fund else _tagged(sleeves, summand.portfolio, part.is_sum))

    held: list[Held] = []
    left_out = {factor: None for part in parts for factor in part.left_out}
    for holdings, bounds in _together([_begun(part) if keys.fund else part.held for part in parts]):
        sides = [side(*pair) for pair in zip(keys.summands, holdings, strict=True) if pair[1] is not None]
        if not keys.fund:
            held += as_they_are_priced(_sum(sides, keys, currency, market), bounds, market, left_out)
        elif len(sides) == len(parts):
            held.append((_sum(_netted(sides, market), keys, currency, market), bounds))
    # As with one book of fixed weights, no window reaches back before its youngest holding.
    fixed = [part.periods[0].calendar[0] for part in parts if part.periods and part.is_always_held]
    since = max(fixed) if fixed and all(holdings.constant for holdings, _ in held) else ALWAYS[0]
    return replace(laid_out(held, keys, currency, market, since), left_out=list(left_out), is_sum=True)


def new_part_findings(parent: History, parts: Mapping[str, History]) -> Iterator[Finding]:
    """Finds the parts that begin after their parent's first day, whose earlier figures are without them."""
    for name, part in parts.items():
        if part.held and (start := part.held[0][1][0]) > parent.dates[0]:
            yield Finding("new_part", f"'{name}' is a part of it from {start} on", name, start.item())


class SumOfBooks(AgeingPositions):
    """The lines of several portfolios, of which each close holds its own multiples.

    Lines with one id are one position. Multiples change from close to close only where a side is of weights
    or is scaled.
    """

    def __init__(
        self, sides: Sequence[Side], keys: SummedPortfolio, currency: str | None, market: Market
    ) -> None:
        self.sides, self._keys = sides, keys
        self._sizing = _Sizing(sides, keys.value, currency, market)
        super().__init__(self._sizing.lines, currency, market)
        self.ages &= keys.time_passes

    @property
    def definition(self) -> object:
        return super().definition, self._sizing.definition

    def book(self, market: Market, levels: Floats, as_of: np.datetime64) -> PositionsBook:
        lines = super().book(market, levels, as_of)
        return lines.resized(*self._multiples(lines))

    def quantities(self, market: Market, date: dt.date) -> Floats:
        day = np.datetime64(date)
        multiples, _ = self._multiples(super().book(market, market.levels(self.factors, day), day))
        return multiples * super().quantities(market, date)

    def only(self, kept: Bools, market: Market) -> "SumOfBooks":
        names = set(compress(self.names, kept))
        sides = [
            Side(summand, [sleeve.only(lambda line: line.position.id in names) for sleeve in sleeves])
            for summand, sleeves in self.sides
        ]
        return SumOfBooks(sides, self._keys, self.currency, market)

    def _multiples(self, lines: PositionsBook) -> tuple[Floats, float]:
        rates = {pair: lines.levels[self.columns[pair]] for pair in self._sizing.exchange_rates}
        return self._sizing.multiples(lines.values, lines.sizes * lines.scale, rates)


class _Sizing:
    """Works out how much of each line a sum holds at a close.

    Scaled sides are scaled to the value of the others, or if there are none, to `value`.
    """

    def __init__(self, sides: Sequence[Side], value: float, currency: str | None, market: Market) -> None:
        self._sides, self._value = sides, value
        self._conversions: dict[str | None, Factor] = {}  # of the values of foreign weights
        lines: dict[str, ResolvedPosition] = {}
        for sleeve in (sleeve for side in sides for sleeve in side.sleeves):
            own = sleeve.lines
            if own and sleeve.currency and currency and sleeve.currency != currency and sleeve.value:
                rate = self._conversions[sleeve.currency] = market.conversion(sleeve.currency, currency)
                own = [_depending_on(rate, line) for line in own]
            lines |= {line.position.id: line for line in own if line.position.id not in lines}
        self.lines, self.exchange_rates = list(lines.values()), list(self._conversions.values())
        place_of = {name: place for place, name in enumerate(lines)}
        self._places = [
            [np.array([place_of[line.position.id] for line in sleeve.lines], np.int64) for sleeve in sleeves]
            for _, sleeves in sides
        ]

    @property
    def definition(self) -> object:
        return self._value, [
            (summand, places.tolist(), sleeve.amounts.tolist(), sleeve.value, sleeve.currency)
            for (summand, sleeves), own_places in zip(self._sides, self._places, strict=True)
            for sleeve, places in zip(sleeves, own_places, strict=True)
        ]

    def multiples(self, values: Floats, sizes: Floats, rates: Mapping[Factor, float]) -> tuple[Floats, float]:
        """Gives the multiple of each line that is held, and the sum's value.

        `values` and `sizes` are those of the lines as they stand, in the sum's currency: a weight buys a
        future by its size, which is its notional. `rates` has the levels of `exchange_rates`.
        """
        multiples, worth = np.zeros((len(self._sides), len(values))), np.zeros(len(self._sides))
        sizes = np.where(sizes > 0, sizes, np.inf)
        for side, ((_, sleeves), own_places) in enumerate(zip(self._sides, self._places, strict=True)):
            for sleeve, places in zip(sleeves, own_places, strict=True):
                if sleeve.value is None:
                    held, value = sleeve.amounts, float(sleeve.amounts @ values[places])
                else:
                    conversion = self._conversions.get(sleeve.currency)
                    value = sleeve.value * (rates[conversion] if conversion else 1.0)
                    held = sleeve.amounts * value / sizes[places]
                np.add.at(multiples[side], places, held)
                worth[side] += value
        multipliers = np.array([side.summand.multiplier for side in self._sides], float)
        scaled = np.array([side.summand.scaled for side in self._sides])
        value = self._value if scaled.all() else float(multipliers[~scaled] @ worth[~scaled])
        multipliers[scaled] *= value / worth[scaled]
        multiples *= multipliers[:, None]
        total = multiples.sum(axis=0)
        # Where a fund holds just what its benchmark does, the rounding must leave nothing.
        return np.where(np.abs(total) > ROUNDING * np.abs(multiples).max(axis=0), total, 0.0), value


def _sum(sides: Sequence[Side], keys: SummedPortfolio, currency: str | None, market: Market) -> Holdings:
    """Gives the plainest holdings that are the sum.

    A parent of positions just lists them all. Weights whose values are fixed in the sum's currency add up to
    weights, which are rebalanced daily.
    """
    sleeves = [sleeve for side in sides for sleeve in side.sleeves]
    is_plain = not keys.fund and all(
        side.summand.multiplier == 1 and not side.summand.scaled for side in sides
    )
    lines = [line for sleeve in sleeves for line in sleeve.lines]
    if is_plain and all(sleeve.value is None and (sleeve.amounts == 1).all() for sleeve in sleeves):
        return (AgeingPositions if keys.time_passes else Positions)(lines, currency, market)
    if not all(sleeve.value is not None and sleeve.currency == currency for sleeve in sleeves):
        return SumOfBooks(sides, keys, currency, market)
    sizing = _Sizing(sides, keys.value, currency, market)
    ones = np.ones(len(sizing.lines))
    amounts, value = sizing.multiples(ones, ones, {})
    weights = [
        as_weight(line, amount / value)
        for line, amount in zip(sizing.lines, amounts.tolist(), strict=True)
        if line.needs.own or line.conversion  # cash in the sum's own currency has no risk
    ]
    return Weights(weights, value, Compounding(keys.returns), currency, market)


def _sleeves_of(holdings: Holdings, market: Market) -> list[Sleeve]:
    if isinstance(holdings, SumOfBooks):
        assert not any(side.summand.scaled for side in holdings.sides), "an active book is part of no sum"
        return [sleeve.times(summand.multiplier) for summand, sleeves in holdings.sides for sleeve in sleeves]
    if isinstance(holdings, Weights):
        return [Sleeve.of_weights(holdings, market)]
    assert isinstance(holdings, Positions)
    return [Sleeve(holdings.lines, np.ones(len(holdings.lines)))]


def _tagged(sleeves: Sequence[Sleeve], part: str, is_sum: bool) -> list[Sleeve]:
    """Tags each line with its `part`. Its id begins with the portfolio that lists it, as in "rates: UST"."""
    taken: set[str] = set()

    def tagged(line: ResolvedPosition) -> ResolvedPosition:
        name, tags = line.position.id, line.position.tags
        name = unused(name if is_sum and "part" in tags else f"{part}: {name}", taken)
        taken.add(name)
        return line.described(id=name, tags=tags | {"part": part})

    return [replace(sleeve, lines=[tagged(line) for line in sleeve.lines]) for sleeve in sleeves]


def _netted(sides: Sequence[Side], market: Market) -> list[Side]:
    """Nets the last side against the one before it, if there is one."""
    *held, against = sides
    own, other = netted_against([sleeve for side in held for sleeve in side.sleeves], against.sleeves, market)
    return [*(Side(side.summand, own) for side in held), Side(against.summand, other)]


def _depending_on(factor: Factor, line: ResolvedPosition) -> ResolvedPosition:
    return line._replace(needs=line.needs._replace(carried=[*line.needs.carried, factor]))


def _reporting_currency(keys: SummedPortfolio, histories: Mapping[str, History]) -> str | None:
    """Give the sum's currency: the one that it states, else its fund's, else the one that its parts share."""
    if stated := keys.currency or (keys.fund and histories[keys.fund].currency):
        return stated
    currencies = sorted(filter(None, {histories[summand.portfolio].currency for summand in keys.summands}))
    if len(currencies) > 1:
        raise ConfigError(
            f"its parts are in {' and '.join(currencies)}. "
            f'Say which to report in: currency = "{currencies[0]}".'
        )
    return currencies[0] if currencies else None


def _begun(history: History) -> list[Held]:
    """A history's holdings, less those that were given up before its first day."""
    return [(holdings, bounds) for holdings, bounds in history.held if (history.dates[:1] < bounds[1]).all()]


def _together(parts: Sequence[Sequence[Held]]) -> Iterator[tuple[list[Holdings | None], Dates]]:
    """Cuts time wherever a part's holdings change. Gives what each then holds, or None before it begins."""
    starts = [np.array([bounds[0] for _, bounds in held], "datetime64[D]") for held in parts]
    for since, until in pairwise(np.unique(np.concatenate([*starts, ALWAYS[1:]]))):
        latest = [int(own.searchsorted(since, side="right")) - 1 for own in starts]
        holdings = [held[at][0] if at >= 0 else None for held, at in zip(parts, latest, strict=True)]
        yield holdings, np.array([since, until])


def _check_has_value(benchmark: History) -> None:
    """Raise a ConfigError if a benchmark's value is not positive on some day, as it cannot then be scaled.

    Holdings that are all long are checked on their first day only.
    """
    for period in benchmark.periods:
        for row in period.rows:
            book = benchmark.book(period, row)
            if book.value <= ROUNDING * book.scale:
                raise ConfigError(
                    f"its benchmark is worth {book.value:,.0f} on {period.calendar[row]}, so it cannot be "
                    "scaled to the fund's value. Add the cash that backs it, or give it as 'weights'."
                )
            if book.value >= (1 - ROUNDING) * book.scale:
                break

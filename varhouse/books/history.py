"""A portfolio's trading days, and what it holds on each. `history_of` works them out."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise

import numpy as np

from varhouse.actions.rolls import with_rolled_history
from varhouse.actions.spin_offs import suspected_spin_offs
from varhouse.arrays import Dates, Ints
from varhouse.books.ageing import AgeingBook, AgeingPositions
from varhouse.books.book import Book, Compounding, Holdings
from varhouse.books.calibration import calibrated, caveats_of
from varhouse.books.fingerprints import holdings_digest
from varhouse.books.positions import Positions
from varhouse.books.resolved import resolved, risk_factors_of
from varhouse.books.trading_days import calendar_of, first_awaited_day
from varhouse.books.weights import Weights, weights_of
from varhouse.config.portfolio import Portfolio
from varhouse.config.positions import Position, Snapshot, Weight
from varhouse.digests import Digests
from varhouse.errors import ConfigError
from varhouse.findings import Finding
from varhouse.market.calendars import NEGLIGIBLE
from varhouse.market.market import Market
from varhouse.market.panel import Panel, Panels
from varhouse.market.series import NO_QUOTES, Factor

ALWAYS = np.array([dt.date.min, dt.date.max], "datetime64[D]")
TOO_SMALL_TO_REFIT = 0.001  # a change in a book, as a share of its gross size

Held = tuple[Holdings, Dates]  # with the date from which they are held, and that on which they no longer are


@dataclass(frozen=True)
class HoldingPeriod:
    """Consecutive days on which a portfolio has the same holdings.

    They are `calendar[rows]`. The calendar has all the trading days of these holdings, also those before they
    were bought, since a model's window replays those days.
    """

    holdings: Holdings
    calendar: Dates
    rows: range  # of the calendar
    first_day: int  # the portfolio's day number of the first row
    long_calendar: Dates  # the same, after the earlier days of its drivers and of its older holdings
    is_dated: bool  # the portfolio begins on a stated date, and not as soon as it has prices
    first_held: int  # the row from which it is held, where `rows` begins unless `History.resumed` has cut it

    @property
    def dates(self) -> Dates:
        """The period's own days, which are `calendar[rows]`."""
        return self.calendar[self.rows.start : self.rows.stop]

    @cached_property
    def digest(self) -> Digests:
        return holdings_digest(self.holdings)

    def days(self, rows: Ints) -> Ints:
        """Gives the portfolio's day numbers of some rows of the calendar."""
        return rows - self.rows.start + self.first_day


@dataclass(frozen=True)
class History:
    """A portfolio over time: its `dates`, cut into `periods` within which it holds the same things.

    A *day* is an index into `dates`, and a *row* an index into one period's calendar, which reaches further
    back. Panels are cached on first use; `dataclasses.replace` gives a light copy to keep or to send.
    """

    market: Market
    currency: str | None
    dates: Dates
    periods: Sequence[HoldingPeriod]
    unpriced: Sequence[tuple[Factor, Dates]] = ()  # days in no period, for want of a first price
    ended: Sequence[tuple[Position, dt.date | None]] = ()  # listed in a snapshot after their last day
    in_latest_shares: bool = False  # its positions have no date
    left_out: Sequence[Factor] = ()  # of negligible holdings, on the days before their first price
    caveats: Sequence[Finding] = ()  # what its positions' terms or their prices leave out
    held: Sequence[Held] = ()  # as they were laid out, whether or not they have a day
    drivers: Sequence[Factor] = ()  # the markets that explain its factors, held or not
    is_sum: bool = False  # of other portfolios
    earlier_symbols: Sequence[str] = ()  # held on the days whose periods `resumed` has left out

    @cached_property
    def panels(self) -> Panels:
        return Panels(self.market)

    @property
    def symbols(self) -> list[str]:
        """Every symbol that quotes a factor of the portfolio on any day, sorted."""
        factors = {factor for period in self.periods for factor in period.holdings.factors}
        factors.update((factor for factor, _ in self.unpriced), self.left_out)
        symbols = {symbol for factor in factors for symbol in self.market.symbols(factor)}
        return sorted(symbols.union(self.earlier_symbols))

    @property
    def is_always_held(self) -> bool:
        """Whether its first holdings have no date from which they are held, or are backcast."""
        return bool(self.held[0][1][0] == ALWAYS[0])

    def panel(self, period: HoldingPeriod) -> Panel:
        """Give the levels and shocks of a period's factors, on the period's calendar."""
        return self.panels.on(period.calendar, period.holdings.factors)

    def book(self, period: HoldingPeriod, row: int) -> Book:
        """Value a period's holdings at the close of one row of its calendar."""
        book = period.holdings.book(self.market, self.panel(period).levels_at(row), period.calendar[row])
        if isinstance(book, AgeingBook):
            book.follow(period.calendar)
        return book

    def latest_book(self) -> Book:
        """Value the last holdings at the last close on which they are held."""
        return self.book(self.periods[-1], self.periods[-1].rows[-1])

    def books(self, period: HoldingPeriod, rows: Ints) -> list[Book]:
        """Gives the book at the close of each row. Constant holdings give one book, repeated."""
        if period.holdings.constant:
            return [self.book(period, rows[0])] * len(rows)
        return [self.book(period, row) for row in rows]

    def covering(self, days: Ints) -> "History":
        """Give a light copy for a worker, with only the periods that span some ascending day numbers."""
        first, last = np.searchsorted(self._first_days, days[[0, -1]], side="right") - 1
        periods = self.periods[first : last + 1]
        return replace(self, periods=periods, unpriced=(), ended=(), left_out=(), caveats=(), held=())

    def resumed(self, earlier: Dates, since: np.datetime64, symbols: Sequence[str]) -> "History":
        """Give the history from the date `since` on, for a run that resumes from a checkpoint.

        The `earlier` dates keep their day numbers but have no periods. `symbols` are those that were held on
        them.
        """
        start, periods = int(self.dates.searchsorted(since)), []
        for period in self.periods:
            if rows := period.rows[max(start - period.first_day, 0) :]:
                day = max(period.first_day - start, 0) + len(earlier)
                periods.append(replace(period, rows=rows, first_day=day))
        dates = np.concatenate([earlier, self.dates[start:]])
        dates = self.dates if np.array_equal(dates, self.dates) else dates  # which may be a calendar's array
        held = [(holdings, bounds) for holdings, bounds in self.held if since < bounds[1]]
        return replace(self, dates=dates, periods=periods, held=held, earlier_symbols=symbols)

    def alternative(self, dates: Dates, periods: Sequence[HoldingPeriod]) -> "History":
        """Give a history of other holdings on the same market, which shares this one's cached panels."""
        other = History(self.market, self.currency, dates, periods, drivers=self.drivers)
        vars(other)["panels"] = self.panels
        return other

    def split(self, days: Ints) -> Iterator[tuple[HoldingPeriod, Ints]]:
        """Split ascending day numbers by period: yield each period that has any, with their rows."""
        edges = np.append(np.searchsorted(days, self._first_days), len(days))
        for number in np.flatnonzero(np.diff(edges)).tolist():
            period = self.periods[number]
            yield period, days[edges[number] : edges[number + 1]] + (period.rows.start - period.first_day)

    @cached_property
    def unchanged_since(self) -> dict[int, int]:
        """A map from each period's first day to the day on which the book last changed materially.

        Both are day numbers. A change is material from `TOO_SMALL_TO_REFIT` of the gross size.
        """
        since = {period.first_day: period.first_day for period in self.periods}
        for before, after in pairwise(self.periods):
            if before.first_day + len(before.rows) == after.first_day and self._is_alike(before, after):
                since[after.first_day] = since[before.first_day]
        return since

    def _is_alike(self, before: HoldingPeriod, after: HoldingPeriod) -> bool:
        """Whether the positions that only one of two periods holds are a negligible part of it."""
        for period, row, other in ((after, after.rows[0], before), (before, before.rows[-1], after)):
            shared = dict(zip(other.holdings.names, other.holdings.positions, strict=True))
            lines = zip(period.holdings.names, period.holdings.positions, strict=True)
            if any(differs := [shared.get(name) != position for name, position in lines]):
                sizes = self.book(period, row).sizes
                if sizes[differs].sum() >= TOO_SMALL_TO_REFIT * sizes.sum():
                    return False
        return True

    @cached_property
    def _first_days(self) -> Ints:
        return np.array([period.first_day for period in self.periods], dtype=np.int64)


def history_of(
    portfolio: Portfolio, snapshots: Sequence[Snapshot], market: Market, currency: str | None = None
) -> History:
    """Lay out a portfolio's history from its snapshots of positions or weights, oldest first.

    A portfolio whose config has a table of weights needs no snapshots.

    `currency` is the one to report in if the portfolio names none, such as that of its holdings file.
    """
    if isinstance(portfolio.weights, dict) and not any(snapshot.positions for snapshot in snapshots):
        snapshots = [Snapshot(None, weights_of(portfolio.weights))]
    # A later snapshot may name a stock that has no price yet.
    snapshots = [snapshot for snapshot in snapshots if snapshot.start <= market.last_day]
    currency = portfolio.currency or currency or _currency_of(snapshots, market)
    left_out: dict[Factor, None] = {}
    if any(isinstance(first, Weight) for snapshot in snapshots for first in snapshot.positions[:1]):
        held = list(_weights(snapshots, portfolio, currency, market, left_out))
        fixed = len(snapshots) == 1 and snapshots[0].start == dt.date.min
        since = _youngest(held[0][0], market)[1] if fixed else ALWAYS[0]
        return replace(laid_out(held, portfolio, currency, market, since), left_out=list(left_out))
    market, lent = with_rolled_history(market, snapshots)
    history = laid_out(
        _holdings(snapshots, portfolio, currency, market, left_out), portfolio, currency, market
    )
    return replace(
        history,
        ended=[(position, snapshot.date) for snapshot in snapshots for position in snapshot.ended],
        in_latest_shares=any(snapshot.date is None for snapshot in snapshots),
        left_out=list(left_out),
        caveats=[*caveats_of(snapshots, market), *lent, *suspected_spin_offs(snapshots, market)],
    )


def _weights(
    snapshots: Sequence[Snapshot],
    portfolio: Portfolio,
    currency: str | None,
    market: Market,
    left_out: dict[Factor, None],
) -> Iterator[Held]:
    """Yield each snapshot's weights with the dates between which they are held.

    Cash in the portfolio's own currency has no risk, and is left out.
    """
    bounds = np.array([*(snapshot.start for snapshot in snapshots), dt.date.max], "datetime64[D]")
    for at, snapshot in enumerate(snapshots):
        weights = (line for line in snapshot.positions if isinstance(line, Weight))
        risky = [line for line in weights if line.symbol or line.currency not in (currency, None)]
        holdings = Weights(risky, portfolio.value, Compounding(portfolio.returns), currency, market)
        yield from as_they_are_priced(holdings, bounds[at : at + 2], market, left_out)


def laid_out(
    held: Iterable[Held],
    portfolio: Portfolio,
    currency: str | None,
    market: Market,
    since: np.datetime64 = ALWAYS[0],
) -> History:
    """Make a `History` of successive holdings, giving each its calendar and its days on that calendar.

    Dates before `since` are cut from the calendars, and stay only in `long_calendar`, for fixed windows. Days
    on which a holding has no price yet are in no period.
    """
    panels, drivers = Panels(market), market.drivers(portfolio.drivers or ())
    calendar = uncut = drivers_days = NO_QUOTES.dates
    if calendars := [market.series(driver).dates for driver in drivers]:
        drivers_days = panels.calendar(calendars, portfolio.calendar)
    held, dates, unpriced, day = list(held), [], [], 0
    periods: list[HoldingPeriod] = []
    awaited = first_awaited_day(held, market)
    for holdings, bounds in held:
        before = calendar
        if holdings.own:  # a book with no price of its own keeps the days of the one before
            uncut = calendar_of(holdings, bounds, portfolio.calendar, panels, market)
            if awaited is not None and awaited <= bounds[1]:
                uncut = uncut[uncut < awaited]
            calendar = uncut if (uncut[:1] >= since).all() else uncut[uncut >= since]
        first, stop = map(int, np.searchsorted(calendar, bounds))
        youngest, priced_from = _youngest(holdings, market)
        valued = min(max(first, int(np.searchsorted(calendar, priced_from))), stop)
        if periods and youngest and bounds[0] < priced_from and len(calendar):
            # Until the book has days of its own, those of the one before end that one's last horizon.
            borrowed = before[slice(*np.searchsorted(before, np.minimum(bounds, calendar[0])))]
            if len(waiting := np.concatenate([borrowed, calendar[first:valued]])):
                unpriced.append((youngest, waiting))
                dates.append(waiting)
                day += len(waiting)
        if valued < stop:
            long_calendar = panels.extended(uncut, drivers_days)
            is_dated = bool(held[0][1][0] > ALWAYS[0])
            periods.append(
                HoldingPeriod(holdings, calendar, range(valued, stop), day, long_calendar, is_dated, valued)
            )
            dates.append(calendar[valued:stop])
            day += stop - valued
    days = np.concatenate([NO_QUOTES.dates, *dates])
    # Factors are aligned once for each array of dates, so equal ones should be the same one.
    days = calendar if np.array_equal(days, calendar) else days
    return History(market, currency, days, periods, unpriced, held=held, drivers=drivers)


def on_the_days_of(parent: History, part: History) -> History:
    """Gives a part that holds nothing with a price, and so has no days of its own, those of its parent."""
    calendar, periods, day = parent.periods[-1].calendar, [], 0
    for holdings, bounds in part.held:
        if rows := range(*map(int, np.searchsorted(calendar, bounds))):
            is_dated = not part.is_always_held
            periods.append(HoldingPeriod(holdings, calendar, rows, day, calendar, is_dated, rows.start))
            day += len(rows)
    return replace(part, dates=calendar[len(calendar) - day :], periods=periods)


def as_they_are_priced(
    whole: Holdings, bounds: Dates, market: Market, left_out: dict[Factor, None]
) -> Iterator[Held]:
    """Leaves negligible holdings out until they have a price, so that they cost a book none of its days.

    `whole` is held from `bounds[0]` until before `bounds[1]`. `left_out` gains the factors of those left out.
    """
    begins = {factor: market.series(factor).dates[0] for factor in whole.factors}
    complete = max(begins.values(), default=bounds[0])
    if complete <= max(bounds[0], min(begins.values(), default=complete)):
        yield whole, bounds
        return
    priced = np.array([max([bounds[0], *map(begins.__getitem__, own)]) for own in whole.factors_of])
    levels = market.levels(begins, complete)
    sizes = whole.book(market, levels, min(complete, bounds[1] - 1)).sizes
    # The book begins with the youngest holding that, with all those younger, is more than negligible.
    youngest_first = np.argsort(priced)[::-1]
    material = sizes[youngest_first].cumsum() > NEGLIGIBLE * sizes.sum()
    start = max(priced[youngest_first[material.argmax()]], min(begins.values()))
    left_out |= {factor: None for factor, date in begins.items() if date > start}
    entries = np.unique(priced[(start < priced) & (priced < bounds[1])])
    for since, until in pairwise([bounds[0], *entries, bounds[1]]):
        yield whole.only(priced <= max(since, start), market), np.array([since, until])


def _youngest(holdings: Holdings, market: Market) -> tuple[Factor | None, np.datetime64]:
    """Give the factor whose prices begin last, and the date of its first price."""
    begins = {factor: market.series(factor).dates[0] for factor in holdings.factors}
    return max(begins.items(), key=lambda item: item[1], default=(None, np.datetime64(dt.date.min)))


def _holdings(
    snapshots: Sequence[Snapshot],
    portfolio: Portfolio,
    currency: str | None,
    market: Market,
    left_out: dict[Factor, None],
) -> Iterator[Held]:
    """Yield successive holdings with their dates. Each snapshot, maturity and expiry begins new ones."""
    kind = AgeingPositions if portfolio.time_passes else Positions
    bounds = [snapshot.start for snapshot in snapshots] + [dt.date.max]
    for snapshot, (start, stop) in zip(snapshots, pairwise(bounds), strict=True):
        with _citing_lines(snapshot):
            held = [  # one that had ended before the snapshot is not held in a backcast either
                position
                for position in calibrated(snapshot, market, currency)
                if not position.ends or (position.ends > start and position.ends >= (snapshot.date or start))
            ]
            lines = resolved(held, snapshot.date, currency, market)
            ends = {position.ends for position in held if position.ends}
            changes = sorted(end for end in ends if end < stop and end <= market.last_day)
            for since, until in pairwise([start, *changes, stop]):
                alive = [line for line in lines if (line.position.ends or dt.date.max) > since]
                dates = np.array([since, until], "datetime64[D]")
                yield from as_they_are_priced(kind(alive, currency, market), dates, market, left_out)


@contextmanager
def _citing_lines(snapshot: Snapshot) -> Iterator[None]:
    """Puts the file and line before the message of an error about a position."""
    try:
        yield
    except ConfigError as error:
        if error.position and error.position in snapshot.lines:
            error.args = (f"{snapshot.lines[error.position]}: {error}",)
        raise


def _currency_of(snapshots: Sequence[Snapshot], market: Market) -> str | None:
    """The one currency that the holdings are quoted in, for a portfolio that names none."""
    for position in chain.from_iterable(snapshot.positions for snapshot in snapshots):
        if position.is_currency or (
            isinstance(position, Weight) and position.currency and not position.symbol
        ):
            raise ConfigError(
                f"position '{position.id}' is a currency balance or forward, so the portfolio needs a "
                'currency to report in. Add one, such as currency = "USD".'
            )
    currencies: set[str | None] = set()
    for snapshot in snapshots:
        with _citing_lines(snapshot):
            currencies |= {held.currency or _quoted_in(held, market) for held in snapshot.positions}
    stated = sorted(filter(None, currencies))
    if len(stated) > 1:
        raise ConfigError(
            f'its holdings are in {" and ".join(stated)}. Say which to report in: currency = "{stated[0]}".'
        )
    return stated[0] if stated else None


def _quoted_in(position: Position, market: Market) -> str | None:
    if isinstance(position, Weight):
        return market.listing(position.symbol).currency if position.symbol else None
    return risk_factors_of(position, market, None).currency

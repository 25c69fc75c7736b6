"""Realised P&L: the book held at a close, under the shock that followed."""

from collections.abc import Iterator, Sequence

import numpy as np

from varhouse import digests
from varhouse.arrays import Floats, Ints
from varhouse.blocks import Block
from varhouse.books.ageing import AgeingBook
from varhouse.books.book import Book, Compounding
from varhouse.books.fingerprints import fixing_digests
from varhouse.books.history import History, HoldingPeriod
from varhouse.digests import Digests
from varhouse.errors import DataError
from varhouse.market.panel import Panel


def outcome_digests(history: History, period: HoldingPeriod, horizons: Sequence[int]) -> Digests:
    """Gives a digest for each day of a period, of all that its outcomes depend on."""
    rows = np.arange(period.rows.start, period.rows.stop)
    days = period.days(rows)
    ahead = history.panels.on(history.dates, period.holdings.factors)
    shocks = ahead.digest_of_shocks(days, np.minimum(days + max(horizons), len(history.dates) - 1))
    state = (
        digests.of_dates(history.dates[days]) if period.holdings.constant else ahead.digest_of_levels(days)
    )
    fixings = fixing_digests(period.holdings, history.market, period.dates)
    if period.holdings.ages:  # an option is paid off at a traded close, which no shock tells
        stop = min(days[-1] + max(horizons) + 1, len(history.dates))
        running = ahead.digest_of_levels(np.arange(days[0], stop)).cumsum()
        ends = np.minimum(days + max(horizons), stop - 1)
        state = digests.chain(state, running[ends - days[0]] - running[days - days[0]])
    settings = digests.of_text(horizons)
    return digests.chain(period.digest, settings, days.view(np.uint64), state, shocks, *fixings)


def outcomes(history: History, days: Ints, horizons: Sequence[int]) -> Block:
    """Gives the realised P&L, in money, of the books of some ascending days: a row for each horizon and day.

    `date` and `pnl` have no value until the horizon has ended.
    """
    parts = [
        (_rebalanced if period.holdings.constant else _held)(history, period, rows, np.array(horizons))
        for period, rows in history.split(days)
    ]
    value, pnl = (np.concatenate(column) for column in zip(*parts, strict=True))
    dates = np.append(history.dates, np.full(max(horizons), "NaT", "datetime64[D]"))
    ends = dates[np.add.outer(horizons, days)].ravel()
    return {
        "horizon": np.repeat(horizons, len(days)).astype(np.int32),
        "as_of": np.tile(dates[days], len(horizons)),
        "day_number": np.tile(days, len(horizons)).astype(np.int32),
        "value": np.tile(value, len(horizons)),
        "date": ends,
        "pnl": np.where(np.isnat(ends), np.nan, pnl.T.ravel()),
    }


def outcomes_by_position(history: History, days: Ints, horizon: int) -> Iterator[Block]:
    """Gives each position's share of the outcomes of some ascending days whose horizon has ended."""
    for period, rows in history.split(days):
        ahead, starts = history.panels.on(history.dates, period.holdings.factors), period.days(rows)
        books, names = history.books(period, rows), period.holdings.names
        if period.holdings.constant:
            daily = (ahead.moves(starts + step, starts + step + 1) for step in range(horizon))
            [(_, vectors)] = books[0].over(daily, [horizon], by_position=True)
            pnl = books[0].scale * vectors
        elif period.holdings.ages:
            each = zip(books, starts, strict=True)
            pnl = np.concatenate([_aged_gains(book, ahead, day, [day + horizon]) for book, day in each])
        else:
            moves = ahead.moves(starts, starts + horizon)
            pnl = np.array(
                [book.scale * book.vectors(move[None])[0] for book, move in zip(books, moves, strict=True)]
            )
        yield {
            "horizon": np.full(pnl.size, horizon, np.int32),
            "as_of": history.dates[starts].repeat(len(names)),
            "position": np.tile(np.array(names, object), len(starts)),
            "pnl": pnl.ravel() + 0.0,
        }


def check_log_returns(history: History) -> None:
    """Raises a DataError if a book of log returns loses its whole value on some day."""
    for period in history.periods:
        if period.holdings.compounding is not Compounding.LOG:
            continue
        first, stop = period.rows.start, period.rows.stop
        daily = history.book(period, first).revalue(history.panel(period).shocks(first + 1, stop + 1))
        if (ruined := daily < np.log(1e-11)).any():
            day = period.calendar[first + 1 + ruined.argmax()]
            raise DataError(
                f"it loses its whole value on {day}, which has no log return. "
                'Use returns = "simple", or smaller weights.'
            )


def _rebalanced(history: History, period: HoldingPeriod, rows: Ints, horizons: Ints) -> tuple[Floats, Floats]:
    """Give each row's value, and its realised P&L in money as rows × horizons, for rebalanced weights."""
    ahead, days = history.panels.on(history.dates, period.holdings.factors), period.days(rows)
    book, first, longest = history.book(period, rows[0]), days[0] + 1, horizons.max()
    daily = np.append(book.revalue(ahead.shocks(first, days[-1] + longest + 1)), np.zeros(longest))
    pnl, total = np.empty((len(rows), len(horizons))), np.zeros(len(rows))
    for step in range(1, longest + 1):
        total = period.holdings.compounding.add(total, daily[days + step - first])
        pnl[:, horizons == step] = total[:, None]
    return np.full(len(rows), book.value), book.scale * pnl


def _held(history: History, period: HoldingPeriod, rows: Ints, horizons: Ints) -> tuple[Floats, Floats]:
    """Give each row's value, and its realised P&L in money as rows × horizons, for fixed quantities."""
    ahead, days = history.panels.on(history.dates, period.holdings.factors), period.days(rows)
    ends = np.minimum(np.add.outer(days, horizons), len(history.dates) - 1)
    if period.holdings.ages:
        return _aged(ahead, history.books(period, rows), days, ends)
    moves = np.stack([ahead.moves(days, end) for end in ends.T], axis=1)
    books = history.books(period, rows)
    pnl = [book.scale * book.revalue(shocks) for book, shocks in zip(books, moves, strict=True)]
    return np.array([book.value for book in books]), np.array(pnl)


def _aged(ahead: Panel, books: list[Book], days: Ints, ends: Ints) -> tuple[Floats, Floats]:
    """Give what `_held` does, for books in which time passes. `ends` are day numbers, days × horizons."""
    pnl = [
        book.scale * book.rounded(_aged_gains(book, ahead, day, own).sum(axis=1) / book.scale)
        for book, day, own in zip(books, days, ends.tolist(), strict=True)
    ]
    return np.array([book.value for book in books]), np.array(pnl)


def _aged_gains(book: Book, ahead: Panel, day: int, ends: list[int]) -> Floats:
    """Give the realised P&L in money from the close of `day` to each of `ends`, as ends × positions."""
    assert isinstance(book, AgeingBook)
    book = book.in_hindsight()
    path = ahead.moves(np.full(max(ends) + 1 - day, day), np.arange(day, max(ends) + 1))[:, None]
    gains = np.zeros((len(ends), len(book.sizes)))
    for row, end in enumerate(ends):
        if end > day:
            gains[row] = book.along(ahead.dates[day + 1 : end + 1], path.__getitem__)[0]
    return gains

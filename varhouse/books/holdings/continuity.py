"""Checks that a book's snapshots keep coming, and that each is about the size of the one before."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

import numpy as np

from varhouse.arrays import Floats
from varhouse.books.book import Holdings
from varhouse.books.history import History
from varhouse.books.holdings.record import Statement
from varhouse.data.holdings.lines import owners_in
from varhouse.findings import Finding
from varhouse.market.calendars import NEGLIGIBLE
from varhouse.market.series import Factor

Snapshots = Mapping[dt.date, Sequence[Statement]]  # the statements in force, oldest date first

HABIT = 10  # the latest snapshots that show how often, and how soon, a book comes
LONGEST_LAG = 2  # days by which a book may habitually trail its prices
HALVED, DOUBLED = 0.55, 1.8  # times the gross exposure before
LOST_LINES = 0.8  # the same, for a book that also has fewer positions
LOST_MANY_LINES = 0.6  # times the count of positions before, for a book that is also smaller
CHURN_MEMORY, CHURN_TIMES = 20, 10  # a jump is over so many times the lower quartile of so many changes
STEADY = 5  # snapshots in a row that an account or a file must have been in, to be missed
REBOUND = 5  # snapshots within which a return to the size before a jump is no jump itself


class Size(NamedTuple):
    """How large a book is, for comparing one snapshot with the next."""

    gross: float  # exposure, long and short, in the portfolio's currency
    positions: int


def last_before_delay(snapshots: Snapshots, history: History) -> dt.date | None:
    """Give the newest date of a table that has come daily, if it trails the prices by more than is usual.

    Days are the portfolio's own, so holidays do not count. A book that was emptied is closed, and not late.
    """
    dates = [date for date in snapshots if date <= history.dates[-1].item()][-HABIT:]
    if len(dates) < 3 or dates[-1] < max(snapshots):
        return None
    if not any(statement.numbers for statement in snapshots[dates[-1]]):
        return None

    def days_between(first: dt.date, last: dt.date) -> int:
        bounds = np.array([first, last], "datetime64[D]")
        return int(np.diff(np.searchsorted(history.dates, bounds, side="right"))[0])

    gaps = [days_between(*pair) for pair in pairwise(dates)]
    lags = [days_between(date, file.last_close or date) for date in dates for file in snapshots[date]]
    usual = max(min(lags), 0) if min(lags) <= LONGEST_LAG else 0
    return dates[-1] if median_low(gaps) <= 1 and days_between(dates[-1], dt.date.max) > usual else None


def book_jumps(
    snapshots: Snapshots, history: History, max_change: float | None, knows_churn: bool = True
) -> Iterator[Finding]:
    """Find the snapshots whose gross exposure is far from that of the book they replace.

    Both are valued at the later one's close, so market moves and splits do not count. `max_change` is the
    fraction by which they may differ. With None, much of the book must vanish or double, by far more than
    this book's own trading usually changes it; or an account or a file that it has steadily had must be gone.
    Unless it `knows_churn`, no change counts as usual, so that a few snapshots hide none of their jumps.
    """
    files = [len(statements) for statements in snapshots.values()]
    dates = [date for date in snapshots if date <= history.dates[-1].item()][1:]
    days = np.array(dates, "datetime64[D]")
    starts = np.array([bounds[0] for _, bounds in history.held], "datetime64[D]")

    @cache
    def levels(factor: Factor) -> Floats:
        series = history.market.series(factor)
        return series.level[np.maximum(series.rows(days), 0)]

    def size(holdings: Holdings, last_day: np.datetime64, at: int) -> Size:
        if not holdings.positions:
            return Size(0.0, 0)
        now = np.array([levels(factor)[at] for factor in holdings.factors])
        book = holdings.book(history.market, now, min(days[at], last_day))
        return Size(float(book.scale * book.sizes.sum()), len(holdings.positions))

    @cache
    def owners(place: int) -> set[str]:
        positions = history.held[place][0].positions
        names = owners_in(positions[0].tags) if positions else {}
        labels = {name: {held.tags.get(name) for held in positions} for name in names}
        # A column with another label on each line, such as a fund of funds' "Fund", names holdings.
        shared = {name: found for name, found in labels.items() if len(found) < len(positions)}
        return {f"{name} '{label}'" for name, found in shared.items() for label in found if label}

    def missed(place: int, at: int) -> str:
        """Name an account that the holdings before have all had and these lack, or else say so of a file."""
        steady = set.intersection(*map(owners, range(max(place - STEADY, 0), place)))
        if (gone := steady - owners(place)) and len(owners(place)) < len(owners(place - 1)):
            return min(gone)
        return "one of its files" if files[at + 1] < min(files[: at + 1][-STEADY:]) else ""

    changes: list[float] = []
    sound, doubted_at = None, -REBOUND  # the holdings before the latest jump, and when that came
    places = np.searchsorted(starts, days, side="right").tolist()
    for at, place in enumerate(places):
        if place < 2 or (at and place == places[at - 1]):
            continue
        (old, old_bounds), (new, _) = history.held[place - 2 : place]
        previous = old, old_bounds[1] - 1
        before, after = size(*previous, at), size(new, days[at], at)
        churn = sorted(changes[-CHURN_MEMORY:])
        usual = CHURN_TIMES * churn[len(churn) // 4] if knows_churn and len(churn) >= 4 else 0.0
        changes.append(_change(before, after))
        has_shrunk = after.positions < before.positions and after.gross < (1 - NEGLIGIBLE) * before.gross
        lacks = missed(place - 1, at) if has_shrunk and max_change is None else ""
        if not (lacks or _is_jump(before, after, max_change, usual)):
            continue
        is_recent = sound is not None and at - doubted_at <= REBOUND
        if sound and is_recent and not (lacks or _is_jump(size(*sound, at), after, max_change, 0.0)):
            sound = None
            continue
        sound, doubted_at = sound if is_recent else previous, at
        yield _jump(dates[at], snapshots[dates[at]], before, after, max_change, lacks)


def _change(before: Size, after: Size) -> float:
    """Give |ln(after / before)| of the gross exposures, which is infinite if just one of them is zero."""
    if before.gross and after.gross:
        return abs(math.log(after.gross / before.gross))
    return 0.0 if before.gross == after.gross else math.inf


def _is_jump(before: Size, after: Size, max_change: float | None, usual: float) -> bool:
    if max_change is not None:
        return abs(after.gross - before.gross) > max_change * before.gross * (1 + 1e-9)
    if not before.gross or not _change(before, after) > usual:
        return False
    gross, positions = after.gross / before.gross, after.positions / before.positions
    has_lost_lines = (gross <= LOST_LINES and positions < 1) or (
        gross < 0.97 and positions <= LOST_MANY_LINES
    )
    return has_lost_lines or not HALVED < gross < DOUBLED


def _jump(
    date: dt.date,
    statements: Sequence[Statement],
    before: Size,
    after: Size,
    max_change: float | None,
    lacks: str,
) -> Finding:
    change = f"{after.gross / before.gross - 1:+.0%}" if before.gross else "all of it"
    beyond = "" if max_change is None else f", which is beyond max_change = {max_change:g}"
    beyond += f". It lacks {lacks}" if lacks else ""
    return Finding(
        "book_jump",
        f"on {date} the book goes from {before.positions:,} positions to {after.positions:,}, and its gross "
        f"exposure changes by {change} at the same prices{beyond}",
        "gross exposure",
        date,
        "If the snapshot is wrong, have it sent again or withdraw it with `varhouse forget`",
        ", ".join(statement.source for statement in statements[:3]),
    )

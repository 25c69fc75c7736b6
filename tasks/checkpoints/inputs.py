"""Finds the first date on which a symbol's prices, or a portfolio's holdings or net assets, have changed.

Each input is a list of dates with a digest for each. A run stores a few *marks* of it: the digests of the
whole list, and of the list less its last 1, 2, 4, 8... dates. The longest that still fits shows how much is
as it was. So nothing needs to report a change, and it does not matter how one came about.
"""

import datetime as dt
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from varhouse import digests
from varhouse.arrays import Dates
from varhouse.digests import Digests
from varhouse.market.market import Listing, Market
from varhouse.market.series import NO_QUOTES
from warehouse import checkpoints as stored
from warehouse.store import Store

Input = tuple[Literal["prices", "holdings", "net_assets"], str]  # with the name of its symbol or portfolio

DAY = dt.timedelta(days=1)
FIRST_WEEK = dt.timedelta(days=7)  # of a series, which shows whether it trades at weekends


class Change(NamedTuple):
    """How some inputs differ from those of the last run."""

    since: dt.date  # all that is dated earlier is as it was
    is_revision: bool = False  # something was corrected, withdrawn or put in between, and not just added


UNCHANGED, ALL_NEW = Change(dt.date.max), Change(dt.date.min, is_revision=True)


def earliest(changes: Iterable[Change]) -> Change:
    """Combine the changes of several inputs."""
    dates, revisions = zip(UNCHANGED, *changes, strict=True)
    return Change(min(dates), any(revisions))


class Inputs:
    """A run's prices, after corporate actions, and its holdings and net assets in force."""

    def __init__(self, market: Market, draft: Store) -> None:
        self._market, self._delivered = market, stored.dated_digests(draft)
        self._earlier = stored.marks(draft)
        self._compared: dict[Input, tuple[Change, stored.Marks]] = {}

    def change(self, source: Input) -> Change:
        """Tell how an input has changed. One that the last run did not mark is all new."""
        return self._compare(source)[0]

    def marks(self, source: Input) -> stored.Marks:
        """Give the marks that the next run will compare the input with."""
        return self._compare(source)[1]

    def _compare(self, source: Input) -> tuple[Change, stored.Marks]:
        if source not in self._compared:
            kind, name = source
            listing = self._market.listings.get(name) if kind == "prices" else None
            nothing = NO_QUOTES.dates, digests.of_text()[:0]
            dates, by_date = self._delivered.get(source, nothing)
            if listing:
                dates, by_date = listing.series.dates, _price_digests(listing)
            running = np.concatenate([digests.of_text(listing and _facts(listing)), by_date]).cumsum()
            change = _change(dates, running, self._earlier.get(source))
            if listing and (first := dates[0].item()) < change.since <= first + FIRST_WEEK:
                change = change._replace(since=first)
            if listing and listing.awaited:  # its holders may have to give that day up
                change = earliest([change, Change(listing.awaited)])
            self._compared[source] = change, (len(dates), running[_lengths(len(dates))].tolist())
        return self._compared[source]


def _facts(listing: Listing) -> object:
    """Give what bears on all the days of a symbol's holders. A split does, since it changes their units."""
    splits = listing.split_dates.tolist(), listing.shares.tolist()
    return listing.kind, listing.currency, listing.risk_class, sorted(listing.tickers), splits


def _price_digests(listing: Listing) -> Digests:
    series = listing.series
    return digests.chain(
        digests.of_dates(series.dates), *map(digests.of_numbers, (series.level, series.adjusted))
    )


def _lengths(count: int) -> list[int]:
    """List the lengths at which an input of `count` dates is marked, longest first."""
    return [count, *(count - 2**power for power in range(count.bit_length()))]


def _change(dates: Dates, running: Digests, marks: stored.Marks | None) -> Change:
    """Compare an input with its earlier marks. `running[n]` is the digest of its first n dates."""
    count, marked = marks or (0, [])
    for length, digest in zip(_lengths(count), marked, strict=False):
        if length <= len(dates) and running[length] == digest:
            if length == count:
                return Change(dates[length].item()) if length < len(dates) else UNCHANGED
            return Change(dates[length - 1].item() + DAY, is_revision=True) if length else ALL_NEW
    return ALL_NEW

"""Builds one portfolio's `History`, from all its snapshots or from its last ones.

To *lay out* a portfolio is to match its holdings with the market's prices, and so find its days and the book
that it holds on each. A *book* here has lines of its own, and a *sum* is made of other portfolios.
"""

import datetime as dt
from collections.abc import Collection, Mapping, Set
from dataclasses import dataclass, field
from typing import NamedTuple

from tasks.receive_holdings import Received
from varhouse.books.history import History, history_of
from varhouse.books.holdings.listed import holdings_of
from varhouse.books.holdings.snapshots import ResolvedHoldings
from varhouse.books.holdings.stated_values import reconcile
from varhouse.books.sums import new_part_findings, summed_history
from varhouse.findings import Finding
from varhouse.market.market import Market

# The date of each dated snapshot of one book, under the first day on which that snapshot is held.
SnapshotDates = dict[dt.date, dt.date]


class Remarks(NamedTuple):
    """What had to be assumed of a portfolio's holdings, and where its file's values differ from ours."""

    findings: list[Finding]
    notes: list[str]
    failure: Finding | None = None


@dataclass(frozen=True)
class LaidOut:
    """A portfolio's history on the whole market, which is valid from the day `since` on.

    Of the snapshots before that day it has only the first, which tells whether the book is backcast.
    """

    history: History
    since: dt.date
    snapshot_dates: list[SnapshotDates]  # of its book, or of each book that it sums


@dataclass(frozen=True)
class FreshValuation:
    """A portfolio just after it was laid out, with what is needed only until it has been checked."""

    laid_out: LaidOut
    holdings: ResolvedHoldings | None = None  # a book has them, and a sum has none
    accept: tuple[str, ...] = ()  # the portfolio's config key `accept`
    parts: Mapping[str, History] = field(default_factory=dict)  # a parent's parts, by name
    # A book's securities, by digest: the first date on which each is listed here, and the prices it takes.
    securities: Mapping[int, tuple[dt.date, str]] = field(default_factory=dict)
    futures: Set[int] = frozenset()  # the digests of those securities that are futures

    def remarks(self) -> Remarks:
        """Reconcile a book with the values that its file states, or find the parts that a parent has gained.

        The history must have a day.
        """
        holdings, history = self.holdings, self.laid_out.history
        if holdings is None:
            return Remarks(list(new_part_findings(history, self.parts)), [])
        checked = reconcile(holdings, history, self.accept)
        notes = [note for note in (*holdings.notes, checked.note) if note]
        return Remarks(holdings.findings + checked.findings, notes, checked.failure)


def value_book(
    name: str, received: Received, market: Market, since: dt.date = dt.date.min, earlier: Collection[int] = ()
) -> FreshValuation:
    """Lay out a portfolio that has lines of its own.

    `earlier` has the digests of the securities in the snapshots that `since` leaves out, because one
    holding can decide how another's ticker is read.
    """
    keys, records, listed = received.run.config.books[name], received.of(name), received.listed(name, since)
    first_listed = {
        line.security: date or dt.date.min for date, lines in reversed(listed.lines.items()) for line in lines
    }
    # Lines that are alike may have been read into several objects. The first to be listed stands for all.
    latest_first = sorted(first_listed, key=first_listed.__getitem__, reverse=True)
    securities = {records("holdings").security_digest(security): security for security in latest_first}
    gone = received.archive.securities(set(earlier) - securities.keys())
    listed.earlier_securities = list(gone.values())
    holdings = holdings_of(keys, received.run.project, market, records=records, listed=listed)
    history = history_of(keys, holdings.snapshots, market, holdings.currency)
    dates = {date: date for date in listed.earlier_dates}
    dates |= {snapshot.start: snapshot.date for snapshot in holdings.snapshots if snapshot.date}
    read = {
        digest: (first_listed.get(security, dt.date.max), holdings.reading_of(security))
        for digest, security in (securities | gone).items()
    }
    futures = {digest for digest, security in securities.items() if security.type == "future"}
    return FreshValuation(
        LaidOut(history, since, [dates]), holdings, keys.accept, securities=read, futures=futures
    )


def value_sum(name: str, received: Received, market: Market, known: Mapping[str, LaidOut]) -> FreshValuation:
    """Lay out a sum from the portfolios that it is made of, which are among those `known`."""
    keys = received.run.config.sums[name]
    sources = {source: known[source] for source in keys.sources}
    histories = {source: laid_out.history for source, laid_out in sources.items()}
    since = max((laid_out.since for laid_out in sources.values()), default=dt.date.min)
    dates = [book for source in keys.sources for book in sources[source].snapshot_dates]
    laid_out = LaidOut(summed_history(keys, histories, market), since, dates)
    return FreshValuation(laid_out, parts={} if keys.fund else histories)

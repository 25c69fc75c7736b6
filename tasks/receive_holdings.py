"""Takes each portfolio's new holdings files into the warehouse, and checks how they have been arriving."""

import datetime as dt
from dataclasses import dataclass, field

from tasks.issues import Issues
from tasks.run import Run
from tasks.step import log, step
from tasks.way_in import Inbox
from varhouse.books.history import History
from varhouse.books.holdings.continuity import book_jumps, late_holdings
from varhouse.books.holdings.listed import Records, is_on_record, receive
from varhouse.books.holdings.net_assets_record import net_assets_of
from varhouse.errors import VarhouseError
from varhouse.findings import Finding
from varhouse.staleness import overdue
from warehouse.definitions import define_net_assets
from warehouse.deliveries import Archive
from warehouse.store import Store


@dataclass(frozen=True)
class Received:
    """The portfolios' stored holdings, once a run has taken in what is new."""

    archive: Archive
    faults: dict[str, VarhouseError] = field(default_factory=dict)  # of the portfolios that hold nothing
    issues: Issues = field(default_factory=Issues)

    def of(self, portfolio: str) -> Records:
        """Give a portfolio's records, or raise the fault that leaves it with nothing to value."""
        if portfolio in self.faults:
            raise self.faults[portfolio]
        return self.archive.records(portfolio)


@step("receive holdings", "Reading holdings")
def receive_holdings(inbox: Inbox, run: Run, draft: Store) -> Received:
    """Store what the portfolios' new and changed files say. Those that have not changed are not opened.

    A file that cannot be read fails a portfolio of which nothing was stored. For any other, the stored
    snapshots stand and the run is partial.
    """
    received = Received(Archive(draft, run.id))
    if run.scope.forgotten:
        name, date = run.scope.forgotten
        received.issues.notes.append(f"portfolios.{name}: {_forget(received.archive.records(name), date)}.")
    for name, portfolio in run.config.portfolios.items():
        records = received.archive.records(name)
        is_first = not is_on_record(portfolio, records)
        try:
            arrivals = receive(records, portfolio, inbox.of, inbox.folder)
        except VarhouseError as error:
            received.faults[name] = error
            continue
        if arrivals.unreadable and is_first and run.config_is_new:
            received.faults[name] = arrivals.unreadable[0]
        received.issues.find(arrivals.findings, portfolio=name)
        readings = [finding for finding in arrivals.findings if finding.rule == "file_reading"]
        received.issues.notes += [f"portfolios.{name}: {finding.text}." for finding in readings[:3]]
        received.issues.failures += [f"portfolios.{name}: {failure}" for failure in arrivals.failures]
    portfolios, record = run.config.portfolios, received.archive.record
    define_net_assets(
        draft, {name: net_assets_of(keys, record(name, "net_assets")) for name, keys in portfolios.items()}
    )
    log(f"Stored {received.archive.save():,} new or changed statements of holdings.")
    return received


def _forget(records: Records, date: dt.date) -> str:
    """Withdraw a date's snapshot, or its trades if it has none, and say which."""
    if date in records("holdings").in_force():
        records("holdings").forget(date)
        return f"its snapshot of {date} went to holdings_revisions"
    records("trades").forget(date)
    return f"its trades of {date} are withdrawn"


def check_arrivals(name: str, history: History, received: Received, run: Run, issues: Issues) -> None:
    """Add to `issues` a portfolio's late snapshots and jumps, which its `max_` keys make failures."""
    portfolio = run.config.portfolios[name]
    in_force = received.of(name)("holdings").in_force()
    snapshots = {date: statements for date, statements in in_force.items() if date}
    jumps = list(book_jumps(snapshots, history, portfolio.max_change))
    # A jump fails the run that brings it, and any rerun of that night.
    failed = [
        jump
        for jump in jumps
        if portfolio.max_change and jump.date
        if jump.date >= history.dates[-1].item()
        or any(each.run_id == run.id for each in snapshots[jump.date])
    ]
    if portfolio.max_age is None:
        late = list(late_holdings(snapshots, history))
    else:
        traded = received.of(name)("trades").in_force() if portfolio.trades else {}
        dates = [date for date in (*snapshots, *traded) if date]
        newest = max((date for date in dates if date <= run.day), default=None)
        late = _too_old(newest, bool(dates), portfolio.max_age, run.day)
        failed += late
    issues.find(jumps + late, portfolio=name)
    issues.failures += [f"portfolios.{name}: {finding.text}." for finding in failed]


def _too_old(newest: dt.date | None, is_dated: bool, max_age: int, day: dt.date) -> list[Finding]:
    if not is_dated:
        remedy = "Give the file a date, or remove 'max_age'"
        return [Finding("late_holdings", "its holdings have no date, so their age is unknown", remedy=remedy)]
    if newest and (detail := overdue("snapshot", newest, max_age, day)):
        remedy = "Check the delivery, or remove 'max_age' if the book has closed"
        return [Finding("late_holdings", detail, date=newest, remedy=remedy)]
    return []

"""The way of holdings, trades and net assets into a record: each file is read once, or refused."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path, PurePath, PurePosixPath

from varhouse.books.holdings.record import Chooser, Record
from varhouse.config.portfolio import Portfolio
from varhouse.data.delivery import Delivery, is_glob
from varhouse.data.files.where import labels_of
from varhouse.data.holdings.keys import HoldingsKeys
from varhouse.data.holdings.lines import HoldingsFile
from varhouse.data.receipts import Receipt
from varhouse.errors import SEE_INSPECT, ConfigError, DataError, VarhouseError
from varhouse.findings import Finding

_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(0[1-9]|1[0-2])[-_.]?([0-2]\d|3[01])(?!\d)")
_RELEASE = version("varhouse")
IN_CONFIG = "config"  # the source, and the book, of holdings that the config lists

Reader = Callable[[Path | bytes, HoldingsKeys, str], HoldingsFile]  # as `read_holdings` is
Taker = Callable[[Delivery, Receipt, Receipt | None], None]  # is given a file's receipt, and the one before


@dataclass
class Arrivals:
    """The findings and failures that came of taking in one portfolio's deliveries."""

    findings: list[Finding] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)  # each makes the run partial
    unreadable: list[VarhouseError] = field(default_factory=list)  # of files that this run saw first

    def __add__(self, other: "Arrivals") -> "Arrivals":
        return Arrivals(
            self.findings + other.findings, self.failures + other.failures, self.unreadable + other.unreadable
        )


class DoubtedFile(DataError):
    """A file can be read, but is not believed."""

    def __init__(self, finding: Finding) -> None:
        super().__init__(f"{finding.text}.")
        self.finding = finding


def book_of(portfolio: Portfolio, key: str = "holdings") -> str:
    """Name the place that a key of `portfolio.tables` points at, such as "funds.csv where Fund = eq".

    The record calls this a *book*. Statements of two books are never held together.
    """
    if key not in portfolio.tables:
        return IN_CONFIG
    chosen = (
        f"{title} = {'/'.join(sorted(labels_of(text)))}" for title, text in sorted(portfolio.where.items())
    )
    origin = portfolio.tables[key]
    place = PurePath(origin).as_posix() if isinstance(origin, str) else str(origin)  # ./a.csv is a.csv
    return " where ".join([place, *chosen])


class Intake:
    """One run's reading of what has come for one of `portfolio.tables`. Paths start from `folder`."""

    def __init__(
        self, record: Record, portfolio: Portfolio, key: str, deliveries: Sequence[Delivery], folder: Path
    ) -> None:
        self.record, self.portfolio, self.key = record, portfolio, key
        self.deliveries, self.folder = deliveries, folder
        origin = portfolio.tables[key]
        self.book, self.before = book_of(portfolio, key), record.in_force()
        self.is_glob = isinstance(origin, str) and is_glob(origin, folder)
        self.reading = repr((_RELEASE, self.book, portfolio.date, HoldingsKeys.of(portfolio)))
        self.refusals: dict[str, VarhouseError] = {}  # by the delivery's name
        self._refused_before: set[str] = set()

    def read_new(self, take: Taker) -> None:
        """Call `take` for each delivery that is new or changed. One that it refuses goes to `refusals`."""
        receipts = self.record.receipts
        self.record.follow(receipts.moved(self.deliveries))
        for delivery in receipts.unread(self.deliveries, self.reading):
            earlier = receipts.by_name.get(delivery.name)
            if earlier and earlier.refused and earlier.digest == delivery.digest:
                self._refused_before.add(delivery.name)
            receipt = receipts.sign(delivery, self.reading)
            try:
                with delivery.being_read():
                    take(delivery, receipt, earlier)
            except VarhouseError as error:
                receipt.refused, self.refusals[delivery.name] = True, error

    def read(self, delivery: Delivery, reader: Reader) -> HoldingsFile:
        """Read a delivery with the portfolio's keys."""
        name = PurePosixPath(delivery.name).name if isinstance(delivery.content, Path) else delivery.name
        try:
            file = reader(delivery.content, HoldingsKeys.of(self.portfolio), name)
        except DataError as error:
            raise (error if self.key == "net_assets" else pointing_to_inspect(error)) from None
        if self.portfolio.split_by:
            _mark_split_tags(file, self.portfolio.split_by)
        return file

    def no_file(self) -> ConfigError:
        """Give the error for a key that matches no file."""
        key = self.key if self.key != "holdings" else "weights" if self.portfolio.weights else "positions"
        return ConfigError(
            f"no file matches '{self.portfolio.tables[self.key]}' in {self.folder}. Correct '{key}'."
        )

    def settle(self, choose: Chooser | None = None) -> Arrivals:
        """Put trades or net assets in force, as `Record.settle` does, and give their files' findings.

        If the config now points elsewhere, what was stored from files that are gone stays in use where the
        new place repeats one of the old place's dates exactly. The rest is put out of force.
        """
        record = self.record
        before = [statement for statements in self.before.values() for statement in statements]
        known = {(statement.date, statement.digest) for statement in before}
        new = {(statement.date, statement.digest) for statement in record.standing(self.book)}
        left = [statement for statement in before if statement.book != self.book]
        left = [statement for statement in left if (statement.date, statement.digest) not in new]
        old_book, found = left[0].book if left else "", []
        continued = left if known & new else []
        kept = [statement for statement in continued if not record.is_on_disk(statement, self.folder)]
        record.amend(kept, book=self.book)
        for statements, fate in ((kept, "stay in use with"), (set(left) - set(kept), "have given way to")):
            if dates := sorted(str(statement.date) for statement in statements):
                detail = (
                    f"the {self.key} of {dates[0]} to {dates[-1]} from {old_book} {fate} those of {self.book}"
                )
                found.append(Finding("repointed", detail, remedy="If that is wrong, point the config back"))
        record.settle(self.book, choose=choose)
        names = {delivery.name for delivery in self.deliveries}
        names |= {statement.source for statement in record.standing(self.book)}
        receipts = (receipt for name, receipt in record.receipts.by_name.items() if name in names)
        return Arrivals(found + [finding for receipt in receipts for finding in receipt.findings])

    def report(self, name: str, arrivals: Arrivals, fails: bool) -> None:
        """Add a refused file to `arrivals`. An unreadable one always fails the first run to see it."""
        error = self.refusals[name]
        if isinstance(error, DoubtedFile):
            finding = error.finding
        else:
            finding = Finding("unreadable_file", str(error).rstrip("."))
            if name not in self._refused_before:
                arrivals.unreadable.append(error)
                fails = True
        arrivals.findings.append(finding)
        arrivals.failures += [f"{finding.text}."] if fails else []

    def came_last(self, name: str) -> bool:
        """Tell whether no sound file has come after a delivery."""
        receipts = self.record.receipts.by_name
        return all(other.refused or other.arrival < receipts[name].arrival for other in receipts.values())


def _mark_split_tags(file: HoldingsFile, columns: Sequence[str]) -> None:
    """Note on each security which of its tags are `columns`, so that no part's line repeats another's."""
    marked = {
        security: replace(security, split_tags=tuple(filter(None, security.tags_called(columns))))
        for security in {line.security for line in file.lines}
    }
    for line in file.lines:
        line.security = marked[line.security]


def doubts_of(file: HoldingsFile, delivery: Delivery) -> list[Finding]:
    """Give a finding for each reading of a file that its user should check."""
    return [
        replace(doubt, detail=delivery.hidden(doubt.detail), place=f"{file.name}, {doubt.place}")
        for doubt in file.doubts
    ]


def pointing_to_inspect(error: DataError) -> DataError:
    """Add to an error about a file how to see the way in which it is read."""
    return DataError(f"{error}{'' if str(error).endswith(('.', '?')) else '.'} {SEE_INSPECT}")


def date_in(name: str) -> dt.date | None:
    """Find a date such as 2024-01-31 or 20240131 in a file's name."""
    try:
        return dt.date(*map(int, found.groups())) if (found := _DATE_IN_NAME.search(name)) else None
    except ValueError:
        return None

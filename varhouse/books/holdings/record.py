"""The record of what was delivered for one key of a portfolio: each file's lines for each date.

A *statement* is what one file said of one date. It *stands* until that file says otherwise, so a file that is
archived, or overwritten with another date, takes nothing away. Of the statements that stand for a date, a
rule chooses those that are *in force*, and together they are that date's snapshot. None is ever deleted.
"""

import datetime as dt
import json
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from hashlib import blake2b
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal

from varhouse.data.holdings.lines import HoldingsFile, Line, Security
from varhouse.data.receipts import Receipt, Receipts

Row = tuple[Any, ...]  # a line without its place and date: its `Security`, and then its FIGURES
FIGURES = [field.name for field in fields(Line)][4:]
Loader = Callable[[Collection[int]], Mapping[int, list[Row]]]  # gives stored rows by their digests
Chooser = Callable[["Record", list["Statement"]], list["Statement"]]

_row_of = attrgetter("security", *FIGURES)


@dataclass(eq=False)
class Statement:
    """What one file said of one date."""

    statement: int  # its number within the record
    book: str  # the config's keys that said whose files these were
    source: str  # the name of its delivery
    title: str  # what messages call the file
    date: dt.date | None
    digest: int  # of its lines, apart from their place and date
    numbers: Sequence[int]  # of its lines in the file: a range wherever they follow one another
    arrival: int  # as in the receipt of the version that brought it
    currency: str | None  # that it reports values in
    always_held: bool  # as in `HoldingsFile`
    dated_by_name: bool  # nothing but the file's name gives its date
    open_ended: bool  # the file did not end in a line break
    run_id: int
    status: Literal["standing", "withdrawn", "forgotten"] = "standing"
    replaced_by_run: int | None = None  # None while it is in force
    settled_by: str | None = None  # the rule by which its date was last settled
    last_close: dt.date | None = None  # the newest price in the warehouse when it arrived


class Record:
    """All the statements for one of a portfolio's tables: its holdings, trades or net assets.

    `load` fetches the lines of stored statements, when they are needed.
    """

    def __init__(
        self,
        run_id: int = 0,
        statements: Iterable[Statement] = (),
        receipts: Receipts | None = None,
        load: Loader = lambda digests: {},
    ) -> None:
        self.run_id, self.statements, self.receipts = run_id, list(statements), receipts or Receipts()
        self.changed: set[Statement] = set()  # these, and `new_rows`, must be stored
        self.new_rows: dict[int, list[Row]] = {}
        self._load, self._unsettled = load, set[dt.date | None]()
        self._security_digests: dict[Security, int] = {}
        self._in_force: dict[dt.date | None, list[Statement]] | None = None  # until a statement changes
        self._by_source: dict[str, list[Statement]] = defaultdict(list)
        for statement in self.statements:
            self._by_source[statement.source].append(statement)

    def standing(self, book: str) -> list[Statement]:
        """List the statements of a book that their files have not taken back, in the order of arrival."""
        of_book = (statement for statement in self.statements if statement.book == book)
        found = (statement for statement in of_book if statement.status == "standing")
        return sorted(found, key=attrgetter("arrival", "statement"))

    def in_force(self) -> dict[dt.date | None, list[Statement]]:
        """Give the statements that make up each date's snapshot, oldest date first, by their files' names."""
        if self._in_force is None:
            self._in_force = self._find_in_force()
        return dict(self._in_force)

    def _find_in_force(self) -> dict[dt.date | None, list[Statement]]:
        found = defaultdict(list)
        for statement in self.statements:
            if statement.replaced_by_run is None:
                found[statement.date].append(statement)
        for rivals in (rivals for rivals in found.values() if len(rivals) > 1):
            rivals.sort(key=lambda statement: statement.source.split("/"))
        return {date: found[date] for date in sorted(found, key=lambda date: date or dt.date.max)}

    def lines(self, statements: Collection[Statement]) -> dict[Statement, list[Line]]:
        """Give each statement's lines, as its file gave them."""
        wanted = {statement.digest for statement in statements if statement.numbers} - self.new_rows.keys()
        rows = {**(self._load(wanted) if wanted else {}), **self.new_rows}
        return {
            statement: [
                Line(statement.title, number, statement.date, *row)
                for number, row in zip(statement.numbers, rows.get(statement.digest, ()), strict=True)
            ]
            for statement in statements
        }

    def is_on_disk(self, statement: Statement, folder: Path) -> bool:
        """Tell whether the file that made a statement still lies where it did, and still has its date."""
        receipt = self.receipts.by_name.get(statement.source)
        return bool(receipt and receipt.spans(statement.date) and (folder / statement.source).exists())

    def accept(
        self,
        receipt: Receipt,
        file: HoldingsFile,
        book: str,
        dated_by_name: bool = False,
        open_ended: bool = False,
    ) -> None:
        """Take in a file that was just read, which speaks for the dates from its first to its last.

        What it has said before is not new, even if that was since replaced or forgotten. If the same version
        was read before with other keys, the dates of that reading are taken back too.
        """
        by_date: dict[dt.date | None, list[Line]] = {date: [] for date in file.empty_dates}
        for line in file.lines:
            by_date.setdefault(line.date, []).append(line)
        earlier = replace(receipt)
        dates = [date for date in by_date if date]
        receipt.first_date, receipt.last_date = min(dates, default=None), max(dates, default=None)
        of_file = self._by_source[receipt.name]
        said = {old.date: old for old in of_file if old.book == book and old.status != "withdrawn"}
        for date in said.keys() - by_date.keys():
            if date is None or receipt.spans(date) or earlier.spans(date):
                self.withdraw([said[date]])
        # Pointing the config at the same lines in another place replaces nothing.
        elsewhere = {(old.date, old.digest): old for old in of_file if old.replaced_by_run is None}
        for date, lines in by_date.items():
            rows, numbers = list(map(_row_of, lines)), _numbers_of(lines)
            digest, old = self._digest(rows), said.get(date)
            facts: dict[str, Any] = {
                "book": book,
                "title": file.name,
                "numbers": numbers,
                "currency": file.currency,
            }
            facts |= {"always_held": file.always_held, "dated_by_name": dated_by_name}
            if same := old if old and old.digest == digest else elsewhere.get((date, digest)):
                self.withdraw([old] if old and old is not same else [])
                self.amend([same], **facts)
                continue
            self.withdraw([old] if old else [])
            self.new_rows[digest] = rows
            facts |= {"date": date, "digest": digest, "arrival": receipt.arrival, "open_ended": open_ended}
            self._add(Statement(0, source=receipt.name, run_id=self.run_id, **facts))

    def forget(self, date: dt.date) -> None:
        """Withdraw a date's snapshot. Its files do not bring it back until they say something else of it."""
        books = {statement.book for statement in self.in_force().get(date, ())}
        self.withdraw(
            [statement for book in books for statement in self.standing(book) if statement.date == date],
            "forgotten",
        )

    def follow(self, moves: Mapping[str, str]) -> None:
        """Rename the source of the statements whose files have moved, from `Receipts.moved`."""
        for old, new in moves.items():
            self._by_source[new] += self._by_source.pop(old, [])
            self.amend(self._by_source[new], source=new)

    def amend(self, statements: Iterable[Statement], **facts: Any) -> None:
        """Set some fields of some statements, and note those that this changes."""
        for statement in statements:
            if any(getattr(statement, name) != value for name, value in facts.items()):
                vars(statement).update(facts)
                self._note_change(statement)

    def withdraw(self, statements: Iterable[Statement], status: str = "withdrawn") -> None:
        """Take statements out of force for good. With the status "forgotten", their files cannot undo it."""
        for statement in statements:
            self._unsettled.add(statement.date)
            self.amend([statement], status=status, replaced_by_run=statement.replaced_by_run or self.run_id)

    def settle(self, book: str, rule: str = "", choose: Chooser | None = None) -> None:
        """Put in force the statements of one book, and no others.

        Where several stand for one date, `choose` is given them in the order of arrival and picks those that
        count; by default all do. It is asked only where they have changed, or `rule`, its name, has.
        """
        for statement in self.statements:
            if statement.book != book and statement.replaced_by_run is None:
                self.amend([statement], replaced_by_run=self.run_id)
            if statement.book != book:
                self.amend([statement], settled_by=None)
        by_date = defaultdict(list)
        for statement in self.standing(book):
            by_date[statement.date].append(statement)
        for date, rivals in by_date.items():
            if date in self._unsettled or any(rival.settled_by != rule for rival in rivals):
                self.amend(rivals, settled_by=rule)
                self._put_in_force(rivals, choose(self, rivals) if choose and len(rivals) > 1 else rivals)
        self._unsettled.clear()

    def _put_in_force(self, rivals: Sequence[Statement], chosen: Sequence[Statement]) -> None:
        """Put the `chosen` statements of one date in force, and take their rivals out.

        A statement that returns to force does so as a copy, so that its absence stays on record.
        """
        for rival in rivals:
            if rival not in chosen and rival.replaced_by_run is None:
                self.amend([rival], replaced_by_run=self.run_id)
            elif rival in chosen and rival.replaced_by_run is not None:
                self._add(replace(rival, run_id=self.run_id, replaced_by_run=None))
                self.amend([rival], status="withdrawn")

    def _add(self, statement: Statement) -> None:
        self.statements.append(statement)
        statement.statement = len(self.statements)
        self._by_source[statement.source].append(statement)
        self._note_change(statement)

    def _note_change(self, statement: Statement) -> None:
        self.changed.add(statement)
        self._in_force = None

    def security_digest(self, security: Security) -> int:
        """Give the 64-bit digest under which a security is stored."""
        if (digest := self._security_digests.get(security)) is None:
            digest = self._security_digests[security] = _digest_of(as_json(security))
        return digest

    def _digest(self, rows: Sequence[Row]) -> int:
        return _digest_of(repr([(self.security_digest(row[0]), row[1:]) for row in rows]))


def latest(record: Record, rivals: list[Statement]) -> list[Statement]:
    """Choose, of the statements for one date, the last to arrive."""
    return rivals[-1:]


def _numbers_of(lines: Sequence[Line]) -> Sequence[int]:
    numbers = [line.number for line in lines]
    unbroken = range(numbers[0], numbers[0] + len(numbers)) if numbers else range(0)
    return unbroken if numbers == list(unbroken) else numbers


def _digest_of(text: str) -> int:
    return int.from_bytes(blake2b(text.encode(), digest_size=8).digest(), signed=True)


def as_json(security: Security) -> str:
    """Write a security as JSON, in which a date is a table with the one key "date"."""
    return json.dumps(vars(security), default=lambda date: {"date": date.isoformat()})


def from_json(text: str) -> Security:
    """Read what `as_json` wrote."""

    def restored(term: Any) -> Any:
        if isinstance(term, dict):
            return dt.date.fromisoformat(term["date"])
        return tuple(term) if isinstance(term, list) else term

    facts = json.loads(text)
    terms = {key: restored(term) for key, term in facts["terms"].items()}
    return Security(
        **facts | {"terms": terms} | {key: tuple(facts[key]) for key in ("aliases", "split_tags")}
    )

"""Takes holdings files into a portfolio's record, and doubts those that are cut, doubled, empty or resent."""

import datetime as dt
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from pathlib import Path, PurePosixPath

from varhouse.books.holdings.record import Record, Statement
from varhouse.config.portfolio import Portfolio
from varhouse.data.delivery import Delivery, is_glob
from varhouse.data.files.paths import are_versions
from varhouse.data.files.where import labels_of
from varhouse.data.holdings.keys import HoldingsKeys
from varhouse.data.holdings.lines import HoldingsFile, Line, Remark, owners_in
from varhouse.data.holdings.reader import read_holdings
from varhouse.data.receipts import Receipt
from varhouse.errors import SEE_INSPECT, ConfigError, DataError, VarhouseError
from varhouse.findings import Finding

_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(0[1-9]|1[0-2])[-_.]?([0-2]\d|3[01])(?!\d)")
_RELEASE = version("varhouse")
IN_CONFIG = "config"  # the source, and the book, of holdings that the config lists


@dataclass
class Arrivals:
    """What there is to say of one portfolio's deliveries after a run has taken them in."""

    findings: list[Finding] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)  # each makes the run partial
    unreadable: list[VarhouseError] = field(default_factory=list)  # of files that this run saw first


class DoubtedFile(DataError):
    """A file can be read, but is not believed."""

    def __init__(self, finding: Finding) -> None:
        super().__init__(f"{finding.text}.")
        self.finding = finding


def book_of(portfolio: Portfolio) -> str:
    """Say whose holdings a portfolio's keys point at. Statements of two books are never held together."""
    if portfolio.file is None:
        return IN_CONFIG
    chosen = (
        f"{title} = {'/'.join(sorted(labels_of(text)))}" for title, text in sorted(portfolio.where.items())
    )
    return " where ".join([str(portfolio.file), *chosen])


def take_in(record: Record, portfolio: Portfolio, deliveries: Sequence[Delivery], folder: Path) -> Arrivals:
    """Read the deliveries that are new or changed into the record, and settle each date's snapshot.

    A file that cannot be read or believed is set aside, and the stored snapshots stand. Raises a
    VarhouseError, with what is in force left as it was, if there is nothing to hold without that file.
    """
    book, before, arrivals = book_of(portfolio), record.in_force(), Arrivals()
    reading = repr((_RELEASE, book, portfolio.date, HoldingsKeys.of(portfolio)))
    by_name = isinstance(portfolio.file, str) and is_glob(portfolio.file, folder)
    record.follow(record.receipts.moved(deliveries))
    refusals: dict[str, tuple[VarhouseError, bool]] = {}
    for delivery in record.receipts.unread(deliveries, reading):
        earlier = record.receipts.by_name.get(delivery.name)
        is_new = not (earlier and earlier.refused and earlier.digest == delivery.digest)
        receipt = record.receipts.sign(delivery, reading)
        try:
            with delivery.being_read():
                file, dated_by_name = _read(delivery, portfolio, by_name, len(deliveries) > 1)
            _check_whole(file, delivery, record, book)
        except VarhouseError as error:
            receipt.refused, refusals[delivery.name] = True, (error, is_new)
            continue
        receipt.findings = _undouble(file) + [
            Finding("file_reading", delivery.hidden(doubt.reason), place=f"{file.name}, line {doubt.line}")
            for doubt in file.doubts
        ]
        if earlier and file.lines and file.lines[0].date is None:
            _withdraw_if_only(record, earlier, book)
        record.accept(receipt, file, book, dated_by_name, open_ended=delivery.open_line is not None)

    _check_something_stands(record, portfolio, deliveries, folder, refusals)
    arrivals.findings += _repointed(record, before, book, folder)
    record.settle(book, portfolio.same_date or "", _latest if portfolio.same_date else _without_resends)
    arrivals.findings += _standing_doubts(record, book, name_resends=not portfolio.same_date)
    _report_refusals(record, refusals, arrivals, bool(portfolio.where))
    return arrivals


def _read(
    delivery: Delivery, portfolio: Portfolio, by_name: bool, one_of_several: bool
) -> tuple[HoldingsFile, bool]:
    """Read a file, and tell whether its name dates it. With no date of its own it takes the portfolio's."""
    name = PurePosixPath(delivery.name).name if isinstance(delivery.content, Path) else delivery.name
    try:
        file = read_holdings(delivery.content, HoldingsKeys.of(portfolio), name)
    except DataError as error:
        raise pointing_to_inspect(error) from None
    dates = {line.date for line in file.lines} - {None}
    if portfolio.date and dates - {portfolio.date} and not one_of_several:
        raise ConfigError(
            f"{file.name} is dated {max(map(str, dates))}, not {portfolio.date}. "
            "Remove 'date', which is for a file that has none."
        )
    in_name = _date_in(name) if by_name and not (dates or portfolio.date) else None
    for line in () if dates else file.lines:
        line.date = portfolio.date or in_name
    return file, in_name is not None


def pointing_to_inspect(error: DataError) -> DataError:
    """Add to an error about a file how to see the way in which it is read."""
    return DataError(f"{error}{'' if str(error).endswith(('.', '?')) else '.'} {SEE_INSPECT}")


def _date_in(name: str) -> dt.date | None:
    try:
        return dt.date(*map(int, found.groups())) if (found := _DATE_IN_NAME.search(name)) else None
    except ValueError:
        return None


def _size(line: Line) -> float | None:
    sizes = (line.quantity, line.market_value, line.weight, line.notional)
    return next((size for size in sizes if size is not None), None)


def _holding(line: Line) -> tuple[object, ...]:
    """Say what a line holds and for whom, apart from its size and from anything that a resend may restamp."""
    security = line.security
    name = security.id or security.label or repr((security.currency, security.terms))
    return security.type, name, *owners_in(security.tags).values()


def _check_whole(file: HoldingsFile, delivery: Delivery, record: Record, book: str) -> None:
    """Raise DoubtedFile for a file that has only its header, or that breaks off.

    A file breaks off if it lacks the last line break that the one before had, and its last line has lost its
    size or a digit of it, or the holdings that followed that line before are all missing.
    """
    if not (file.lines or file.empty_dates):
        remedy = "Add a row for each below the header. A row with only a date says that nothing is held"
        if file.doubts:  # as when `where` takes none of its rows
            remedy = "Check the file, and the portfolio's keys"
        reasons = "".join(f": {doubt.reason}" for doubt in file.doubts[-1:])
        raise DoubtedFile(Finding("empty_file", f"{file.name} holds no position{reasons}", remedy=remedy))
    date = file.lines[-1].date if file.lines else file.empty_dates[-1]
    if date is None or delivery.open_line is None:
        return
    lines = [line for line in file.lines if line.date == date]
    earlier = [each for each in record.standing(book) if each.date and each.date <= date]
    dates = sorted({each.date for each in earlier if each.date})[-2:]
    candidates = record.lines([each for each in earlier if each.date in dates])
    if not candidates:
        return
    held = set(map(_holding, lines))
    like = max(
        reversed(sorted(candidates, key=lambda each: str(each.date))),  # noqa: C413  the last to arrive wins
        key=lambda each: len(held.intersection(map(_holding, candidates[each]))),
    )
    sizes = {_holding(line): _size(line) for line in candidates[like]}
    size, was = (_size(lines[-1]), sizes.get(_holding(lines[-1]))) if lines else (None, None)
    lost_digit = bool(was and size and f"{was / 10:f}".startswith(f"{size:.0f}") and abs(size * 5) < abs(was))
    if like.open_ended:  # this sender ends no file with a line break, so only the figure is a sign
        if lost_digit:
            reason = f"the file ends in the size {size:g}, where it was {was:g}. Check that it is whole"
            file.doubts.append(Remark(lines[-1].number, reason))
    elif lost_digit or (sizes and (list(sizes)[-1] not in held or (was and not size))):
        raise DoubtedFile(
            Finding(
                "cut_file",
                "the file breaks off here, with no line break and less than before, so it is not used",
                remedy="Have it sent again. If it is whole, end it with a line break",
                place=lines[-1].place if lines else file.name,
            )
        )


def _undouble(file: HoldingsFile) -> list[Finding]:
    """Keep one copy of each snapshot that a file lists twice or more in a row, and give a finding for it.

    A single line that is repeated may be two lots, and stays.
    """
    by_date = defaultdict(list)
    for line in file.lines:
        by_date[line.date].append(line)
    found, spare = [], set[int]()
    for date, lines in by_date.items():
        first = lines[0]
        again = (
            at for at, line in enumerate(lines) if at > 1 and line.security.label == first.security.label
        )
        for length in (at for at in again if len(lines) % at == 0):
            facts = [(_holding(line), line.security.terms, line.security.tags, _size(line)) for line in lines]
            if facts == facts[:length] * (len(lines) // length) and facts.count(facts[0]) < len(facts):
                detail = f"the {length:,} lines above are all repeated from here on, and are held once"
                remedy = "If the book does hold each twice, add a column that tells them apart"
                found.append(Finding("doubled_snapshot", detail, None, date, remedy, lines[length].place))
                spare.update(map(id, lines[length:]))
                break
    if spare:
        file.lines = [line for line in file.lines if id(line) not in spare]
    return found


def _withdraw_if_only(record: Record, earlier: Receipt, book: str) -> None:
    """Let a file that no longer has dates replace its last version, if no other snapshot is on record."""
    standing = record.standing(book)
    if all(each.source == earlier.name and earlier.spans(each.date) for each in standing):
        record.withdraw(standing)


def _check_something_stands(
    record: Record,
    portfolio: Portfolio,
    deliveries: Sequence[Delivery],
    folder: Path,
    refusals: dict[str, tuple[VarhouseError, bool]],
) -> None:
    """Raise why the portfolio holds nothing, if so. A book with no date is only what its files now say."""
    standing, present = record.standing(book_of(portfolio)), {delivery.name for delivery in deliveries}
    undated = [statement for statement in standing if statement.date is None]
    gone = [statement for statement in undated if statement.source not in present]
    for name, (error, _) in refusals.items():
        if len(gone) == len(standing) or any(statement.source == name for statement in undated):
            raise error
    if len(gone) < len(standing):
        record.withdraw(gone)
    elif deliveries:
        raise DataError(f"every snapshot in {portfolio.file} has been forgotten. Deliver another.")
    else:
        key = "positions" if portfolio.weights is None else "weights"
        raise ConfigError(f"no file matches '{portfolio.file}' in {folder}. Correct '{key}'.")


def _shared(first: Sequence[Line], second: Sequence[Line]) -> float:
    """Give the share of the shorter list's lines that the other has too, in the same size."""
    ours, theirs = (Counter((_holding(line), _size(line)) for line in lines) for lines in (first, second))
    return (ours & theirs).total() / max(min(len(first), len(second)), 1)


def _is_resend(later: Statement, earlier: Statement, lines: dict[Statement, list[Line]]) -> bool:
    """Tell another version of a file from another account's file for the same date."""
    ours, theirs = (set(map(_holding, lines[statement])) for statement in (later, earlier))
    share = _shared(lines[later], lines[earlier])
    is_version = are_versions(later.source, earlier.source)
    return share > 0.5 or (share == 0.5 and ours == theirs) or (is_version and not ours.isdisjoint(theirs))


def _latest(record: Record, rivals: list[Statement]) -> list[Statement]:
    return rivals[-1:]


def _without_resends(record: Record, rivals: list[Statement]) -> list[Statement]:
    """Add up the files of one date, as accounts are, but for those that a later one sends again."""
    lines, kept = record.lines(rivals), list[Statement]()
    for rival in rivals:
        kept = [earlier for earlier in kept if not _is_resend(rival, earlier, lines)] + [rival]
    return kept


def _standing_doubts(record: Record, book: str, name_resends: bool) -> list[Finding]:
    """Give the findings about the files whose statements stand, whether or not they are still there."""
    standing = record.standing(book)
    sources = dict.fromkeys(each.source for each in standing if each.replaced_by_run is None)
    found = [finding for source in sources for finding in record.receipts.by_name[source].findings]
    resent = partial(
        Finding,
        "resent_holdings",
        "a later file for the same date repeats most of its lines, and is held in its place",
        remedy='If a later file always replaces the earlier, set same_date = "latest". If these are two '
        "accounts, give the files a column 'account'",
    )
    replaced = (each for each in standing if name_resends and each.replaced_by_run is not None)
    return found + [resent(date=statement.date, place=statement.source) for statement in replaced]


def _report_refusals(
    record: Record, refusals: dict[str, tuple[VarhouseError, bool]], arrivals: Arrivals, has_where: bool
) -> None:
    """A refused file makes runs partial until a sound one has come after it, and is a finding while there."""
    receipts = record.receipts.by_name
    last_sound = max((each.arrival for each in receipts.values() if not each.refused), default=0)
    is_dated = None not in record.in_force()
    served = {_date_in(each.name) for each in receipts.values() if not each.refused} - {None}
    for name, (error, is_new) in refusals.items():
        is_last = receipts[name].arrival > last_sound
        if isinstance(error, DoubtedFile):
            if has_where and error.finding.rule == "empty_file" and _date_in(name) in served:
                continue  # it is another fund's file for a day on which this one's came too
            finding, fails = error.finding, is_last and is_dated
        else:
            finding, fails = Finding("unreadable_file", str(error).rstrip(".")), is_last or is_new
            arrivals.unreadable += [error] if is_new else []
        arrivals.findings.append(finding)
        arrivals.failures += [f"{finding.text}."] if fails else []


def _repointed(
    record: Record, before: dict[dt.date | None, list[Statement]], book: str, folder: Path
) -> list[Finding]:
    """Decide what becomes of the snapshots in force `before`, if the config has since been pointed elsewhere.

    They go on as the new place's history if its first snapshot shares most of its lines with theirs, unless
    their files all lie where they did, so that the config has chosen to leave them out.
    """
    dated = {date: statements for date, statements in before.items() if date}
    left = [
        each for statements in dated.values() for each in statements if each.book not in (book, IN_CONFIG)
    ]
    if not left:
        return []
    old_book, standing = left[0].book, record.standing(book)
    first = min((each.date for each in standing if each.date), default=dt.date.min)
    earlier = [each for each in left if each.date and each.date < first]
    if earlier and not all(_is_on_disk(each, record, folder) for each in earlier):
        new = record.lines([each for each in standing if each.date == first])
        old = record.lines(dated[max(date for date in dated if date <= first)])
        if _shared(*([line for lines in side.values() for line in lines] for side in (new, old))) > 0.5:
            record.amend(earlier, book=book)
    found = []
    kept = {each.date for each in left if each.book == book}
    if kept:
        detail = f"{_counted(kept)} from {old_book} stay in use before those of {book}, which continue them"
        remedy = "If they are another book's, withdraw them with `varhouse forget`"
        found.append(Finding("repointed", detail, remedy=remedy))
    if dropped := {each.date for each in left} - kept:
        detail = f"{_counted(dropped)} from {old_book} went to holdings_revisions, in favour of {book}"
        found.append(Finding("repointed", detail, remedy="To have them back, point the config back"))
    return found


def _counted(dates: set[dt.date | None]) -> str:
    return f"the snapshots of {min(map(str, dates))} to {max(map(str, dates))} ({len(dates):,} in all)"


def _is_on_disk(statement: Statement, record: Record, folder: Path) -> bool:
    receipt = record.receipts.by_name[statement.source]
    return receipt.spans(statement.date) and (folder / statement.source).exists()

"""Takes holdings files into a portfolio's record, and doubts those that are cut, doubled, empty or resent."""

import datetime as dt
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from varhouse.books.holdings.amended import accepting, is_accepted
from varhouse.books.holdings.doubling import drop_repeats
from varhouse.books.holdings.intake import IN_CONFIG, Arrivals, DoubtedFile, Intake, date_in, doubts_of
from varhouse.books.holdings.record import Record, Statement, latest
from varhouse.data.delivery import Delivery
from varhouse.data.files.paths import are_versions
from varhouse.data.holdings.lines import HoldingsFile, Line, doubt_about
from varhouse.data.holdings.reader import read_holdings
from varhouse.data.receipts import Receipt
from varhouse.errors import ConfigError, DataError
from varhouse.findings import Finding

DRIFT = 0.1  # by which prices and flows may move a line's size from one snapshot to the next
_DOUBLED = Finding(
    "doubled_snapshot",
    "the snapshot starts again here, and only one copy of it is held",
    remedy="If the book does hold each twice, add a column that tells them apart",
)


def take_in(intake: Intake) -> Arrivals:
    """Read the deliveries that are new or changed into the record, and settle each date's snapshot.

    A file that cannot be read or believed is set aside, and the stored snapshots stand. Raises a
    VarhouseError, with what is in force left as it was, if there is nothing to hold without that file.
    """
    record, book, same_date = intake.record, intake.book, intake.portfolio.same_date

    def take(delivery: Delivery, receipt: Receipt, earlier: Receipt | None) -> None:
        file = intake.read(delivery, read_holdings)
        dated_by_name = _date(file, intake)
        _check_whole(file, delivery, record, book)
        receipt.findings = drop_repeats(file, _described, _size, _DOUBLED) + doubts_of(file, delivery)
        if earlier and file.lines and file.lines[0].date is None:
            _withdraw_if_only(record, earlier, book)
        record.accept(receipt, file, book, dated_by_name, open_ended=delivery.open_line is not None)

    intake.read_new(take)
    _check_something_stands(intake)
    arrivals = Arrivals(_repointed(intake))
    record.settle(book, same_date or "", latest if same_date else _without_resends)
    arrivals.findings += _standing_doubts(record, book, name_resends=not same_date)
    _report_refusals(intake, arrivals)
    return arrivals + _missed_total(record, intake.portfolio.accept)


def _date(file: HoldingsFile, intake: Intake) -> bool:
    """Date a file that has no date by the portfolio's, or else by its name. Tells whether its name did."""
    dates, given = {line.date for line in file.lines} - {None}, intake.portfolio.date
    if given and dates - {given} and len(intake.deliveries) == 1:
        raise ConfigError(
            f"{file.name} is dated {max(map(str, dates))}, not {given}. "
            "Remove 'date', which is for a file that has none."
        )
    in_name = date_in(file.name) if intake.is_glob and not (dates or given) else None
    for line in () if dates else file.lines:
        line.date = given or in_name
    return in_name is not None


def _size(line: Line) -> float | None:
    sizes = (line.quantity, line.market_value, line.weight, line.notional)
    return next((size for size in sizes if size is not None), None)


def _holding(line: Line) -> tuple[object, ...]:
    """Give a key for what a line holds and for whom, without its size or what a resend may restamp."""
    security = line.security
    name = security.id or security.label or repr((security.currency, security.terms))
    return security.type, name, *security.owners.values()


def _described(line: Line) -> tuple[object, ...]:
    """Give a key for everything on a line but its size."""
    return _holding(line), repr(line.security.terms), *line.security.tags.items()


def _check_whole(file: HoldingsFile, delivery: Delivery, record: Record, book: str) -> None:
    """Raise DoubtedFile for a file that has only its header, or that breaks off.

    A file breaks off if it lacks the last line break that the one before had, and its last line has lost its
    size or a digit of it, or the holdings that followed that line before are all missing.
    """
    if not (file.lines or file.empty_dates):
        remedy = "Add a row for each below the header. A row with only a date says that nothing is held"
        if file.doubts:  # as when `where` takes none of its rows
            remedy = "Check the file, and the portfolio's keys"
        reasons = "".join(f": {doubt.detail}" for doubt in file.doubts[-1:])
        raise DoubtedFile(Finding("empty_file", f"{file.name} holds no position{reasons}", remedy=remedy))
    date = file.lines[-1].date if file.lines else file.empty_dates[-1]
    if date is None or delivery.open_line is None:
        return
    lines = [line for line in file.lines if line.date == date]
    earlier = [statement for statement in record.standing(book) if statement.date and statement.date <= date]
    dates = sorted({statement.date for statement in earlier if statement.date})[-2:]
    candidates = record.lines([statement for statement in earlier if statement.date in dates])
    if not candidates:
        return
    held = set(map(_holding, lines))
    like = max(
        reversed(sorted(candidates, key=lambda statement: str(statement.date))),  # noqa: C413  the last to arrive wins
        key=lambda statement: len(held.intersection(map(_holding, candidates[statement]))),
    )
    sizes = {_holding(line): _size(line) for line in candidates[like]}
    size, was = (_size(lines[-1]), sizes.get(_holding(lines[-1]))) if lines else (None, None)
    lost_digit = bool(was and size and f"{was / 10:f}".startswith(f"{size:.0f}") and abs(size * 5) < abs(was))
    if like.open_ended:  # this sender ends no file with a line break, so only the figure is a sign
        if lost_digit:
            reason = f"the file ends in the size {size:g}, where it was {was:g}. Check that it is whole"
            file.doubts.append(doubt_about(lines[-1].number, reason))
    elif lost_digit or (sizes and (list(sizes)[-1] not in held or (was and not size))):
        raise DoubtedFile(
            Finding(
                "cut_file",
                "the file breaks off here, with no line break and less than before, so it is not used",
                remedy="Have it sent again. If it is whole, end it with a line break",
                place=lines[-1].place if lines else file.name,
            )
        )


def _withdraw_if_only(record: Record, earlier: Receipt, book: str) -> None:
    """Let a file that no longer has dates replace its last version, if no other snapshot is on record."""
    standing = record.standing(book)
    if all(statement.source == earlier.name and earlier.spans(statement.date) for statement in standing):
        record.withdraw(standing)


def _check_something_stands(intake: Intake) -> None:
    """Raise the reason why the portfolio would hold nothing, if that is so.

    An undated book is only what its files say now, so the statements of files that are gone are withdrawn.
    """
    record, present = intake.record, {delivery.name for delivery in intake.deliveries}
    standing = record.standing(intake.book)
    undated = [statement for statement in standing if statement.date is None]
    gone = [statement for statement in undated if statement.source not in present]
    for name, error in intake.refusals.items():
        if len(gone) == len(standing) or any(statement.source == name for statement in undated):
            raise error
    if len(gone) < len(standing):
        record.withdraw(gone)
    elif present:
        raise DataError(f"every snapshot in {intake.portfolio.file} has been forgotten. Deliver another.")
    else:
        raise intake.no_file()


def _shared(first: Sequence[Line], second: Sequence[Line]) -> float:
    """Give the share of the shorter list's lines that the other has too, in the same size."""
    ours, theirs = (Counter((_holding(line), _size(line)) for line in lines) for lines in (first, second))
    return (ours & theirs).total() / max(min(len(first), len(second)), 1)


def _continues(old: Sequence[Line], new: Sequence[Line]) -> bool:
    """Tell whether most holdings of the smaller of two snapshots are in the other, in about the same size."""
    before, after = defaultdict[object, float](float), defaultdict[object, float](float)
    for sizes, lines in ((before, old), (after, new)):
        for line in lines:
            sizes[_holding(line)] += _size(line) or 0
    alike = sum(math.isclose(before[held], after[held], rel_tol=DRIFT) for held in before.keys() & after)
    return 2 * alike > min(len(before), len(after))


def _is_resend(later: Statement, earlier: Statement, lines: dict[Statement, list[Line]]) -> bool:
    """Tell another version of a file from another account's file for the same date."""
    ours, theirs = (set(map(_holding, lines[statement])) for statement in (later, earlier))
    share = _shared(lines[later], lines[earlier])
    is_version = are_versions(later.source, earlier.source)
    return share > 0.5 or (share == 0.5 and ours == theirs) or (is_version and not ours.isdisjoint(theirs))


def _without_resends(record: Record, rivals: list[Statement]) -> list[Statement]:
    """Add up the files of one date, as accounts are, but for those that a later one sends again."""
    lines, kept = record.lines(rivals), list[Statement]()
    for rival in rivals:
        kept = [earlier for earlier in kept if not _is_resend(rival, earlier, lines)] + [rival]
    return kept


def _standing_doubts(record: Record, book: str, name_resends: bool) -> list[Finding]:
    """Give the findings about the files whose statements stand, whether or not they are still there."""
    standing = record.standing(book)
    sources = dict.fromkeys(statement.source for statement in standing if statement.replaced_by_run is None)
    found = [finding for source in sources for finding in record.receipts.by_name[source].findings]
    resent = partial(
        Finding,
        "resent_holdings",
        "a later file for the same date repeats most of its lines, and is held in its place",
        remedy='If a later file always replaces the earlier, set same_date = "latest". If these are two '
        "accounts, give the files a column 'account'",
    )
    replaced = (statement for statement in standing if name_resends and statement.replaced_by_run is not None)
    return found + [resent(date=statement.date, place=statement.source) for statement in replaced]


def _missed_total(record: Record, accept: Sequence[str]) -> Arrivals:
    """Give a failure if the lines of the latest snapshot miss their file's total, unless that is accepted."""
    for statement in next(reversed(record.in_force().values()), ()):
        for found in record.receipts.by_name[statement.source].findings:
            is_missed = found.rule == "total_mismatch" and found.date in (None, statement.date)
            if is_missed and not is_accepted(found, accept):
                remedy = f"If lines are missing, have it sent again. {accepting([found.subject], accept)}"
                failure = replace(found, rule="unreconciled", remedy=remedy)
                return Arrivals([failure], [f"{failure.text}."])
    return Arrivals()


def _report_refusals(intake: Intake, arrivals: Arrivals) -> None:
    """Add the refused files to `arrivals`. One makes each run partial until a sound file comes after it."""
    if not intake.refusals:
        return
    is_dated = None not in intake.record.in_force()
    receipts = intake.record.receipts.by_name.values()
    served = {date_in(receipt.name) for receipt in receipts if not receipt.refused}
    for name, error in intake.refusals.items():
        is_doubted = isinstance(error, DoubtedFile)
        is_empty = isinstance(error, DoubtedFile) and error.finding.rule == "empty_file"
        if is_empty and intake.portfolio.where and date_in(name) in served - {None}:
            continue  # it is another fund's file for a day on which this one's came too
        intake.report(name, arrivals, fails=intake.came_last(name) and (is_dated or not is_doubted))


def _repointed(intake: Intake) -> list[Finding]:
    """Decide what becomes of the snapshots in force before, if the config has since been pointed elsewhere.

    They go on as the new place's history if its first snapshot is much like the last of theirs, unless
    their files all lie where they did, so that the config has chosen to leave them out.
    """
    record, book = intake.record, intake.book
    dated = {date: statements for date, statements in intake.before.items() if date}
    left = [
        statement
        for statements in dated.values()
        for statement in statements
        if statement.book not in (book, IN_CONFIG)
    ]
    if not left:
        return []
    old_book, standing = left[0].book, record.standing(book)
    first = min((statement.date for statement in standing if statement.date), default=dt.date.min)
    earlier = [statement for statement in left if statement.date and statement.date < first]
    if earlier and not all(record.is_on_disk(statement, intake.folder) for statement in earlier):
        new = record.lines([statement for statement in standing if statement.date == first])
        old = record.lines(dated[max(date for date in dated if date <= first)])
        if _continues(*([line for lines in side.values() for line in lines] for side in (old, new))):
            record.amend(earlier, book=book)
    found = []
    kept = {statement.date for statement in left if statement.book == book}
    if kept:
        detail = f"{_counted(kept)} from {old_book} stay in use before those of {book}, which continue them"
        remedy = "If they are another book's, withdraw them with `varhouse forget`"
        found.append(Finding("repointed", detail, remedy=remedy))
    return found + given_up({statement.date for statement in left} - kept, old_book, book)


def given_up(dates: set[dt.date | None], old_book: str, book: str) -> list[Finding]:
    """Give the finding, if there are `dates`, that their snapshots have gone with a change to the config."""
    if not dates:
        return []
    detail = f"{_counted(dates)} from {old_book} went to holdings_revisions, in favour of {book}"
    return [Finding("repointed", detail, remedy="To have them back, point the config back")]


def _counted(dates: set[dt.date | None]) -> str:
    return f"the snapshots of {min(map(str, dates))} to {max(map(str, dates))} ({len(dates):,} in all)"

"""Takes blotters into a portfolio's record of trades, and lists the trades that then stand."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter

from varhouse.books.holdings.blotters import (
    Blotter,
    are_windows,
    identity,
    is_further_batch,
    merged,
    superseded,
    without,
)
from varhouse.books.holdings.doubling import drop_repeats
from varhouse.books.holdings.intake import Arrivals, DoubtedFile, Intake, date_in, doubts_of
from varhouse.books.holdings.record import Record
from varhouse.data.delivery import Delivery
from varhouse.data.files.paths import are_versions
from varhouse.data.holdings.blotter import NO_TRADE, read_trades
from varhouse.data.holdings.lines import HoldingsFile, Line
from varhouse.data.receipts import Receipt
from varhouse.errors import DataError
from varhouse.findings import Finding

_DOUBLED = Finding(
    "resent_trades",
    "the day's trades start again here, and each is counted once",
    remedy="If they were made twice, give the file a column 'trade id'",
)


def take_in_trades(intake: Intake) -> Arrivals:
    """Read the new and changed blotters into the record. A blotter with only its header has no trades.

    Trades that cannot be read are missing from every later book. So such a file makes each run partial until
    it is mended, or sent again as another version.
    """
    record = intake.record

    def take(delivery: Delivery, receipt: Receipt, earlier: Receipt | None) -> None:
        file = intake.read(delivery, read_trades)
        _date_by_name(file, intake)
        stored = _stored(record, intake.book, delivery.name)
        receipt.findings = _check_whole(file, delivery, stored, intake) + doubts_of(file, delivery)
        receipt.findings += drop_repeats(file, identity, identity, _DOUBLED)
        receipt.findings += [
            Finding(
                "not_a_trade", f"this row moves no quantity: {delivery.hidden(row.text)}", place=file.name
            )
            for row in file.passed_over
            if row.reason.startswith(NO_TRADE)
        ]
        if earlier and earlier is not receipt and file.lines:
            new = _blotter(delivery.name, file.lines)
            receipt.findings += _overwritten(intake, earlier, stored, new, delivery.is_whole)
        record.accept(receipt, file, intake.book, open_ended=delivery.open_line is not None)

    intake.read_new(take)
    has_snapshots = intake.portfolio.positions is not None
    if not record.standing(intake.book) and not has_snapshots:
        nothing = DataError(f"{intake.book} holds no trade. Add one, or give the portfolio 'positions' too.")
        raise next(iter(intake.refusals.values()), nothing if intake.deliveries else intake.no_file())
    arrivals = intake.settle()
    if not (intake.deliveries or record.standing(intake.book)):
        if not intake.is_glob:
            raise intake.no_file()
        arrivals.findings.append(
            Finding("file_reading", f"no file matches '{intake.book}', so it has no trades yet")
        )
    receipts = record.receipts.by_name
    for name, receipt in receipts.items():
        is_resent = any(
            are_versions(name, other) and not receipts[other].refused for other in receipts if receipt.refused
        )
        if name in intake.refusals:
            intake.report(name, arrivals, fails=not is_resent)
        elif receipt.refused and not is_resent and receipt.reading == intake.reading:
            detail = "it was never read and is gone, so its trades may be missing"
            arrivals.findings.append(
                Finding("unreadable_file", detail, remedy="Have it sent again", place=name)
            )
    return arrivals


def trades_in(record: Record, later_replaces: bool) -> tuple[list[Line], list[Finding]]:
    """Give each trade on record once, and what is doubtful about that. See `blotters.merged`."""
    statements = [statement for of_date in record.in_force().values() for statement in of_date]
    lines = record.lines(statements)
    versions: dict[tuple[int, str], list[Line]] = defaultdict(list)  # by arrival and file
    for statement in statements:
        receipt = record.receipts.by_name.get(statement.source)
        arrival = receipt.arrival if receipt and receipt.spans(statement.date) else statement.arrival
        versions[arrival, statement.source] += lines[statement]
    return merged([_blotter(key[1], versions[key]) for key in sorted(versions)], later_replaces)


def _blotter(name: str, trades: list[Line]) -> Blotter:
    """Make a blotter of a file's trades, in the file's own order."""
    dates = [line.date for line in trades if line.date]
    return Blotter(name, min(dates), max(dates), sorted(trades, key=attrgetter("number")))


def _stored(record: Record, book: str, source: str) -> list[Line]:
    """Give the trades that stand from the earlier versions of a file."""
    statements = [statement for statement in record.standing(book) if statement.source == source]
    return [line for lines in record.lines(statements).values() for line in lines]


def _date_by_name(file: HoldingsFile, intake: Intake) -> None:
    for line in file.lines:
        line.date = line.date or (date_in(file.name) if intake.is_glob else None)
        if line.date is None:
            raise DataError(
                f"{line.place}: the trade has no date. Add a column 'date', or name one in 'columns'."
            )


def _check_whole(
    file: HoldingsFile, delivery: Delivery, stored: Sequence[Line], intake: Intake
) -> list[Finding]:
    """Doubt a blotter that lacks the last line break which the one before had.

    Raises DoubtedFile if its last line would also replace a stored trade.
    """
    standing = intake.record.standing(intake.book)
    if not (delivery.open_line and file.lines and standing) or standing[-1].open_ended:
        return []
    last = file.lines[-1]
    detail = "the file ends here with no line break, unlike the one before"
    remedy = "Have it sent again. If it is whole, end it with a line break"
    if stored:
        old, new = _blotter(file.name, list(stored)), _blotter(file.name, file.lines)
        if superseded(old, new)[1] or (new.first <= old.first and new.last < old.last):
            raise DoubtedFile(
                Finding("cut_file", f"{detail}, so it is not used", remedy=remedy, place=last.place)
            )
    return [Finding("cut_file", f"{detail}, and is used", remedy=remedy, place=last.place, action="kept")]


def _overwritten(
    intake: Intake, earlier: Receipt, stored: Sequence[Line], new: Blotter, is_whole: bool
) -> list[Finding]:
    """Keep the stored trades between its dates that a file's new version lacks without withdrawing them.

    They go on record as a file of their own. Gives findings for the stored trades that the new version
    withdraws, and for those that it leaves standing beyond its end. One that `is_whole`, and repeats some of
    the stored trades, withdraws those too: it ends earlier because they were cancelled.
    """
    old = Blotter(new.name, earlier.first_date or new.first, earlier.last_date or new.last, list(stored))
    within = old.between(new.first, new.last)
    kept = _left_standing(old, new)
    if kept:
        part = replace(earlier, name=f"{new.name}, before version {earlier.arrival + 1}", first_date=None)
        intake.record.accept(part, HoldingsFile(kept[0].file, kept), intake.book)
    found, beyond = [], old.between(new.last + dt.timedelta(1), old.last)
    if is_whole and len(new.lacks(within)) < len(within):
        dates, standing = {line.date for line in beyond}, intake.record.standing(intake.book)
        intake.record.withdraw(
            [statement for statement in standing if statement.source == new.name and statement.date in dates]
        )
        within, beyond = within + beyond, []
    if kept and new.first <= old.first and not kept[0].reference:
        detail = f"it no longer has {_described(kept)}, which stays on record"
        remedy = "If that is wrong, add the opposite trade"
        found.append(Finding("resent_trades", detail, date=new.first, remedy=remedy, place=new.name))
    if gone := new.lacks(without(within, kept)):
        detail = f"it no longer has {_described(gone)}, which is withdrawn"
        found.append(Finding("resent_trades", detail, date=gone[0].date, place=new.name))
    if new.first <= old.first and beyond:
        detail = f"it now ends on {new.last}, before {_described(beyond)}, which stays on record"
        remedy = "If that is wrong, withdraw its date with `varhouse forget`"
        found.append(Finding("resent_trades", detail, date=beyond[0].date, remedy=remedy, place=new.name))
    return found


def _left_standing(old: Blotter, new: Blotter) -> list[Line]:
    """Pick the old trades within the new version's dates that it lacks but does not withdraw.

    It does not if it is a further batch, or a window that starts after them.
    """
    within = old.between(new.first, new.last)
    last_version = old.between(old.first, old.last)
    has_moved_on = bool(last_version) and are_windows(_blotter(old.name, last_version), new)
    if has_moved_on or is_further_batch(within, old, new):
        return new.lacks(within)
    first_day = without(old.between(new.first, new.first), superseded(old, new)[0])
    return first_day if new.starts_within(old) or all(line.reference for line in first_day) else []


def _described(trades: Sequence[Line]) -> str:
    more = f" (and {len(trades) - 1:,} more)" if len(trades) > 1 else ""
    return f"the trade of {trades[0].date} in '{trades[0].security.label}'{more}"

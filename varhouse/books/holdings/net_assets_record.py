"""Takes files of net assets into a portfolio's record, and gives the amounts that then stand."""

import datetime as dt
from collections import defaultdict

from varhouse.books.holdings.intake import Arrivals, Intake, doubts_of
from varhouse.books.holdings.record import Record, Statement
from varhouse.config.tree import BLANK, part_name
from varhouse.data.delivery import Delivery
from varhouse.data.files.where import as_label
from varhouse.data.holdings.lines import Line, may_mean
from varhouse.data.net_assets import read_net_assets
from varhouse.data.receipts import Receipt
from varhouse.errors import DataError
from varhouse.findings import Finding

_CUT = 0.2  # of the amount before: a last amount below this, with no line break after it, has lost a digit

Amounts = dict[dt.date, float]  # by the date from which each holds


def take_in_net_assets(intake: Intake) -> Arrivals:
    """Read the new and changed files into the record. Of two for one date the later counts."""
    record, portfolio = intake.record, intake.portfolio

    def take(delivery: Delivery, receipt: Receipt, earlier: Receipt | None) -> None:
        file = intake.read(delivery, read_net_assets)
        if portfolio.currency and not may_mean(file.currency, portfolio.currency):
            raise DataError(
                f"{file.name} gives net assets in {file.currency}, and the portfolio is in "
                f"{portfolio.currency}. Convert them, or name another column in 'columns'."
            )
        if delivery.open_line and file.lines:
            last = file.lines[-1]
            known = _by_fund([*_lines_in(record), *file.lines[:-1]])[_fund(last)]
            nearest = min(known, key=lambda date: abs(date - (last.date or date)), default=None)
            if nearest and 0 <= (last.market_value or 0) < _CUT * known[nearest]:
                raise DataError(
                    f"{last.place}: the file ends in a far smaller amount, with no line break. "
                    "Have it sent again. If it is whole, end it with a line break."
                )
        receipt.findings = doubts_of(file, delivery)
        record.accept(receipt, file, intake.book)

    intake.read_new(take)
    if not record.standing(intake.book):
        nothing = DataError(f"{intake.book} has no net assets. Correct 'net_assets' or 'where'.")
        raise next(iter(intake.refusals.values()), nothing if intake.deliveries else intake.no_file())
    arrivals = intake.settle(_latest_of_each_fund)
    in_force = record.in_force()
    for statement in () if portfolio.same_date else record.standing(intake.book):
        if statement.digest not in {used.digest for used in in_force[statement.date]}:
            detail = (
                f"{in_force[statement.date][-1].source} came later with other net assets, and those are used"
            )
            remedy = 'If a later file always replaces the earlier, set same_date = "latest"'
            arrivals.findings.append(
                Finding("resent_net_assets", detail, None, statement.date, remedy, statement.source)
            )
    for name in intake.refusals:
        intake.report(name, arrivals, fails=intake.came_last(name))
    return arrivals


def _fund(line: Line) -> str:
    """Say whose a line is: "/eq" for the part EQ, in any case, and "" for the whole portfolio."""
    return as_label("".join(f"/{part_name(label)}" for label in line.security.tags.values())).replace(
        f"/{BLANK}", ""
    )


def _latest_of_each_fund(record: Record, rivals: list[Statement]) -> list[Statement]:
    """Choose, of the statements for one date, those that are the last to speak of some fund."""
    lines = record.lines(rivals)
    last = {_fund(line): rival for rival in rivals for line in lines[rival]}
    return [rival for rival in rivals if rival in last.values()]


def _lines_in(record: Record, currency: str | None = None) -> list[Line]:
    """List the lines in force as they arrived, but for those that are stated to be in another currency."""
    statements = [statement for of_date in record.in_force().values() for statement in of_date]
    fitting = [file for file in statements if not (currency and file.currency) or file.currency == currency]
    lines = record.lines(sorted(fitting, key=lambda statement: statement.arrival))
    return [line for its_lines in lines.values() for line in its_lines]


def _by_fund(lines: list[Line]) -> dict[str, Amounts]:
    amounts: dict[str, Amounts] = defaultdict(dict)
    for line in lines:
        if line.date:
            amounts[_fund(line)][line.date] = line.market_value or 0
    return amounts


def net_assets_in(record: Record, currency: str | None) -> dict[str, Amounts]:
    """Give the net assets on record by fund and date, leaving out files stated in another currency.

    The whole portfolio's are under the key "", and those of its part EQ under "/eq".
    """
    return _by_fund(_lines_in(record, currency))

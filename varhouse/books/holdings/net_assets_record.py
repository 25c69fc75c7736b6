"""Takes files of net assets into a portfolio's record, and gives the amounts that then stand."""

import datetime as dt

from varhouse.books.holdings.intake import Arrivals, Intake, doubts_of
from varhouse.books.holdings.record import Record, latest
from varhouse.config.portfolio import Portfolio
from varhouse.data.delivery import Delivery
from varhouse.data.net_assets import read_net_assets
from varhouse.data.receipts import Receipt
from varhouse.errors import DataError
from varhouse.findings import Finding

_CUT = 0.2  # of the amount before: a last amount below this, with no line break after it, has lost a digit


def take_in_net_assets(intake: Intake) -> Arrivals:
    """Read the new and changed files into the record. Of two for one date the later counts."""
    record, portfolio = intake.record, intake.portfolio

    def take(delivery: Delivery, receipt: Receipt, earlier: Receipt | None) -> None:
        file = intake.read(delivery, read_net_assets)
        if file.currency and portfolio.currency and file.currency != portfolio.currency:
            raise DataError(
                f"{file.name} gives net assets in {file.currency}, and the portfolio is in "
                f"{portfolio.currency}. Convert them, or name another column in 'columns'."
            )
        if delivery.open_line and file.lines:
            last = file.lines[-1]
            known = net_assets_in(record) | {
                line.date: line.market_value or 0 for line in file.lines[:-1] if line.date
            }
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
    arrivals = intake.settle(latest)
    in_force = record.in_force()
    for statement in () if portfolio.same_date else record.standing(intake.book):
        if statement.digest != (used := in_force[statement.date][0]).digest:
            detail = f"{used.source} came later with other net assets, and those are used"
            remedy = 'If a later file always replaces the earlier, set same_date = "latest"'
            arrivals.findings.append(
                Finding("resent_net_assets", detail, None, statement.date, remedy, statement.source)
            )
    for name in intake.refusals:
        intake.report(name, arrivals, fails=intake.came_last(name))
    return arrivals


def net_assets_in(record: Record) -> dict[dt.date, float]:
    """Give the amounts in force, by the date from which each holds."""
    lines = record.lines([statement for of_date in record.in_force().values() for statement in of_date])
    return {line.date: line.market_value or 0 for [line] in lines.values() if line.date}


def net_assets_of(portfolio: Portfolio, record: Record) -> dict[dt.date, float]:
    """Give a portfolio's net assets by date, whether its config lists them or its `record` holds them."""
    if isinstance(portfolio.net_assets, dict):
        return portfolio.net_assets
    return net_assets_in(record) if portfolio.net_assets else {}

"""Tables whose headers pass for those of holdings, but whose rows are something else."""

from collections.abc import Sequence
from itertools import pairwise

from varhouse.data.files.lookalikes import balance_follows, numbers_in
from varhouse.data.files.table import HEAD_ROWS
from varhouse.data.files.vocabulary import normalised
from varhouse.data.holdings.columns import SIZES, roles_of
from varhouse.data.holdings.lines import Remark, doubt_about
from varhouse.data.holdings.sections import HeadedRows, Outline, Row
from varhouse.errors import DataError

_OF_CHAINS = {"openinterest", "openint", "oi", "bid", "bidprice"}


class LookalikeError(DataError):
    """A table cannot be what it was taken for."""


def check_no_option_chain(rows: Sequence[Row], file: str) -> None:
    """Refuse a header with strikes and the market's quotes for them, but no size of a position."""
    for row in rows:
        roles = {role for text in row.cells for role in roles_of(text)}
        if "strike" in roles and not roles & {*SIZES} and _OF_CHAINS & set(map(normalised, row.cells)):
            raise LookalikeError(
                f"{file}, line {row.line}: this looks like an option chain, which lists the options that are "
                "on offer and not those that you hold. Export your positions, or add a column 'quantity'"
            )


def close_ledgers(outline: Outline, file: str) -> None:
    """Replace each cash ledger among a statement's tables by its closing balance. Refuse a bare ledger."""
    closing = {
        at: found for at, section in enumerate(outline.sections) if (found := _closing_balance(section))
    }
    if not closing:
        return
    if not any(section.rows for at, section in enumerate(outline.sections) if at not in closing):
        raise LookalikeError(
            f"{outline.sections[min(closing)].headers(file).place}: this looks like a ledger, since each "
            "balance is the one before it plus the row's amount. It lists no holdings. Export your positions"
        )
    for at, (last, balance) in closing.items():
        ledger = outline.sections[at]
        outline.passed_over += [Remark(row.line, "ledger", row.text) for row in ledger.rows if row != last]
        header = Row(ledger.header.line, ("Name", "Value"))
        outline.sections[at] = HeadedRows(header, ledger.above, [Row(last.line, ("Cash", balance))])
        reason = f"this table is a ledger, and only its closing balance of {balance} is read, as cash"
        outline.doubts.append(doubt_about(ledger.header.line, reason))


def _closing_balance(section: HeadedRows) -> tuple[Row, str] | None:
    """Give the latest row and its balance, if a column of values runs on by the other figures of each row.

    A few rows may do so by chance, so those also need the headers Amount and Balance.
    """
    headers = section.header.cells
    roles = {role for text in headers for role in roles_of(text)}
    if "date" not in roles or "weight" in roles or {"quantity", "price"} <= roles:
        return None
    is_headed = {"amount", "balance"} <= set(map(normalised, headers)) and "quantity" not in roles
    for column in (at for at, text in enumerate(headers) if "market_value" in roles_of(text)):
        rows = [row for row in section.rows if numbers_in(row.cells[column])]
        rows = [row for row in rows if "total" not in map(str.lower, row.cells)]
        for oldest_first in (rows, rows[::-1]) if rows else ():
            steps = [
                balance_follows(before.cells, row.cells, column)
                for before, row in pairwise(oldest_first[:HEAD_ROWS])
            ]
            if sum(steps) >= 0.8 * len(steps) and (is_headed or len(steps) > 3):
                return oldest_first[-1], oldest_first[-1].cells[column]
    return None

"""Which of the layouts a file has, and whether it lists holdings at all."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from varhouse.config.portfolio import HOLDINGS_ROLES
from varhouse.data.files.dates import DateReader
from varhouse.data.files.formats import read_tables
from varhouse.data.files.matching import Headers
from varhouse.data.files.table import HEAD_ROWS, NoTableError, Table
from varhouse.data.files.trade_tables import TradesTableError, has_trade_headers, lists_trades
from varhouse.data.files.vocabulary import normalised
from varhouse.data.holdings.columns import (
    NAMES,
    SIZES,
    MisspeltColumn,
    check_near_misses,
    known_headers,
    lists_holdings,
    roles_of,
)
from varhouse.data.holdings.keys import HoldingsKeys
from varhouse.data.holdings.lines import Remark
from varhouse.data.holdings.lookalikes import LookalikeError, check_no_option_chain, close_ledgers
from varhouse.data.holdings.sections import Outline, Row, find_sections, first_rows, rows_of
from varhouse.data.holdings.statements import broker_statement
from varhouse.data.holdings.unlabelled import unlabelled_sections
from varhouse.errors import DataError

_OF_BARS = {"open", "high", "low", "adjclose"}
_ALSO_OF_SERIES = {"value", "amount", "wert", "valeur", "valor", "valore", "waarde", "%", "percent", "pct"}

Outliner = Callable[[Table, list[Row]], Outline]  # finds the sections among a table's rows


def find_outline(
    source: Path | bytes, name: str, dates: DateReader, outliner: Outliner, head_only: bool = False
) -> tuple[Table, Outline]:
    """Read the one table in a file or its bytes, and give it with the sections that `outliner` finds.

    With `head_only`, only its first rows are looked at. Raises `DataError` for an archive of several files.
    """

    def examine(table: Table) -> Outline:
        return outliner(table, first_rows(table) if head_only else rows_of(table))

    remedy = "Keep one, and hide or remove the others"
    found = list(read_tables(source, name, dates, examine, sheet_remedy=remedy))
    if len(found) > 1:
        raise DataError(f"{name} holds {len(found)} files. Unpack it, and name the one that is meant")
    return found[0]


def plainly_holdings(path: Path) -> bool:
    """Whether a file's headers show that it lists holdings, and not series of prices."""
    outliner = partial(holdings_outline, keys=HoldingsKeys(), dates=DateReader())
    try:
        _, outline = find_outline(path, path.name, DateReader(), outliner, head_only=True)
    except DataError as error:
        return isinstance(error, MisspeltColumn | LookalikeError)
    headers = outline.sections[0].header.cells
    words = set(map(normalised, headers))
    dated = any("date" in roles_of(text) for text in headers)
    sizes = {normalised(text) for text in headers if roles_of(text).keys() & SIZES}
    like_prices = dated and (len(words & _OF_BARS) > 1 or (bool(sizes) and sizes <= _ALSO_OF_SERIES))
    return not (outline.may_be_series or like_prices)


def holdings_outline(table: Table, rows: list[Row], keys: HoldingsKeys, dates: DateReader) -> Outline:
    """Find the sections of holdings among a table's rows, in any of the known layouts.

    Raises `TradesTableError` if the table lists trades, and `NoTableError` if it has no holdings otherwise.
    """
    outline = broker_statement(rows) or find_sections(rows, lambda cells: lists_holdings(keys.spelled(cells)))
    for section in list(outline.sections):
        if lists_trades(keys.spelled(section.header.cells), [row.cells for row in section.rows[:HEAD_ROWS]]):
            outline.sections.remove(section)
            outline.passed_over += [Remark(row.line, "transactions", row.text) for row in section.rows]
            if not outline.sections:
                raise TradesTableError(section.headers(table.name).place)
    if outline.sections:
        check_named_columns([section.header for section in outline.sections], keys, table.name)
        close_ledgers(outline, table.name)
        return outline
    head = rows[: len(table.head)]
    check_no_option_chain(head, table.name)
    for at, row in enumerate(head):
        is_headed = has_trade_headers(row.cells) and known_headers(keys.spelled(row.cells)) > 1
        if is_headed or lists_trades(row.cells, [below.cells for below in head[at + 1 :]]):
            raise TradesTableError(f"{table.name}, line {row.line}")
    check_named_columns(head, keys, table.name)
    for row in head:
        place = f"{table.name}, line {row.line}"
        if any(roles_of(text).keys() & {*NAMES, *SIZES} for text in row.cells):
            check_near_misses({text: set() for text in row.cells}, set(), place)
    if unlabelled := unlabelled_sections(rows, table.name, dates):
        return unlabelled
    raise no_header(table.name)


def no_header(file: str) -> NoTableError:
    """Make the error for a table of holdings or trades that does not say what is held, or how much."""
    return NoTableError(
        f"{file} has no header that names holdings and their sizes. Give it one with 'symbol', "
        "and 'quantity', 'market_value' or 'weight', or name its headers, as in "
        'columns = { symbol = "Code", quantity = "Nominal" }'
    )


def check_named_columns(rows: Sequence[Row], keys: HoldingsKeys, file: str) -> None:
    """Raise `NoTableError` for a header in `columns` that none of some rows has."""
    fullest = max(rows, key=lambda row: sum(map(bool, row.cells)), default=Row(1, ()))
    for role in HOLDINGS_ROLES:
        names = keys.columns.get(role, ())
        wrong = [name for name in names if not keys.is_for_another_table(name, fullest.cells)]
        if wrong and not any(Headers(row.cells).called(name) for row in rows for name in names):
            raise Headers(fullest.cells, f"{file}, line {fullest.line}").missing(wrong[0], f"columns.{role}")

"""Reads a blotter: a table like one of holdings, whose rows buy, sell, or do neither."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from varhouse.data.files.dates import DateReader, is_plain_number
from varhouse.data.files.matching import Headers
from varhouse.data.files.numbers import is_missing, is_number
from varhouse.data.files.table import Table
from varhouse.data.files.trade_tables import (
    QUANTITIES,
    TRADE_DATES,
    TradesTableError,
    action_of,
    has_trade_headers,
    side_column,
)
from varhouse.data.holdings.columns import NAMES, names_and_sizes, roles_of
from varhouse.data.holdings.keys import HoldingsKeys
from varhouse.data.holdings.lines import HoldingsFile, Line, Remark
from varhouse.data.holdings.names import LAST_YEAR
from varhouse.data.holdings.outline import check_named_columns, find_outline, holdings_outline, no_header
from varhouse.data.holdings.reader import name_of, read_outline
from varhouse.data.holdings.sections import HeadedRows, NumberCell, Outline, Row, find_sections
from varhouse.data.holdings.selection import take_rows
from varhouse.data.holdings.statements import broker_statement
from varhouse.errors import DataError

NO_TRADE = "no trade"  # how the reason starts for a row that is passed over as a deposit, a fee or the like

_SIZES = ("quantity", "market_value", "weight", "notional")
# Regular expressions for normalised headers.
_TRADE_IDS = ["(exec(ution)?|fill)(id|ref|no)", "(trade|transaction|deal|ticket)(id|ref|reference|no|number)"]
_PRICES = ["price", "(trade|t|exec(ution)?|fill(ed)?|avg|average|deal)(price|px)"]
_STATUS = "(order|trade)?stat(us|e)"
_OF_THE_TRADE = (
    "order(id|no|number|ref(erence)?)|settle.*|valuedate|time(stamp)?|notes?|comments?"
    "|(counter)?party|broker|venue"
)
_NOT_DONE = re.compile(r"cancel|reject|void|fail|delet|expired|unfilled|^(open|working|new)$|storn", re.I)
_TIME = re.compile(r"\d\d?:\d\d(:\d\d)?")
_SPARE = " of the trade"  # ends the header of a column that is not read as a holding's


class _Mark(NamedTuple):
    """What a row says about its trade, beside what is traded."""

    side: str  # as it is written; empty if the sign of the size says it
    reference: str


def read_trades(
    source: Path | bytes, keys: HoldingsKeys | None = None, name: str = "", *, dated: bool = True
) -> HoldingsFile:
    """Read a blotter, or its bytes, as lines whose sizes are negative for sales.

    Deposits, dividends, fees and cancelled orders are `passed_over`, each with a reason that starts with
    `NO_TRADE`. Unless `dated`, the trades' dates are not read. `name` is what messages call the file.
    """
    keys = keys or HoldingsKeys()
    dates = DateReader(keys.date_format, LAST_YEAR)
    outliner = partial(_trades_outline, keys=keys, dates=dates, dated=dated)
    table, outline = find_outline(source, name or name_of(source), dates, outliner)
    take_rows(outline, keys, table.name)
    marks: dict[int, _Mark] = {}
    named, uses = {role: list(names) for role, names in keys.columns.items()}, dict[str, str]()
    for section in outline.sections:
        blotter = _Blotter(section, keys, table.name, dates if dated else None)
        marks |= blotter.take_trades(outline)
        uses |= {section.header.cells[at]: role for role, at in blotter.marking.items()}
        for role, at in blotter.roles.items():
            named.setdefault(role, []).append(section.header.cells[at])
        blotter.leave_holdings()
    file = read_outline(table, outline, replace(keys, columns=named), dates)
    for line in file.lines:
        side, line.reference = marks[line.number]
        _sign(line, side)
    columns = {header.removesuffix(_SPARE): use for header, use in file.columns.items()}
    return replace(file, columns=columns | uses, always_held=False, empty_dates=[])


def holds_trades(path: Path) -> bool:
    """Whether a file is one that a run would refuse as holdings, because it lists trades."""
    outliner = partial(holdings_outline, keys=HoldingsKeys(), dates=DateReader())
    try:
        find_outline(path, path.name, DateReader(), outliner, head_only=True)
    except DataError as error:
        return isinstance(error, TradesTableError)
    return False


def _trades_outline(
    table: Table, rows: list[Row], keys: HoldingsKeys, dates: DateReader, dated: bool
) -> Outline:
    """Find the sections that name securities and sizes, or failing that, any layout of holdings."""

    def is_header(cells: Sequence[str]) -> bool:
        quantities = Headers(cells).plain(QUANTITIES) if sum(map(bool, cells)) > 2 else []
        return names_and_sizes(
            keys.spelled(["quantity" if at in quantities else text for at, text in enumerate(cells)])
        )

    statement = broker_statement(rows)
    if statement and dated:
        raise DataError(
            f"{table.name} is a statement of positions. Download its trades as a table of their own"
        )
    outline = statement or find_sections(rows, is_header)
    if not outline.sections:
        try:
            return holdings_outline(table, rows, keys, dates)
        except TradesTableError:
            raise no_header(table.name) from None
    check_named_columns([section.header for section in outline.sections], keys, table.name)
    for remark in outline.passed_over:
        if remark.reason == "transactions":
            raise DataError(
                f"{table.name}, line {remark.line}: trades start here that are not in the table above. "
                "Give them a file of their own, with columns for the symbol and the quantity"
            )
    return outline


class _Blotter:
    """One table of trades, which is rewritten in place as the table of holdings that they add."""

    def __init__(self, section: HeadedRows, keys: HoldingsKeys, file: str, dates: DateReader | None) -> None:
        """With no `dates` to read them, the trades' dates are left out."""
        self._section, self._headers = section, section.headers(file)
        titles, rows = section.header.cells, [row.cells for row in section.rows]
        given = keys.roles(self._headers)
        free = self._headers.without(given.values())
        side = given.pop("side", None)
        trade_id = keys.column("trade_id", self._headers)
        marking = {
            "side": side_column(titles, rows) if side is None else side,
            "trade_id": next(iter(free.plain(_TRADE_IDS)), None) if trade_id is None else trade_id,
            "status": next(iter(free.plain([_STATUS])), None),
        }
        self.marking = {role: at for role, at in marking.items() if at is not None}
        self._clocks = free.plain(["time(stamp)?|(trade|exec(ution)?|fill)time"])
        plain = {"quantity": free.plain(QUANTITIES), "price": free.plain(_PRICES)}
        detected = {role for title in free.titles.values() for role in roles_of(title)}
        self.roles = {
            role: found[0] for role, found in plain.items() if found and role not in detected
        } | given
        self._sizes = [at for at, title in enumerate(titles) if roles_of(title).keys() & {"quantity", "face"}]
        self._sizes += [self.roles[role] for role in ("quantity", "face") if role in self.roles]
        if not dates:
            self.roles.pop("date", None)
        elif "date" not in given and (column := self._date_column(free, dates)) is not None:
            self.roles["date"] = column
        spare = {
            at
            for at, title in enumerate(titles)
            if has_trade_headers([title]) or roles_of(title).keys() & {"date", "side"}
        }
        spare |= {*self.marking.values(), *free.plain([_OF_THE_TRADE]), *self._row_ids(free)}
        self._labels = keys.label_columns(self._headers) - set(self.marking.values())
        self._spare = spare - set(self.roles.values()) - self._labels

    def _date_column(self, headers: Headers, dates: DateReader) -> int | None:
        """Find the column of trade dates: by its header, or else as the only one of dates that is no term."""

        def holds_dates(at: int) -> bool:
            texts = [row.cells[at] for row in self._section.rows[:50]]
            return any(
                dates.is_date(text) and (len(text) == 8 or not is_plain_number(text)) for text in texts
            )

        named = [at for pattern in TRADE_DATES for at in headers.plain([pattern])]
        others = [at for at, title in headers.titles.items() if title and set(roles_of(title)) <= {"date"}]
        others = [
            at for at in others if holds_dates(at) and headers.titles[at].lower() not in ("start", "end")
        ]
        if column := [at for at in named if at in others] or named:
            return column[0]
        if len(others) > 1:
            first, second = (headers.titles[at] for at in others[:2])
            raise DataError(
                f"{headers.place}: '{first}' or '{second}' may be the date. Name one in 'columns'"
            )
        return next(iter(others), None)

    def _row_ids(self, headers: Headers) -> list[int]:
        """The column "ID", where it counts the rows. In our own keys, `id` names a position."""
        naming = {role for title in headers.titles.values() for role in roles_of(title)} & set(NAMES)
        return [at for at in headers.called("id") if headers.titles[at] != "id" and len(naming) > 1]

    def _cell(self, row: Row, role: str) -> str:
        return row.cells[self.marking[role]] if role in self.marking else ""

    def take_trades(self, outline: Outline) -> dict[int, _Mark]:
        """Move the rows that are no trades to `passed_over`, and give the others' marks by line."""
        trades, marks = [], {}
        # Where the first column holds names, the reader of holdings tells the totals.
        is_first_a_name = roles_of(self._section.header.cells[0]).keys() & NAMES
        for row in self._section.rows:
            if row.is_total and not is_first_a_name:
                outline.passed_over.append(Remark(row.line, "total", row.text))
            elif what := self._other_than_a_trade(row):
                outline.passed_over.append(Remark(row.line, f"{NO_TRADE}: {what:.40}", row.text))
            else:
                trades.append(row)
                marks[row.line] = _Mark(self._cell(row, "side"), self._reference(row))
        self._section.rows = trades
        return marks

    def _other_than_a_trade(self, row: Row) -> str | None:
        """Say what a row is, such as "Deposit". None if it is a trade, or must be refused as unclear."""
        side, status = self._cell(row, "side"), self._cell(row, "status")
        if _NOT_DONE.search(status):
            return status
        action = None if is_missing(side) else action_of(side)
        if action in ("buy", "sell") or sum(map(bool, row.cells)) < 2:
            return None
        if action == "cash":
            return side
        has_quantity = any(re.search("[1-9]", row.cells[at]) for at in self._sizes)
        if side and self._sizes and not has_quantity:
            return side
        # With no side, a column of types may still say "Dividend", or a description beside no quantity.
        telling = [
            at
            for at, title in self._headers.titles.items()
            if "type" in roles_of(title) or has_trade_headers([title])
        ]
        texts = [row.cells[at] for at in telling] if has_quantity or not self._sizes else row.cells
        return (
            None if side else next((text for text in texts if _is_cash_event(text, exact=has_quantity)), None)
        )

    def _reference(self, row: Row) -> str:
        if not is_missing(number := self._cell(row, "trade_id")):
            return f"#{number}"
        clocks = [*self._clocks, *([self.roles["date"]] if "date" in self.roles else [])]
        return next((found[0] for at in clocks if (found := _TIME.search(row.cells[at]))), "")

    def leave_holdings(self) -> None:
        """Empty the columns that are about the trade itself, so that they become no terms and no tags."""
        section, spare = self._section, self._spare
        titles = section.header.cells
        # Unlike a book's weights, those of trades have no sum by which to tell percent from fractions.
        percent = {
            at
            for at, title in enumerate(titles)
            if "weight" in roles_of(title) and re.search("(?i)%|percent", title)
        }

        def cell(at: int, text: str) -> str:
            is_bare = (
                at in percent and is_number(text) and "%" not in text and not isinstance(text, NumberCell)
            )
            return "" if at in spare else f"{text}%" if is_bare else text

        headers = [title + _SPARE if at in spare else title for at, title in enumerate(titles)]
        section.header = Row(section.header.line, headers)
        section.rows = [
            Row(row.line, [cell(*pair) for pair in enumerate(row.cells)])
            if sum(map(bool, row.cells)) > 1
            else row
            for row in section.rows
        ]


def _is_cash_event(text: str, exact: bool) -> bool:
    """Whether a cell says dividend or the like; if `exact`, in one word, unlike "Interest rate swap"."""
    return action_of(text) == "cash" and not (exact and " " in text)


def _sign(line: Line, side: str) -> None:
    """Give each of a line's sizes the sign of its side, or with no side that of its first size.

    A broker's amount is the cash that the trade brings in, so its own sign is the other one.
    """
    sizes = {key: size for key in _SIZES if (size := getattr(line, key))}
    first = next(iter(sizes.values()), 0)
    action = None if is_missing(side) else action_of(side)
    if is_missing(side):
        for header, text in line.security.tags.items() if first > 0 else ():
            if text.lower() in ("sell", "sold", "sale") and header != "name":
                raise DataError(
                    f"{line.place}: its {header} is '{text}', but its size is positive. "
                    f'Make sales negative, or set columns = {{ side = "{header}" }}.'
                )
    elif action is None:
        raise DataError(
            f"{line.place}: '{side}' is neither buy nor sell, and has a quantity. "
            "Write it as a purchase or a sale, or leave such rows out with 'where'."
        )
    if line.security.type == "stock" and all(getattr(line, key) is None for key in _SIZES):
        raise DataError(f"{line.place}: the trade has no quantity. Give it one, or remove the line.")
    if action == "buy" and first < 0:
        raise DataError(f"{line.place}: it says '{side}', but its size is negative. Correct one.")
    if action == "sell" and (not sizes or line.security.type == "swap"):
        raise DataError(
            f"{line.place}: it says '{side}', but has no quantity to sell. "
            "Give one, or leave the side empty and let its terms say which way it goes."
        )
    for key, size in sizes.items():
        setattr(line, key, -abs(size) if action == "sell" or first < 0 else abs(size))

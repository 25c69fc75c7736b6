"""The rows of one table, as lines of holdings. Headings and notes among them are passed over."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from typing import Any

from varhouse.config.section import HUNDREDTHS
from varhouse.config.terms import all_terms
from varhouse.data.files.formats.encoding import check_spelling
from varhouse.data.files.numbers import is_missing, is_number
from varhouse.data.files.table import Table, too_many_cells
from varhouse.data.files.vocabulary import tidy_symbol
from varhouse.data.holdings.cells import Numbers, hundredth, is_percent
from varhouse.data.holdings.columns import (
    NAMES,
    SIZES,
    ColumnRoles,
    currency_in,
    date_roles,
    number_roles,
    scale_in,
)
from varhouse.data.holdings.lines import HoldingsFile, Line, Remark, Security
from varhouse.data.holdings.names import is_cash
from varhouse.data.holdings.preamble import DATE
from varhouse.data.holdings.sections import HeadedRows, Row
from varhouse.data.holdings.securities import Description, identify, is_blank, type_called
from varhouse.data.holdings.tickers import is_ticker
from varhouse.data.holdings.totals import says_total
from varhouse.errors import DataError

_AMOUNTS = ("quantity", "face", "market_value", "weight", "price", "notional")
# Brokers' lines that repeat or offset a future, which is itself worth nothing.
_MEMO = re.compile(r"contra future|futures (positions market value|cash)$", re.I)


class RowReader:
    """Adds the rows under one header to a file's lines."""

    def __init__(
        self,
        file: HoldingsFile,
        table: Table,
        columns: ColumnRoles,
        numbers: Numbers,
        days: Mapping[str, dt.date],
        day_first: bool,
    ) -> None:
        self._file, self._table, self._columns = file, table, columns
        self._numbers, self._days, self._day_first = numbers, days, day_first
        roles = columns.roles
        self._amounts = [(role, roles.get(role)) for role in _AMOUNTS]
        self._roles = {role: at for role, at in roles.items() if role not in (*_AMOUNTS, "date", "duration")}
        self._describing = sorted({*self._roles.values(), *columns.tags.values(), *columns.classes})
        self._width = columns.width
        header = columns.header("market_value")
        self._scale = scale_in(header)
        self._value_currency = currency_in(header)
        self._known: dict[object, Security] = {}

    def read(self, section: HeadedRows, as_of: dt.date | None, title: str) -> None:
        """Add a section's holdings to the file's lines, and its other rows to `passed_over`.

        `as_of` is the date above the table, and `title` the account or class that it lists.
        """
        heading, self._title = "", title
        self._has_summaries = any(self._cell(row, "detail").lower() == "summary" for row in section.rows[:50])
        for row in section.rows:
            amounts = [None if at is None else self._numbers(row.cells[at]) for _, at in self._amounts]
            try:
                reason = self._why_no_holding(row, amounts)
                if reason == "total" and not self._cell(row, "symbol"):  # `drop_totals` checks its sum
                    value, weight = amounts[2] and amounts[2] * self._scale, amounts[3]
                    total = Security("total", label=self._cell(row, "date"))
                    line = Line(self._table.name, row.line, as_of, total, market_value=value, weight=weight)
                elif reason:
                    self._pass_over(row, reason)
                    heading = row.text if reason == "heading" else heading
                    continue
                else:
                    line = self._line(row, amounts, heading, as_of)
            except ValueError as error:
                raise DataError(f"{self._table.name}, line {row.line}: {error}") from None
            self._file.lines.append(line)

    def _cell(self, row: Row, role: str) -> str:
        at = self._columns.roles.get(role)
        return "" if at is None else row.cells[at]

    def _pass_over(self, row: Row, reason: str) -> None:
        if reason == "empty book":
            self._file.empty_dates.append(self._days[self._cell(row, "date")])
        else:
            self._file.passed_over.append(Remark(row.line, reason, row.text))

    def _why_no_holding(self, row: Row, amounts: Sequence[float | None]) -> str | None:
        """Give the reason to pass over a row, such as "total" or "heading", or None if it is a holding."""
        symbol, own_keys = self._cell(row, "symbol"), self._columns.own_keys
        if (date := self._cell(row, "date")) not in self._days and says_total(date):
            return "total"
        if self._has_summaries and self._cell(row, "detail").lower() == "lot":
            return "lot of the line above"
        if amounts.count(None) < len(amounts):
            name = self._cell(row, "name")
            if _MEMO.match(name) or _MEMO.match(symbol):
                is_balance = amounts[2] and "futures cash" in (symbol.lower(), name.lower())
                return None if is_balance else "memo on futures"
            if "/" in symbol and DATE.fullmatch(symbol):
                return "lot of the line above"
            if not own_keys and _is_sentence(symbol or name) and sum(map(bool, row.cells)) < 3:
                return "title or note"
            return None
        filled = [text for text in row.cells if text and not is_missing(text)]
        labels = [row.cells[at] for at in self._columns.labels - set(self._columns.roles.values())]
        filled = [text for text in filled if text not in labels] or filled  # one fund's book may be empty
        if filled == [self._cell(row, "date")] and filled[0] in self._days:
            return "empty book"
        if len(filled) == 1 and not (is_ticker(symbol) and (own_keys or len(symbol) <= 5)):
            return "heading" if len(filled[0]) < 60 else "title or note"
        coded = (is_ticker(symbol) and not says_total(symbol)) or not is_blank(self._cell(row, "isin"))
        termed = own_keys and any(self._cell(row, role) for role in ("type", "symbol", "id", "currency"))
        termed = termed and not says_total(symbol)
        if len(filled) == 1 and type_called(symbol) and not own_keys:
            return "heading"
        return (
            None if coded or (termed and not _is_sentence(filled[0] if filled else "")) else "title or note"
        )

    def _line(self, row: Row, amounts: Sequence[float | None], heading: str, as_of: dt.date | None) -> Line:
        cells = row.cells
        if self._table.separator and any(cells[self._width :]):
            raise too_many_cells(self._table, row.line)
        for (role, at), amount in zip(self._amounts, amounts, strict=True):
            if amount is None and at is not None and (text := cells[at]) and _must_be_number(role, text):
                raise ValueError(f"{role}: {text!r} is not a number. Correct it, or leave the cell empty")
        quantity, face, value, weight, price, notional = amounts
        value = value and value * self._scale
        size = face if face or quantity is None else quantity
        at_par, per_100 = _price_marks(size, value, price)
        key = (*[cells[at] for at in self._describing], heading, at_par, per_100)
        if (security := self._known.get(key)) is None:
            security = self._known[key] = identify(self._describe(row, heading, at_par, per_100))
        if security.own_keys:
            size = _own_size(security.type, quantity, face)
        elif size is None and value is None and weight is None and notional is None:
            raise ValueError(f"'{security.label}' has no quantity, market value or weight. Give it one")
        if price and security.type == "stock" and self._quotes_hundredths(row):
            if size and value and 0.5 < abs(value / size / price) < 2 and not self._value_currency:
                value /= 100  # it is the quantity times that price
            price /= 100
        is_short = security.type == "stock" and size is not None and size < 0  # its value may have no sign
        if is_short or self._cell(row, "side").lower() in ("short", "s", "sell"):
            size, value, weight, notional = (
                figure and -abs(figure) for figure in (size, value, weight, notional)
            )
        currency = self._value_currency
        if not currency and "local_currency" in self._columns.roles:  # then "currency" is the fund's
            currency = self._cell(row, "currency").upper() or None
        duration = self._numbers(self._cell(row, "duration")) if security.type == "bond" else None
        date = as_of if security.type == "total" else self._day(row, "date") or as_of
        figures = size, value, weight, price, notional, currency
        return Line(self._table.name, row.line, date, security, *figures, duration=duration)

    def _quotes_hundredths(self, row: Row) -> bool:
        """Tell whether a price is in pence or cents, by its header or by a currency such as GBX."""
        code = self._cell(row, "local_currency") or self._cell(row, "currency")
        return (code in HUNDREDTHS or self._columns.prices_in_pence) and not self._columns.own_keys

    def _day(self, row: Row, role: str) -> dt.date | None:
        text = self._cell(row, role)
        if day := self._days.get(text):
            return day
        lenient = role != "date" and not self._columns.own_keys  # "Perpetual", or a range for a fund
        if lenient or is_missing(text) or not text.strip("0.,-/"):
            return None
        raise ValueError(f"{role} {text!r} is not a date. Write it as 2024-01-31")

    def _describe(self, row: Row, heading: str, at_par: bool | None, per_100: bool | None) -> Description:
        columns, cells = self._columns, row.cells
        texts, terms = {}, dict[str, Any]()
        for role, at in self._roles.items():
            if is_blank(text := cells[at]):
                continue
            if role in date_roles():
                terms[role] = self._day(row, role)
            elif role in number_roles():
                terms[role] = self._term(role, text)
            elif role in all_terms() and role not in (*NAMES, "type", "currency"):
                terms[role] = tidy_symbol(text)
            else:
                texts[role] = text if text.isalnum() and text.isascii() else tidy_symbol(text)
        if columns.prices_in_pence:
            texts.setdefault("local_currency", "GBP")
        if columns.own_keys and is_missing(texts.get("currency", "").strip("0.,")):
            texts.pop("currency", None)
        if columns.own_keys and not texts.get("symbol", "").strip("0.,") and texts.get("type"):
            texts.pop("symbol", None)
        for role in texts.keys() & {"symbol", "id"}:
            check_spelling(f"{self._table.name}, line {row.line}", texts[role], self._table.encoding_guessed)
        tags = {tag: str(cells[at]) for tag, at in columns.tags.items() if not is_blank(cells[at])}
        for title in filter(None, (self._title, heading)):
            tags.setdefault("account" if re.search(r"\d{3}", title) else "section", title)
        classes = [cells[at] for at in columns.classes]
        if not columns.own_keys:
            classes += [title for title in (heading, self._title) if not re.search(r"\d", title)]
        terms = {key: term for key, term in terms.items() if term is not None}
        return Description(
            texts, terms, classes, tags, columns.own_keys, at_par, per_100, columns.worldwide, self._day_first
        )

    def _term(self, role: str, text: str) -> float | str | None:
        """Read a numeric term. In our own keys a text stays, since a volatility may be a symbol."""
        own_keys = self._columns.own_keys
        if (number := self._numbers(text)) is None:
            return text if own_keys and not is_missing(text) else None
        return (
            hundredth(number)
            if is_percent(text) or (role == "coupon" and self._columns.coupons_in_percent)
            else number
        )


def align_balances(section: HeadedRows, columns: ColumnRoles) -> None:
    """Move the figures of a cash balance's row into their columns, in place.

    Some brokers drop or add a cell in that row.
    """
    value, name = columns.roles.get("market_value"), columns.roles.get("name")
    label = columns.roles.get("symbol", name)
    if value is None or label is None or columns.own_keys:
        return
    sizes = {columns.roles.get(role) for role in SIZES}
    for at, (line, cells) in enumerate(section.rows):
        if not (is_missing(cells[value]) and is_cash(cells[label])):
            continue
        figures = [column for column, text in enumerate(cells) if column > label and is_number(text)]
        if name in figures and len(figures) > 1:
            section.rows[at] = Row(line, (*cells[:name], "", *cells[name:-1]))
        elif len(figures) == 1 and figures[0] not in sizes and abs(figures[0] - value) <= 2:
            moved = {figures[0]: "", value: cells[figures[0]]}
            section.rows[at] = Row(line, [moved.get(column, text) for column, text in enumerate(cells)])


def _is_sentence(text: str) -> bool:
    return not text.isupper() and (
        text.count(" ") > 7 or bool(re.search(r"(?i):$|^(number|no\.?) of |^©", text))
    )


def _must_be_number(role: str, text: str) -> bool:
    """Tell whether a cell that is no number is an error.

    It is not for a price, which is only a hint, nor for a tiny weight, which Vanguard writes as "<0.01%".
    """
    return role != "price" and not is_missing(text) and not (role == "weight" and text.startswith("<"))


def _own_size(kind: str, quantity: float | None, face: float | None) -> float | None:
    """Give a bond's face, or another type's quantity. Raises `ValueError` if the other is not zero too."""
    (size, stray), key = ((face, quantity), "quantity") if kind == "bond" else ((quantity, face), "face")
    if stray:
        raise ValueError(f"type '{kind}' takes no '{key}'. Remove it, or correct 'type'")
    return size


def _price_marks(
    size: float | None, value: float | None, price: float | None
) -> tuple[bool | None, bool | None]:
    """Whether a unit is worth about 1, as cash is, and whether the price is per 100 of face."""
    unit = value / size if size and value else price
    at_par = abs(unit - 1) < 0.002 or price == 1 if unit else None
    return at_par, 0.5 < 100 * value / size / price < 2 if size and value and price else None

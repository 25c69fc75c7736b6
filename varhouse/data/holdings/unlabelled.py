"""Tables whose headers do not say what their numbers are, as pandas writes a Series or a wide history."""

import re
from collections.abc import Sequence

from varhouse.data.files.dates import DateReader, is_plain_number
from varhouse.data.files.numbers import is_missing, is_number, readings
from varhouse.data.files.table import NoTableError
from varhouse.data.files.vocabulary import meaning, normalised
from varhouse.data.holdings.columns import SIZES, lists_holdings, roles_of
from varhouse.data.holdings.lines import Remark, doubt_about
from varhouse.data.holdings.sections import HeadedRows, Outline, Row, find_sections

_MOST_WEIGHT = 3  # no one holding is more than three times the book


def unlabelled_sections(rows: Sequence[Row], name: str, dates: DateReader) -> Outline | None:
    """Rewrite such a table with one holding to a row, under headers. None if the rows are no such table."""
    start = next((at for at, row in enumerate(rows) if any(map(is_number, row.cells[1:]))), None)
    if start is None:
        return None
    if start and _is_day(rows[start].cells[0], dates):
        return _wide(rows[: start - 1], rows[start - 1], rows[start:])
    if start and len(rows[0].cells) > 2 and not rows[start - 1].cells[0]:  # a frame's index has no header
        header = Row(rows[start - 1].line, ("Security", *rows[start - 1].cells[1:]))
        if lists_holdings(header.cells):
            return find_sections([*rows[: start - 1], header, *rows[start:]])
    if len(rows[0].cells) != 2:
        return None
    if not rows[start].cells[0] or roles_of(rows[start].cells[0]):  # pandas' own header, ",0"
        start += 1
    is_named = rows[start:] and not _is_day(rows[start].cells[0], dates)
    return _pairs(rows[:start], rows[start:], name) if is_named else None


def _is_day(text: str, dates: DateReader) -> bool:
    return dates.is_date(text) and (len(text) == 8 or not is_plain_number(text))


def _pairs(above: Sequence[Row], rows: Sequence[Row], name: str) -> Outline:
    """Read two columns, of symbols and numbers. With no known header, the numbers must look like weights."""
    header = above[-1].cells[1] if above else ""
    if not roles_of(header):
        if not _are_weights([rows]):
            raise NoTableError(
                f"{name}, line {rows[0].line}: the numbers do not sum to 1 or 100, and no header says what "
                "they are. Add one, such as symbol,quantity or symbol,market_value or symbol,weight"
            )
        header = "weight"
    section = HeadedRows(Row(rows[0].line, ("symbol", header)), list(above), list(rows))
    return Outline([section], [Remark(row.line, "title or note", row.text) for row in above])


def _wide(above: Sequence[Row], header: Row, rows: Sequence[Row]) -> Outline | None:
    """Read a table with a row for each day and a column for each holding, of weights or market values."""
    if any(meaning(text).role in ("close", "adj_close") and not text.isupper() for text in header.cells[1:]):
        return None
    if any(roles_of(text).keys() & SIZES and not text.isupper() for text in header.cells[1:]):
        return None
    held = [at for at, text in enumerate(header.cells) if at and text and not _is_sum(text)]
    days = [[Row(row.line, ("", row.cells[at])) for at in held] for row in rows[:: len(rows) // 200 + 1]]
    role = "weight" if _are_weights(days) else "market_value"
    section = HeadedRows(Row(header.line, ("date", "symbol", role)), list(above))
    for row in rows:
        cells = [(header.cells[at], row.cells[at]) for at in held if not _is_nothing(row.cells[at])]
        section.rows += [Row(row.line, (row.cells[0], *pair)) for pair in cells or [("", "")]]
    outline = Outline([section], [Remark(row.line, "title or note", row.text) for row in above])
    has_cash = any(text in ("cash", "Cash") for text in header.cells)
    sums = [sum(readings(row.cells[1]).point or 0 for row in day) for day in days]
    outline.may_be_series = not (
        has_cash or (len(held) > 1 and sum(_is_whole(total) for total in sums) > len(sums) / 2)
    )
    if role == "market_value" and not has_cash:
        reason = "the numbers are read as market values. For shares, use the columns date, symbol, quantity"
        outline.doubts.append(doubt_about(header.line, reason))
    return outline


def _is_sum(header: str) -> bool:
    return normalised(header) in ("total", "totalvalue", "portfoliovalue") or header in ("sum", "Sum", "nav")


def _is_nothing(text: str) -> bool:
    return bool(re.fullmatch(r"-?0?[.,]?0*", text)) or is_missing(text)


def _are_weights(books: Sequence[Sequence[Row]]) -> bool:
    """Whether the second cells of most books sum to 100, or are small fractions."""
    sums, largest = [], 0.0
    for book in books:
        both = (readings(row.cells[1]) for row in book)
        numbers = [(comma or 0) if point is None else point for point, comma in both]
        largest = max([largest, *map(abs, numbers)])
        sums += [sum(numbers)] if any(numbers) else []
    texts = [row.cells[1] for book in books for row in book]
    if not sums or any("%" in text for text in texts):
        return bool(sums)
    whole = all(text.lstrip("-").isdigit() for text in texts)
    return 2 * sum(map(_is_whole, sums)) > len(sums) or (largest <= _MOST_WEIGHT and not whole)


def _is_whole(total: float) -> bool:
    return abs(total - 100) < 1 or abs(total - 1) < 0.01

"""An Excel workbook with a sheet for each view, written beside its place and renamed into it."""

import datetime as dt
import math
import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any

from rich.cells import cell_len
from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from varhouse.errors import ConfigError, VarhouseError
from warehouse.export.turns import in_turn
from warehouse.export.views import Extract, View, ViewColumn, Written
from warehouse.schema import quoted
from warehouse.workspace import flush, move

# Excel's limits.
MOST_ROWS = 1_048_575  # below the header
MOST_CHARACTERS = 32_767  # in a cell
MOST_DIGITS = 15
LONGEST_NAME = 31
FIRST_DAY = dt.date(1900, 3, 1)  # earlier dates are wrong in Excel, which takes 1900 for a leap year

WIDEST = 60  # characters
CUT = " [cut short]"
TEXT = "@"
FRACTIONS = {  # our columns that read best as percentages. An analyst's of that name has no comment
    *("confidence", "limit_confidence", "breach_rate", "repeat_rate", "cumulative_probability"),
    *("usage", "worst_usage", "weight", "share", "variance_share", "unmoved"),
    *("tracking_error", "realised_tracking_error"),
}
_PLAIN = re.compile(r"BOOLEAN|U?[A-Z]*INT(EGER)?|FLOAT|DOUBLE|DECIMAL.*|DATE|TIME|TIMESTAMP(_\w+)?")
_ZONED = "TIMESTAMP WITH TIME ZONE"


def write(file: Path, latest: Callable[[], Extract]) -> Written:
    """Replace the workbook `file`, or leave it as it is."""
    draft = file.with_name(f".{file.name}.tmp")
    with in_turn(file.with_name(f".{file.name}.lock")):
        extract = latest()
        _check_replaceable(file)
        rows = {view.name: _count_rows(extract, view) for view in extract.views}
        try:
            notes = _write_book(extract, draft)
            flush(draft)
            _check_replaceable(file)  # somebody may have saved it meanwhile
            _replace(file, draft)
        finally:
            draft.unlink(missing_ok=True)
    return Written(extract.run_id, rows, notes)


def _check_replaceable(file: Path) -> None:
    """Refuse a file unless its author is varhouse and nobody has saved it since it was created."""
    if not file.exists():
        return
    properties = ""
    with suppress(zipfile.BadZipFile, KeyError, IsADirectoryError), zipfile.ZipFile(file) as archive:
        properties = archive.read("docProps/core.xml").decode(errors="replace")
    times = re.findall(r"<dcterms:(?:created|modified)\b[^>]*>([^<]+)", properties)
    if "<dc:creator>varhouse<" not in properties or len(times) != 2 or times[0] != times[1]:
        raise VarhouseError(
            f"{file} was not written by varhouse, or has been edited since, so it is untouched. Rename it, "
            "or export to another file."
        )


def _count_rows(extract: Extract, view: View) -> int:
    rows = extract.store.rows(f"SELECT count(*) AS rows FROM {view.relation}")[0]["rows"]
    if rows > MOST_ROWS:
        raise ConfigError(
            f"The view '{view.name}' has {rows:,} rows, and a sheet holds {MOST_ROWS:,}, so nothing was "
            "written. Export it to Parquet or PostgreSQL, or name a view of your own that has fewer."
        )
    return rows


def _replace(file: Path, draft: Path) -> None:
    with suppress(OSError):  # there is no earlier file, or the drive has no modes
        shutil.copymode(file, draft)
    try:
        move(draft, file)
    except PermissionError:
        raise VarhouseError(
            f"{file} could not be replaced, and is as it was. Close it in Excel, and check its permissions."
        ) from None


def _write_book(extract: Extract, file: Path) -> list[str]:
    """Write all the sheets, and give a note for each name or column that had to be shortened."""
    notes = []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        book = Workbook(file, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True})
        title = f"varhouse run {extract.run_id}"
        book.set_properties({"author": "varhouse", "title": title, "created": extract.started_at})
        for view, name in zip(extract.views, _sheet_names(view.name for view in extract.views), strict=True):
            if name != view.name:
                notes.append(f"The view '{view.name}' is on the sheet '{name}'.")
            for column in _write_sheet(book, name, view.columns, _rows(extract, view)):
                notes.append(f"{view.name}.{column} is cut where it is over {MOST_CHARACTERS:,} characters.")
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None  # the OSError
    return notes


def _sheet_names(views: Iterable[str]) -> Iterator[str]:
    """Give each view a name that Excel allows, and that differs from the earlier ones in more than case."""
    taken = {"history"}  # Excel's own
    for view in views:
        name = stem = re.sub(r"[\x00-\x1f\[\]:*?/\\]|^'|'$", "_", view[:LONGEST_NAME])
        number = 1
        while name.lower() in taken:
            number += 1
            name = f"{stem[: LONGEST_NAME - len(str(number)) - 1]}~{number}"
        taken.add(name.lower())
        yield name


def _rows(extract: Extract, view: View) -> Iterator[tuple[Any, ...]]:
    result = extract.store.connection.execute(view.select(list(map(_expression, view.columns))))
    while batch := result.fetchmany(10_000):
        yield from batch


def _expression(column: ViewColumn) -> str:
    """Give the SQL for a column as numbers, dates, times or booleans, or else as text."""
    name = quoted(column.name)
    if column.is_nested:
        return column.as_json
    if column.type == _ZONED:
        return f"timezone('UTC', {name})"
    return name if _PLAIN.fullmatch(column.type) else f"{name}::VARCHAR"


def _write_sheet(
    book: Any, name: str, columns: list[ViewColumn], rows: Iterable[tuple[Any, ...]]
) -> list[str]:
    """Add a sheet, and list the columns in which some text was too long for a cell."""
    sheet = book.add_worksheet(name)
    style = cache(lambda number_format: book.add_format({"num_format": number_format}))
    heading = book.add_format({"bold": True, "bg_color": "#E7ECF2", "bottom": 1})
    for at, column in enumerate(columns):
        _write_text(sheet, 0, at, column.name, heading)
        if column.comment:
            size = {"width": 320, "height": 40 + 20 * (len(column.comment) // 45)}  # pixels
            sheet.write_comment(0, at, column.comment[:MOST_CHARACTERS], size)
    widths = [cell_len(column.name) + 3 for column in columns]  # with room for the filter's button
    cut, number = set(), 0
    for number, row in enumerate(rows, start=1):
        for at, value in enumerate(row):
            if value is None:
                continue
            content, number_format, width = _cell(value, columns[at])
            widths[at] = max(widths[at], width)
            if number_format != TEXT:
                sheet.write(number, at, content, style(number_format))
                continue
            if len(content) > MOST_CHARACTERS:
                content = content[: MOST_CHARACTERS - len(CUT)] + CUT
                cut.add(columns[at].name)
            _write_text(sheet, number, at, content, style(TEXT))
    for at, width in enumerate(widths):
        sheet.set_column(at, at, min(width + 2, WIDEST))
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, number, len(columns) - 1)
    sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    return sorted(cut)


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for its own XML
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(row, column, text, style)


def _cell(value: Any, column: ViewColumn) -> tuple[Any, str, int]:
    """Give a cell's content, number format and width in characters. What Excel would alter becomes text."""
    match value:
        case bool():
            return value, "General", 5
        case float() if math.isfinite(value):
            return value, *_number_format(value, column)
        case float():
            value = "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
        case int() if abs(value) < 10**MOST_DIGITS:
            return value, "0", len(str(value))
        case Decimal() if Decimal(f"{value:.{MOST_DIGITS}g}") == value:
            return float(value), *_number_format(float(value), column)
        case dt.datetime() if value.date() >= FIRST_DAY:
            zone = ' "UTC"' if column.type == _ZONED else ""
            return (
                value.replace(microsecond=value.microsecond // 1000 * 1000),
                f"yyyy-mm-dd hh:mm:ss{zone}",
                23,
            )
        case dt.datetime():
            pass
        case dt.date() if value >= FIRST_DAY:
            return value, "yyyy-mm-dd", 10
        case dt.time():
            return value, "hh:mm:ss", 8
    text = str(value)
    return text, TEXT, cell_len(text[:WIDEST])


def _number_format(value: float, column: ViewColumn) -> tuple[str, int]:
    """Give a number's Excel format and its width in characters.

    They depend on its size, since one column holds the VaR of weights (0.02) and of positions (2,000,000).
    """
    size = abs(value)
    if column.name in FRACTIONS and column.comment and (size == 0 or 1e-4 <= size < 100):
        return "0.00%", 9
    if size >= 1e15 or 0 < size < 1e-3:
        return "0.000E+00", 10
    return ("#,##0.00", len(f"{value:,.2f}")) if size >= 100 else ("0.0000", 8)

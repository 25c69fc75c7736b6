"""Excel workbooks, one table a sheet."""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import fastexcel
import polars as pl

from varhouse.data.files import limits
from varhouse.data.files.formats.archives import DAMAGE, checked_zip, is_zip, member_bytes
from varhouse.data.files.table import Table, as_data_error, head_of
from varhouse.errors import DataError, did_you_mean

_WORKBOOK = "xl/workbook.xml"
_XLSX_1904 = re.compile(rb"""date1904\s*=\s*["'](1|true)""")
_XLS_1904 = b"\x22\0\2\0\1\0\x0e\0\2\0"  # the record DATEMODE, set to 1, and the start of the next
_OTHER_PROPERTIES = re.compile(rb"<(/?x1\d:)workbookPr")
_COLUMN = re.compile(rb"""r\s*=\s*["']([A-Za-z]+)\d""")
_ROW = re.compile(rb"""r\s*=\s*["'][A-Za-z]*(\d{1,18})""")
_EMPTY = re.compile(rb"<(?:c|row) [^<>]*/>")  # formatted, but without a value
_UNPLACED = re.compile(rb"<(?:\w+:)?c(?![^<>]*r=)[\s>/]")  # a cell that just follows the one before
_DECLARED = re.compile(rb"""uniqueCount\s*=\s*["']\+?(\d+)""")
_SHARED = re.compile(rb"""t\s*=\s*["']s["'][^<>]*>\s*<[\w:]+>(\d{1,9})<""")


@dataclass
class Sheet(Table):
    """One sheet of a workbook, as two grids of the same shape: its cells as texts, and as numbers."""

    texts: pl.DataFrame = field(default_factory=pl.DataFrame)
    numbers: pl.DataFrame = field(default_factory=pl.DataFrame)  # NULL where a cell is not stored as a number

    def body(self, start: int, width: int, texts: Collection[int], numbers: Collection[int]) -> pl.DataFrame:
        columns = {f"text{column}": self.texts.to_series(column) for column in (*texts, *numbers)}
        columns |= {f"number{column}": self.numbers.to_series(column) for column in numbers}
        return pl.DataFrame(columns).with_row_index("line", 1).slice(start)


def read_workbook(name: str, data: bytes, sheet: str | None) -> list[Table]:
    """Read the sheet called `sheet`, or else every visible sheet that is neither empty nor a copy."""
    with as_data_error(name, "an Excel workbook", fastexcel.FastExcelError, *DAMAGE):
        if is_zip(data):
            _check_size(name, data)
        from_1904 = _counts_from_1904(data)
        book = fastexcel.read_excel(_plainly_1904(data) if from_1904 and is_zip(data) else data)
        titles = book.sheet_names if sheet is None else [sheet_title(name, sheet, book.sheet_names)]
        sheets: list[Sheet] = []
        for title in titles:
            found = _sheet(name, book, title, hidden_too=sheet is not None)
            if found and not any(found.texts.equals(other.texts) for other in sheets):
                sheets.append(replace(found, from_1904=from_1904))
    if not sheets:
        raise DataError(f"{name} is empty. Check that the export worked, and that formulas have values")
    return list(sheets)


def _counts_from_1904(data: bytes) -> bool:
    """Whether day 0 is 1904-01-01, as Excel for the Mac once had it, and as such workbooks still do."""
    if not is_zip(data):
        return _XLS_1904 in data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return bool(_XLSX_1904.search(archive.read(_WORKBOOK)))


def _plainly_1904(data: bytes) -> bytes:
    """Disable the second `workbookPr` that Excel adds, on which fastexcel goes back to counting from 1900."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(copy, "w") as plain:
        for name in set(archive.namelist()):
            xml = archive.read(name)
            plain.writestr(name, _OTHER_PROPERTIES.sub(rb"<\1unused", xml) if name == _WORKBOOK else xml)
    return copy.getvalue()


def sheet_title(name: str, wanted: str, titles: list[str]) -> str:
    """Find the title `wanted` among a workbook's, ignoring case and outer spaces, or raise `DataError`."""
    for title in titles:
        if title.strip().casefold() == wanted.strip().casefold():
            return title
    raise DataError(f"{name} has no sheet '{wanted}'. {did_you_mean(wanted, titles)}")


def _sheet(name: str, book: fastexcel.ExcelReader, title: str, hidden_too: bool) -> Sheet | None:
    """Read one sheet, or give None if it is empty, or is hidden and not `hidden_too`.

    fastexcel gives a column one type, and rounds numbers that it gives as text, so it is read once a type.
    """

    def load(dtype: fastexcel.DType) -> fastexcel.ExcelSheet:
        return book.load_sheet(title, header_row=None, skip_rows=0, dtypes=dtype)

    cells = load("string")
    if not (cells.width and cells.height) or (cells.visible != "visible" and not hidden_too):
        return None
    texts, floats, flags = _with_errors(cells), load("float").to_polars(), load("boolean").to_polars()
    numbers = pl.select(
        pl.when(flag.is_not_null() & ~text.is_in(["true", "false"])).then(number).alias(text.name)
        for text, number, flag in zip(texts, floats, flags, strict=True)
    )
    head = head_of(texts)
    return Sheet(name, head, list(range(1, len(head) + 1)), sheet=title, texts=texts, numbers=numbers)


def _with_errors(cells: fastexcel.ExcelSheet) -> pl.DataFrame:
    """The cells' texts. One that holds #REF! or the like must not pass for empty; #N/A may."""
    batch, faults = cells.to_arrow_with_errors()
    texts = pl.DataFrame(batch)
    rows = defaultdict(list)
    for fault in faults.errors if faults else ():
        row, column = fault.offset_position
        if "Error(NA)" not in fault.detail:
            rows[column].append(row)
    return texts.with_columns(texts.to_series(column).scatter(rows[column], "#ERROR") for column in rows)


def _check_size(name: str, data: bytes) -> None:
    """Refuse an .xlsx that would take too much memory, as told from its XML.

    fastexcel sets aside the whole rectangle that a sheet's cells span, and copies a shared text for each
    cell that uses it. When that fails it ends the process, so the check must come first.
    """
    archive = checked_zip(name, data, limits.MAX_WORKBOOK_BYTES)
    if _WORKBOOK not in archive.namelist():
        raise DataError(f"{name} is not an .xlsx or .xls workbook. Save it as one, or as CSV")
    parts = [(member.filename.lower(), member_bytes(archive, member)) for member in archive.infolist()]
    shared = b"".join(xml for path, xml in parts if path.endswith("sharedstrings.xml"))
    lengths = dict(enumerate(map(len, shared.split(b"si>")[1::2])))
    if any(float(count) > len(shared) for count in _DECLARED.findall(shared)):
        raise DataError(f"{name} is damaged: it declares more texts than it holds. Save it again")
    cells = text = 0
    for xml in (xml for _, xml in parts if b"sheetData" in xml):
        rows, columns = _span(xml)
        limits.check_shape(name, rows, columns, limits.MAX_SHEET_CELLS)
        cells += rows * columns
        text += sum(lengths.get(int(found[1]), 0) for found in _SHARED.finditer(xml))
    limits.check_shape(name, cells, 1, limits.MAX_SHEET_CELLS)
    limits.check_bytes(name, text, limits.MAX_WORKBOOK_BYTES, "unpacks to")


def _span(xml: bytes) -> tuple[int, int]:
    rows = columns = 0
    if _UNPLACED.search(xml):
        rows = xml.count(b"row")
        columns = max(len(_UNPLACED.findall(row)) for row in xml.split(b"row>"))
    xml = _EMPTY.sub(b"", xml[xml.index(b"sheetData") : xml.rindex(b"sheetData")])
    rows += max((int(found[1]) for found in _ROW.finditer(xml)), default=0)
    columns += max(map(_column_number, {found[1] for found in _COLUMN.finditer(xml)}), default=0)
    return rows, columns


def _column_number(letters: bytes) -> int:
    return sum((code - ord("A") + 1) * 26**power for power, code in enumerate(reversed(letters[:8].upper())))

"""Excel 2003's XML, which iShares calls .xls. It is cut at its tags, since theirs is not well formed."""

import html
import re
from collections import defaultdict

import polars as pl

from varhouse.data.files import limits
from varhouse.data.files.formats.workbook import Sheet, sheet_title
from varhouse.data.files.table import Table, head_of
from varhouse.errors import DataError

_DATA = re.compile(r"<(?:ss:)?Data\b([^<>]*)>([^<]*)")


def is_xml_workbook(data: bytes) -> bool:
    return b"urn:schemas-microsoft-com:office:spreadsheet" in data[:2000] and b"<" in data[:20]


def read_xml_workbook(name: str, data: bytes, sheet: str | None) -> list[Table]:
    """Read the sheet called `sheet`, or else every sheet that is not empty."""
    limits.check_bytes(name, len(data), limits.MAX_WORKBOOK_BYTES, "is")
    text = data.decode(errors="replace")
    if not re.search(r"</(ss:)?Workbook>", text[-1000:]):
        raise DataError(f"{name} ends within the workbook. Download it again")
    parts = {_attribute(xml, "Name"): xml for xml in _elements(text, "Worksheet")}
    titles = list(parts) if sheet is None else [sheet_title(name, sheet, list(parts))]
    sheets = [found for title in titles if (found := _sheet(name, title, parts[title]))]
    if not sheets:
        raise DataError(f"{name} is empty. Check that the export worked")
    return list(sheets)


def _elements(xml: str, tag: str) -> list[str]:
    return re.split(rf"<(?:ss:)?{tag}\b", xml)[1:]


def _attribute(element: str, name: str) -> str:
    found = re.match(rf'[^>]*\b{name}="([^"]*)"', element)
    return html.unescape(found[1]) if found else ""


def _count(element: str, name: str) -> int:
    text = _attribute(element, name)[:6]
    return int(text) if text.isdecimal() else 0


def _sheet(name: str, title: str, xml: str) -> Sheet | None:
    texts: dict[int, dict[int, str]] = defaultdict(dict)  # by column and row
    numbers: dict[int, dict[int, str]] = defaultdict(dict)
    rows = _elements(xml, "Row")
    for row, cells in enumerate(rows):
        column = 0
        for cell in _elements(cells, "Cell"):
            column = _count(cell, "Index") or column + 1
            if (found := _DATA.search(cell)) and found[2]:
                texts[column][row] = html.unescape(found[2])
                if '"Number"' in found[1]:
                    numbers[column][row] = found[2]
            column += _count(cell, "MergeAcross")
    if not any(texts):
        return None
    limits.check_shape(name, len(rows), max(texts), limits.MAX_SHEET_CELLS)

    def grid(cells: dict[int, dict[int, str]]) -> pl.DataFrame:
        columns = range(1, max(texts) + 1)
        return pl.DataFrame(
            [pl.Series(str(at), list(map(cells[at].get, range(len(rows)))), pl.String) for at in columns]
        )

    head, stored = head_of(written := grid(texts)), grid(numbers).cast(pl.Float64, strict=False)
    return Sheet(name, head, list(range(1, len(head) + 1)), sheet=title, texts=written, numbers=stored)

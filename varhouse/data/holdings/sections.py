"""A file's rows, cut into its tables of holdings and all that stands around them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from varhouse.data.files.matching import Headers
from varhouse.data.files.table import Table
from varhouse.data.files.trade_tables import has_trade_headers
from varhouse.data.holdings.columns import known_headers, lists_holdings
from varhouse.data.holdings.lines import Remark, doubt_about
from varhouse.data.holdings.totals import says_total
from varhouse.findings import Finding

_FIGURE = re.compile(r"(?:^|\x1f)[^A-Za-z\x1f\d]{0,3}\d[^A-Za-z\x1f]*(?:\x1f|$)")  # a cell, between \x1f
_TRADES = re.compile(r"(?i)\b(reali[sz]ed|closed positions|orders|trades|transactions|history)\b|^dividends$")
_SPARE_COLUMNS = 12  # for a table further down that is wider than any in the file's head


class NumberCell(str):
    """The text of a cell that a workbook holds as a number, which no decimal mark can make ambiguous."""

    number: float


class Row(NamedTuple):
    """One row of a file, with the number of its line."""

    line: int
    cells: Sequence[str]  # stripped, and as many in every row of a file

    @property
    def text(self) -> str:
        return ", ".join(filter(None, self.cells))

    @property
    def is_total(self) -> bool:
        """Whether the row's first text can be nothing but the name of a total."""
        return says_total(next(filter(None, self.cells), ""))


@dataclass
class HeadedRows:
    """A header and the rows below it, which may still include headings, totals and notes."""

    header: Row
    above: list[Row]  # the titles between it and the table before
    rows: list[Row] = field(default_factory=list)

    @property
    def title(self) -> str:
        """The name of an account or an asset class, from the line above the table."""
        title = next((text for row in reversed(self.above) for text in row.cells if text), "")
        return re.sub(r"(?i)^positions for (account )?|,? as of .*", "", title)[:80]

    def headers(self, file: str) -> Headers:
        return Headers(self.header.cells, f"{file}, line {self.header.line}")


@dataclass
class Outline:
    """A file's tables of holdings, and what stands around them."""

    sections: list[HeadedRows] = field(default_factory=list)
    passed_over: list[Remark] = field(default_factory=list)
    doubts: list[Finding] = field(default_factory=list)
    below: list[Row] = field(default_factory=list)  # notes that follow another kind of table
    may_be_series: bool = False  # nothing in its shape tells it from a table of prices


def first_rows(table: Table) -> list[Row]:
    """Give the rows of a table's head that are not empty, padded to one width."""
    width = max(at + 1 for cells in table.head for at, text in enumerate(cells) if text)
    padded = ((*cells[:width], *[""] * (width - len(cells))) for cells in table.head)
    return [Row(line, cells) for line, cells in zip(table.lines, padded, strict=True) if any(cells)]


def rows_of(table: Table) -> list[Row]:
    """Read all of a table's rows that are not empty, padded to one width."""
    widths = {len(cells) for cells in table.head if any(cells)}
    width = max(widths) + (_SPARE_COLUMNS if table.separator and len(widths) > 1 else 0)
    body = table.body(0, width, range(width), () if table.separator else range(width))
    names = [name for name in (*(f"text{at}" for at in range(width)), "extra") if name in body]
    texts = body.select(pl.col(names).str.strip_chars().str.strip_chars("\ufeff\u200b").fill_null(""))
    used = max((at + 1 for at, column in enumerate(texts) if (column != "").any()), default=0)
    header = table.head[0] if table.lines[0] == 0 else []  # Parquet keeps its header apart from its rows
    used = max(used, len(header))
    columns = [
        _cells(texts.to_series(at), body.get_column(f"number{at}", default=None)) for at in range(used)
    ]
    numbered = zip(body["line"].to_list(), zip(*columns, strict=True), strict=False)
    rows = [Row(line, cells) for line, cells in numbered if any(cells)]
    return [Row(0, header), *rows] if header else rows


def _cells(texts: pl.Series, numbers: pl.Series | None) -> list[str]:
    cells: list[str] = texts.to_list()
    for at, number in enumerate(() if numbers is None else numbers):
        if number is not None and number == number:
            cells[at] = stored = NumberCell(cells[at])
            stored.number = number
    return cells


def find_sections(
    rows: Sequence[Row], is_header: Callable[[Sequence[str]], bool] = lists_holdings
) -> Outline:
    """Cut rows into tables. Each starts at a row that passes `is_header`, and lasts until the next header."""
    outline, above = Outline(), list[Row]()
    section: HeadedRows | None = None
    other: str | None = None  # what the rows are, while they belong to another kind of table
    for before, row in zip([None, *rows], rows, strict=False):
        wordy = not _FIGURE.search("\x1f".join(row.cells))
        # An account may be called "Swing trades", but its table has the header of the others.
        is_new = wordy and bool(outline.sections) and row.cells != outline.sections[0].header.cells
        is_of_trades = is_new and before is not None and _heads_trades(before)
        if (wordy or not outline.sections) and is_header(row.cells) and not is_of_trades:
            above = _take_titles(section) if section else above
            outline.sections.append(section := HeadedRows(row, above))
            above, other = [], None
        elif wordy and (kind := _other_table(row, before, section)):
            if section and kind != "transactions":
                outline.doubts.append(doubt_about(row.line, "a table starts here that is not read"))
            section, other = None, kind
            outline.passed_over.append(Remark(row.line, other, row.text))
        elif section:
            section.rows.append(row)
        elif other and sum(map(bool, row.cells)) > 2:
            outline.passed_over.append(Remark(row.line, other, row.text))
        else:
            above.append(row)
    outline.below = above
    titles = [row for section in outline.sections for row in section.above]
    outline.passed_over += [Remark(row.line, "title or note", row.text) for row in (*titles, *above)]
    return outline


def _other_table(row: Row, before: Row | None, section: HeadedRows | None) -> str | None:
    if sum(map(bool, row.cells)) < 2 or not known_headers(row.cells):
        return None
    if (has_trade_headers(row.cells) or (before and _heads_trades(before))) and known_headers(row.cells) > 1:
        return "transactions"
    set_apart = before is not None and (row.line > before.line + 1 or sum(map(bool, before.cells)) == 1)
    sized = known_headers([text for text in row.cells[1:] if not text.isupper()])
    return "another table" if section and set_apart and sized else None


def _heads_trades(row: Row) -> bool:
    return sum(map(bool, row.cells)) == 1 and len(row.text) < 60 and bool(_TRADES.search(row.text))


def _take_titles(section: HeadedRows) -> list[Row]:
    """The last rows of a table that are in truth the titles of the next."""
    titles: list[Row] = []
    while section.rows and _is_title(section.rows[-1]):
        titles.insert(0, section.rows.pop())
    return titles


def _is_title(row: Row) -> bool:
    filled = [text for text in row.cells if text]
    return all(re.search(r"[^\W\d]", text) for text in filled) and len(filled) <= 2

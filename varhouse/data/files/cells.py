"""The cells of all a source's tables, stacked: one row for each series and line."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import polars as pl

from varhouse.config.source import Source
from varhouse.data.files.columns import Columns
from varhouse.data.files.dates import resembles_date
from varhouse.data.files.header import Header
from varhouse.data.files.layouts.layout import Layout
from varhouse.data.files.numbers import Notation, is_missing, mark_shown
from varhouse.data.files.table import Table, cell
from varhouse.data.files.vocabulary import meaning, normalised
from varhouse.errors import DataError

_PERCENT = re.compile(r"[%％]|percent|\bpct_chg", re.I)


@dataclass(frozen=True)
class Block:
    """The rows of one table of series, with what was learned from its header about how to read them."""

    file: str
    rows: pl.DataFrame
    layout: Layout
    titles: dict[int, str]
    notes: list[int]  # the lines above its header
    notation: Notation
    unit: str | None  # of its returns, where the config or the file states one
    encoding_guessed: bool


def load(columns: Columns, layout: Layout, source: Source) -> Block:
    """Read the columns that the layout uses: as numbers where that is safe, and else as text."""
    header, table = columns.header, columns.header.table
    dates = {series.date for series in layout.series}
    texts = {at for at in (*dates, layout.symbols, *layout.texts.values()) if at is not None}
    numbers = {column for series in layout.series for column in layout.value_columns(series).values()}
    mark = None
    if table.separator:
        mark = mark_shown(cell(row, column) for row in header.sample[:3] for column in numbers)
        mark = mark or mark_shown(text for row in header.sample for text in row[:50])
    notation = Notation(table.name, mark, _usual_marks(table, source))
    if table.separator and (source.decimal or mark or notation.usual.get(".")) != ".":
        texts |= numbers  # polars would take 1.234 for a fraction
    rows = table.body(header.start, header.width, texts, numbers)
    if "extra" in rows and (rows["extra"].count() or table.is_cut_short(header.width)):
        rows = rows.with_columns(misshapen=_misshapen(table, header, rows["extra"]))
    if table.from_1904:
        rows = rows.with_columns(table.dates(pl.col(f"text{column}")) for column in dates)
    notes = [table.lines[row] for row in header.above if row not in (columns.row, header.named)]
    unit = source.unit or layout.unit or _unit_shown(columns, layout)
    return Block(table.name, rows, layout, columns.titles, notes, notation, unit, table.encoding_guessed)


def _unit_shown(columns: Columns, layout: Layout) -> str | None:
    """Give "percent" if a text file's headers all say so, as "Return (%)" does. Else None.

    A workbook's header proves nothing, since a cell that shows 1% holds 0.01.
    """
    says_percent = all(_PERCENT.search(columns.titles[series.close]) for series in layout.series)
    return "percent" if says_percent and columns.header.table.separator else None


def _misshapen(table: Table, header: Header, extra: pl.Series) -> pl.Expr:
    """Give the reason why a row is not to be trusted, if it has too many cells or is cut short. Else NULL."""
    surplus = extra.is_in([text for text in extra.drop_nulls().unique() if not is_missing(text)])
    cut = table.is_cut_short(header.width) and all(len(row) >= header.width for row in header.sample[:-1])
    return (
        pl.when(surplus)
        .then(pl.format("more cells than the header has: {}", "extra"))
        .when(pl.lit(cut) & (pl.col("line") == pl.col("line").max()))
        .then(pl.lit("the file ends within this row"))
    )


def _usual_marks(table: Table, source: Source) -> dict[str, str]:
    if source.kind != "price":  # no yield runs into thousands
        return {".": ".", ",": ","}
    return {".": "."} if table.separator == "," else {}


def stack(blocks: Sequence[Block]) -> pl.DataFrame:
    """Stack the blocks into one long frame, with a row for each series and line.

    It has `file`, which indexes `blocks`; `line`; `column`, the number of the close's column; `symbol`,
    `date_text` and `misshapen`; and the layouts' texts and values. A column that would be all NULL is left
    out. Neighbouring blocks of one shape are handled together, so that a small file costs little.
    """
    alike = groupby(enumerate(blocks), lambda pair: (pair[1].layout, pair[1].rows.columns))
    return pl.concat([_stacked(group) for _, group in alike], how="diagonal", rechunk=False)


def _stacked(group: Iterable[tuple[int, Block]]) -> pl.DataFrame:
    files, blocks = zip(*group, strict=True)
    rows = pl.concat([block.rows for block in blocks], rechunk=len(blocks) > 1)
    layout = blocks[0].layout
    all_series, symbols = layout.series, layout.symbols
    present = {column.name: column for column in rows if column.count()}

    def end_to_end(names: list[str]) -> pl.Series | None:
        found = next((present[name] for name in names if name in present), None)
        if found is None or len(names) == 1:
            return found
        empty = found.clear(rows.height)
        return pl.concat([present.get(name, empty) for name in names], rechunk=True)

    def repeated(values: pl.Series) -> pl.Series:
        return values.gather(np.repeat(np.arange(len(all_series), dtype=np.uint32), rows.height))

    present["file"] = pl.Series(
        np.repeat(np.array(files, np.uint32), [block.rows.height for block in blocks])
    )
    columns = {name: end_to_end([name] * len(all_series)) for name in ("file", "line", "misshapen")}
    columns |= {name: end_to_end([f"text{at}"] * len(all_series)) for name, at in layout.texts.items()}
    closes = np.array([series.close for series in all_series], np.uint16)
    columns["column"] = pl.Series(np.repeat(closes, rows.height))
    names = pl.Series([series.name for series in all_series], dtype=pl.String)
    columns["symbol"] = repeated(names) if symbols is None else rows[f"text{symbols}"]
    columns["date_text"] = end_to_end([f"text{series.date}" for series in all_series])
    values = [layout.value_columns(series) for series in all_series]
    for value in dict.fromkeys(name for by_name in values for name in by_name):
        columns[value] = end_to_end([f"number{by_name.get(value)}" for by_name in values])
        columns[f"{value}_text"] = end_to_end([f"text{by_name.get(value)}" for by_name in values])
    return pl.DataFrame({name: column for name, column in columns.items() if column is not None})


def only_quotes(cells: pl.DataFrame, blocks: Sequence[Block]) -> pl.DataFrame:
    """Drop gaps, notes, totals and repeated headers, once `date` and `close` have been read."""
    if cells["close"].has_nulls():
        cells = cells.filter(pl.col("close").is_not_null() | pl.col("close_text").is_not_null())
    if cells["date"].has_nulls():
        cells = cells.filter(~pl.int_range(pl.len()).is_in(_notes(cells, blocks)))
    if cells["close"].has_nulls():
        cells = _without_remarks(cells, blocks)
    return cells


def _notes(cells: pl.DataFrame, blocks: Sequence[Block]) -> list[int]:
    """Give the positions of the undated cells that are totals, notes below the data or repeated headers."""
    last_dated = dict(cells.drop_nulls("date").group_by("file").agg(pl.col("line").max()).iter_rows())
    undated = cells.with_row_index().filter(pl.col("date").is_null())
    label = pl.col("date_text").fill_null("").str.strip_chars()
    notes = []
    for index, file, line, column, date, close in undated.select(
        "index", "file", "line", "column", label, "close_text"
    ).iter_rows():
        title = blocks[file].titles[column]
        repeats_header = close and title and normalised(close) == normalised(title)
        if repeats_header or (line > last_dated.get(file, line) and not resembles_date(date)):
            notes.append(index)
        elif close and meaning(date).role == "date":
            raise DataError(
                f"{blocks[file].file}, line {line}: another table starts here, with '{close}' in place of "
                f"'{title}'. Give each table a file of its own"
            )
    return notes


def _without_remarks(cells: pl.DataFrame, blocks: Sequence[Block]) -> pl.DataFrame:
    """Drop the columns of a wide table that hold nothing like a number, and so are no series."""
    wide = pl.Series([len(block.layout.series) > 1 for block in blocks]).gather(cells["file"])
    numeric = pl.col("close").is_not_null() | pl.col("close_text").str.contains(r"^\W*\d[^:]*$")
    return cells.filter(~wide | numeric.any().over("file", "column"))

"""Kenneth French's data library: returns in percent, often in several tables, one below the other."""

import re

import polars as pl

from varhouse.data.files.columns import Columns
from varhouse.data.files.layouts.layout import Layout, SeriesColumns
from varhouse.data.files.returns import MissingKeysError
from varhouse.data.files.vocabulary import normalised

_PREAMBLE = re.compile(r"This file was created .*database|indicated by -99\.99|Weight(ed)? Returns --", re.I)
_WEIGHTING = re.compile(r"(value|equal)(?:ly)?[- ]weight", re.I)


def layout(columns: Columns) -> Layout | None:
    """Recognise a file of this library by its preamble. None for any other table.

    Each column is a series, even one called "Hi PRIOR", which elsewhere would be a previous close. Raises
    `MissingKeysError` unless the source's kind is "return".
    """
    header = columns.header
    if len(header.above) < 2 or not _PREAMBLE.search(header.preamble):
        return None
    if columns.kind != "return":
        raise MissingKeysError(
            f'{header.place}: these are returns, not prices. Set kind = "return"', kind="return"
        )
    columns.take_titles(header.above[-1])  # a sentence of the preamble may have more commas
    chosen = columns.given("close") or [column for column in columns.others if columns.titles[column]]
    series = [SeriesColumns(header.dates, column, name=columns.titles[column]) for column in chosen]
    return Layout("Kenneth French's", series, unit="percent", finish=_by_table) if series else None


def _by_table(cells: pl.DataFrame) -> pl.DataFrame:
    """Name the series of later tables apart, as in "HiTec (equal weighted)". Drop tables of other things."""
    return pl.concat(table for file in cells.partition_by("file") for table in _tables(file))


def _tables(cells: pl.DataFrame) -> list[pl.DataFrame]:
    line = pl.col("line")
    # A later table starts at a header, which has words where the returns stand and no date.
    is_header = pl.col("date").is_null() & pl.col("close_text").str.contains("[A-Za-z]")
    starts = cells.filter(is_header, ~pl.col("date_text").str.contains(r"\d").fill_null(False))["line"]
    starts = starts.unique().sort()
    first, *later = (
        cells.filter(line.is_between(start, stop, closed="left"))
        for start, stop in zip([0, *starts], [*starts, 2**32 - 1], strict=True)
    )
    tables, dated = [first], cells.drop_nulls("date")["line"]
    for start, table in zip(starts, later, strict=True):
        above = cells.filter(line < start, line > dated.filter(dated < start).max())
        title = " ".join(above["date_text"].drop_nulls().str.strip_chars().unique(maintain_order=True))
        if title and "return" not in title.lower():  # numbers of firms, or their sizes
            continue
        names = table.filter(line == start).select("column", name=pl.coalesce("close_text", "symbol"))
        label = f"{found[1].lower()} weighted" if (found := _WEIGHTING.search(title)) else title.strip()
        suffix = f" ({label})" if normalised(label) else ""
        table = table.filter(line > start).join(names, on="column", maintain_order="left")
        tables.append(table.with_columns(symbol=pl.col("name") + suffix).drop("name"))
    return [table.filter(pl.col("date").is_not_null() | pl.col("close").is_not_null()) for table in tables]

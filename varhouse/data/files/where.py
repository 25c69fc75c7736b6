"""The key `where`, which takes some rows of a table and leaves the rest: `where = { Fund = "EQ" }`."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import polars as pl

from varhouse.config.section import Where
from varhouse.data.files.matching import Headers
from varhouse.data.files.numbers import is_missing
from varhouse.data.files.table import HEAD_ROWS, Table, head_of


def as_label(text: str) -> str:
    """Normalise a cell as `where` compares it: without case or outer spaces, and with 101.0 as 101."""
    return re.sub(r"^(\d+)\.0$", r"\1", unicodedata.normalize("NFKC", text).strip().casefold())


def labels_of(wanted: str | Sequence[str]) -> set[str]:
    """The labels that one entry of `where` takes."""
    return set(map(as_label, [wanted] if isinstance(wanted, str) else wanted))


def no_row(where: Where) -> str:
    """Word the end of a message about a `where` that matches nothing: "has no row with 'EQ' under 'Fund'"."""
    clauses = (
        f"{' or '.join(map(repr, [wanted] if isinstance(wanted, str) else wanted))} under '{title}'"
        for title, wanted in where.items()
    )
    return f"has no row with {' and '.join(clauses)}"


@dataclass(kw_only=True)
class ChosenRows(Table):
    """A table with only the rows that `where` takes. Each row keeps its own line number."""

    whole: Table
    first: int  # the row of the head below the header
    chosen: pl.Series  # the lines taken from there on
    has_last: bool  # whether the table's last line is among them

    def body(self, start: int, width: int, texts: Collection[int], numbers: Collection[int]) -> pl.DataFrame:
        line = pl.col("line")
        rows = self.whole.body(min(start, self.first), width, texts, numbers)
        is_taken = (line < self.whole.lines[self.first]) | line.is_in(self.chosen.implode())
        return rows.filter(is_taken, line >= self.lines[start])

    def is_cut_short(self, width: int) -> bool:
        return self.has_last and self.whole.is_cut_short(width)


def chosen_rows(table: Table, where: Where) -> Table | None:
    """The table with its titles, its header and the rows that `where` takes. None if it takes none.

    A row with more cells than the header stays, for its reader to report: its label may have slipped.
    Raises `NoTableError` if the table lacks one of the columns.
    """
    if not where:
        return table
    top = _header_row(table, where)
    headers, width = Headers(table.head[top], table.place(top)), len(table.head[top])
    columns = {f"text{headers.only(title, 'where')}": labels_of(wanted) for title, wanted in where.items()}
    if top + 1 == len(table.head):
        return None
    rows = table.body(top + 1, width, range(width), ()).with_columns(pl.col(pl.String).fill_null(""))
    is_taken = pl.all_horizontal(
        pl.col(name).is_in([text for text in rows[name].unique() if as_label(text) in labels])
        for name, labels in columns.items()
    )
    cells = [f"text{column}" for column in range(width)]
    if surplus := [
        text for text in rows.get_column("extra", default=pl.Series()).unique() if not is_missing(text)
    ]:
        is_taken, cells = is_taken | pl.col("extra").is_in(surplus), [*cells, "extra"]
    taken = rows.filter(is_taken)
    if taken.is_empty():
        return None
    return ChosenRows(
        table.name,
        [*table.head[: top + 1], *head_of(taken.select(cells))],
        [*table.lines[: top + 1], *taken["line"].head(HEAD_ROWS)],
        table.separator,
        table.encoding_guessed,
        table.sheet,
        table.from_1904,
        whole=table,
        first=top + 1,
        chosen=taken["line"],
        has_last=taken["line"][-1] == rows["line"][-1],
    )


def _header_row(table: Table, where: Where) -> int:
    """The row that has most of the headers of `where`. Of two, the fuller: a title may say "Fund" too."""

    def merit(row: int) -> tuple[int, int]:
        cells = table.head[row]
        return sum(bool(Headers(cells).called(title)) for title in where), sum(map(bool, cells))

    return max(range(len(table.head)), key=merit)

"""What a layout says about a table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl


class SeriesColumns(NamedTuple):
    """The columns of one series, counted from 0. In a table of returns, `close` is their column."""

    date: int
    close: int
    adj_close: int | None = None
    split: int | None = None
    name: str | None = None  # what the header calls it


@dataclass(frozen=True)
class Layout:
    """Which columns make which series. Most layouts need only the first three fields.

    `finish` is for a vendor's conventions. It is given the stacked cells of all the tables that name it,
    with `date`, `close` and the further `numbers` read and the `texts` beside them, and returns them
    mended. A cell that is no number is NULL, and its text is in `close_text` or `NAME_text`.
    """

    name: str  # as `varhouse inspect` gives it
    series: Sequence[SeriesColumns]
    symbols: int | None = None  # the column that names each row's series
    unit: str | None = None  # set if the table is known to hold returns: "percent" or "fraction"
    numbers: Mapping[str, int] = field(default_factory=dict)
    texts: Mapping[str, int] = field(default_factory=dict)
    finish: Callable[[pl.DataFrame], pl.DataFrame] | None = None

    def value_columns(self, series: SeriesColumns) -> dict[str, int]:
        """All the columns of numbers that one of its series uses, by name."""
        found = {"close": series.close, "adj_close": series.adj_close, "split": series.split, **self.numbers}
        return {name: column for name, column in found.items() if column is not None}

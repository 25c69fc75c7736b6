"""The numbers and dates in a file's cells. Each distinct text is read once, by the whole file's custom."""

import datetime as dt
import math
import re
from collections.abc import Mapping
from decimal import Decimal

import polars as pl

from varhouse.data.files.dates import DateReader, Hints, read_dates
from varhouse.data.files.numbers import REWRITE_NUMBER, Notation, is_missing, read_numbers
from varhouse.data.files.table import Table
from varhouse.data.holdings.sections import NumberCell
from varhouse.errors import DataError

_YEAR_LAST = re.compile(r"\d\d?[/-]\d\d?[/-](\d\d|\d{4})( .*)?")


def _frame(lines: Mapping[str, int]) -> pl.DataFrame:
    cells = pl.DataFrame([pl.Series("text", list(lines), pl.String), pl.Series("line", list(lines.values()))])
    return cells.with_columns(file=pl.lit(0, pl.UInt32)).sort("line")


class Numbers:
    """Reads the numbers in one file's cells, all with the same decimal mark.

    `lines` maps every text that may be asked for to a line that holds it. Raises `DataError` if the texts
    leave the mark in doubt.
    """

    def __init__(self, lines: Mapping[str, int], table: Table, is_american: bool) -> None:
        usual = {".": ".", ",": "."} if table.separator == "," or is_american else {}
        self._values: dict[str, float] = {}
        if lines:
            read = read_numbers(_frame(lines), [Notation(table.name, None, usual)], None, REWRITE_NUMBER)
            self._values = dict(read.filter(pl.col("value").is_finite()).select("text", "value").iter_rows())

    def __call__(self, text: str) -> float | None:
        """Give a cell's number, or None if it has no finite one. A percent sign is ignored: "5%" is 5."""
        if isinstance(text, NumberCell):
            return text.number if math.isfinite(text.number) else None
        return self._values.get(text)


def is_percent(text: str) -> bool:
    return "%" in text or "％" in text


def hundredth(number: float) -> float:
    """Divide by 100 in decimal arithmetic, since 4.1 / 100 is not the float nearest to 0.041."""
    return float(Decimal(repr(number)) / 100)


def read_days(
    lines: Mapping[str, int], name: str, reader: DateReader, hints: Hints, custom: str | None
) -> tuple[dict[str, dt.date], str | None]:
    """Read a file's texts as dates. `lines` maps each text to a line that holds it.

    Gives the date of each text that is one, and an example of a text whose order of day and month had to be
    assumed, or None.

    `custom` is the order that is usual where the file comes from, "mdy" or "dmy", if that can be told.
    It counts only where the dates, such as 01/02/2024, leave the order open.
    """
    lines = {text: line for text, line in lines.items() if not is_missing(text)}
    if not lines:
        return {}, None
    cells, assumed = _frame(lines), None
    try:
        days = read_dates(cells, [name], reader, hints).to_list()
    except DataError:
        readings = [reader.readings(text) for text in cells["text"]]
        open_ = [text for text in cells["text"] if len(set(reader.readings(text).values())) > 1]
        if not (custom and open_ and all(map(_YEAR_LAST.fullmatch, open_))):
            raise
        if any(found and custom not in found for found in readings):
            raise
        days, assumed = [found.get(custom) for found in readings], open_[0]
    return {text: day for text, day in zip(cells["text"], days, strict=True) if day}, assumed

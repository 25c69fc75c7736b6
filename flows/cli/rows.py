"""Rows on the standard output, as a table, CSV or JSON."""

import csv
import datetime as dt
import json
import math
import re
import sys
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import chain, islice
from typing import Any

from flows.cli.terminal import print_table, printable

Row = Sequence[Any]

# A spreadsheet runs a cell that begins so, unless it is a plain number.
FORMULA = re.compile(r"(?!-\d+(\.\d+)?\Z)(\s*[=+\-@＝＋－＠]|[\t\r\n])")


def write_table(columns: list[str], rows: Iterator[Row]) -> None:
    def text(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.2f}".removesuffix(".00") if 1e4 <= abs(value) < 1e15 else f"{value:z.6g}"
        return "NULL" if value is None else printable(str(_plain(value)))

    first = list(islice(rows, 100))
    numeric = {at for row in first for at, value in enumerate(row) if type(value) in (int, float, Decimal)}
    print_table(list(map(printable, columns)), (list(map(text, row)) for row in chain(first, rows)), numeric)


def write_csv(columns: list[str], rows: Iterator[Row]) -> None:
    """Print rows as CSV. A text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and FORMULA.match(value) else _plain(value)

    csv.writer(sys.stdout, lineterminator="\n").writerows(map(inert, row) for row in chain([columns], rows))


def write_json(columns: list[str], rows: Iterator[Row]) -> None:
    names = [name if name not in columns[:at] else f"{name}_{at}" for at, name in enumerate(columns)]
    opening = "["
    for row in rows:
        print(opening + json.dumps(dict(zip(names, map(jsonable, row), strict=True))), end="")
        opening = ",\n "
    print("[]" if opening == "[" else "]")


WRITERS = {"table": write_table, "csv": write_csv, "json": write_json}  # by --format


def _plain(value: Any) -> Any:
    return json.dumps(jsonable(value), ensure_ascii=False) if isinstance(value, bool | list | dict) else value


def jsonable(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    return value if value is None or isinstance(value, int | str) else str(value)

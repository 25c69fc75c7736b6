"""JSON that holds one table: Alpha Vantage's replies, or a list of records. A line is a record's number."""

import json
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from varhouse.data.files import limits
from varhouse.data.files.table import Table, head_of
from varhouse.errors import DataError

# What Alpha Vantage sends in place of data, with a status of 200.
_REFUSALS = ("Error Message", "Note", "Information")
_SYMBOL = re.compile(r"\d\. ((From |To )?Symbol|Digital Currency Code|Market Code)")


class _Object(list[tuple[str, Any]]):
    """Keys and values in pairs, since a dict would silently drop a date that is given twice."""


@dataclass
class Records(Table):
    """A table read from JSON, with every cell as text."""

    texts: pl.DataFrame = field(default_factory=pl.DataFrame)

    def body(self, start: int, width: int, texts: Collection[int], numbers: Collection[int]) -> pl.DataFrame:
        columns = {f"text{i}": self.texts.to_series(i) for i in (*texts, *numbers)}
        columns |= {
            f"number{i}": columns[f"text{i}"].cast(pl.Float64, strict=False).fill_nan(None) for i in numbers
        }
        return pl.DataFrame(columns).with_row_index("line", 1).slice(max(start - 1, 0))


def is_json(text: bytes) -> bool:
    return bool(re.match(rb"\s*(\{|\[\s*[{\[\]])", text[:1000]))


def read_json(name: str, text: bytes) -> Table:
    """The records in UTF-8 text, under a header of their keys."""
    limits.check_bytes(name, len(text), limits.MAX_JSON_BYTES, "holds")
    try:
        document = json.loads(
            text, object_pairs_hook=_Object, parse_float=str, parse_int=str, parse_constant=str
        )
    except (ValueError, RecursionError) as error:
        raise DataError(f"{name} cannot be read as JSON: {error}. Download it again") from None
    records = _records(name, document)
    keys = list(dict.fromkeys(key for record in records for key in record))
    limits.check_shape(name, len(records), len(keys), limits.MAX_SHEET_CELLS)
    cells = {str(place): [_text(record.get(key)) for record in records] for place, key in enumerate(keys)}
    texts = pl.DataFrame(cells, dict.fromkeys(cells, pl.String))
    head = [[(_text(key) or "").strip() for key in keys], *head_of(texts)]
    return Records(name, head, list(range(len(head))), texts=texts)


def _records(name: str, document: list[Any]) -> list[dict[str, Any]]:
    parts = dict(document) if isinstance(document, _Object) else {}
    tables = [whole] if (whole := _table(document)) else list(filter(None, map(_table, parts.values())))
    if len(tables) != 1:
        if said := next(filter(None, map(_text, map(parts.get, _REFUSALS))), None):
            raise DataError(f"{name} holds no data, but the message {said[:300]!r}. Download it again")
        raise DataError(f"{name} is JSON, but not one list of records or of days. Download or save it as CSV")
    if parts.get("unit") == "percent":  # Alpha Vantage's interest rates, which must not pass for prices
        return [{"date": record.get("date"), "yield": record.get("value")} for record in tables[0]]
    about = parts.get("Meta Data")
    codes = (
        [_text(code) or "" for key, code in about if _SYMBOL.fullmatch(key)]
        if isinstance(about, _Object)
        else []
    )
    return [record | {"symbol": "".join(codes)} for record in tables[0]] if codes else tables[0]


def _table(part: Any) -> list[dict[str, Any]]:
    """The records in a list of objects, or in an object whose keys are their dates."""
    if isinstance(part, _Object):
        is_dated = all(key[:1].isdigit() and isinstance(value, _Object) for key, value in part)
        return [{"date": key, **dict(value)} for key, value in part] if is_dated else []
    is_listed = isinstance(part, list) and all(isinstance(value, _Object) for value in part)
    return list(map(dict, part)) if is_listed else []


def _text(value: Any) -> str | None:
    """Give a JSON value as text, or None if it is null, true, false or nested.

    JSON can spell half a character, which is replaced.
    """
    return value.encode(errors="replace").decode() if isinstance(value, str) else None

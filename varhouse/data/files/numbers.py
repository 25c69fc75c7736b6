"""Numbers as people write them. The decimal mark is decided for a whole file, never cell by cell."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import polars as pl

from varhouse.data.files.vocabulary import CURRENCY_CODES, CURRENCY_SIGNS, MISSING
from varhouse.errors import DataError

# The remedy for a number such as 1.250, where no key of the config can state the decimal mark.
REWRITE_NUMBER = "Write it without a thousands separator, or with another decimal place"

_MISSING = frozenset(MISSING.split()) | {""}
_CURRENCY = f"(?:{'|'.join(CURRENCY_CODES.split())}|{CURRENCY_SIGNS})"
_WRITTEN = re.compile(
    rf"(?P<before>[-+(]? ?(?:{_CURRENCY} ?)?[-+(]?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?\.?(?:[eE][-+]?[0-9]+)?)"
    rf"(?P<after> ?%?\)?-?(?: ?{_CURRENCY})?\)?)"
)
_SIGNS = {"": 1, "+": 1, "-": -1, "()": -1}
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200e": None, "\u200f": None, "\u200b": None})
_GROUPED_BY_POINT = r"^[-+]?[1-9][0-9]{0,2}\.[0-9]{3}$"


def _grammar(decimal: str, group: str) -> re.Pattern[str]:
    fraction = rf"(?:[{decimal}]\d*)?"
    forms = [rf"\d*{fraction}(?:[eE][-+]?\d+)?", rf"[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+{fraction}"]
    if group == ",":  # India's lakhs and crores
        forms.append(rf"[1-9]\d?(?:,\d\d)+,\d{{3}}{fraction}")
    return re.compile("|".join(forms))


_POINT, _COMMA = _grammar(".", ","), _grammar(",", ".")


class Readings(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma."""

    point: float | None = None
    comma: float | None = None


@dataclass(frozen=True)
class Notation:
    """What is known of one file's numbers before its cells are read."""

    file: str
    mark: str | None  # the decimal mark that its other columns use
    usual: dict[str, str]  # the decimal mark to assume on meeting "1.234" or "1,234", by the mark met


def is_missing(text: str) -> bool:
    """Whether a cell says that there is no value. Bloomberg and Refinitiv add a reason to theirs."""
    text = text.strip().casefold()
    return text in _MISSING or text.startswith(("#n/a", "$$er"))


@lru_cache(maxsize=4096)
def readings(text: str) -> Readings:
    """What a cell may be worth: "(1,234)" is -1234 or -1.234. Currency and percent signs are ignored."""
    text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES).strip().removeprefix("'")
    if text.casefold().lstrip("+-") in ("inf", "infinity") and text[1] not in "+-":
        return Readings(float(text), float(text))
    if len(text) > 60 or not (written := _WRITTEN.fullmatch(text)):
        return Readings()
    sign = _SIGNS.get(re.sub(r"[^-+()]", "", written["before"] + written["after"]))
    if sign is None:
        return Readings()
    digits = written["digits"]
    bare = digits.replace(" ", "").replace("'", "")
    return Readings(
        sign * float(bare.replace(",", "")) if _POINT.fullmatch(digits) else None,
        sign * float(bare.replace(".", "").replace(",", ".")) if _COMMA.fullmatch(digits) else None,
    )


def is_number(text: str) -> bool:
    """Tell whether a cell can be read as a number, with either decimal mark."""
    return readings(text) != Readings()


def mark_shown(cells: Iterable[str]) -> str | None:
    """The decimal mark that some of these cells prove and none contradicts."""
    possible = {(point is not None, comma is not None) for point, comma in map(readings, cells)}
    marks = [mark for mark, proof in ((".", (True, False)), (",", (False, True))) if proof in possible]
    return marks[0] if len(marks) == 1 else None


def read_numbers(
    cells: pl.DataFrame, files: Sequence[Notation], decimal: str | None, remedy: str
) -> pl.DataFrame:
    """Add `value` and `missing` to cells with a `text`, a `line` and a `file`, which indexes `files`.

    Without `decimal`, a file that does not prove its mark raises an error that ends with `remedy`.
    """
    cells = _with_readings(cells)
    marks = [decimal] * len(files) if decimal else _marks(cells, files, remedy)
    by_comma = pl.Series([mark == "," for mark in marks]).gather(cells["file"])
    return cells.with_columns(value=pl.when(by_comma).then("comma").otherwise("point")).drop("point", "comma")


def _with_readings(cells: pl.DataFrame) -> pl.DataFrame:
    """Add `point` and `comma`, a cell's value under each decimal mark, and `missing`.

    polars reads the plain numbers, and `readings` each distinct other text.
    """
    text = pl.col("text")
    plain = text.cast(pl.Float64, strict=False).fill_nan(None)
    cells = cells.with_columns(plain=pl.when(~text.str.contains(_GROUPED_BY_POINT)).then(plain))
    others = cells.filter(pl.col("plain").is_null())["text"].drop_nulls().unique()
    known = pl.DataFrame(
        [(other, *readings(other), is_missing(other)) for other in others],
        schema={"text": pl.String, "point": pl.Float64, "comma": pl.Float64, "missing": pl.Boolean},
        orient="row",
    )
    return (
        cells.join(known, on="text", how="left", maintain_order="left")
        .with_columns(
            point=pl.coalesce("plain", "point"),
            comma=pl.coalesce(pl.when(~text.str.contains(".", literal=True)).then("plain"), "comma"),
            missing=pl.col("missing").fill_null(text.is_null()),
        )
        .drop("plain")
    )


def _marks(cells: pl.DataFrame, files: Sequence[Notation], remedy: str) -> list[str | None]:
    """Each file's decimal mark: by its cells, else its other columns, else custom, else the other files."""
    point, comma = pl.col("point"), pl.col("comma")
    proofs = cells.filter(point.is_null() != comma.is_null()).group_by("file", point.is_null()).len()
    votes: list[Counter[str]] = [Counter() for _ in files]
    for file, by_comma, count in proofs.iter_rows():
        votes[file]["," if by_comma else "."] = count
    marks = [
        max(".,", key=vote.__getitem__) if vote else file.mark
        for vote, file in zip(votes, files, strict=True)
    ]
    shared = set(marks) - {None}
    doubtful = cells.filter(point != comma).unique("file", keep="first", maintain_order=True)
    for file, line, text in doubtful.select("file", "line", "text").iter_rows():
        marks[file] = marks[file] or files[file].usual.get("," if "," in text else ".")
        if marks[file] is None and len(shared) == 1:
            (marks[file],) = shared
        vote = votes[file]
        is_mixed = min(vote["."], vote[","]) > vote.total() / 20
        is_contradicted = files[file].mark not in (None, marks[file])
        if marks[file] is None or is_mixed or is_contradicted:
            as_point, as_comma = readings(text)
            raise DataError(
                f"{files[file].file}, line {line}: {text!r} may be {as_point:g} or {as_comma:g}. {remedy}"
            )
    return marks

"""Dates as people write them. The order of day, month and year is decided by file, never cell by cell."""

import datetime as dt
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import polars as pl

from varhouse.data.files.vocabulary import DATE_WORDS, MONTHS, normalised
from varhouse.errors import DataError

# The orders in which three numbers may stand. ROC is year first, counted from 1912 as in Taiwan.
ORDERS = DMY, MDY, YMD, ROC = "dmy", "mdy", "ymd", "roc"
Readings = dict[str, dt.date]

_MONTHS = {normalised(name): month for name, month in MONTHS.items()}
_WORDS = frozenset(normalised(word) for word in DATE_WORDS.split())
_TIME = re.compile(
    r"(?:(?<=\d)T|[ ,_]+(?:[上下]午 ?)?|(?<=日))\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?"
    r"(?: ?[A-Z]{1,5})?(?: ?[-+]\d\d(?::?\d\d)?)?(?: ?[(\[].*| [A-Za-z]+/[A-Za-z_/]+| [A-Z]{3,4}$)?"
    r"|(?<=^\d{8})[T ]?\d{6}Z?$|(?<=^\d{4}-\d\d-\d\d)[-+]\d\d:\d\d$"
)
_UTC_TIME = (
    r"(?i)[ T]([0-9]{1,2}):([0-9]{2})(?::00(?:\.0+)?)?(?: ?[ap]m)? ?(?:Z|UTC|GMT)? ?(?:\+00(?::?00)?)?$"
)
_ASIAN_WEEKDAY = re.compile(r"\(.\)|(星期|週|周).|.曜日|.요일")
_DATE_SHAPE = re.compile(r"\W*(\d{5,}|\d\w*(\W{1,2}\w+){2}|\w{3,9}\W+\d\d?\W+\d+|###+)\W*([ T]\d+:.*)?")
_ISO = re.compile(r"[12]\d{3}-\d\d-\d\d")
_EXCEL_DAYS = range(10_000, 73_051)  # 1927 to 2099: smaller numbers are more likely to be years or counters
_EXCEL_EPOCH, _UNIX_EPOCH = dt.date(1899, 12, 30), dt.date(1970, 1, 1)
_DAY = 86_400
_STRAY_SHARE = 0.02  # of cells that may contradict the file's order, as slips, before none is trusted


@dataclass(frozen=True)
class DateReader:
    """How to read dates: by a `date_format` if there is one, and with two-digit years up to `last_year`."""

    date_format: str | None = None
    last_year: int = 2049

    def readings(self, text: str) -> Readings:
        """The date under each of `ORDERS` that gives one: "13/02/2024" has only "dmy"."""
        return _readings(self, text) if len(text) < 80 else {}

    def is_date(self, text: str) -> bool:
        return bool(self.readings(text))

    def year(self, last_digits: int) -> int:
        """Expand a two-digit year to the latest that is not after `last_year`: 49 is 2049, and 50 is 1950."""
        return self.last_year - (self.last_year - last_digits) % 100


def is_plain_number(text: str) -> bool:
    """Whether a cell is only digits, so that a date such as 20240131 could as well be a volume."""
    return text.replace(".", "", 1).replace(",", "", 1).isdigit()


def resembles_date(text: str) -> bool:
    """Tell whether a cell has the shape of a date, valid or not, as "31/02/2024" has."""
    return bool(_DATE_SHAPE.fullmatch(text[:80]))


@lru_cache(maxsize=65_536)
def _readings(reader: DateReader, text: str) -> Readings:
    text = unicodedata.normalize("NFKC", text).strip().strip("\ufeff\u200e\"'=")
    try:
        if reader.date_format not in (None, ROC):
            return dict.fromkeys(ORDERS, _formatted(reader, text))
        if _ISO.fullmatch(text):
            return dict.fromkeys(ORDERS, dt.date.fromisoformat(text))
        text = _TIME.sub("", text)
        found = dict.fromkeys(ORDERS, _counted(text)) if is_plain_number(text) else _written(reader, text)
    except (ValueError, OverflowError, re.error):
        return {}
    if reader.date_format == ROC:
        return dict.fromkeys(ORDERS, found[ROC]) if ROC in found else {}
    return found


def _formatted(reader: DateReader, text: str) -> dt.date:
    pattern = reader.date_format or ""
    if pattern == "%s":
        return _UNIX_EPOCH + dt.timedelta(days=_seconds(int(text)) // _DAY)
    for attempt in (text, _TIME.sub("", text)):
        try:
            day = dt.datetime.strptime(attempt, pattern).date()
        except ValueError:
            continue
        return day.replace(year=reader.year(day.year % 100)) if "%y" in pattern else day
    if _ISO.fullmatch(attempt) and not pattern.startswith("%Y-%d"):  # as Excel's and Parquet's own dates come
        return dt.date.fromisoformat(attempt)
    raise ValueError(text)


def _seconds(stamp: int) -> int:
    """A Unix time in seconds, from one in seconds or in their thousandths, millionths or billionths."""
    while abs(stamp) >= 10**10:
        stamp //= 1000
    return stamp


def _counted(text: str) -> dt.date:
    """Read a date that is one number: 20240131, Taiwan's 1130131, Excel's 45322, or a Unix midnight.

    Raises `ValueError` for any other, including a Unix time of day, whose date depends on the time zone.
    """
    whole, _, fraction = text.replace(",", ".").partition(".")
    number = int(whole)
    if len(whole) == 5 and number in _EXCEL_DAYS:
        return _EXCEL_EPOCH + dt.timedelta(days=number)
    if not fraction.strip("0"):
        year, month, day = number // 10_000, number // 100 % 100, number % 100
        if len(whole) == 8 and 1800 <= year < 2200:
            return dt.date(year, month, day)
        if len(whole) == 7 and 50 <= year < 200:
            return dt.date(year + 1911, month, day)
        if len(whole) > 8 and _seconds(number) % _DAY == 0:
            return _UNIX_EPOCH + dt.timedelta(seconds=_seconds(number))
    raise ValueError(text)


def _written(reader: DateReader, text: str) -> Readings:
    """Read a date that is written in three parts, such as "3 Feb 24", in each order that fits it."""
    asian = bool(re.search("[年년]", text))
    republic = text.startswith(("民國", "中華民國"))
    text = re.sub("^(中華)?民國|[年月日년월일]", " ", _ASIAN_WEEKDAY.sub("", text))
    if re.search(r"[^\w\s/.,'-]|\d,\d{3}\b", text):
        return {}
    numbers = re.findall(r"[0-9]+", text)
    words = [normalised(word) for word in re.findall(r"[^\W\d_]+", text)]
    months = [word for word in words if word in _MONTHS] if len(numbers) == 2 else []
    if not set(words) - set(months[-1:]) <= _WORDS:
        return {}
    if months:  # the last, since Tuesday is "mar" in Spanish
        first, last = numbers
        month = str(_MONTHS[months[-1]])
        triples = {DMY: (last, month, first), MDY: (last, month, first), YMD: (first, month, last)}
    elif len(numbers) == 3 and (asian or not re.search(r"\d \d|\d,\d", text)):
        first, middle, last = numbers
        triples = {YMD: (first, middle, last), ROC: (first, middle, last)}
        if republic:
            del triples[YMD]
        if not asian:
            triples |= {DMY: (last, middle, first), MDY: (last, first, middle)}
    else:
        return {}
    found = {order: day for order, triple in triples.items() if (day := _date(reader, order, *triple))}
    settled = len(first) == 4 or (months and len(last) == 4)
    return dict.fromkeys(ORDERS, next(iter(found.values()))) if found and settled else found


def _date(reader: DateReader, order: str, year: str, month: str, day: str) -> dt.date | None:
    if len(month) > 2 or len(day) > 2:
        return None
    if order == ROC:
        full = int(year) + 1911 if len(year) < 4 and 50 <= int(year) < 200 else 0
    elif len(year) == 2:
        full = reader.year(int(year))
    else:
        full = int(year) if len(year) == 4 and int(year) >= 1000 else 0
    try:
        return dt.date(full, int(month), int(day))
    except ValueError:
        return None


class Hints(NamedTuple):
    """What is known of a column of dates."""

    daily: bool = False  # it holds a history, one day after another
    chinese: bool = False  # its header is Chinese, so that 99 may be Taiwan's year for 2010
    in_order: bool = True  # its dates follow one another, as maturities do not


class _Cell(NamedTuple):
    """The first cell of a file that holds some text, with the dates that the text may mean."""

    file: str
    line: int
    text: str
    readings: Readings


def read_dates(cells: pl.DataFrame, files: Sequence[str], reader: DateReader, hints: Hints) -> pl.Series:
    """Read a column of texts as dates, with NULL for a text that is none.

    `cells` has `text`, `line` and `file`, which indexes the names in `files`. Each distinct text is read
    once. Raises `DataError` if a file's order of day, month and year is mixed or cannot be told.
    """
    texts, codes = _distinct(cells["text"])
    readings = [reader.readings(text) for text in texts]

    def under(order: str) -> pl.Series:
        return pl.Series("date", [found.get(order) for found in readings], pl.Date).gather(codes)

    if all(map(_is_settled, readings)):
        return under(DMY)
    firsts = (
        cells.select("file", "line", code=codes)
        .drop_nulls()
        .unique(["file", "code"], keep="first", maintain_order=True)
    )
    by_file: list[list[_Cell]] = [[] for _ in files]
    for file, line, code in firsts.iter_rows():
        if readings[code]:
            by_file[file].append(_Cell(files[file], line, texts[code], readings[code]))
    orders = _orders(by_file, hints)
    first, *others = sorted(set(orders))
    dates = under(first)
    for order in others:
        dates = under(order).zip_with(
            pl.Series([file_order == order for file_order in orders]).gather(cells["file"]), dates
        )
    return dates


def hours_of(texts: pl.Series) -> pl.Series:
    """The time of day in cells of dates, in hours, where it is in UTC or names no zone. Else NULL."""
    if not (
        (texts.str.len_bytes() > len("2024-01-31")).any() or texts.head(1).str.contains("^[0-9]{9}").any()
    ):
        return pl.repeat(None, len(texts), dtype=pl.Float32, eager=True)
    distinct = texts.unique().drop_nulls()
    text = pl.first().str.strip_chars()
    hour, minute = (text.str.extract(_UTC_TIME, group).cast(pl.Int32) for group in (1, 2))
    afternoon = text.str.contains("(?i)pm") & (hour < 12)
    midnight = text.str.contains("(?i)am") & (hour == 12)
    written = hour + 12 * afternoon.cast(pl.Int32) - 12 * midnight.cast(pl.Int32) + minute / 60
    unix = text.str.extract(r"^([0-9]{9,10})(?:000)*$").cast(pl.Int64) % _DAY / 3600
    hours = distinct.to_frame().select(pl.coalesce(written, unix)).to_series()
    return texts.replace_strict(distinct, hours, default=None, return_dtype=pl.Float32)


def _distinct(texts: pl.Series) -> tuple[list[str], pl.Series]:
    """The distinct texts, and each cell's index among them."""
    distinct = _on_all_cores(texts, pl.first().unique()).drop_nulls()
    if len(distinct) > 100_000:  # more than there are days: times make them differ
        texts = texts.str.replace(r"[ T][0-9]+:[0-9]{2}[0-9:.+Z-]*$", "")
        distinct = texts.unique().drop_nulls()
    codes = pl.first().cast(pl.Enum(distinct)).to_physical().cast(pl.UInt32)
    return distinct.to_list(), _on_all_cores(texts, codes)


def _on_all_cores(texts: pl.Series, expression: pl.Expr) -> pl.Series:
    return texts.to_frame().lazy().select(expression).collect(engine="streaming").to_series()


def _is_settled(readings: Readings) -> bool:
    return len(readings) in (0, len(ORDERS)) and len(set(readings.values())) <= 1


def _orders(by_file: list[list[_Cell]], hints: Hints) -> list[str]:
    """Each file's order: by its own dates, else by those of all the files."""
    for cells in by_file if hints.in_order else ():
        _check_not_swapped(cells)
    by_file = [[cell for cell in cells if not _is_settled(cell.readings)] for cells in by_file]
    everywhere = [cell for cells in by_file for cell in cells]
    shared = None
    orders = []
    for cells in by_file:
        possible = _possible(cells, hints)
        if _first_doubt(cells, possible):
            shared = shared or _possible(everywhere, hints)
            possible = _customary(cells, [order for order in possible if order in shared] or possible)
        if doubt := _first_doubt(cells, possible):
            raise _ambiguous(doubt, possible)
        orders.append(possible[0])
    return orders


def _possible(cells: list[_Cell], hints: Hints) -> list[str]:
    """The orders that read most of the cells."""
    counts = {order: sum(order in cell.readings for cell in cells) for order in ORDERS}
    orders = [order for order in ORDERS if counts[order] == max(counts.values())]
    if YMD in orders and ROC in orders and not hints.chinese:
        orders.remove(ROC)
    if hints.daily and YMD in orders:
        orders = _with_year_placed(cells, orders)
    strays = [cell for cell in cells if orders[0] not in cell.readings]
    if len(strays) > _STRAY_SHARE * len(cells):
        stray = strays[0]
        other = min((cell for cell in cells if orders[0] in cell.readings), key=lambda c: len(c.readings))
        raise DataError(
            f"{stray.file}, line {stray.line}: day, month and year in {stray.text!r} are not ordered as in "
            f"{other.text!r} ({other.file}, line {other.line}). Write all dates one way, or set date_format"
        )
    return orders


def _with_year_placed(cells: list[_Cell], orders: list[str]) -> list[str]:
    """Rule out orders by the steps of a daily history: in 15/01/24, 16/01/24 the year stands still.

    Year first is the rarer custom, and must also fall on weekdays: else year-ends would pass for days.
    """
    days = {order: [cell.readings[order] for cell in cells if order in cell.readings] for order in orders}
    steps = {order: median(_steps(days[order]) or [0]) for order in orders}
    last = [order for order in orders if order in (DMY, MDY)]
    if steps[YMD] > 360 and any(steps[order] <= 31 for order in last):
        return last
    weekdays = sum(day.weekday() < 5 for day in days[YMD])
    if weekdays > max(5, 0.95 * len(cells)) and steps[YMD] < 5 and all(steps[order] > 360 for order in last):
        return [order for order in orders if order not in last]
    return orders


def _steps(days: list[dt.date]) -> list[int]:
    return [abs((later - earlier).days) for earlier, later in pairwise(days)]


def _first_doubt(cells: list[_Cell], orders: list[str]) -> _Cell | None:
    """Find the first cell whose date differs between the orders, if there is one."""
    return next((cell for cell in cells if len({cell.readings.get(order) for order in orders}) > 1), None)


def _customary(cells: list[_Cell], orders: list[str]) -> list[str]:
    """Narrow the orders to day first, where the way of writing makes that the custom.

    Nobody puts the month first in 01.02.2024, or the year first in 01-Feb-24.
    """
    dotted = set(orders) == {DMY, MDY} and all(re.search(r"\d\. ?\d+\. ?\d", cell.text) for cell in cells)
    named = DMY in orders and all(re.search(r"(^|[\d\W])[^\W\d]{3}[^:]*\d\d$", cell.text) for cell in cells)
    return [DMY] if dotted or (named and not _first_doubt(cells, [DMY, MDY])) else orders


def _check_not_swapped(cells: list[_Cell]) -> None:
    """Raise `DataError` if a spreadsheet seems to have swapped the day and month of some dates.

    One that is set to the other order turns 01/02 into the wrong date, and leaves 13/02 as text.
    """
    converted = [cell.readings[DMY] for cell in cells if _is_settled(cell.readings)]
    left = [cell for cell in cells if not _is_settled(cell.readings)]
    if not (converted and left) or any(day.day > 12 for day in converted):
        return
    if any({DMY, MDY} <= cell.readings.keys() for cell in left):
        return
    read = [next(iter(cell.readings.values())) for cell in cells]
    swapped = [
        _swap(day) if _is_settled(cell.readings) else day for cell, day in zip(cells, read, strict=True)
    ]
    if sum(_steps(swapped)) < sum(_steps(read)):
        raise DataError(
            f"{left[0].file}, line {left[0].line}: {left[0].text!r} stands among dates whose day and month "
            "a spreadsheet seems to have swapped. Use the file as it was before the spreadsheet opened it"
        )


def _swap(day: dt.date) -> dt.date:
    return day.replace(month=day.day, day=day.month)


def _ambiguous(cell: _Cell, orders: list[str]) -> DataError:
    choices = [
        f'date_format = "{_pattern(cell.text, order)}" for {day.day} {day:%B %Y}'
        for order in orders
        if (day := cell.readings.get(order))
    ]
    return DataError(
        f"{cell.file}, line {cell.line}: the order of day, month and year in {cell.text!r} cannot be told "
        f"from the other dates. Set {', or '.join(choices)}"
    )


def _pattern(text: str, order: str) -> str:
    """The `date_format` that reads the text in this order."""
    if order == ROC:
        return ROC
    letters = iter(order)

    def directive(number: re.Match[str]) -> str:
        letter = next(letters)
        return "%Y" if len(number[0]) == 4 else f"%{letter}"

    return re.sub(r"\d+", directive, re.sub(r"[ T]\d+:.*", "", text.strip()), count=3)

"""Reads a user's polars or pandas frame of prices, in a long or a wide layout."""

import re
import warnings
from collections.abc import Collection
from typing import Any

import polars as pl
import polars.selectors as cs

from varhouse.data.checks import check_dates
from varhouse.data.files.dates import hours_of
from varhouse.data.files.vocabulary import CURRENCY_HEADERS, Meaning, meaning, normalised
from varhouse.data.frames import as_quotes
from varhouse.errors import DataError

_PRICE_ROLES = "adj_close", "close"  # the first that a series has is used
_FIELD_ROLES = *_PRICE_ROLES, "split", "other"
_PRICE = Meaning("close")  # of a column that is named after its symbol
_CURRENCY_HEADERS = set(map(normalised, CURRENCY_HEADERS.split(",")))
_INITIALS = {"o": "open", "h": "high", "l": "low", "c": "close"}  # in capitals, all four are tickers
_TWO_LEVELS = re.compile(r"\('(.*)', '(.*)'\)")  # a column of yfinance's, once its name is text


def tidy(prices: Any, held: Collection[str] = ()) -> pl.DataFrame:
    """Read a user's frame as PRICES, with its adjusted close, or else its close, in both price columns.

    The frame has a column for each symbol, a column of symbols, or fields such as "Close".

    Columns that `held` names are symbols, whatever they are called. A null or a NaN is a day without a
    price. Anything else that is no price raises DataError, and dates that seem wrong give a warning.
    """
    long = _stacked(as_polars(prices), held).select("symbol", "date", "hour", close="adj_close")
    long, doubts = check_dates(long.drop_nulls("close"))
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)
    long = usable(long.drop("hour"))
    return long.with_columns(adj_close="close", split=pl.lit(None, pl.Float64))


def quotes_in(prices: Any, held: Collection[str]) -> pl.DataFrame:
    """Read a frame that `tidy` can read as unchecked QUOTES, keeping raw closes, splits and currencies.

    Raises `DataError` if it holds no price, or a symbol in two currencies.
    """
    frame = as_polars(prices)
    long = _stacked(frame, set(held).intersection(frame.columns))
    has_close = pl.col("close").count().over("symbol") > 0 if long["close"].count() else pl.lit(False)
    long = long.with_columns(
        close=pl.when(has_close).then("close").otherwise("adj_close"),
        adj_close=pl.when(has_close).then("adj_close"),
        split=pl.when(~pl.col("split").is_in([0.0, 1.0])).then("split"),  # vendors write those for none
    ).drop_nulls("close")
    if long.is_empty():
        raise DataError("The frame holds no price.")
    stated = long.select("symbol", "currency").drop_nulls().unique()["symbol"]
    if len(twice := stated.filter(stated.is_duplicated()).sort()):
        raise DataError(f"'{twice[0]}' has prices in several currencies. Keep those in one.")
    return as_quotes(long.with_columns(file=pl.lit("prices")))


def usable(long: pl.DataFrame, positive: bool = True) -> pl.DataFrame:
    """Sort prices by symbol and date, and drop exact repeats. A row that is no price raises DataError."""
    if long.is_empty():
        raise DataError("The frame holds no price.")
    long, prices = long.sort("symbol", "date"), cs.by_name("close", "adj_close", require_all=False)
    repeats = (pl.col("symbol") == pl.col("symbol").shift()) & (pl.col("date") == pl.col("date").shift())
    if long.select(repeats.any()).item():
        long = long.unique(["symbol", "date", *long.select(prices).columns], maintain_order=True)
    faults = {
        "has no date or no symbol": pl.col("date").is_null() | pl.col("symbol").is_null(),
        "is not a positive number": pl.any_horizontal(((prices <= 0) & positive) | prices.is_infinite()),
        "is one of several for that day": repeats,
    }
    for fault, rule in faults.items():
        if len(faulty := long.filter(rule)):
            row = faulty.row(0, named=True)
            raise DataError(
                f"The price {row['close']:g} of '{row['symbol']}' on {row['date']} {fault}. "
                "Pass daily prices, not returns, and correct or drop that row."
            )
    return long


def _stacked(frame: pl.DataFrame, held: Collection[str]) -> pl.DataFrame:
    """Give a row for each symbol and day: `symbol`, `date`, `hour`, `currency` and those of `_values`."""
    if _INITIALS.keys() <= set(frame.columns) - set(held):
        frame = frame.rename(_INITIALS)
    stamp, day, hour = _date_column(frame)
    names = [name for name in frame.columns if name != stamp]
    symbols, currency = _symbol_column(frame, names), pl.lit(None, pl.String)
    series: dict[str, dict[str, Meaning]]
    if symbols:
        series = {"": {name: meaning(name) for name in names if name != symbols}}
        for name in (name for name in names if normalised(name) in _CURRENCY_HEADERS):
            currency = pl.lit(frame[name].cast(pl.String))
    elif held and set(held) <= set(names):
        are_symbols = not _fields(names)
        series = {name: {name: _PRICE} for name in names if name in held or are_symbols}
    else:
        series = {
            symbol or _price_column(its_fields): its_fields for symbol, its_fields in _fields(names).items()
        }
        series = series or {name: {name: _PRICE} for name in names}
    if not series:
        raise DataError("The frame holds no price.")
    days = frame.select(date=day, hour=hour.cast(pl.Float32), currency=currency)
    long = pl.concat(
        (
            days.with_columns(
                symbol=frame[symbols].cast(pl.String) if symbols else pl.lit(symbol), **_values(frame, fields)
            )
            for symbol, fields in series.items()
        ),
        how="diagonal",
    )
    absent = dict.fromkeys({"close", "split"} - set(long.columns), pl.lit(None, pl.Float64))
    return long.rechunk().with_columns(cs.float().fill_nan(None), **absent)


def _values(frame: pl.DataFrame, fields: dict[str, Meaning]) -> dict[str, pl.Series]:
    """Give one series' best price as `adj_close`, and its `close` and `split` if it has those as well."""
    best = _price_column(fields)
    others = {
        found.role: _numbers(frame, name)
        for name, found in sorted(fields.items(), key=lambda field: -field[1].tier)
        if found.role in {"close", "split"} - {fields[best].role} and frame[name].dtype.is_numeric()
    }
    return others | {"adj_close": _numbers(frame, best)}


def as_polars(prices: Any) -> pl.DataFrame:
    """Give a polars or pandas frame as polars, with an index that is no mere count as a column."""
    if isinstance(prices, pl.DataFrame | pl.LazyFrame):
        return prices.lazy().collect()
    if not hasattr(prices, "reset_index"):
        raise DataError(f"Prices must be a polars or a pandas frame, not {type(prices).__name__}.")
    frame = prices.to_frame() if prices.ndim == 1 else prices
    frame = frame.set_axis([str(name) for name in frame.columns], axis=1)
    if frame.index.name in frame.columns:
        frame = frame.rename_axis(f"{frame.index.name} (index)")
    counts_rows = frame.index.name is None and frame.index.dtype.kind in "iu"
    try:
        return pl.from_pandas(frame.reset_index(drop=counts_rows))
    except (TypeError, ValueError) as error:
        raise DataError(
            f"The frame cannot be read: {error}. Give each column one name and one type."
        ) from None


def _symbol_column(frame: pl.DataFrame, names: list[str]) -> str | None:
    """Find a long frame's column of symbols, or None. A column of floats never is one, whatever its name."""
    named = [name for name in names if meaning(name).role == "symbol" and not frame[name].dtype.is_numeric()]
    if "symbol" in names and not frame["symbol"].dtype.is_float():
        return "symbol"
    has_price = any(meaning(name).role in _PRICE_ROLES for name in names)
    return min(named, key=lambda name: meaning(name).tier) if named and has_price else None


def _fields(names: list[str]) -> dict[str | None, dict[str, Meaning]]:
    """Group columns such as "Open" and "Close" by their series: {symbol or None: {column: its meaning}}.

    The result is empty if the columns are symbols and not fields.
    """
    by_series: dict[str | None, dict[str, Meaning]] = {}
    levels = [match.groups() for name in names if (match := _TWO_LEVELS.fullmatch(name))]
    field = max((0, 1), key=lambda at: sum(meaning(pair[at]).role in _PRICE_ROLES for pair in levels))
    for name in names:
        found = meaning(name)
        if match := _TWO_LEVELS.fullmatch(name):
            found = meaning(match[field + 1])._replace(symbol=match[2 - field])
        if found.role in _FIELD_ROLES:
            by_series.setdefault(found.symbol, {})[name] = found
    fields = {name: found for columns in by_series.values() for name, found in columns.items()}
    roles = {found.role for found in fields.values()}
    tickers = all(len(name) <= 4 and name.isupper() for name in fields)  # LOW is Lowe's, and NAV Navistar
    only_fields = len(fields) == len(names) and len(roles) > 1
    bars = sum(found.role == "other" for found in fields.values()) >= 3
    return by_series if (only_fields or bars) and not tickers else {}


def _price_column(fields: dict[str, Meaning]) -> str:
    """The adjusted close among one series' columns, or else its close."""
    prices = [name for name, found in fields.items() if found.role in _PRICE_ROLES]
    if not prices:
        raise DataError(
            f"The frame needs a 'close' or an 'adj_close' column beside {', '.join(fields) or 'its symbols'}."
        )
    return min(
        prices,
        key=lambda name: (_PRICE_ROLES.index(fields[name].role), name not in _PRICE_ROLES, fields[name].tier),
    )


def _date_column(frame: pl.DataFrame) -> tuple[str, pl.Expr, pl.Expr]:
    """Find the one column of dates. Give its name, its local dates, and its `hour` as QUOTES defines it."""
    dated = frame.select(cs.date() | cs.datetime()).columns
    if len(dated) == 1:
        stamps = frame[dated[0]]
        timed = stamps.dtype == pl.Datetime and getattr(stamps.dtype, "time_zone", None) in (None, "UTC")
        hour = stamps.dt.hour() + stamps.dt.minute() / 60 if timed else None
        return stamps.name, pl.lit(stamps.dt.date()), pl.lit(hour)
    for name in frame.columns if not dated else ():
        if frame[name].dtype == pl.String and frame[name].str.contains(r"^\d{4}-\d\d-\d\d").all():
            day = frame[name].str.head(10).str.to_date("%F", strict=False)
            return name, pl.lit(day), pl.lit(hours_of(frame[name]))
    raise DataError(
        f"The frame needs one column or index of dates, and has {len(dated)}. Parse its dates first."
    )


def _numbers(frame: pl.DataFrame, name: str) -> pl.Series:
    if not frame[name].dtype.is_numeric():
        raise DataError(f"The column '{name}' holds {frame[name].dtype}, not prices. Convert it, or drop it.")
    return frame[name].cast(pl.Float64)

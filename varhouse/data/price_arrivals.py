"""Rules for price files that were cut short, sent again as corrections, or moved to an archive."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from statistics import median_low
from typing import Any

import polars as pl

from varhouse.data.delivery import Delivery
from varhouse.data.frames import INDEX_BASE, PRICES
from varhouse.data.receipts import Receipt
from varhouse.findings import Finding

LOST_DIGIT = 5  # times smaller than its neighbour, for a whole number that ends a file
LOST_DECIMALS = 0.01  # of a price: what they must be able to amount to, in a column that is not padded


def without_cut_prices(
    quotes: pl.DataFrame,
    deliveries: Sequence[Delivery],
    stored: Callable[[str], pl.DataFrame],
    is_unusual: bool = False,
) -> tuple[pl.DataFrame, list[Finding]]:
    """Drop from QUOTES each price within which a file breaks off, such as 172.445 cut to 1 or to 172.4.

    Such a file lacks its last line break. Its last number has fewer decimals than a column that is padded
    with zeros, or has none and is a fraction of the nearest price. If to lack the line break `is_unusual`
    for the source, a small number is doubted too if it has fewer decimals than most above it, as 2 has below
    50.31. `stored` gives a symbol's stored prices.
    """
    if not deliveries:
        return quotes, []
    found, cut = [], []
    last_lines = _last_lines(quotes, deliveries).rows_by_key("file", named=True, include_key=True)
    for delivery in (delivery for delivery in deliveries if delivery.open_line):
        *above, last = (_last_number(line, delivery.last_lines) for line in delivery.last_lines)
        if not (re.fullmatch(r"\d+\.?\d*", last) and (given := _quoting(last, last_lines[delivery.name]))):
            continue
        quote, column = given
        if quote["date"] and (
            _lost_decimals(last, above, is_unusual)
            or ("." not in last and _is_dwarfed(quote, column, quotes, stored))
        ):
            cut.append(quote["row"])
            found.append(_cut(quote, last))
    return (quotes.filter(~pl.int_range(pl.len()).is_in(cut)) if cut else quotes), found


def broken_off(
    given: pl.DataFrame, kept: pl.DataFrame, deliveries: Sequence[Delivery], is_unusual: bool
) -> list[str]:
    """Name the `deliveries` that go on after their last sound price, among the QUOTES `kept` of the `given`.

    A stump that gave no quote at all counts only if to lack the last line break `is_unusual` for the source.
    """
    sound, quoted = (
        dict(_last_lines(quotes, deliveries).select("file", "line").rows())
        for quotes in (kept.drop_nulls(["symbol", "date", "close"]), given)
    )
    ends = {each.name: each.line_count for each in deliveries} if is_unusual else quoted
    return [name for name, line in sound.items() if line < ends[name]]


def _last_lines(quotes: pl.DataFrame, deliveries: Sequence[Delivery]) -> pl.DataFrame:
    """Give the quotes on the last line that has any, of each of some deliveries, each with its `row`."""
    own = quotes.with_row_index("row").filter(pl.col("file").is_in([each.name for each in deliveries]))
    return own.filter(pl.col("line") == pl.col("line").max().over("file"))


def _quoting(number: str, quotes: Sequence[Mapping[str, Any]]) -> tuple[Mapping[str, Any], str] | None:
    """Find the quote and the column that a number in a file became. Pence and fils are divided already."""
    for column, quote, unit in product(("adj_close", "close"), reversed(quotes), (1, 100, 1000)):
        if quote[column] is not None and abs(quote[column] * unit - float(number)) < 1e-9:
            return quote, column
    return None


def _last_number(line: str, lines: Sequence[str]) -> str:
    """Give a line's last cell, with a point for its decimal mark."""
    separator = next((mark for mark in "\t;|" if mark in lines[0]), ",")
    return line.rpartition(separator)[2].strip('" ').replace(",", ".")


def _lost_decimals(last: str, above: Sequence[str], is_unusual: bool) -> bool:
    """Tell whether a file's last number ends in a point, or is too short beside those above it."""
    decimals = [text.partition(".")[2] for text in above if re.fullmatch(r"-?\d+\.?\d*", text)]
    kept, usual = len(last.partition(".")[2]), median_low(map(len, decimals or [""]))
    is_padded = len(decimals) > 2 and len(set(map(len, decimals))) == 1
    is_padded = is_padded and any(digits.endswith("0") and len(digits) > 1 for digits in decimals)
    matters = 10.0**-kept > LOST_DECIMALS * float(last)
    return last.endswith(".") or (kept < usual and (is_padded or (is_unusual and matters)))


def _is_dwarfed(
    quote: Mapping[str, Any], column: str, quotes: pl.DataFrame, stored: Callable[[str], pl.DataFrame]
) -> bool:
    """Tell whether the price nearest in date, given or stored, is over LOST_DIGIT times the quote's."""
    symbol, date = str(quote["symbol"]), pl.lit(quote["date"])
    known = pl.concat(rows.select("date", column) for rows in (quotes.filter(symbol=symbol), stored(symbol)))
    nearest = known.drop_nulls().filter(pl.col("date") != date).sort((pl.col("date") - date).abs()).head(1)
    return any(nearest[column] / LOST_DIGIT > quote[column])


def _cut(quote: Mapping[str, Any], text: str) -> Finding:
    return Finding(
        "cut_price",
        f"the file ends in '{text}' with no line break, as if it were cut within that price",
        quote["symbol"],
        quote["date"],
        "Have it sent again. If it is whole, end it with a line break",
        f"{quote['file']}, line {quote['line']}",
    )


def file_spans(quotes: pl.DataFrame) -> pl.DataFrame:
    """Give a row for each file of some QUOTES, with its `first` and `last` date.

    `symbol` is the file's series if it holds only one, and else NULL.
    """
    symbol = pl.col("symbol")
    only = pl.when(symbol.min() == symbol.max()).then(symbol.first())
    return quotes.group_by("file").agg(symbol=only, first=pl.min("date"), last=pl.max("date")).drop("file")


def without_gap_findings(found: pl.DataFrame, prices: pl.DataFrame, archived: pl.DataFrame) -> pl.DataFrame:
    """Drop the findings about gaps in `prices` that are only there because a file was archived.

    `archived` has the `symbol` and `date` of the stored prices that fill those gaps. A `gap`, `missing_day`
    or `large_move` is dropped from `found` on such a day, and on the first day of `prices` after it.
    """
    days = archived.select("symbol", "date").sort("date")
    given = prices.select("symbol", "date", after="date").sort("date")
    following = days.join_asof(given, on="date", by="symbol", strategy="forward", check_sortedness=False)
    filled = pl.concat([days, following.select("symbol", date="after")])
    is_filled = pl.struct("symbol", "date").is_in(filled.to_struct().implode())
    return found.filter(~(is_filled & pl.col("rule").is_in(["gap", "missing_day", "large_move"])))


def by_delivery(quotes: pl.DataFrame, values: Mapping[str, object], dtype: pl.DataType) -> pl.Expr:
    """Make an expression that gives each quote the entry of `values` for the delivery that it came in.

    `values` is keyed by the deliveries' names, and `dtype` is the type of its entries.
    """

    def delivery(file: str) -> str:  # the name of a sheet, or of a file within a zip, extends its delivery's
        return file if file in values else max(filter(file.startswith, values), key=len)

    by_file = {file: values[delivery(file)] for file in quotes["file"].unique()}
    return pl.col("file").cast(pl.String).replace_strict(by_file, return_dtype=dtype)


def latest_of_each_date(quotes: pl.DataFrame, arrivals: Mapping[str, int]) -> pl.DataFrame:
    """Where several files quote one symbol and date, keep the rows of the file that arrived last.

    `arrivals` maps each delivery's name to its place in the order of arrival. Undated rows are all kept.
    """
    ranked = quotes.with_columns(arrival=by_delivery(quotes, arrivals, pl.Int64()))
    is_latest = pl.col("arrival") == pl.col("arrival").max().over("symbol", "date")
    return ranked.filter(is_latest | pl.col("date").is_null()).drop("arrival")


def superseded(
    quotes: pl.DataFrame, arrivals: Mapping[str, int], gone: Sequence[Receipt], stored: pl.DataFrame
) -> pl.DataFrame:
    """Find the `stored` PRICES that must stand in place of some QUOTES, because a later file corrected them.

    That later file has since been archived, so reading the files that are left would undo its correction.

    `gone` are the receipts of the archived files, and `arrivals` has the place of each file that is left.
    """
    spans = [
        (receipt.arrival, receipt.first_date, receipt.last_date) for receipt in gone if receipt.last_date
    ]
    corrections = pl.DataFrame(spans, {"later": pl.Int64, "first": pl.Date, "last": pl.Date}, orient="row")
    given = quotes.select("symbol", "date", given="close", arrival=by_delivery(quotes, arrivals, pl.Int64()))
    differing = given.join(stored, on=["symbol", "date"]).filter(pl.col("given").ne_missing(pl.col("close")))
    date = pl.col("date")
    overruled = differing.join_where(
        corrections, pl.col("arrival") < pl.col("later"), date >= pl.col("first"), date <= pl.col("last")
    )
    return overruled.select(PRICES.names()).unique(["symbol", "date"])


def compounded_through(quotes: pl.DataFrame, stored: pl.DataFrame, archived: pl.DataFrame) -> pl.DataFrame:
    """Compound into an index made of returns the `stored` returns of the days that its files no longer have.

    Those are the days before each symbol's first quote, and the `archived` ones between its files. So a file
    may hold only the last year's returns, or the last day's. `stored` is sorted by symbol and date.
    """
    date, close = pl.col("date"), pl.col("close")
    firsts = quotes.drop_nulls("close").group_by("symbol").agg(first=date.min())
    days = stored.with_columns(growth=close / close.shift(fill_value=INDEX_BASE).over("symbol"))
    days = days.join(firsts, on="symbol")
    lacking = pl.concat(
        [days.filter(date < pl.col("first")), days.join(archived, on=["symbol", "date"], how="semi")]
    )
    scales = (
        lacking.unique(["symbol", "date"])
        .sort("date")
        .select("symbol", "date", scale=pl.col("growth").cum_prod().over("symbol"))
    )
    dated = quotes.with_row_index().drop_nulls("date").sort("date")
    scaled = dated.join_asof(scales, on="date", by="symbol", check_sortedness=False)
    scale = pl.repeat(1.0, len(quotes), eager=True).scatter(scaled["index"], scaled["scale"].fill_null(1.0))
    return quotes.with_columns(close * scale)

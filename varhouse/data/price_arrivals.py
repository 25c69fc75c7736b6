"""What the way in which price files arrived says about their rows: which were cut, and which were resent."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import polars as pl

from varhouse.data.delivery import Delivery
from varhouse.findings import Finding

LOST_DIGIT = 5  # times smaller than its neighbour, for a whole number that ends a file


def without_cut_prices(
    quotes: pl.DataFrame, deliveries: Sequence[Delivery], stored: Callable[[str], pl.DataFrame]
) -> tuple[pl.DataFrame, list[Finding]]:
    """Drop from QUOTES each price within which a file breaks off, such as 172.445 cut to 1 or to 172.4.

    Such a file lacks its last line break. Its last number has fewer decimals than a column that is padded
    with zeros, or has none and is a fraction of the nearest price. `stored` gives a symbol's stored prices.
    """
    found, cut = [], pl.repeat(False, len(quotes), eager=True)
    for delivery in (delivery for delivery in deliveries if delivery.open_line):
        *above, last = (_last_number(line, delivery.last_lines) for line in delivery.last_lines)
        if not re.fullmatch(r"\d+\.?\d*", last):
            continue
        in_file = quotes["file"].cast(pl.String) == delivery.name
        in_line = in_file & (quotes["line"] == quotes["line"].filter(in_file).max())
        for column in ("adj_close", "close"):
            # Prices in pence or fils have been divided already.
            is_it = pl.any_horizontal(
                (pl.col(column) * unit - float(last)).abs() < 1e-9 for unit in (1, 100, 1000)
            )
            rows = (in_line & quotes.select(is_it).to_series()).fill_null(False).arg_true()
            if len(rows) and (quote := quotes.row(rows[-1], named=True))["date"]:
                if _lost_decimals(last, above) or (
                    "." not in last and _is_dwarfed(quote, column, quotes, stored)
                ):
                    cut[rows[-1]] = True
                    found.append(_cut(quote, last))
                break
    return (quotes.filter(~cut) if found else quotes), found


def _last_number(line: str, lines: Sequence[str]) -> str:
    """Give a line's last cell, with a point for its decimal mark."""
    separator = next((mark for mark in "\t;|" if mark in lines[0]), ",")
    return line.rpartition(separator)[2].strip('" ').replace(",", ".")


def _lost_decimals(last: str, above: Sequence[str]) -> bool:
    decimals = [text.partition(".")[2] for text in above if re.fullmatch(r"-?\d+\.?\d*", text)]
    is_padded = len(decimals) > 2 and len(set(map(len, decimals))) == 1
    is_padded = is_padded and any(digits.endswith("0") and len(digits) > 1 for digits in decimals)
    return last.endswith(".") or (is_padded and len(last.partition(".")[2]) < len(decimals[0]))


def _is_dwarfed(
    quote: Mapping[str, Any], column: str, quotes: pl.DataFrame, stored: Callable[[str], pl.DataFrame]
) -> bool:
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
    """Give the `first` and `last` date for which each file of some QUOTES speaks.

    A file of one series speaks only of that `symbol`. For any other file, `symbol` is NULL.
    """
    symbol = pl.col("symbol")
    only = pl.when(symbol.min() == symbol.max()).then(symbol.first())
    return quotes.group_by("file").agg(symbol=only, first=pl.min("date"), last=pl.max("date")).drop("file")


def without_gap_findings(found: pl.DataFrame, prices: pl.DataFrame, archived: pl.DataFrame) -> pl.DataFrame:
    """Drop the FINDINGS that only warn of a gap in a batch of PRICES which the `archived` ones fill."""
    days = archived.select("symbol", "date").sort("date")
    given = prices.select("symbol", "date", after="date").sort("date")
    following = days.join_asof(given, on="date", by="symbol", strategy="forward", check_sortedness=False)
    filled = pl.concat([days, following.select("symbol", date="after")])
    is_filled = pl.struct("symbol", "date").is_in(filled.to_struct().implode())
    return found.filter(~(is_filled & pl.col("rule").is_in(["gap", "missing_day", "large_move"])))


def latest_of_each_date(quotes: pl.DataFrame, arrivals: Mapping[str, int]) -> pl.DataFrame:
    """Keep, of QUOTES for one symbol and date, those of the file with the highest of the `arrivals`."""

    def arrival(file: str) -> int:  # the name of a sheet, or of a file within a zip, extends its delivery's
        return arrivals.get(file) or arrivals[max(filter(file.startswith, arrivals), key=len)]

    files = pl.col("file").cast(pl.String)
    order = files.replace_strict({file: arrival(file) for file in quotes.select(files.unique()).to_series()})
    ranked = quotes.with_columns(arrival=order)
    is_latest = pl.col("arrival") == pl.col("arrival").max().over("symbol", "date")
    return ranked.filter(is_latest | pl.col("date").is_null()).drop("arrival")

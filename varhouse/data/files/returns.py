"""Simple returns, compounded into an index that the rest of varhouse treats as a price."""

from collections.abc import Sequence

import polars as pl

from varhouse.data.frames import INDEX_BASE
from varhouse.errors import DataError

_PER_UNIT = {"fraction": 1.0, "percent": 100.0, "basis_points": 10_000.0}
_MISSING = [-99.99, -999.0]  # Kenneth French's marks
# A day's median move, as a fraction, is near 0.01 for a stock and 0.03 for the wildest coins.
_LARGEST_MEDIAN = 0.05
_NEW_DAY = pl.col("date").ne_missing(pl.col("date").shift())


class MissingKeysError(DataError):
    """A file plainly holds another kind of series than its source says. `keys` would read it."""

    def __init__(self, message: str, **keys: str) -> None:
        super().__init__(message)
        self.keys = keys


def day_before(value: pl.Expr) -> pl.Expr:
    """Give a value as it was on the symbol's previous date, in rows sorted by symbol and date.

    Copies of a row all get the same value.
    """
    return pl.when(_NEW_DAY).then(value.shift()).forward_fill().over("symbol")


def compounded(growth: pl.Expr) -> pl.Expr:
    """The running product of 1 + return by symbol, in rows sorted by symbol and date.

    A copy of a row counts once. A loss of everything, or more, spoils only its own row. The checks then
    find both, as they would among prices.
    """
    counted = pl.when(_NEW_DAY, growth > 0, growth.is_finite()).then(growth).otherwise(1.0)
    return day_before(counted.cum_prod()).fill_null(1.0) * growth


def as_index(cells: pl.DataFrame, files: Sequence[str], units: Sequence[str | None]) -> pl.DataFrame:
    """Replace the returns in `close` by an index that stood at INDEX_BASE before each symbol's first.

    `file` indexes `files` and their `units`. A file with no unit must plainly hold fractions.
    """
    close = pl.col("close")
    per_unit = pl.Series([_PER_UNIT[unit or "fraction"] for unit in units]).gather(cells["file"])
    signed = pl.lit(False)
    if "percent_sign" in cells:  # where most cells have the sign, it was left off the others
        signed = pl.col("percent_sign") | (pl.col("percent_sign").mean().over("file", "column") > 0.5)
    cells = cells.with_columns(close=close / pl.when(signed).then(100.0).otherwise(per_unit))
    _check_units(cells, files, units)
    is_usable = pl.col("date").is_not_null() & close.is_not_null()
    rows = cells.filter(is_usable).sort("symbol", "date", maintain_order=True)
    rows = rows.with_columns(close=INDEX_BASE * compounded(1 + close))
    return pl.concat([rows, cells.filter(~is_usable)]).drop("adj_close", "split", strict=False)


def without_marks(cells: pl.DataFrame) -> pl.DataFrame:
    """Replace the numbers that stand for a missing return, such as -99.99, by NULL."""
    return cells.with_columns(pl.col("close").replace(_MISSING, None))


def in_percent(cells: pl.DataFrame) -> bool:
    """Whether the returns in `close` are too large for fractions."""
    close = pl.col("close")
    return bool(cells.select(close.filter(close != 0).abs().median() > _LARGEST_MEDIAN).item())


def _check_units(cells: pl.DataFrame, files: Sequence[str], units: Sequence[str | None]) -> None:
    close = pl.col("close")
    sizes = (
        cells.filter(close != 0, close.is_finite())
        .group_by("file", "symbol", maintain_order=True)
        .agg(median=close.abs().median(), ruins=(close < -1).mean(), gains=(close > 0).mean(), days=pl.len())
    )
    for file, symbol, median, ruins, gains, days in sizes.iter_rows():
        if gains == 1 and days >= 20 and median > _LARGEST_MEDIAN:
            raise DataError(
                f"{files[file]}: '{symbol}' would gain {median:.0%} on a typical day, and never lose. "
                'For prices, remove kind = "return". Else name the returns with columns = { close = "..." }'
            )
        if units[file] is None and median > _LARGEST_MEDIAN:
            raise MissingKeysError(
                f"{files[file]}: a typical return of '{symbol}' is {median:.2g}, which is large for a "
                'fraction. Say which it is with unit = "percent", "basis_points" or "fraction"',
                unit="percent",
            )
        if ruins > 0.01 and ruins * days > 2:
            raise DataError(
                f"{files[file]}: with unit = \"{units[file] or 'fraction'}\", '{symbol}' loses more than "
                f'everything on {ruins:.0%} of its days. Set unit = "percent" or "basis_points"'
            )

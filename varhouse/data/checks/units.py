"""The unit of a series.

A price may switch between pounds and pence, or any other currency and its hundredth, which must be told from
a real crash. Yields and volatilities are stored in percent, whatever unit their source gives them in.
"""

from collections.abc import Sequence

import polars as pl

from varhouse.data.checks.order import either_way, move, previous
from varhouse.data.checks.padding import trading_all_week
from varhouse.data.checks.review import Check, PriceReview, overruling
from varhouse.errors import DataError

# A price that jumps by a factor in this range may have changed its unit.
UNIT_JUMP = (50.0, 200.0)
# The same, on a day whose own move was not large.
PLAIN_UNIT_JUMP = (80.0, 125.0)
# The same for the ratio of the close to the adjusted close, which only a dividend blurs.
UNIT_JUMP_IN_ADJUSTMENT = (92.0, 108.0)
# A series stays in the unit that most of its first rows have, so that later days restate nothing.
OPENING_ROWS = 11

_LEVELS = pl.col("close_level", "adjusted_level")  # powers of 100 above the series' unit

IN_PERCENT = {"percent": 1.0, "fraction": 100.0, "basis_points": 0.01}
FEWEST_MOVES = 10  # to judge a series by

# Japan's yields of 0.05% are as low as fractions are, but move by 0.003 or more on a day when they move,
# and are quoted to 0.001. A fraction that moves by five basis points moves by 0.0005.
_LOW_YIELD = pl.col("highest") < 1
# A yield of 25% moves by more than that, but by little of its level.
_SLOW_YIELD = pl.col("usual_move") < (0.015 * pl.col("usual")).clip(0.002, 0.005)
_MAY_BE_FRACTIONS = {
    "yield": _LOW_YIELD & _SLOW_YIELD & (pl.col("least_move") < 0.00095),
    "volatility": pl.col("usual") < 2,
}
_ARE_FRACTIONS = {
    "yield": _LOW_YIELD & (pl.col("usual_move") < 0.00065),
    "volatility": (pl.col("usual") < 1) & (pl.col("highest") < 3),
}
_MAY_BE_BASIS_POINTS = {"yield": pl.col("usual") > 50, "volatility": pl.col("usual") > 500}


def _change(column: str, level: str) -> pl.Expr:
    verb = pl.when(pl.col(level) > 0).then(pl.lit("divided")).otherwise(pl.lit("multiplied"))
    factor = (100.0 ** pl.col(level).abs()).cast(pl.Int64, strict=False)
    return pl.when(pl.col(level) != 0).then(
        pl.format(f"{column} {{}} was {{}} by {{}}", column, verb, factor)
    )


UNIT_SWITCH = Check(
    "unit_switch",
    pl.any_horizontal(_LEVELS != 0),
    pl.format(
        "not in the unit that the series began in, as with pence and pounds: {}",
        pl.coalesce(_change("close", "close_level"), _change("adj_close", "adjusted_level")),
    ),
    overruling("unit_switch", pl.col("switched_on")),
)


def may_be_in_hundredths(currency: str | None) -> bool:
    """Whether shares in the currency are quoted in its hundredths, or it is not known."""
    return currency is None or currency in ("GBP", "ZAR", "ILS")


def in_one_unit(rows: pl.DataFrame, review: PriceReview, held_in: Sequence[str]) -> pl.DataFrame:
    """Rescale the stretches of a series that are in another unit than its first rows, such as pence.

    `close` and `adj_close` can each switch without the other. `held_in` has the currencies that a series may
    be in if it states none.
    """
    close, adjusted = pl.col("close"), pl.col("adj_close")
    leaps = pl.any_horizontal(~(price / price.shift()).is_between(0.2, 5) for price in (close, adjusted))
    if not rows.select((leaps & (pl.col("series").diff() == 0)).any()).item():
        return rows
    switches = _switches(rows, review, held_in)
    level = pl.zeros(rows.height, pl.Int32, eager=True)
    rows = rows.with_columns(
        close_level=level.clone().scatter(switches["at"], switches["close_step"]),
        adjusted_level=level.clone().scatter(switches["at"], switches["adjusted_step"]),
    )
    rows = rows.with_columns(_LEVELS.cum_sum().over("series"))
    rows = rows.with_columns(_LEVELS - _LEVELS.head(OPENING_ROWS).median().over("series").cast(pl.Int32))
    # A spell in another unit that has ended has two jumps, so only an entry with no date forbids both.
    is_lasting = pl.col("is_switch").sum().over("series") == 1
    rows = rows.with_columns(is_switch=level.clone().scatter(switches["at"], 1)).with_columns(
        switched_on=pl.when(is_lasting).then(
            pl.col("date").filter(pl.col("is_switch") == 1).first().over("series")
        )
    )
    review.record(rows.filter(UNIT_SWITCH.broken), UNIT_SWITCH)
    return rows.with_columns(_rescaled(close, "close_level"), _rescaled(adjusted, "adjusted_level"))


def _switches(rows: pl.DataFrame, review: PriceReview, held_in: Sequence[str]) -> pl.DataFrame:
    """The jumps that are changes of unit, with the powers of 100 by which each column steps.

    A fall of both columns could be a crash, and a jump of the close alone a split. Either is a switch where
    the series may be quoted in hundredths, or where a neighbouring jump is its exact reverse.
    """
    close_step, adjusted_step = pl.col("close_step"), pl.col("adjusted_step")
    adjustment = move("close") * pl.col("split").fill_null(1) / move("adj_close")
    codes = dict.fromkeys(review.symbols, held_in) | {
        name: [code] for name, code in review.currencies.items()
    }
    whole = [
        symbol
        for symbol, possible in codes.items()
        if possible and not any(map(may_be_in_hundredths, possible))
    ]
    jumps = (
        rows.with_row_index("at")
        .with_columns(adjusted_step=_step(move("adj_close"), UNIT_JUMP), size=either_way(move("adj_close")))
        .with_columns(close_step=adjusted_step + _step(adjustment, UNIT_JUMP_IN_ADJUSTMENT))
        .filter((close_step != 0) | (adjusted_step != 0), ~review.overruled(UNIT_SWITCH.rule))
    )
    fall = (close_step < 0) & (adjusted_step < 0)
    unlike_pence = ~pl.col("size").is_between(*PLAIN_UNIT_JUMP) | trading_all_week(rows)
    in_doubt = (review.is_one_of(whole) & (fall | (adjusted_step == 0))) | (
        ~review.is_one_of(list(review.currencies)) & fall & unlike_pence
    )
    return jumps.filter(~in_doubt | _round_trips(jumps))


def _round_trips(jumps: pl.DataFrame) -> pl.Series:
    """Which jumps undo the one before, or are undone by the next. Each belongs to one pair at most."""
    steps = jumps.select("series", "close_step", "adjusted_step").rows()
    paired = [False] * len(steps)
    for index, (series, close, adjusted) in enumerate(steps[1:], 1):
        if not paired[index - 1] and steps[index - 1] == (series, -close, -adjusted):
            paired[index - 1] = paired[index] = True
    return pl.Series(paired, dtype=pl.Boolean)


def _step(ratio: pl.Expr, band: tuple[float, float]) -> pl.Expr:
    """1 for a switch to the smaller unit, −1 for one to the larger, else 0."""
    direction = pl.when(ratio > 1).then(1).otherwise(-1)
    return pl.when(either_way(ratio).is_between(*band, closed="none")).then(direction).otherwise(0)


def _rescaled(price: pl.Expr, level: str) -> pl.Expr:
    factor = 100.0 ** pl.col(level).abs()
    return pl.when(pl.col(level) > 0).then(price / factor).otherwise(price * factor).name.keep()


def in_percent(rows: pl.DataFrame, review: PriceReview) -> pl.DataFrame:
    """Convert yields or volatilities to percent, by the source's `unit`.

    With no `unit` they are taken to be in percent, and `DataError` is raised if they are plainly fractions.
    """
    source = review.source
    if source.unit is None:
        if not source.is_feed:
            _check_unit(rows, review)
        return rows
    if source.unit == "percent":
        return rows
    converted = pl.col("close", "adj_close") * IN_PERCENT[source.unit]
    return rows.with_columns(converted.round_sig_figs(15))  # 0.0394 is 3.94, and not 3.9399999999999995


def _check_unit(rows: pl.DataFrame, review: PriceReview) -> None:
    """Raise `DataError` if the series are plainly fractions, and warn of any in a doubtful unit.

    One series that is clearly in percent speaks for the others, which then get only a warning.
    """
    kind, size, moves = review.source.kind, pl.col("close").abs(), pl.col("move").filter(pl.col("move") > 0)
    sizes = (
        rows.with_columns(move=(pl.col("close") - previous(pl.col("close"))).abs())
        .group_by("series", maintain_order=True)
        .agg(
            pl.col("row", "close").first(),
            usual=size.median(),
            highest=size.max(),
            moves=moves.len(),
            usual_move=moves.median(),
            least_move=moves.min(),
        )
        .filter(pl.col("moves") >= FEWEST_MOVES)
    )
    plain = sizes.filter(_ARE_FRACTIONS[kind])
    if len(plain) and sizes.select(_MAY_BE_FRACTIONS[kind].all()).item():
        close, quote = plain["close"][0], review.quotes.row(plain["row"][0], named=True)
        raise DataError(
            f"{quote['file']}, line {quote['line']}: '{quote['symbol']}' looks like a {kind} written as a "
            f'fraction, but is read in percent. Set unit = "fraction" on the source if {close:g} means '
            f'{100 * close:g}%, or unit = "percent" if it means {close:g}%.'
        )
    review.apply(
        sizes,
        _suspected("fraction", "fractions", _MAY_BE_FRACTIONS[kind]),
        _suspected("basis_points", "basis points", _MAY_BE_BASIS_POINTS[kind]),
    )


def _suspected(unit: str, words: str, broken: pl.Expr) -> Check:
    return Check(
        "suspected_unit",
        broken,
        pl.format(f"{{}} is read in percent, but looks like {words}", pl.col("close").round_sig_figs(6)),
        f'Set unit = "{unit}", or unit = "percent"',
        dated=False,
    )

"""Finds and repairs splits, so that `close` is the price as traded and `adj_close` has no split's jump."""

import numpy as np
import polars as pl

from varhouse.data.checks.order import KEY, either_way, move
from varhouse.data.checks.review import Check, PriceReview, adding_split, overruling

# New shares for one old, or old for one new, that are usual enough to be recognised through some noise.
RATIOS = np.array(
    [5 / 4, 4 / 3, 3 / 2, 5 / 2, *range(2, 41), *range(45, 100, 5), *range(100, 201, 25), 250, 300, 400, 500]
)
# The smaller number of a split's ratio, as in 17 for 1, 7 for 5 or 21 for 20.
DENOMINATORS = (*range(1, 13), 20)
# From this size the closes alone show a split beyond doubt, and below SMALLEST_SPLIT not at all.
VISIBLE_SPLIT, SMALLEST_SPLIT = 1.2, 1.045
# A fall of the close alone by a tenth is worth a look, though it is by no split's ratio.
LARGE_FALL = 1.11
# Less than this between the two closes' moves is their rounding.
LEAST_DIVIDEND = 1.001
# The most that a price is taken to move, as a ratio, on the day of its split.
SPLIT_DAY_MOVE = 1.5
# The rows on either side of a stated split in which to look for it. Vendors also give the record date.
NEARBY = 5
# The log likelihood ratio from which closes are taken to show splits below SMALLEST_SPLIT.
SMALL_SPLIT_EVIDENCE = 1.0
USUAL_DAYS, FEWEST_DAYS = 60, 10  # from which a series' usual move is taken
USUAL_MOVE, LEAST_MOVE = 0.015, 0.001  # of a series that has too few days, and of any

_SPLIT, _CLOSE, _ADJUSTED = pl.col("split"), pl.col("close_move"), pl.col("adjusted_move")
_JUMP = _ADJUSTED / _CLOSE  # new shares for one old, times what a dividend adds
_RATIO = _SPLIT.round_sig_figs(6)


def _other_reading(rule: str) -> pl.Expr:
    """Word the remedy for a stated split that was repaired under `rule`.

    The closes show whether a large split was adjusted for, so the user need only confirm that it happened.
    For a small one, the remedy is to overrule the repair.
    """
    confirming = pl.format(
        "To confirm it, {}. If there was none, make that line a split of 1", adding_split(_SPLIT)
    )
    return (
        pl.when(either_way(_SPLIT) >= VISIBLE_SPLIT)
        .then(confirming)
        .otherwise(overruling(rule, pl.col("date")))
    )


MISSING_ADJ_CLOSE = Check(
    "missing_adj_close",
    pl.col("adj_close").is_null() & pl.col("adjustment").is_not_null(),
    pl.lit("no adjusted close; the close was adjusted as on the last day that has one"),
)
INVERTED_SPLIT = Check(
    "inverted_split",
    ~pl.col("shown")
    & ~pl.col("in_run")
    & (either_way(_SPLIT) >= VISIBLE_SPLIT)
    & (either_way(_CLOSE / _SPLIT) < either_way(_CLOSE) ** 0.5),
    pl.format(
        "the stated split of {} for 1 is upside down: the closes show one of {} for 1",
        _RATIO,
        pl.col("inverse").round_sig_figs(6),
    ),
    pl.format("To confirm it, {}", adding_split(pl.col("inverse"))),
)
MISPLACED_SPLIT = Check(
    "misplaced_split",
    ~pl.col("shown") & (pl.col("shown_at").is_not_null() | pl.col("contradicted")),
    pl.format(
        "the stated split of {} for 1 does not fit the closes of this day, so it is {}",
        _RATIO,
        pl.when(pl.col("shown_at").is_null())
        .then(pl.lit("ignored"))
        .otherwise(pl.lit("taken to be on the nearby day that shows it")),
    ),
    pl.when(pl.col("shown_at").is_null())
    .then(pl.format("If there was such a split, {}", adding_split(_SPLIT)))
    .otherwise(overruling("misplaced_split", pl.col("date"))),
)
SPLIT_ALREADY_APPLIED = Check(
    "split_already_applied",
    pl.col("applied"),
    pl.format(
        "the closes already allow for the stated split of {} for 1; earlier ones are put back as traded",
        _RATIO,
    ),
    _other_reading("split_already_applied"),
)
UNADJUSTED_SPLIT = Check(
    "unadjusted_split",
    ~pl.col("applied"),
    pl.format("the stated split of {} for 1 was not adjusted for; adj_close now allows for it", _RATIO),
    _other_reading("unadjusted_split"),
)
INFERRED_SPLIT = Check(
    "inferred_split",
    _SPLIT.is_not_null(),
    pl.format("the close jumps and the adjusted close does not: taken as a split of {} for 1", _RATIO),
    pl.format(
        "To confirm it, {}. If it is a dividend or a spin-off, make that line a split of 1",
        adding_split(_SPLIT),
    ),
)
LARGE_DIVIDEND = Check(
    "large_dividend",
    _SPLIT.is_null() & (_JUMP >= LARGE_FALL),
    pl.format(
        "the close falls {}% against the adjusted close: taken as a dividend or a spin-off",
        (100 - 100 / _JUMP).round(1),
    ),
    pl.format("If it is a split of about that size, {}", adding_split(pl.col("likeliest"))),
)


def nearest_split(jump: pl.Expr) -> pl.Expr:
    """The usual split ratio that is nearest to a ratio of prices."""
    ratios = np.sort(np.concatenate([1 / RATIOS, RATIOS]))
    borders = np.sqrt(ratios[1:] * ratios[:-1])
    return pl.lit(pl.Series(ratios)).gather(pl.lit(pl.Series(borders)).search_sorted(jump))


def with_adj_close(rows: pl.DataFrame, review: PriceReview) -> pl.DataFrame:
    """Fill in `adj_close` on every row.

    A gap takes the close times the series' last known ratio of the two. A series with none takes its close.
    """
    missing = rows["adj_close"].null_count()
    if missing in (0, rows.height):
        return rows.with_columns(adj_close="close") if missing else rows
    adjustment = (pl.col("adj_close") / pl.col("close")).forward_fill().backward_fill().over("series")
    rows = rows.with_columns(adjustment=adjustment)
    carried = pl.when(review.apply(rows, MISSING_ADJ_CLOSE)).then(pl.col("close") * pl.col("adjustment"))
    return rows.with_columns(adj_close=pl.coalesce("adj_close", carried, "close")).drop("adjustment")


def with_stated_splits(rows: pl.DataFrame, given: pl.DataFrame, review: PriceReview) -> pl.DataFrame:
    """Repair the prices around each split that the source states, so that only `close` jumps there.

    Vendors adjust both columns for a split, one or neither. `given` is the working frame before any rows were
    set aside, since the splits on those rows still count.
    """
    if not given["split"].count():
        return rows
    rows = _with_splits_in_place(rows.with_columns(split=_on_next_price(given, rows)), review)
    events = _stated(rows).filter(~pl.col("in_adjustment"))
    # Overruling one reading of a split leaves the other, and overruling both leaves no split.
    not_applied, not_unadjusted = map(review.overruled, (SPLIT_ALREADY_APPLIED.rule, UNADJUSTED_SPLIT.rule))
    events = events.with_columns(applied=(~pl.col("shown") | not_unadjusted) & ~not_applied)
    repaired = review.apply(events, SPLIT_ALREADY_APPLIED, UNADJUSTED_SPLIT)
    if events.is_empty():
        return rows

    def shares(splits: pl.DataFrame) -> pl.Series:
        return pl.ones(rows.height, eager=True).scatter(splits["at"], splits["split"])

    later_splits = pl.col("applied").cum_prod(reverse=True).shift(-1, fill_value=1.0)
    return (
        rows.with_columns(
            applied=shares(events.filter(repaired, "applied")),
            unadjusted=shares(events.filter(repaired, ~pl.col("applied"))),
            split=rows["split"].clone().scatter(events["at"].filter(~repaired), None),
        )
        .with_columns(
            pl.col("close") * later_splits.over("series"),
            # Later prices are scaled up, not earlier ones down, so that no return depends on a later row.
            pl.col("adj_close") * pl.col("unadjusted").cum_prod().over("series"),
        )
        .drop("applied", "unadjusted")
    )


def with_inferred_splits(rows: pl.DataFrame, review: PriceReview) -> pl.DataFrame:
    """Add the splits that show only as a jump in the close which the adjusted close lacks."""
    if rows["adj_close"].equals(rows["close"]):
        return rows
    # A jump that is all in the adjusted close is an error of the vendor's.
    in_close = either_way(_ADJUSTED) < either_way(_CLOSE) ** 2
    is_dividend = _JUMP.is_between(LEAST_DIVIDEND, SMALLEST_SPLIT, closed="none")
    jumps = (
        _with_moves(rows)
        .filter(either_way(_JUMP) > LEAST_DIVIDEND)
        .with_columns(dividend=pl.when(is_dividend).then(_JUMP).forward_fill().over("series"))
        .filter(either_way(_JUMP) >= SMALLEST_SPLIT, _SPLIT.is_null(), in_close)
    )
    prices = [rows[column].gather(jumps["at"] - back) for column in ("close", "adj_close") for back in (0, 1)]
    usual = nearest_split(_JUMP / 1.005)
    near_usual = pl.when(_is_split_with_dividend(usual)).then(usual)
    # No dividend raises the close, so such a jump is a reverse split at any ratio.
    reverse = pl.when(_JUMP <= 1 / VISIBLE_SPLIT).then(_JUMP.round_sig_figs(6))
    jumps = jumps.with_columns(rounding=_rounding(prices)).with_columns(
        split=pl.coalesce(_exact_split(), near_usual, reverse),
        likeliest=pl.when((_JUMP / usual).is_between(0.999, 1.02))
        .then(usual)
        .otherwise(_JUMP.round_sig_figs(5)),
    )
    found = jumps.filter(review.apply(jumps, INFERRED_SPLIT))
    review.apply(jumps, LARGE_DIVIDEND)
    return rows.with_columns(rows["split"].clone().scatter(found["at"], found["split"]))


def _is_split_with_dividend(usual: pl.Expr) -> pl.Expr:
    """Whether a jump is a usual split, and what is left of it a dividend of the same day.

    A spin-off seldom takes half of a price, so from 2 for 1 the match may be loose. Below that, what is left
    must be like the series' last dividend; or, for 3 for 2, be small. With a reverse split, odd ratios are
    commoner than large dividends.
    """
    left, rounding = (_JUMP / usual).log(), pl.col("rounding")
    is_like_the_last = (left / pl.col("dividend").log()).is_between(0.6, 1.5).fill_null(False)
    return (
        pl.when(usual < 1)
        .then(left.abs() <= rounding + 0.01)
        .when(usual >= 2)
        .then(left.abs() <= 0.03 * usual.log())
        .otherwise(is_like_the_last | ((usual == 1.5) & left.is_between(-rounding, 0.008)))
    )


def _exact_split() -> pl.Expr:
    """The simplest ratio of whole numbers that equals the jump, as far as the prices' rounding can tell.

    The larger the denominator, the more easily a dividend matches by chance, so the closer it must be.
    """
    size, matches = either_way(_JUMP), []
    for few in DENOMINATORS:
        many = (size * few).round()
        tolerance = pl.col("rounding").clip(upper_bound=min(0.005, 0.05 / few**2))
        fits = ((many / few / size - 1).abs() <= tolerance) & (many <= (10_000 if few == 1 else 50))
        if few > 8:  # 10 for 9 is rather a dividend of 10%, and 20 for 11 one of 45%
            fits &= (_JUMP < 1) | (100 % many != 0)
        matches.append(pl.when(fits).then(pl.when(_JUMP > 1).then(many / few).otherwise(few / many)))
    return pl.coalesce(matches)


def _rounding(prices: list[pl.Series]) -> pl.Series:
    """The relative error that rounding can leave in a ratio of the prices, by the decimals that they use."""
    values = np.array([price.to_numpy() for price in prices])
    step = np.zeros(values.shape[1])
    for decimals in (6, 5, 4, 3, 2):
        step[np.isclose(values, values.round(decimals), rtol=1e-13, atol=0).all(axis=0)] = 10.0**-decimals
    return pl.Series(2e-5 + step / 2 * (1 / values).sum(axis=0))  # vendors compute in single precision


def _with_moves(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_row_index("at").with_columns(close_move=move("close"), adjusted_move=move("adj_close"))


def _stated(rows: pl.DataFrame) -> pl.DataFrame:
    """Give the rows that state a split, but for a series' first, with what the prices say about each.

    `shown` is true if the close jumps by the split, and `in_adjustment` if the adjusted close also allows for
    it. `in_run` is true if a neighbouring row states a split too.
    """
    size = either_way(_SPLIT)
    in_closes = either_way(_CLOSE * _SPLIT) < either_way(_CLOSE).clip(upper_bound=SPLIT_DAY_MOVE)
    # A small split is lost in the day's move, and is taken to be treated as the last large one was.
    precedent = pl.when(size >= VISIBLE_SPLIT).then(in_closes).forward_fill().over("series")
    # With none, the closes must speak for the smallest ones, on this day and on those of the earlier ones.
    median_move = _CLOSE.log().abs().rolling_median(USUAL_DAYS, min_samples=FEWEST_DAYS)
    usual = 1.48 * median_move.shift().over("series")  # as a normal's standard deviation
    evidence = (_CLOSE.log() ** 2 - (_CLOSE * _SPLIT).log() ** 2) / 2 / pl.col("usual") ** 2
    is_plain = evidence.clip(-5, 5).cum_sum().over("series") > SMALL_SPLIT_EVIDENCE
    return (
        _with_moves(rows)
        .filter(pl.col("series").is_in(pl.col("series").filter(_SPLIT.is_not_null()).unique().implode()))
        .with_columns(usual=usual.fill_null(USUAL_MOVE).clip(LEAST_MOVE))
        .with_columns(in_run=_SPLIT.shift().is_not_null() | _SPLIT.shift(-1).is_not_null())
        .drop_nulls(["split", "close_move"])
        .with_columns(in_adjustment=either_way(_JUMP / _SPLIT) < either_way(_JUMP))
        .with_columns(
            shown=pl.col("in_adjustment")
            | precedent.fill_null(pl.when(size >= SMALLEST_SPLIT).then(in_closes).otherwise(is_plain))
        )
    )


def _with_splits_in_place(rows: pl.DataFrame, review: PriceReview) -> pl.DataFrame:
    """Correct stated splits that the closes contradict: invert one, move it to a nearby day, or drop it.

    Otherwise it would be taken for a split that the closes already allow for, and every earlier close would
    be multiplied by it. A figure that is stated day after day is a cumulative factor, and no split.
    """
    events, visible = _stated(rows), either_way(_SPLIT) >= VISIBLE_SPLIT
    moves = rows.select("series", close_move=move("close"))
    nearby = []
    for offset in sorted(range(-NEARBY, NEARBY + 1), key=abs)[1:]:
        at = (events["at"].cast(pl.Int64) + offset).clip(0, rows.height - 1)
        there = moves[at]
        fits = (_SPLIT * there["close_move"]).log().abs() < _SPLIT.log().abs() / 4
        nearby.append(pl.when(visible & fits & (pl.col("series") == there["series"])).then(at))
    events = events.with_columns(
        shown_at=pl.coalesce(nearby),
        contradicted=pl.col("in_run") | (either_way(_JUMP) >= VISIBLE_SPLIT),
        inverse=pl.when((nearest_split(1 / _SPLIT) * _SPLIT - 1).abs() < 0.005)  # 0.333 is 1 for 3
        .then(nearest_split(1 / _SPLIT))
        .otherwise(1 / _SPLIT),
    )
    is_inverted = review.apply(events, INVERTED_SPLIT)
    inverted, events = events.filter(is_inverted), events.filter(~is_inverted)
    misplaced = events.filter(review.apply(events, MISPLACED_SPLIT))
    moved = misplaced.drop_nulls("shown_at").unique("shown_at", keep="first").sort("shown_at")
    split = rows["split"].clone().scatter(misplaced["at"], None).scatter(inverted["at"], inverted["inverse"])
    return rows.with_columns(split.scatter(moved["shown_at"], moved["split"]))


def _on_next_price(given: pl.DataFrame, rows: pl.DataFrame) -> pl.Series:
    """The stated splits, aligned with the rows. One whose row was set aside moves to the next price."""
    stated = given.filter(_SPLIT.is_finite(), _SPLIT > 0, _SPLIT != 1, pl.col("date").is_not_null())
    landed = (
        stated.unique(["series", "date"], keep="first", maintain_order=True)
        .select("series", "split", at=pl.lit(rows.select(KEY).to_series()).search_sorted(KEY))
        .filter(pl.col("series") == pl.lit(rows["series"]).gather("at", null_on_oob=True))
        .group_by("at")
        .agg(_SPLIT.product())
        .sort("at")
    )
    return pl.repeat(None, rows.height, dtype=pl.Float64, eager=True).scatter(landed["at"], landed["split"])

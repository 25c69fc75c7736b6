"""How other people write VaR: with which sign, in which unit, over how many days, and on which row."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy.special import ndtri

from varhouse.arrays import Floats
from varhouse.errors import DataError
from varhouse.findings import Finding

CLEAR_MAJORITY = 2 / 3
SAME_UNIT = 8  # a VaR this many times too large or too small is more likely in another unit than wrong
SAME_HORIZON = 2.4  # a ten-day VaR is about √10 = 3.2 times too large for a day's P&L
OVERLAPPING = 0.7  # the autocorrelation of ten-day sums is 0.9, and that of a running total nearly 1
SEES_ITS_PNL = 0.4  # four standard errors of a rank correlation, at the fewest days
FEWEST_DAYS = 100  # in which to look for anything but another unit


def is_quantile(values: Floats, sign: str | None, name: str) -> bool:
    """Tell whether a column of VaR or ES writes a loss as a negative number, like a quantile of the P&L.

    `sign` is "loss" or "quantile" if the user says which. With None, the sign of two thirds of the values
    decides, or a `DataError` is raised that calls the column `name`. The answer is for the whole column, so
    that a forecast of a gain stays one.
    """
    positive, negative = int((values > 0).sum()), int((values < 0).sum())
    if sign is None and max(positive, negative) < CLEAR_MAJORITY * (positive + negative):
        raise DataError(
            f"{name} is positive on {positive:,} days and negative on {negative:,}, so its sign is unclear. "
            'Set sign = "loss" if a loss is positive, or sign = "quantile" if it is negative'
        )
    return sign == "quantile" if sign else negative > positive


def mismatches(pnl: Floats, var: Floats, confidence: float, horizon: int = 1) -> Iterator[Finding]:
    """Yield findings for signs that a VaR is not meant for its P&L: another unit, horizon or day.

    `var[i]` is the forecast for `pnl[i]`, with a loss positive, and NaN is a missing value. The backtests
    would blame the model for any of these, or flatter it.
    """
    both = np.isfinite(pnl) & np.isfinite(var)
    pnl, var = pnl[both], var[both]
    if len(pnl) < 20 or not pnl.any() or not var.any():
        return
    ratio = np.abs(var).mean() / (ndtri(confidence) * np.sqrt(np.mean(pnl**2)))  # 1 for a normal P&L
    moves = pnl[np.append(True, np.diff(pnl) != 0)]  # a P&L that stands still is no running total
    if horizon == 1 and len(moves) >= FEWEST_DAYS and _rank_correlation(moves[1:], moves[:-1]) > OVERLAPPING:
        yield Finding(
            "not_one_day",
            "Each P&L is close to the one before, as running totals and ten-day sums are",
            remedy="It is tested as one day's, so give each day's own P&L",
        )
    elif not 1 / SAME_UNIT < ratio < SAME_UNIT:
        yield Finding(
            "different_units",
            f"VaR is about {max(ratio, 1 / ratio):,.0f} times too {'large' if ratio > 1 else 'small'} for "
            "the P&L. They look to be in different units, such as percent and fractions, or thousands",
        )
    elif horizon == 1 and len(pnl) >= FEWEST_DAYS and ratio > SAME_HORIZON:
        yield Finding(
            "not_one_day",
            f"VaR is {ratio:.1f} times what the P&L suggests",
            remedy="If it is a ten-day or a stressed VaR, "
            "give the ordinary one-day VaR, which is what the tests take it for",
        )
    # A forecast cannot know whether its own day will be large for it. A VaR made at that day's close does.
    pnl, var = pnl[var > 0], var[var > 0]
    if len(pnl) >= FEWEST_DAYS and _rank_correlation(var[1:] / var[:-1], abs(pnl / var)[1:]) > SEES_ITS_PNL:
        yield Finding(
            "look_ahead",
            "VaR rises with the very P&L that it is tested against, which hides breaches",
            remedy="If it was made at that day's close, set lag = 1, or in a frame shift it down by one row",
        )


def _rank_correlation(first: Floats, second: Floats) -> float:
    """Give Spearman's correlation, or NaN if either series is constant."""
    return float(pl.DataFrame({"a": first, "b": second}).select(pl.corr("a", "b", method="spearman")).item())

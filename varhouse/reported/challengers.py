"""Our own models, run on a reported P&L.

The P&L is laid out as the returns of one holding of a fixed, large value. A one-day model of that holding is
then a model of the P&L itself.
"""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from varhouse.blocks import frame_of
from varhouse.books.history import History, history_of
from varhouse.config.model import Model
from varhouse.config.portfolio import Portfolio
from varhouse.data.frames import PRICES
from varhouse.errors import ConfigError
from varhouse.market.market import Market, listings_of
from varhouse.models.forecasting import forecasts
from varhouse.models.risk import Request
from varhouse.reported.alignment import FORECASTS
from varhouse.reported.file import risk_field
from varhouse.scenarios.lookback import Lookback, check_applies

HEADROOM = 2**10  # of the holding's value over the largest P&L, so that no model meets its bound of −100%


class TooLittleHistory(ConfigError):
    """The P&L does not fill a challenger's window yet."""


def notional(closes: pl.DataFrame) -> float:
    """Give the value of the holding whose returns stand for the P&L: at least HEADROOM × the largest P&L.

    It is a power of two, so that a new day seldom changes it.
    """
    largest = np.nanmax(np.abs(closes["pnl"].to_numpy()), initial=0) or 1
    return float(HEADROOM * 2 ** np.ceil(np.log2(largest)))


def challenge(
    closes: pl.DataFrame, name: str, model: Model, levels: Sequence[float], seed: int, since: dt.date
) -> pl.DataFrame:
    """Run a model on a reported P&L, and give its one-day FORECASTS at the closes from `since` on.

    Each reads only the P&L up to its close. Raises `TooLittleHistory` if the P&L does not fill a window, and
    `ConfigError` if the model cannot run on a P&L alone.

    `closes` are the rows of `aligned`. Days that lack a P&L, and days on which the desk reports no risk and
    makes no P&L, are in no window. A forecast stands until the next P&L.
    """
    if model.factors:
        raise ConfigError("it needs the prices of its 'factors', and a reported portfolio has only P&L")
    risk = [name for name in closes.columns if name.startswith(risk_field(""))]
    flat = pl.all_horizontal(pl.col(name).eq_missing(0) for name in risk) if risk else pl.lit(False)
    closes = closes.with_columns(flat=flat)
    history = _history(
        closes.filter(~pl.col("flat") | (pl.col("pnl") != 0)).drop_nulls("pnl"), notional(closes)
    )
    check_applies(model, history)
    days = Lookback(history, history.periods[0], model).rows
    if not len(days):
        raise TooLittleHistory(
            f"it needs {model.fewest_returns:,} days of P&L, and the file has {len(history.dates) - 1:,}"
        )
    days = days[max(history.dates[days].searchsorted(np.datetime64(since), "right") - 1, 0) :]
    with threadpool_limits(1, "blas"):
        blocks, _ = forecasts(history, days, {name: model}, Request(tuple(levels), (1,), seed))
    if not blocks:
        return FORECASTS.to_frame()
    made = pl.concat([FORECASTS.to_frame(), frame_of(blocks)], how="diagonal").rename({"as_of": "made_on"})
    latest = pl.DataFrame({"made_on": history.dates})
    return (
        closes.filter(pl.col("as_of") >= since)
        .select("as_of", "flat")
        .join_asof(latest, left_on="as_of", right_on="made_on")
        .join(made, on="made_on")
        .with_columns(pl.col("var", "es") * ~pl.col("flat"))
        .select(FORECASTS.names())
    )


def _history(days: pl.DataFrame, value: float) -> History:
    if days.is_empty():
        raise TooLittleHistory("the file has no P&L yet")
    close = np.append(1, 1 + days["pnl"].to_numpy() / value).cumprod()
    dates = pl.concat([days["as_of"].head(1), days["date"]])
    prices = pl.DataFrame(
        {"symbol": "P&L", "date": dates, "close": close, "adj_close": close, "split": None}, PRICES
    )
    return history_of(
        Portfolio(weights={"P&L": 1.0}, value=value, calendar="all"), [], Market(listings_of(prices, {}))
    )

"""`varhouse.forecast`: VaR and ES from a frame of prices, with no warehouse."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from varhouse.arrays import Dates
from varhouse.blocks import frame_of
from varhouse.books.history import history_of
from varhouse.books.outcomes import check_log_returns, outcomes
from varhouse.config.arguments import validated
from varhouse.config.root import Config
from varhouse.data.price_frames import tidy
from varhouse.errors import ConfigError
from varhouse.market.market import Market, listings_of
from varhouse.models.forecasting import forecasts
from varhouse.models.risk import Request
from varhouse.scenarios.lookback import check_applies, too_short, with_full_window

_EMPTY_DAY = pl.all_horizontal(pl.col("pnl", "var", "es").eq_missing(0))


def forecast(
    prices: Any,
    weights: Mapping[str, float] | Sequence[str] | None = None,
    *,
    confidence: float | Sequence[float] = (0.95, 0.99),
    horizons: int | Sequence[int] = 1,
    value: float = 1.0,
    returns: str = "simple",
    seed: int = 0,
    method: str | Callable[..., Any] = "historical",
    **model: Any,
) -> pl.DataFrame:
    """Forecast VaR and ES as of every day with a full window, beside the P&L that followed.

    Tomorrow's 99% VaR and ES of a million in the S&P 500, by historical simulation over 250 days:

    >>> import varhouse
    >>> from arch.data import sp500
    >>> risk = varhouse.forecast(sp500.load()["Adj Close"], confidence=0.99, value=1e6, window=250)
    >>> print("{as_of}: VaR {var:,.0f}, ES {es:,.0f}".format(**risk.row(-1, named=True)))
    2018-12-31: VaR 32,620, ES 37,979

    `prices` is a polars or pandas frame with its dates in a column or the index, in any of these layouts:

    - a column of adjusted closes for each symbol;
    - `symbol`, `date`, and `close` or `adj_close`, with a row for each symbol and day;
    - Open to Volume, which is one holding, at its adjusted close or else its close;
    - yfinance's two levels of columns, which are one such holding for each ticker.

    A null or NaN is a day without a price, and a price that is not positive is an error. Weekly closes give
    a `UserWarning`, and so do midnights saved in UTC, which are put right. The warehouse's other checks of
    prices do not run here.

    `weights` is a list of symbols or a mapping of weights, and by default all symbols in equal weights. The
    other arguments are the config's keys of the same names. `model` takes those of a model, such as `window`
    and `volatility`. `method` and `volatility` also take a function of your own.

    The result is a polars frame of `confidence`, `horizon`, `as_of`, `date`, `value`, `var`, `es`, `pnl`,
    `breach` and `tested`, as in the view `outcomes`. A day on which the model cannot be fitted, or whose
    window cannot be filled, has no row, and a `UserWarning` counts those days.
    """
    held: Any = dict(weights) if weights is not None and hasattr(weights, "keys") else weights
    named = [held] if isinstance(held, str) else list(map(str, held)) if hasattr(held, "__len__") else []
    listings = listings_of(tidy(prices, named), {})
    held = list(listings) if held is None else held
    keys = {
        "confidence": confidence,
        "horizons": horizons,
        "seed": seed,
        "portfolios": {"_": {"weights": held, "value": value, "returns": returns}},
        "models": {"_": {"method": method, **model}},
    }
    config = validated(Config, keys)
    [portfolio], [chosen] = config.portfolios.values(), config.models.values()
    history = history_of(portfolio, [], Market(listings))
    check_applies(chosen, history)
    check_log_returns(history)
    days = with_full_window(history, chosen, np.arange(len(history.dates)))
    if not len(days):
        raise ConfigError(too_short(chosen, history, "the portfolio"))
    with threadpool_limits(1, "blas"):
        risk, _ = forecasts(
            history, days, {"": chosen}, Request(config.confidence, config.horizons, config.seed)
        )
    _warn_of_dropped(history.dates[days], risk[0]["as_of"])
    realised = frame_of([outcomes(history, days, config.horizons)])
    both = frame_of(risk).join(realised, on=["horizon", "as_of"], maintain_order="left")
    return both.select(
        *("confidence", "horizon", "as_of", "date", "value", "var", "es", "pnl"),
        breach=pl.col("pnl") < -pl.col("var"),
        tested=pl.col("pnl").is_not_null() & (pl.col("day_number") % pl.col("horizon") == 0) & ~_EMPTY_DAY,
    )


def _warn_of_dropped(wanted: Dates, forecast: Dates) -> None:
    """Warns of the days that have a full window but no forecast. A backtest would not miss them."""
    dropped = np.setdiff1d(wanted, forecast)
    if len(dropped):
        when = f"on {dropped[0]}" if len(dropped) == 1 else f"between {dropped[0]} and {dropped[-1]}"
        warnings.warn(
            f"there is no forecast for {len(dropped):,} of {len(wanted):,} days, {when}: the model's fit "
            "failed, or a holding had too few prices. Those days have no row. A fit fails on a thinly "
            'traded price: try distribution = "normal", or volatility = "ewma".',
            stacklevel=3,
        )

"""What the charts of a portfolio's returns and value draw."""

from typing import Any

import numpy as np
import polars as pl
from scipy import optimize, stats

from varhouse.arrays import Floats
from warehouse.report.history import pack, pack_days

FEWEST = 20  # values that make a distribution worth drawing
TAIL, MIDDLE = 100, 200  # points of the QQ plot: all of each tail, and a sample between them
LAGS = 20
MOST_DF, LEAST_SCALE = 200.0, 1e-4  # of the fitted t; the scale is in standard deviations


def series_charts(series: pl.DataFrame, autocorrelations: pl.DataFrame) -> dict[str, Any]:
    """Give the data of a portfolio's charts of value, returns and autocorrelation, by chart.

    A chart is left out if the series is too short or too flat for it.
    """
    prices, returns = (series.filter(pl.col("value").is_finite(), measure=m) for m in ("price", "return"))
    charts: dict[str, Any] = {}
    if len(prices) > 1:
        charts["prices"] = {"days": pack_days(prices["date"]), "values": pack(prices["value"], exact=False)}
    if _varies(values := prices["value"].to_numpy()):
        charts["levels"] = _histogram(values, 40)
    if _varies(values := returns["value"].to_numpy()):
        charts |= _fitted(values)
        lags = autocorrelations.filter(pl.col("lag") <= LAGS).drop_nulls()
        if len(lags):
            acf = {m: _short(lags.filter(measure=m)["acf"].to_numpy()) for m in ("return", "squared_return")}
            charts["acf"] = acf | {"band": 1.96 / len(values) ** 0.5}
    return charts


def _varies(values: Floats) -> bool:
    return len(values) >= FEWEST and bool(np.ptp(values) > 1e-9 * np.abs(values).max())


def _histogram(values: Floats, bins: int) -> dict[str, Any]:
    counts, edges = np.histogram(values, min(bins, len(values) // 2))
    return {"centres": ((edges[1:] + edges[:-1]) / 2).tolist(), "counts": counts.tolist()}


def _fitted(returns: Floats) -> dict[str, Any]:
    """The histogram and the QQ plot, against the normal and the t of greatest likelihood."""
    fits, n = fit_distributions(returns), len(returns)
    histogram = _histogram(returns, 90)
    width = histogram["centres"][1] - histogram["centres"][0]
    grid = np.linspace(returns.min(), returns.max(), 240)
    expected = {
        name: _short(n * (fit.cdf(grid + width / 2) - fit.cdf(grid - width / 2)))
        for name, fit in fits.items()
    }
    ends = np.arange(min(TAIL, n))
    ranks = np.unique(np.concatenate([ends, np.linspace(0, n - 1, MIDDLE).astype(int), n - 1 - ends]))
    quantiles = {name: _short(fit.ppf((ranks + 0.5) / n)) for name, fit in fits.items()}
    return {
        "returns": histogram
        | {"grid": _short(grid), "fits": expected, "df": fits["t"].args[0] if "t" in fits else None},
        "qq": {"observed": _short(np.sort(returns)[ranks]), "fits": quantiles},
    }


def fit_distributions(returns: Floats) -> dict[str, Any]:
    """Fit scipy's "normal" and "t" to some returns, by maximum likelihood.

    The t is left out if so many returns are equal that its likelihood has no maximum.
    """
    mean, std = returns.mean(), returns.std()
    standardised = (returns - mean) / std

    def cost(at: Floats) -> float:
        return stats.t.nnlf((1 / at[2], at[0], np.exp(at[1])), standardised) / len(returns)

    bounds = [(None, None), (np.log(LEAST_SCALE), 1), (1 / MOST_DF, 1)]
    centre, log_scale, inverse_df = optimize.minimize(cost, [0, -0.3, 0.2], bounds=bounds).x
    fits = {"normal": stats.norm(mean, std)}
    if np.exp(log_scale) > 2 * LEAST_SCALE:
        fits["t"] = stats.t(1 / inverse_df, mean + std * centre, std * np.exp(log_scale))
    return fits


def _short(values: Floats) -> list[float]:
    return [float(f"{value:.5g}") for value in values]

"""A method and a volatility of one's own. varhouse.toml names them as "my_models:FUNCTION"."""

import numpy as np
from scipy.optimize import nnls
from scipy.special import betainc


def harrell_davis(pnl, confidence, **options):
    """Give VaR and ES, as losses, from one window's scenario P&L.

    VaR is Harrell and Davis's quantile: a weighted mean of all the scenarios, which is steadier than the
    one or two that historical simulation reads. ES adds the mean excess over it.
    """
    count, tail = len(pnl), 1 - confidence
    weights = np.diff(betainc(tail * (count + 1), confidence * (count + 1), np.arange(count + 1) / count))
    var = -np.sort(pnl) @ weights
    return var, var + np.maximum(-pnl - var, 0).mean() / tail


def har(returns, lags=22, **options):
    """Give each day's variance from the days before it, and then tomorrow's, by a HAR regression.

    A day's squared return is regressed on the mean squares of the last day, the last week and the last
    `lags` days. No coefficient may be negative. The window's mean square stands in for the days before it.
    """
    squares = returns**2 / np.mean(returns**2)
    sums = np.concatenate([[0], np.ones(lags), squares]).cumsum()
    means = [(sums[lags:] - sums[lags - days : -days]) / days for days in (1, 5, lags)]
    history = np.column_stack([np.ones(len(returns) + 1), *means])
    coefficients, _ = nnls(history[:-1], squares)
    return history @ coefficients * np.mean(returns**2)

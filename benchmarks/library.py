"""`varhouse.risk` on 500 stocks, beside `varhouse.forecast` on the same weights and history.

Both run polars on all cores, so the figure is the median CPU time of calls that take turns.
"""

import warnings
from collections.abc import Iterator
from time import process_time
from timeit import timeit

import numpy as np
import polars as pl

import varhouse
from benchmarks.figure import Figure

STOCKS = 500


def figure(days: int) -> Figure:
    random, symbols = np.random.default_rng(0), [f"S{number:03}" for number in range(STOCKS)]
    returns = 0.008 * (random.standard_t(6, (days, STOCKS)) + random.standard_t(6, (days, 1)))
    dates = pl.Series("date", np.busday_offset("2004-01-05", np.arange(days)))
    prices = pl.DataFrame(100 * np.exp(returns.cumsum(axis=0)), symbols).with_columns(dates)
    weights = dict(zip(symbols, random.dirichlet(np.ones(STOCKS)).tolist(), strict=True))
    positions = [
        {"symbol": symbol, "quantity": 1e6 * weight / prices[symbol][-1]}
        for symbol, weight in weights.items()
    ]

    def ours() -> float:
        return varhouse.risk(prices, positions).var

    def peer() -> float:
        return varhouse.forecast(prices, weights, confidence=0.99, value=1e6)["var"][-1]

    with warnings.catch_warnings(action="ignore"):
        np.testing.assert_allclose(ours(), peer(), 1e-9)
        turns = [[timeit(work, timer=process_time, number=1) for work in (ours, peer)] for _ in range(7)]
    our_time, peer_time = np.median(turns, axis=0).tolist()
    return Figure(
        f"`varhouse.risk`, {STOCKS} stocks × {days:,} days",
        f"{our_time:.2f} CPU-s",
        f"`varhouse.forecast` on the same weights: {peer_time:.2f} CPU-s",
        f"{our_time / peer_time:.1f}× its time",
        "< 2×",
        our_time < 2 * peer_time,
    )


def figures() -> Iterator[Figure]:
    return map(figure, (500, 2500))


if __name__ == "__main__":
    print(*figures(), sep="\n")

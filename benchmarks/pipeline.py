"""The whole backfill against a pandas and `arch` script, and a nightly run against an empty flow."""

import json
import multiprocessing
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from arch import arch_model
from scipy import stats
from threadpoolctl import threadpool_limits

from benchmarks.figure import Figure, reference_data
from benchmarks.processes import EMPTY_FLOW, VARHOUSE, cost_of
from tests.prefect_server import prefect_server

WINDOW, TAILS = 1000, np.array([0.05, 0.01])
SAMPLED_DAYS = 12  # of each series, evenly spaced, for the peer's GARCH fits
NIGHTS = 3  # on each kind of server
MODELS = """
[models]
rolling = { method = "historical" }
expanding = { method = "historical", window = "expanding" }
riskmetrics = { method = "parametric", volatility = "ewma" }
garch = { method = "parametric", volatility = "garch" }
garch_t = { method = "parametric", volatility = "garch", distribution = "t" }
igarch = { method = "parametric", volatility = "igarch" }
igarch_t = { method = "parametric", volatility = "igarch", distribution = "t" }
"""


def figures() -> Iterator[Figure]:
    prices = pd.read_csv(reference_data() / "market/sp500_dataset.csv.gz", index_col="Date")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        holdings = {symbol: [symbol] for symbol in prices} | {"equal": list(prices)}
        portfolios = [f"portfolios.{key}.weights = {json.dumps(held)}" for key, held in holdings.items()]
        (folder / "varhouse.toml").write_text(
            "\n".join(['sources = [{ file = "prices.csv" }]', *portfolios, MODELS])
        )
        temporary = {"PREFECT_HOME": str(folder / "prefect")}
        temporary["PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS"] = "300"  # a busy machine needs over 20
        cost_of(EMPTY_FLOW, folder, temporary)  # creates Prefect's database
        prices[-1100:].to_csv(folder / "prices.csv")
        cost_of([VARHOUSE, "backfill"], folder, temporary)  # compiles the kernels
        (folder / "risk.duckdb").unlink()

        days = len(prices) - 2 * NIGHTS
        prices[:days].to_csv(folder / "prices.csv")
        ours, peer = cost_of([VARHOUSE, "backfill"], folder, temporary).seconds, _peer_seconds(prices[:days])
        yield Figure(
            work="`varhouse backfill`: 21 portfolios, 33 years, 7 models",
            ours=f"{ours:.0f} s",
            peer=f"pandas and `arch` on both cores: {peer / 60:.0f} min",
            result=f"{peer / ours:.0f}×",
            target="≥ 100×",
            met=peer / ours >= 100,
        )
        yield _nightly("the temporary server", prices[: days + NIGHTS], folder, temporary, target=2)
        with prefect_server(folder / "prefect") as running:
            yield _nightly("a running server", prices, folder, running, target=None)


def _nightly(
    server: str, prices: pd.DataFrame, folder: Path, environment: dict[str, str], target: float | None
) -> Figure:
    nights, empties = [], []
    for days in range(len(prices) - NIGHTS + 1, len(prices) + 1):
        prices[:days].to_csv(folder / "prices.csv")
        nights.append(cost_of([VARHOUSE, "nightly"], folder, environment).seconds)
        empties.append(cost_of(EMPTY_FLOW, folder, environment).seconds)
    ours, peer = median(nights), median(empties)
    return Figure(
        work=f"`varhouse nightly`, adding a day to that, on {server}",
        ours=f"{ours:.1f} s",
        peer=f"an empty flow: {peer:.1f} s",
        result=f"{ours / peer:.2f}× its time",
        target=f"≤ {target}×" if target else "",
        met=ours / peer <= target if target else None,
    )


def _peer_seconds(prices: pd.DataFrame) -> float:
    """Two processes share the series. Only the GARCH fits are sampled, and scaled up to all days."""
    returns = prices.pct_change().dropna()
    returns["equal"] = returns.mean(axis=1)
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        return sum(pool.map(_script_seconds, [returns[name] for name in returns], chunksize=1)) / 2


def _script_seconds(returns: pd.Series) -> float:
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    started = time.perf_counter()
    for tail in TAILS:  # VaR alone, which favours the peer
        returns.rolling(250).quantile(tail)
        returns.expanding(250).quantile(tail)
        (returns**2).ewm(alpha=0.06).mean() ** 0.5 * stats.norm.ppf(tail)
    simple, started = time.perf_counter() - started, time.perf_counter()
    for end in np.linspace(WINDOW, len(returns), SAMPLED_DAYS).astype(int):
        for distribution in ("normal", "t"):
            fit = arch_model(100 * returns.to_numpy()[end - WINDOW : end], dist=distribution).fit(disp="off")
            fit.forecast(horizon=1)
    # arch has no IGARCH, so its GARCH counts twice.
    return simple + 2 * (time.perf_counter() - started) * (len(returns) - WINDOW + 1) / SAMPLED_DAYS

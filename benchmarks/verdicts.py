"""How often `model_verdicts` fails a model: its size, its power, and how steady it is at ten days.

Run `python -m benchmarks.verdicts` for the figures of docs/concepts/backtests.md.
The verdicts come from the view itself.
"""

from collections.abc import Callable, Iterator

import duckdb
import numpy as np
import polars as pl

from benchmarks.rejection_rates import SHOCK, simulate_garch
from varhouse.arrays import Floats
from warehouse.results import widen_spans
from warehouse.schema import upgrade
from warehouse.store import Store

HISTORIES = 1000
AT_ONCE = 250  # histories in one warehouse

# Each model's VaR and ES, from the true ones.
Distortion = Callable[[Floats, Floats], tuple[Floats, Floats]]
MODELS: dict[str, Distortion] = {
    "Correct": lambda var, es: (var, es),
    "VaR 20% low": lambda var, es: (0.8 * var, es),
    "ES 20% low": lambda var, es: (var, np.maximum(0.8 * es, var)),
    "Both 20% low": lambda var, es: (0.8 * var, 0.8 * es),
}
SHOCKS: dict[str, Callable[[np.random.Generator, tuple[int, int]], Floats]] = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "t(3)": lambda rng, shape: rng.standard_t(3, shape),
    "jumps": lambda rng, shape: rng.normal(size=shape) - 15 * (rng.random(shape) < 0.002),
}


def verdicts(pnl: Floats, var: Floats, es: Floats, confidence: float, horizon: int) -> pl.DataFrame:
    """The rows of `model_verdicts` for outcomes given as histories × days, in the histories' order."""
    found = []
    for first in range(0, len(pnl), AT_ONCE):
        with duckdb.connect() as connection:
            upgrade(connection)
            store = Store(connection)
            _fill(store, *(values[first : first + AT_ONCE] for values in (pnl, var, es)), confidence, horizon)
            found.append(store.frame("SELECT passes, verdict FROM model_verdicts ORDER BY portfolio::INT"))
    return pl.concat(found)


def _fill(store: Store, pnl: Floats, var: Floats, es: Floats, confidence: float, horizon: int) -> None:
    history, day = np.indices(pnl.shape).reshape(2, -1)
    days = pl.DataFrame({"portfolio": history, "as_of": day.astype("datetime64[D]"), "horizon": horizon})
    names = days.select("portfolio", active=True, definition=pl.lit("")).unique()
    store.insert(
        "portfolios", names.with_columns(kind=pl.lit("weights"), returns=pl.lit("log"), symbols=[""])
    )
    store.insert("models", names.with_columns(model=pl.lit("m")))
    store.insert("realised", days.with_columns(day_number=day, date="as_of", pnl=pnl.ravel()))
    risk = {"model": pl.lit("m"), "confidence": confidence, "var": var.ravel(), "es": es.ravel()}
    store.insert("forecasts", days.with_columns(**risk))
    widen_spans(store, "_store.forecasts")


def true_risk(pnl: Floats, confidence: float) -> tuple[Floats, Floats]:
    """The VaR and ES of all the outcomes together, repeated for each."""
    var = np.quantile(-pnl, confidence)
    return np.full_like(pnl, var), np.full_like(pnl, -pnl[pnl < -var].mean())


def overlapping(daily: Floats, horizon: int) -> Floats:
    """The P&L of each `horizon` days in a row."""
    return np.lib.stride_tricks.sliding_window_view(daily, horizon, axis=1).sum(axis=2)


def one_day(histories: int, days: int, confidence: float) -> Iterator[tuple[str, str]]:
    """On GARCH histories, each model's percentage of failures, with that of "ES understated" in brackets."""
    pnl, volatility = simulate_garch(histories, days)
    quantile = SHOCK.ppf(confidence)
    var, es = quantile * volatility, SHOCK.expect(lb=quantile, conditional=True) * volatility
    models = {name: distort(var, es) for name, distort in MODELS.items()}
    for name, risk in (models | {"Static": true_risk(pnl, confidence)}).items():
        yield name, _rates(verdicts(pnl, *risk, confidence, 1))


def ten_days(histories: int, days: int, confidence: float) -> Iterator[tuple[str, str]]:
    """The same on independent days, and the percentage of verdicts that flip when three days are dropped."""
    for shocks, draw in SHOCKS.items():
        pnl = overlapping(draw(np.random.default_rng(0), (histories, days + 9)), 10)
        for name in ("Correct", "Both 20% low") if shocks == "normal" else ("Correct",):
            var, es = MODELS[name](*true_risk(pnl, confidence))
            whole, cut = (verdicts(pnl[:, n:], var[:, n:], es[:, n:], confidence, 10) for n in (0, 3))
            flips = (whole["passes"].eq_missing(False) != cut["passes"].eq_missing(False)).sum()
            yield f"{name}, {shocks}", f"{_rates(whole)}, {100 * flips / histories:.1f}"


def _rates(found: pl.DataFrame) -> str:
    failed, blamed = found["passes"].eq_missing(False), found["verdict"].str.contains("ES understated")
    return f"{100 * failed.sum() / len(found):.1f} ({100 * blamed.sum() / len(found):.1f})"


def table(histories: int = HISTORIES) -> str:
    """Two Markdown tables, in percent of the histories."""
    lines = []
    for title, measure, lengths in (
        ("One day", one_day, (250, 1000, 2500)),
        ("Ten days", ten_days, (1000, 5000)),
    ):
        columns = {
            f"{confidence:.0%}, {days:,}": dict(measure(histories, days, confidence))
            for confidence in (0.99, 0.95)
            for days in lengths
        }
        rows = [[name, *(cells[name] for cells in columns.values())] for name in next(iter(columns.values()))]
        lines += [
            f"| {' | '.join(row)} |" for row in ([title, *columns], ["---", *["--:"] * len(columns)], *rows)
        ]
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    print(table())

"""Every kind of model on every kind of book, on generated prices, through the config and the views alone.

`0.2.0.json` holds what `figures` gave under that release. To pin a later release, run
`python -m tests.pinned.figures` in its checkout.
"""

import json
import re
import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np
import polars as pl

from tests.models import kinds
from tests.models.worlds import bond, date_of, exposure, forward, future, option, random_closes, stock, swap
from tests.projects import Folder

HERE = Path(__file__).parent
DAYS = 160
FIRST = DAYS - 1  # the first day with a forecast

MODELS = kinds.MODELS | {
    "evt volatility=gjr filter=both": {"method": "evt", "volatility": "gjr", "filter": "both", "window": 120},
    "parametric volatility=ewma": {"method": "parametric", "volatility": "ewma", "window": 120},
}
STOCKS = [stock("A", 30), stock("B", -10)]
BOOKS = {
    "one stock": {"weights": ["A"]},
    "weights": {"weights": {"A": 0.7, "B": -0.2}, "value": 1000, "benchmark": "one stock"},
    "log weights abroad": {"weights": ["A", "ABROAD"], "value": 1000, "returns": "log"},
    "stocks": {"positions": STOCKS, "benchmark": "one stock"},
    "stocks abroad": {
        "positions": [*STOCKS, stock("ABROAD", 10), {"type": "fx", "currency": "EUR", "quantity": 500}]
    },
    "snapshots": {"positions": "snapshots.csv"},
    "young stock": {"positions": [stock("A", 30), stock("YOUNG", 20)]},
    "stocks and a future": {"positions": [stock("B", 30), stock("C", 20), future("A", -8, 5)]},
    "bonds": {"positions": [bond(5000), bond(-2000, date_of(400)), bond(3000) | {"spread": "Y3M"}]},
    "swap and forward": {"positions": [swap(8000), forward(1000, date_of(300))]},
    "sensitivities": {"positions": [exposure("C", 500, gamma=-2000), exposure("A", 300)]},
    "options on their stock": {
        "positions": [stock("A", 10), option(-20), option(10, "call", style="american", volatility=0.2)]
    },
    "options among others": {"positions": [*STOCKS, stock("ABROAD", 10), bond(5000), option(-40)]},
    "ageing": {"positions": [stock("A", 10), bond(5000), option(-20)], "time_passes": True},
    "ending within the horizon": {
        "positions": [stock("A", 10), forward(1000, date_of(DAYS + 4)), option(10, expiry=date_of(DAYS + 6))],
        "time_passes": True,
    },
}
SPOT_ONLY = list(BOOKS)[:7]  # the books that a factor model can run on
SOURCES = {
    "dollars": (["A", "B", "C", "YOUNG"], {"currency": "USD"}),
    "euros": (["ABROAD"], {"currency": "EUR"}),
    "rates": (["EURUSD"], {}),
    "volatility": (["VOL"], {"kind": "volatility"}),
    "yields": (["Y3M", "Y2", "Y10"], {"kind": "yield"}),
}

# Each gives a portfolio, a model (or none), and the amounts that are pinned, in a fixed order.
QUERIES = {
    "forecasts": "SELECT portfolio, model, [var, es] FROM forecasts ORDER BY as_of, horizon",
    "components": """
        SELECT portfolio, model, [component_var, standalone_var] FROM contributions
        WHERE horizon = 1 ORDER BY position""",
    "risk classes": """
        SELECT portfolio, model, [standalone_var] FROM risk_classes WHERE horizon = 10 ORDER BY risk_class""",
    "returns": f"""
        SELECT portfolio, '', [value, pnl] FROM portfolio_returns
        WHERE date >= '{date_of(DAYS - 4)}' ORDER BY date""",
    "stress": "SELECT portfolio, '', [pnl] FROM stress_results ORDER BY as_of, scenario",
    "deltas": """
        SELECT portfolio, '', [delta, gamma] FROM sensitivities
        ORDER BY position, factor, curve NULLS FIRST""",
}


def figures(path):
    """Runs a backfill in `path`, and gives each list of amounts under the key "book | model | figure"."""
    folder = _project(path)
    assert folder.backfill().failures == []
    found = {}
    for figure, query in QUERIES.items():
        for book, model, amounts in folder.sql(query).rows():
            found.setdefault(f"{book} | {model} | {figure}", []).extend(amounts)
    return dict(sorted(found.items()))


def _project(path):
    general = [name for name, keys in MODELS.items() if "factors" not in keys]
    config = {
        "confidence": [0.99],
        "horizons": [1, 10],
        "start": date_of(FIRST),
        "sources": [{"file": f"{name}.csv", **keys} for name, (_, keys) in SOURCES.items()],
        "fx": {"EURUSD": "EURUSD"},
        "curves": {
            "curve": {"currency": "USD", "quotes": "zero", "tenors": {"3M": "Y3M", "2Y": "Y2", "10Y": "Y10"}}
        },
        "scenarios": {
            "crash": {"shocks": {"A": -0.2, "VOL": 1.0, "EURUSD": -0.05, "curve": 0.01}},
            "replay": {"start": date_of(30), "end": date_of(50)},
        },
        "portfolios": {
            name: {"currency": "USD", "models": list(MODELS) if name in SPOT_ONLY else general, **keys}
            for name, keys in BOOKS.items()
        },
        "models": MODELS,
    }
    folder = Folder(path, "".join(f"{key} = {_toml(value)}\n" for key, value in config.items()))
    closes = random_closes(DAYS)
    closes["YOUNG"] = np.where(np.arange(DAYS + 1) < 100, np.nan, closes["B"] * closes["C"] / 100)
    for name, (symbols, _) in SOURCES.items():
        columns = {"date": date_of(np.arange(DAYS + 1))} | {symbol: closes[symbol] for symbol in symbols}
        prices = pl.DataFrame(columns).unpivot(index="date", variable_name="symbol", value_name="close")
        folder.write(prices.drop_nans(), f"{name}.csv")
    lines = [(date_of(day), symbol, size) for day in (130, DAYS) for symbol, size in (("A", day), ("C", -40))]
    folder.write(pl.DataFrame(lines, ["date", "symbol", "quantity"], orient="row"), "snapshots.csv")
    return folder


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f'"{key}" = {_toml(item)}' for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value) if isinstance(value, str | bool) else str(value)


def main():
    pin = HERE / f"{version('varhouse')}.json"
    if pin.exists():
        raise SystemExit(f"{pin} exists, and a release's figures must never be pinned again.")
    with tempfile.TemporaryDirectory() as path:
        found = figures(path)
    rounded = {key: [amount and float(f"{amount:.9g}") for amount in found[key]] for key in found}
    pin.write_text(re.sub(r"\], ", "],\n", json.dumps(rounded)) + "\n")


if __name__ == "__main__":
    main()

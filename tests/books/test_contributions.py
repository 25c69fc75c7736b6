import datetime as dt
import re
import tomllib

import numpy as np
import polars as pl
import pytest
from scipy import stats

from tests.books import world
from tests.books.world import DAYS, EVERY_METHOD, WINDOW, bond, cash, option, stock
from varhouse.config.model import Model

BOOK = [
    stock("US2", 30),
    stock("UK", -900),
    cash("GBP", 1500),
    bond(9000, 0.06, dt.date(2022, 5, 15)),
    option("US2", "put", 100, dt.date(2016, 6, 17), -40),
]
QUANTITIES = {"US2": 30, "SPLITS": -12}
SIMULATED = ["mc", "vasicek"]
KEY = ["model", "confidence", "horizon", "as_of"]
FIRST = DAYS[-3]
BOOKS = {
    "whole": BOOK,
    "alone": [BOOK[1]],
    "without": [BOOK[0], *BOOK[2:]],
    "stocks": [stock(*one) for one in QUANTITIES.items()],
    **{symbol: [stock(symbol, quantity)] for symbol, quantity in QUANTITIES.items()},
}
WEIGHTS = """
[portfolios.latest]
weights = { US2 = 0.6, SPLITS = 0.3, UK = 0.1 }
currency = "USD"
returns = "log"
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = world.project(
        tmp_path_factory.mktemp("contributions"),
        {name: {FIRST: book} for name, book in BOOKS.items()},
        {name: re.sub(r"draws = \d+", "draws = 10_000", model) for name, model in EVERY_METHOD.items()},
        f"confidence = [0.95]\nhorizons = [1, 3]\nstart = {FIRST}",
        WEIGHTS,
        'contributions = "all"',
    )
    assert folder.backfill().failures == []
    return folder


def forecasts(folder, name):
    return folder.sql(f"FROM forecasts WHERE portfolio = '{name}'").sort(KEY)


def shares(folder, name, position):
    return folder.sql(f"FROM contributions WHERE portfolio = '{name}' AND position = '{position}'").sort(KEY)


@pytest.mark.parametrize(("name", "days"), [("whole", 3), ("alone", 3), ("latest", 1)])
def test_components_sum_to_the_forecast(folder, name, days):
    parts = folder.sql(f"FROM contributions WHERE portfolio = '{name}'")
    sums = parts.group_by(KEY).agg(pl.sum("component_var", "component_es")).join(forecasts(folder, name), KEY)
    assert len(sums) == days * 2 * len(EVERY_METHOD)
    assert sums["as_of"].max() == DAYS[-1]
    assert sums["component_var", "component_es"].to_numpy() == pytest.approx(
        sums["var", "es"].to_numpy(), rel=1e-9
    )


@pytest.mark.parametrize(
    ("books", "position"), [(("whole", "alone", "without"), "UK"), (("stocks", "US2", "SPLITS"), "US2")]
)
def test_standalone_and_incremental_are_those_of_other_books(folder, books, position):
    # The part of an option book keeps its book's route. On its own it would have the portfolio's filter, and
    # its fitted tail would be scaled to the horizon, not revalued there.
    filtered = [name for name, keys in EVERY_METHOD.items() if Model(**tomllib.loads(keys)).filters]
    rerouted = pl.col("model").is_in(filtered) | ((pl.col("model") == "evt") & (pl.col("horizon") > 1))
    alike = ~rerouted | pl.lit(position == "US2")
    whole, alone, without = (forecasts(folder, name).filter(alike)["var"].to_numpy() for name in books)
    found = shares(folder, books[0], position).filter(alike)
    tolerance = np.where(found["model"].is_in(SIMULATED), 0.06, 1e-6)  # other books take other draws
    assert found.filter(np.abs(found["standalone_var"].to_numpy() - alone) > tolerance * alone).is_empty()
    error = found["incremental_var"].to_numpy() - (whole - without)
    assert found.filter(np.abs(error) > tolerance * whole).is_empty()


def test_components_are_eulers(folder):
    symbols = ["US2", "SPLITS"]
    prices = np.array([world.ADJUSTED[symbol][-WINDOW - 1 :] for symbol in symbols])
    returns, values = np.diff(prices) / prices[:, :-1], prices[:, -1] * [QUANTITIES[one] for one in symbols]
    marginal = np.cov(returns) @ values
    deviations = values * marginal / np.sqrt(values @ marginal)
    z = stats.norm.ppf(0.95)
    by_loss = (-values[:, None] * returns)[:, np.argsort(values @ returns)]
    expected = {
        "delta": (z * deviations, stats.norm.pdf(z) / 0.05 * deviations, 1e-8),
        "mc": (z * deviations, stats.norm.pdf(z) / 0.05 * deviations, 0.05),
        "hs": (by_loss[:, 2:4] @ [0.05, 0.95], by_loss[:, :3].mean(axis=1), 1e-8),
    }
    for model, (var, es, tolerance) in expected.items():
        rows = [
            shares(folder, "stocks", one).filter(model=model, horizon=1, as_of=DAYS[-1]) for one in symbols
        ]
        found = pl.concat(rows)["component_var", "component_es"].to_numpy().T
        assert found == pytest.approx(np.array([var, es]), abs=tolerance * var.sum()), model

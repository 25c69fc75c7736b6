"""A user's function as a model's method or volatility."""

import datetime as dt
import os
import pickle
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import varhouse
from tests.books import world
from tests.projects import Folder, random_prices
from varhouse.config.loading import load
from varhouse.config.user_functions import UserFunctionError

EXAMPLE = Path(__file__).parents[1] / "examples/own_models"
PRICES = random_prices("AB", 130)
TWINS = """
import numpy as np

def historical(pnl, confidence):
    assert pnl.base is None
    pnl.sort()
    beyond = round(len(pnl) * (1 - confidence), 9)
    figures = -np.quantile(pnl, 1 - confidence), -pnl @ np.clip(beyond - np.arange(len(pnl)), 0, 1) / beyond
    pnl[:] = np.nan
    return figures

def ewma(returns, decays):
    assert returns.base is None
    decay, variances = decays.pop(), [np.mean(returns**2)]
    for move in returns.tolist():
        variances.append(decay * variances[-1] + (1 - decay) * move**2)
    returns[:] = np.nan
    return variances

def broken(returns):
    raise SystemExit("no more")
"""
SMALL = """
    sources = [{ file = "prices.csv" }]
    portfolios.p.weights = ["A", "B"]
    models.hs = { method = "historical", window = 100 }
    models.mine = { method = "mine:worst", window = 100 }
"""


def worst(pnl, confidence):
    return -pnl.min(), -pnl.min()


def test_a_twin_of_our_model_has_its_figures_and_a_broken_one_fails_alone(tmp_path):
    stocks = [world.stock("US", 100, desk="a"), world.stock("EU", -40, desk="b"), world.cash("USD", 50)]
    mixed = [*stocks, world.bond(9000, 0.03, "2019-03-01"), world.option("US2", "put", 95, "2016-06-01", -90)]
    pairs = {
        "plain": ('method = "historical"', 'method = "twins:historical"'),
        "filtered": (
            'method = "historical"\nvolatility = "ewma"',
            'method = "twins:historical"\nvolatility = "ewma"',
        ),
        **{
            f"decay{decay}": (
                f'method = "evt"\nvolatility = "ewma"\ndecay = 0.{decay}',
                f'method = "evt"\nvolatility = "twins:ewma"\noptions.decays = [0.{decay}]',
            )
            for decay in (9, 97)
        },
    }
    models = {
        f"{side}_{name}": pair[side == "user"] for name, pair in pairs.items() for side in ("our", "user")
    }
    models["broken"] = 'method = "parametric"\nvolatility = "twins:broken"'
    books = {"stocks": {None: stocks}, "mixed": {None: mixed}}
    folder = world.project(tmp_path, books, models, top="horizons = [1, 10]\nstart = 2015-07-20")
    (tmp_path / "twins.py").write_text(TWINS)
    summary = folder.backfill()

    place = f"{tmp_path / 'twins.py'}, line 21: 'twins:broken' raised SystemExit: no more."
    assert sorted(summary.failures) == [f"portfolios.{name}, model broken: {place}" for name in sorted(books)]
    for view in ("forecasts", "contributions", "risk_by('desk')"):
        rows = folder.sql(f"FROM {view} ORDER BY ALL").drop("run_id", strict=False)
        ours, users = (
            rows.filter(pl.col("model").str.starts_with(side)).with_columns(
                pl.col("model").str.strip_prefix(side)
            )
            for side in ("our", "user")
        )
        assert ours["model"].n_unique() == len(pairs)
        assert_frame_equal(users, ours, rel_tol=1e-6, abs_tol=1e-6)


def ewma(returns):
    variances = [np.mean(returns**2)]
    for move in returns.tolist():
        variances.append(0.94 * variances[-1] + 0.06 * move**2)
    return variances


def abroad(quantities, **keys):
    """The risk of some of A, B in euros, and B's ADR."""
    wide = random_prices(["A", "B", "EURUSD"], 251).pivot(on="symbol", values="close")
    sources = [
        {"file": wide.select("date", "A", "EURUSD", ADR=pl.col("B") * pl.col("EURUSD")), "currency": "USD"},
        {"file": wide.select("date", "B"), "currency": "EUR"},
    ]
    positions = [{"symbol": symbol, "quantity": quantity} for symbol, quantity in quantities.items()]
    return varhouse.risk(sources, positions, currency="USD", fx={"EURUSD": "EURUSD"}, **keys)


@pytest.mark.parametrize(
    "held", [{"A": 90, "ADR": -1}, {"A": 90, "B": 1}, {"A": 1, "ADR": 9, "B": -9}], ids=str
)
def test_a_twin_of_ewma_has_its_parametric_figures_and_their_parts(held):
    ours, users = (abroad(held, method="parametric", volatility=v, horizon=10) for v in ("ewma", ewma))
    assert (users.var, users.es) == pytest.approx((ours.var, ours.es), rel=1e-6)
    assert_frame_equal(users.contributions.drop("model"), ours.contributions.drop("model"), rel_tol=1e-5)


@pytest.mark.parametrize("method", ["parametric", "monte_carlo"])
@pytest.mark.parametrize("volatility", [ewma, lambda returns: np.append(0.01, np.abs(returns) + 0.01) ** 2])
def test_a_volatility_keeps_a_hedge_together(method, volatility):
    hedge, keys = {"ADR": 9, "B": -9}, {"method": method, "volatility": volatility}
    assert abroad(hedge, **keys).var < 1e-9 * abroad({"ADR": 9}, **keys).var
    if volatility is ewma:
        assert abroad(hedge | {"A": 1}, **keys).var == pytest.approx(abroad({"A": 1}, **keys).var, rel=2e-3)


def test_an_edit_recomputes_that_model_alone_and_folders_do_not_mix(tmp_path):
    def folder_with(name, size):
        folder = Folder(tmp_path / name, SMALL, PRICES)
        (folder.path / "mine.py").write_text(
            "def worst(pnl, confidence):\n"
            "    from parts.sizes import SIZE\n"
            "    return -SIZE * pnl.min(), -SIZE * pnl.min()\n"
        )
        (folder.path / "parts").mkdir(exist_ok=True)
        (folder.path / "parts/sizes.py").write_text("from .size import SIZE\n")
        (folder.path / "parts/size.py").write_text(f"SIZE = {size}\n")
        os.utime(folder.path / "parts/size.py", (0, 0))  # as an edit looks to a .pyc file within one second
        return folder

    def var(folder):
        folder.backfill()
        return folder.forecasts().filter(model="mine")["var"].to_numpy()

    once = var(folder_with("a", 1))
    np.testing.assert_allclose(var(other := folder_with("b", 2)), 2 * once)
    np.testing.assert_allclose(var(edited := folder_with("a", 3)), 3 * once)
    assert edited.sql("SELECT DISTINCT model FROM forecast_revisions").rows() == [("mine",)]
    np.testing.assert_allclose(var(other), 2 * once)
    assert other.sql("FROM forecast_revisions").is_empty()

    # A worker has no access to the folder.
    sent = pickle.dumps(load(edited.config).config.models["mine"])
    shutil.rmtree(edited.path)
    program = (
        "import pickle, sys; model = pickle.load(sys.stdin.buffer); "
        "print(model.method.call(type('Pnl', (), {'min': lambda _: -1})(), 0.99, options={}))"
    )
    assert (
        subprocess.run([sys.executable, "-c", program], input=sent, capture_output=True).stdout[:6]
        == b"(3, 3)"
    )


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "there is no mine.py in .*, nor is it installed"),
        ("def worts(): ...", "mine.py has no function 'worst'. Did you mean 'worts'"),
        ("\nimport absent_library", "mine.py, line 2: 'mine:worst' raised ModuleNotFoundError"),
        ("\n\ndef worst(:", "mine.py, line 3: 'mine:worst' raised SyntaxError"),
        ("\ndef worst(pnl): ...", "mine.py, line 2: 'mine:worst' raised TypeError"),
        (
            "import numpy\ndef worst(pnl, level):\n    numpy.quantile(pnl, 99)",
            "mine.py, line 3: .* ValueError",
        ),
    ],
)
def test_a_module_at_fault_is_not_run_by_the_config_and_then_names_its_line(tmp_path, source, message):
    if source:
        (tmp_path / "mine.py").write_text(source)
    function = load(Folder(tmp_path, SMALL).config).config.models["mine"].method
    with pytest.raises(UserFunctionError, match=message):
        function.call(np.ones(3), 0.99, options={})


def test_an_installed_module_is_found_and_its_edit_is_seen(tmp_path, monkeypatch):
    (package := tmp_path / "site/firm_models").mkdir(parents=True)
    monkeypatch.syspath_prepend(package.parent)
    (package / "__init__.py").write_text("from firm_models.tails import worst")
    for size in (1, 2):
        (package / "tails.py").write_text(f"worst = lambda pnl, confidence: ({size}, 9)")
        assert set(varhouse.forecast(PRICES, method="firm_models:worst", window=120, value=64)["var"]) == {
            size
        }


def _squares_so_far(returns):
    return np.convolve(returns**2, np.ones(10) / 10)[: len(returns) + 1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"method": lambda pnl, level: 1.0}, "returned float. Return two numbers"),
        ({"method": lambda pnl, level: (pnl, 1.0)}, "returned tuple. Return two numbers"),
        ({"method": lambda pnl, level: ("1", "2")}, "Return two numbers"),
        ({"method": lambda pnl, level: (1, np.nan)}, "returned NaN"),
        ({"method": lambda pnl, level: (pnl.min(), pnl.min())}, "negative VaR"),
        ({"method": lambda pnl, level: (2, 1)}, "an ES below its VaR"),
        ({"volatility": lambda returns: returns**2}, "returned 1 too few"),
        ({"volatility": lambda returns: returns.var()}, "no row of numbers"),
        ({"volatility": lambda returns: np.append(np.nan, returns**2)}, "returned NaN"),
        ({"volatility": lambda returns: np.append(1, returns)}, "negative variance"),
        ({"volatility": _squares_so_far}, "that day's own return"),
    ],
)
def test_an_unusable_result_names_the_function(keys, message):
    with pytest.raises(varhouse.VarhouseError, match=rf"test_user_functions.py, line \d+: .*{message}"):
        varhouse.forecast(PRICES, window=100, **keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"method": "my_models.py:worst()"}, "names no function"),
        ({"options": {"lags": 3}}, "'options' does nothing here"),
        ({"method": worst, "quantile": "lower"}, "'quantile' does nothing here"),
        ({"method": "parametric", "volatility": np.square, "mean": "constant"}, "gives no mean"),
    ],
)
def test_keys_that_cannot_work_are_refused(keys, message):
    with pytest.raises(varhouse.ConfigError, match=message):
        varhouse.forecast(PRICES, **keys)


def test_a_method_sees_its_window_in_money_and_nothing_later():
    seen = []
    varhouse.forecast(
        PRICES,
        ["A"],
        method=lambda pnl, _: seen.append(pnl) or (1, 1),
        confidence=0.99,
        value=500,
        window=100,
    )
    returns = PRICES.filter(symbol="A")["close"].pct_change().to_numpy()[1:]
    np.testing.assert_allclose(seen, 500 * np.lib.stride_tricks.sliding_window_view(returns, 100), atol=1e-10)


def test_it_challenges_a_reported_var_and_runs_in_other_processes(tmp_path, monkeypatch):
    config = f"""{SMALL}
    portfolios.desk = {{ reported = "desk.csv", currency = "USD" }}
    models.absent = {{ method = "mine:absent", window = 100 }}
    """
    folder = Folder(tmp_path, config, PRICES)
    folder.write(
        PRICES.filter(symbol="A").select("date", pnl=pl.col("close").diff()).drop_nulls(), "desk.csv"
    )
    (tmp_path / "mine.py").write_text("import os\nworst = lambda pnl, confidence: (os.getpid(),) * 2")
    monkeypatch.setattr("tasks.compute.engines.WORTH_PROCESSES", 0)
    monkeypatch.setattr("tasks.compute.engines.cores", lambda: 2)
    assert ["has no function 'absent'" in failure for failure in folder.backfill().failures] == [True, True]
    computed_by = folder.forecasts().filter(model="mine").select("portfolio", pl.col("var").round()).unique()
    assert {(name, pid == os.getpid()) for name, pid in computed_by.rows()} == {("desk", True), ("p", False)}


def test_the_example_is_ranked_beside_our_models(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(EXAMPLE, tmp_path / "example"))
    runpy.run_path("prices.py")
    folder = Folder(Path.cwd())
    assert not folder.backfill(start=dt.date(2015, 1, 1)).failures
    ranks = dict(folder.sql("SELECT model, rank FROM model_comparison").rows())
    assert sorted(ranks.values()) == [1, 2, 3, 4]
    assert ranks["har"] < ranks["hs"]

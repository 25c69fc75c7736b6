"""Windows with nothing to estimate from give no risk or no forecast: never an error, a warning or a NaN."""

import numpy as np
import polars as pl
import pytest

from tests.models.kinds import BOOKS, MODELS, WINDOW, models_for, portfolio
from tests.models.worlds import bond, date_of, history, option, random_closes, stock, tables

LAST = WINDOW + 2
DAYS = range(WINDOW, LAST + 1)
CLOSES = random_closes(LAST)
AGES = np.arange(LAST + 1)


def run(book, days=DAYS, but=()):
    models = {name: keys for name, keys in models_for(book).items() if not set(but) & set(keys)}
    return tables(book, days, models, horizons=(1, 2))[0], models


def assert_riskless(found, models):
    assert len(found) == len(models) * len(DAYS) * 4
    assert found.filter((pl.col("var") != 0) | (pl.col("es") != 0))["model"].unique().to_list() == []


@pytest.mark.parametrize("kind", BOOKS)
def test_constant_prices_have_no_risk(kind):
    constant = {symbol: np.full(LAST + 1, closes[0]) for symbol, closes in CLOSES.items()}
    assert_riskless(*run(history(constant, **portfolio(kind) | {"time_passes": False})))


def test_constant_prices_leave_an_ageing_book_only_its_carry():
    constant = {symbol: np.full(LAST + 1, closes[0]) for symbol, closes in CLOSES.items()}
    found, _ = run(history(constant, **portfolio("derivatives, ageing")))
    for _, alike in found.group_by("as_of", "horizon"):
        assert alike["var"][0] != 0
        np.testing.assert_allclose(alike.select("var", "es"), alike["var"][0], rtol=1e-6)


@pytest.mark.parametrize(
    "hedged",
    [
        {"weights": {"A": 1.0, "B": -1.0}},
        {"weights": {"A": 1.0, "B": -1.0}, "returns": "log"},
        {"positions": [stock("A", 3), stock("B", -1)]},
        {"positions": [option(2), option(-2), bond(100), bond(-100)]},
    ],
)
def test_a_perfect_hedge_has_no_risk(hedged):
    # A factor model takes residuals as independent, and so cannot see a hedge.
    assert_riskless(*run(history(CLOSES | {"B": 3 * CLOSES["A"]}, **hedged), but=["factors"]))


def test_a_book_whose_positions_have_all_ended_has_no_risk():
    assert_riskless(*run(history(CLOSES, positions=[bond(100, date_of(WINDOW - 5))])))


@pytest.mark.parametrize("kind", ["weights", "everything"])
@pytest.mark.parametrize("halt", [(0, WINDOW - 1), (2, LAST), (10, WINDOW - 5), (60, LAST)], ids=str)
def test_a_halt_gives_sane_figures_or_none(kind, halt):
    frozen = np.where((halt[0] < AGES) & (halt[1] >= AGES), halt[0], AGES)
    found, models = run(history({symbol: one[frozen] for symbol, one in CLOSES.items()}, **portfolio(kind)))
    assert found.select((pl.col("var").is_finite() & (pl.col("es") >= pl.col("var"))).all()).item()
    assert all("volatility" in models[name] for name in set(models) - set(found["model"]))


def test_a_history_that_cannot_be_filled_gives_no_forecast_on_those_days_alone():
    young = np.where(AGES >= WINDOW - 18, CLOSES["VOL"], np.nan)  # its twentieth move is the last day's
    found, models = run(history(CLOSES | {"VOL": young}, positions=[option(1)]), [18, 19, 20])
    assert found["as_of"].unique().to_list() == [date_of(LAST)]
    assert set(found["model"]) == set(models)


def test_a_curve_that_is_younger_than_the_window_is_filled():
    young = {symbol: np.where(AGES > 50, CLOSES[symbol], np.nan) for symbol in ("Y3M", "Y2", "Y10")}
    book = history(CLOSES | young, positions=[stock("A", 1), bond(1000)])
    found, models = run(book, [len(book.dates) - 1])
    assert set(found.filter(pl.col("var") > 0)["model"]) == set(models)


def test_days_without_a_full_window_have_no_forecast():
    book = history(CLOSES, weights=["A"])
    quick = {name: keys for name, keys in MODELS.items() if "volatility" not in keys}
    assert tables(book, [0, WINDOW - 1, WINDOW], quick)[0]["as_of"].unique().to_list() == [date_of(WINDOW)]
    assert tables(book, [], quick)[0].is_empty()

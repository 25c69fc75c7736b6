"""Awkward books, under every method."""

import datetime as dt

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.books import world
from tests.books.world import DAYS, EVERY_METHOD, LISTED, bond, cash, option, stock

LATER = dt.date(2016, 6, 17)
SPOT = world.CLOSE["US2"][-1]
HEDGES = {
    "lots": [stock("EU", 0.1, id="a"), stock("EU", 0.2, id="b"), stock("EU", -0.3, id="c")],
    "twins": [stock("US", 70), stock("TWIN", -70)],
    "parity": [option("US", "call", 90, LATER, 3), option("US", "put", 90, LATER, -3), stock("US", -3)],
    "box": [
        option("US", right, strike, LATER, sign * side) | {"id": f"{right} {strike}"}
        for strike, sign in [(100, 1), (101, -1)]
        for right, side in [("call", 1), ("put", -1)]
    ],
    "bonds": [bond(face, 0.03, dt.date(2021, 3, 9)) | {"id": str(face)} for face in (700.1, 299.9, -1000)],
    "worthless": [option("US", "put", 20, DAYS[-1] + dt.timedelta(3), -100)],
}
BOOKS = {name: {DAYS[135]: book} for name, book in HEDGES.items()} | {
    "emptied": {DAYS[130]: [stock("US", 1)], DAYS[135]: []},
    "old": {DAYS[95]: [stock("US", 10)], DAYS[112]: []},
    "buys_new": {DAYS[95]: [stock("US", 10)], DAYS[LISTED]: [stock("US", 0.2), stock("NEW", 10)]},
    "straddle": {
        DAYS[-1]: [option("US2", one, SPOT, DAYS[-1] + dt.timedelta(7), -1, 0.2) for one in ("call", "put")]
    },
    "linear": {DAYS[100]: [stock("US", 30), stock("US2", -10), cash("EUR", 2000)]},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = world.project(tmp_path_factory.mktemp("methods"), BOOKS, EVERY_METHOD, "confidence = [0.99]")
    assert folder.backfill().failures == []
    return folder


def var_by_model(folder, name):
    rows = folder.sql(f"SELECT as_of, model, var FROM forecasts WHERE portfolio = '{name}'")
    return rows.pivot("model", index="as_of").sort("as_of").select("as_of", *EVERY_METHOD)


@pytest.mark.parametrize("name", [*HEDGES, "emptied"])
def test_a_perfect_hedge_has_no_var_and_no_breach(folder, name):
    rows = folder.sql(f"FROM outcomes WHERE portfolio = '{name}' AND as_of >= '{DAYS[135]}'")
    assert len(rows) == 14 * len(EVERY_METHOD)
    assert np.abs(rows["var", "es", "pnl"].to_numpy()).max() < 1e-10
    assert not rows["breach"].any()


def test_a_newly_listed_stock_changes_no_earlier_forecast(folder):
    before, after = (
        var_by_model(folder, name).filter(pl.col("as_of") < DAYS[LISTED]) for name in ("old", "buys_new")
    )
    assert len(before) == 9
    assert_frame_equal(before, after, check_exact=True)


def test_a_newly_listed_stock_is_never_riskless_and_is_reported(folder):
    var = var_by_model(folder, "buys_new").filter(pl.col("as_of") >= DAYS[LISTED]).drop("as_of").to_numpy()
    closes = world.CLOSE["NEW"][LISTED:]
    deviations = var / (10 * closes[:, None] * np.diff(np.log(closes)).std())
    assert deviations.min() > 0.5
    assert np.median(deviations) == pytest.approx(2.33, rel=0.25)
    found = folder.sql("SELECT symbol, date FROM data_issues WHERE rule = 'short_history'")
    assert found.rows() == [("NEW", DAYS[LISTED])]


def test_full_revaluation_shows_the_straddle_risk_that_delta_misses(folder):
    [var] = var_by_model(folder, "straddle").to_dicts()
    assert min(var["hs"], var["mc"], var["gamma"], var["gamma_delta"]) > 5 * var["delta"]
    assert var["gamma"] == pytest.approx(var["mc"], rel=0.2)


def test_monte_carlo_agrees_with_delta_normal_on_a_linear_book(folder):
    var = var_by_model(folder, "linear")
    errors = (var["mc"] / var["delta"] - 1).to_numpy()
    assert np.abs(errors).max() < 0.05  # the standard error of 1,000 plain draws
    assert abs(errors.mean()) < 0.01

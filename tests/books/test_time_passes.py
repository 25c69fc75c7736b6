"""`time_passes`: forecasts and outcomes age a book alike."""

import datetime as dt
from itertools import pairwise

import exchange_calendars
import numpy as np
import pytest

from tests.instruments import oracle
from tests.models.kinds import WINDOW, derivatives
from tests.models.worlds import (
    bond,
    contributions,
    date_of,
    forward,
    history,
    option,
    random_closes,
    risk,
    stock,
    swap,
)
from varhouse.blocks import frame_of
from varhouse.books.outcomes import outcomes, outcomes_by_position
from varhouse.config.model import Model
from varhouse.market.days_ahead import days_ahead
from varhouse.models.changes import without_trades
from varhouse.models.risk import Request

CLOSES = random_closes(WINDOW + 30, seed=2)
DAY = WINDOW + 4  # a Friday
SPOT = CLOSES["A"][DAY]
MODELS = {
    name: keys | {"window": WINDOW}
    for name, keys in {
        "hs": {"method": "historical"},
        "fhs": {"method": "historical", "volatility": "ewma"},
        "overlapping": {"method": "historical", "scaling": "overlapping"},
        "evt": {"method": "evt"},
        "delta": {"method": "parametric"},
        "gamma": {"method": "parametric", "approximation": "delta_gamma"},
        "garch": {"method": "parametric", "volatility": "garch"},
        "mc": {"method": "monte_carlo", "draws": 4000},
        "mc garch": {"method": "monte_carlo", "volatility": "garch", "draws": 4000},
    }.items()
}


def aged(*positions, closes=CLOSES):
    return history(closes, positions=list(positions), time_passes=True)


def outcome(book, day=DAY):
    return outcomes(book, np.array([day]), (1, 10))["pnl"]


def call(days):
    return option(1, "call", strike=SPOT, expiry=date_of(DAY + days), volatility=0.3, rate=0.02)


def call_value(terms, day, spot):
    if date_of(day) >= terms["expiry"]:
        return max(spot - SPOT, 0)
    return oracle.option(date_of(day), "call", spot, SPOT, terms["expiry"], 0.3, 0.02).NPV()


@pytest.mark.parametrize("days", [1, 4, 10, 60])
def test_an_option_decays_and_ignores_what_follows_its_expiry(days):
    terms = call(days)
    book, today = aged(terms), call_value(terms, DAY, SPOT)
    lived = np.minimum([1, 10], days).tolist()
    assert outcome(book) == pytest.approx(
        [call_value(terms, DAY + k, CLOSES["A"][DAY + k]) - today for k in lived]
    )

    moves = np.diff(CLOSES["A"][DAY - WINDOW : DAY + 1]) / CLOSES["A"][DAY - WINDOW : DAY]
    losses = [[call_value(terms, DAY + k, SPOT * (1 + k**0.5 * x)) - today for x in moves] for k in lived]
    var, _ = risk(aged(terms | {"quantity": -1}), [DAY], MODELS["hs"], (0.95,))
    assert var[0, 0] == pytest.approx(np.quantile(losses, 0.95, axis=1))


def test_by_default_no_time_passes():
    terms = call(4)
    moved = [call_value(terms, DAY, CLOSES["A"][DAY + k]) - call_value(terms, DAY, SPOT) for k in (1, 10)]
    assert outcome(history(CLOSES, positions=[terms])) == pytest.approx(moved)


@pytest.mark.parametrize("model", [name for name in MODELS if "garch" not in name])
def test_in_a_still_market_the_forecast_is_the_outcome(model):
    still = {symbol: np.full_like(closes, closes[0]) for symbol, closes in CLOSES.items()}
    book = aged(*derivatives(1), bond(100, date_of(DAY + 3)), closes=still)
    assert np.abs(outcome(book)).min() > 0.01
    for figure in risk(book, [DAY], MODELS[model], (0.99,)):
        assert -figure[0, 0] == pytest.approx(outcome(book))


def test_a_bond_earns_its_yield_across_a_coupon_and_up_to_its_maturity():
    flat = {symbol: np.full(DAY + 20, 5.0) for symbol in ("Y3M", "Y2", "Y10")}
    for years, days in [(5, 14), (0, 5)]:
        book = aged(bond(1e6, date_of(DAY + 3).replace(year=2015 + years)), closes=flat)
        earned = outcome(book)[1] / outcomes(book, np.array([DAY]), (1,))["value"][0]
        assert earned == pytest.approx(np.expm1(0.05 * days / 365), rel=0.02 if years else 1e-9)


@pytest.mark.parametrize("model", ["delta", "gamma", "garch"])
@pytest.mark.parametrize("days_left", [3, 8, 20, 400])  # the second ends on a Saturday
def test_parametric_gives_a_bond_the_duration_that_it_has_left_at_the_horizon(model, days_left):
    """Its risk is that of a bond so much shorter today, and none once it is paid."""

    def zero_bond(days):
        return bond(1e6, date_of(DAY) + dt.timedelta(days), coupon=0)

    book = aged(zero_bond(days_left))
    [[found]], _ = risk(book, [DAY], MODELS[model], (0.99,))
    for var, horizon, days_gone in zip(found, (1, 10), (3, 14), strict=True):
        shorter, left = 0, max(days_left - days_gone, 0)
        if left:
            [[[shorter]]], _ = risk(
                history(CLOSES, positions=[zero_bond(left)]), [DAY], MODELS[model], (0.99,), (horizon,)
            )
        today, later = (present_value(1e6, days) for days in (days_left, left))
        assert var == pytest.approx(shorter - (later - today), rel=1e-5)


def present_value(amount, days):
    rate = np.interp(days / 365, [0.25, 2, 10], [CLOSES[symbol][DAY] for symbol in ("Y3M", "Y2", "Y10")])
    return amount * np.exp(-rate / 100 * days / 365)


@pytest.mark.parametrize("years_ago", [1, 0])  # it resets, or it starts
@pytest.mark.parametrize("days", [1, 3, 8, 14])  # a Saturday, a Monday, a Saturday, the last day
def test_an_outcome_fixes_a_swap_on_the_real_curve_of_its_reset(days, years_ago):
    closes, reset = CLOSES | {"Y3M": CLOSES["Y2"]}, date_of(DAY) + dt.timedelta(days)
    terms = swap(1e6, reset.replace(year=reset.year - years_ago)) | {"frequency": 1}

    def curve(date):
        day = max(np.busday_count(date_of(0), date + dt.timedelta(1)) - 1, 0)
        return oracle.zero_curve(date, (2, 10), [closes[symbol][day] / 100 for symbol in ("Y2", "Y10")])

    def fixing(first, last, accrual):
        return (1 / curve(first).discount(oracle.day(last)) - 1) / accrual

    def value(date):
        keys = "notional", "fixed_rate", "pay", "start", "maturity", "frequency"
        return oracle.swap(date, curve(date), *map(terms.get, keys), fixing).NPV()

    paid = 1e6 * (fixing(terms["start"], reset, 1) - 0.035) if terms["start"] < reset else 0
    expected, book = value(date_of(DAY + 10)) + paid - value(date_of(DAY)), aged(terms, closes=closes)
    [by_position] = outcomes_by_position(book, np.array([DAY]), 10)
    assert [outcome(book)[1], *by_position["pnl"]] == pytest.approx([expected] * 2, abs=1e-5)


@pytest.mark.parametrize("model", MODELS)
def test_a_forward_that_settles_in_three_days_has_three_days_of_risk(model):
    terms = forward(1e6, date_of(DAY + 3))
    [[[ten_days]]], _ = risk(aged(terms), [DAY], MODELS[model], (0.95,), (10,))
    [[[three_days]]], _ = risk(history(CLOSES, positions=[terms]), [DAY], MODELS[model], (0.95,), (3,))
    assert ten_days == pytest.approx(three_days, rel=0.25 if "garch" in model or "over" in model else 0.04)


def test_monte_carlo_leaves_a_stock_unhedged_once_its_hedge_has_expired():
    hedge = option(-1, "call", strike=1, expiry=date_of(DAY + 6), volatility=0.2)
    [[[hedged]]], _ = risk(aged(stock("A", 1), hedge), [DAY], MODELS["mc"], (0.95,), (10,))
    [[[four_days]]], _ = risk(aged(stock("A", 1)), [DAY], MODELS["mc"], (0.95,), (4,))
    assert hedged == pytest.approx(four_days, rel=0.07)


@pytest.mark.parametrize("convex", [True, False])
@pytest.mark.parametrize("model", MODELS)
def test_contributions_age_too(model, convex):
    positions = [forward(300, date_of(DAY + 3)), swap(800), *[call(6)] * convex]
    models, request = {"m": Model.model_validate(MODELS[model])}, Request((0.95,), (1, 10), 0)
    rows = frame_of(contributions(aged(*positions), np.array([DAY]), models, request))
    var, _ = risk(aged(*positions), [DAY], MODELS[model], (0.95,))
    assert rows["component_var"].to_numpy().reshape(2, -1).sum(axis=1) == pytest.approx(var[0, 0])
    if model in ("hs", "delta", "gamma"):
        alone = np.array([risk(aged(one), [DAY], MODELS[model], (0.95,))[0][0, 0] for one in positions])
        assert rows["standalone_var"].to_numpy().reshape(2, -1) == pytest.approx(alone.T)


def test_an_expiry_is_no_trade():
    book, models = aged(swap(800), call(1)), {"hs": Model.model_validate(MODELS["hs"])}
    [changes] = without_trades(book, np.array([DAY + 1]), models, Request((0.95,), (10,), 0))
    assert book.periods[1].first_day == DAY + 1
    assert changes["traded"].tolist() == [False]


@pytest.mark.parametrize(
    ("week", "expected"), [("1111100", [8, 9]), ("1111111", [6, 7]), ("1111110", [6, 8])]
)
def test_the_days_ahead_are_those_of_the_books_week(week, expected):
    calendar = np.busday_offset("2023-12-01", np.arange(60), weekmask=week)
    ahead = days_ahead(calendar, np.datetime64("2024-01-05"), 2)
    assert ahead.tolist() == [dt.date(2024, 1, day) for day in expected]


def test_holidays_are_foretold_from_the_books_own_past():
    sessions = exchange_calendars.get_calendar("XNYS", start="2003-01-02", end="2020-12-31").sessions
    calendar = sessions.to_numpy().astype("datetime64[D]")
    since = calendar[calendar > np.datetime64("2015")]
    wrong = [str(day) for day, after in pairwise(since) if days_ahead(calendar, day, 1)[0] != after]
    assert wrong == ["2018-12-04"]  # the eve of a day of mourning
    christmas = days_ahead(calendar[calendar <= since[245]], since[245], 10)
    assert np.array_equal(christmas, since[246:256])


def test_a_hedge_that_ends_in_the_horizon_only_because_of_a_holiday_leaves_its_risk():
    closes = random_closes(1050)
    dates = np.array(date_of(np.arange(1051)))
    for values in closes.values():
        values[[(date.month, date.day) == (1, 8) for date in dates]] = np.nan
    euros = {"type": "fx", "currency": "EUR", "quantity": -1e6}
    hedged, bare = (
        history(closes, positions=held, time_passes=True)
        for held in ([euros, forward(1e6, dt.date(2019, 1, 8))], [euros])
    )
    eve = int(np.searchsorted(hedged.dates, np.datetime64("2019-01-07")))
    found, unhedged = (risk(book, [eve], MODELS["hs"], (0.99,), (1,))[0] for book in (hedged, bare))
    assert found == pytest.approx(unhedged, rel=0.02)

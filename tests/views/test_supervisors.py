"""`regulatory_backtests`, `pnl_attribution`, stressed capital and `fund_limits`."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from tests.views.store import spread, weekdays

COUNTS = "hypothetical_exceptions, actual_exceptions, missing_days, exceptions, zone"


def losses_on(days, length=250):
    return np.where(np.isin(np.arange(length), days), -2.0, 0.5)


def counts(store):
    return store.column(f"SELECT ({COUNTS}) FROM regulatory_backtests ORDER BY date")


def test_the_greater_count_of_exceptions_applies(store):
    store.portfolio(losses_on([0, 10, 20], 251))
    store.other_pnl("actual_pnl", losses_on([0, 30, 40, 50, 60], 251))
    store.model(1)
    assert counts(store) == [(3, 5, 0, 5, "yellow"), (2, 4, 0, 4, "green")]


def test_a_missing_var_or_pnl_is_one_exception(store):
    pnl, actual, var = losses_on([1, 2]), losses_on([3]), np.ones(250)
    pnl[10] = actual[2] = actual[10] = var[20] = var[249] = np.nan
    store.portfolio(pnl, value=None)
    store.other_pnl("actual_pnl", actual)
    store.model(var)
    assert counts(store) == [(1, 1, 4, 5, "yellow")]


def test_with_one_pnl_and_no_gap_it_is_the_traffic_light(store):
    pnl = np.random.default_rng(0).normal(size=600)
    pnl[300:330] = 0
    store.portfolio(pnl)
    store.model(np.r_[np.full(20, np.nan), np.where(pnl == 0, 0, 2)[20:]])
    lights = "SELECT (breaches, NULL, 0, breaches, zone) FROM rolling_traffic_light ORDER BY date"
    assert counts(store) == store.column(lights)
    assert len(counts(store)) == 600 - 20 - 30 - 249


def test_the_latest_light_reaches_back_past_days_with_no_pnl(store):
    store.portfolio(np.where(np.arange(400) % 9 == 0, np.nan, 0.5))
    store.model(1)
    assert store.column("SELECT observations FROM latest_traffic_light") == [250]


@pytest.mark.parametrize(("noise", "zone"), [(0.2, "green"), (0.8, "amber"), (1.5, "red")])
@pytest.mark.parametrize("digits", [9, 1])
def test_attribution_equals_scipy(store, noise, zone, digits):
    rng = np.random.default_rng(2)
    pnl = rng.normal(size=260).round(digits)
    theoretical = ((pnl + noise * rng.normal(size=260)) / np.hypot(1, noise)).round(digits)
    theoretical[(pnl == 0) & (theoretical == 0)] = 0.1
    store.portfolio(pnl)
    store.other_pnl("theoretical_pnl", theoretical)
    rows = store.rows("FROM pnl_attribution ORDER BY date")
    assert [row["date"] for row in rows] == weekdays(261)[250:].tolist()
    for first, row in enumerate(rows):
        pair = pnl[first : first + 250], theoretical[first : first + 250]
        assert row["spearman"] == approx(stats.spearmanr(*pair).statistic)
        assert row["ks"] == approx(stats.ks_2samp(*pair, method="asymp").statistic)
    assert rows[-1]["zone"] == zone


@pytest.mark.parametrize(("shift", "zone"), [(22, "green"), (23, "amber"), (30, "amber"), (31, "red")])
def test_the_zones_of_the_distance_end_where_the_rule_says(store, shift, zone):
    store.portfolio(np.arange(1.0, 251))
    store.other_pnl("theoretical_pnl", np.arange(1.0, 251) + shift)
    assert store.column("SELECT (ks, zone) FROM pnl_attribution") == [(shift / 250, zone)]


def test_a_constant_pnl_has_no_correlation(store):
    store.portfolio(np.arange(1.0, 251))
    store.other_pnl("theoretical_pnl", np.ones(250))
    assert store.column("SELECT (spearman, zone) FROM pnl_attribution") == [(None, "red")]


def test_stressed_capital_takes_the_multiplier_of_the_ordinary_var(store):
    store.hits(spread(6, 251))
    assert store.column("SELECT DISTINCT total_charge FROM capital") == [None]
    store.model(np.r_[np.full(190, np.nan), np.full(60, 3), 40], "crisis", stressed=True)
    before, last = store.rows("FROM capital ORDER BY date")
    assert before["stressed_charge"] == approx(10**0.5 * before["multiplier"] * 3)
    assert last["multiplier"] == 3.5
    assert (last["charge"], last["stressed_charge"]) == approx((10**0.5 * 3.5, 10**0.5 * 40))
    assert last["total_charge"] == approx(10**0.5 * 43.5)


@pytest.mark.parametrize(
    ("actual", "multiplier", "passes"), [(2, 3.4, True), (8, 3.75, True), (13, 4, False)]
)
def test_capital_takes_the_greater_count_of_exceptions(store, actual, multiplier, passes):
    store.portfolio(losses_on(range(5)))
    store.other_pnl("actual_pnl", losses_on(range(100, 100 + actual)))
    store.model(1)
    store.model(1, confidence=0.975)
    assert store.column("SELECT (multiplier, desk_passes) FROM capital") == [(approx(multiplier), passes)]


@pytest.mark.parametrize(
    ("missing", "missing_at_975", "expected"),
    [(0, 0, (1.5, True)), (4, 0, (1.76, True)), (11, 0, (2, False)), (0, 29, (1.5, False))],
)
def test_the_frtb_figures_count_missing_days(store, missing, missing_at_975, expected):
    store.portfolio(losses_on([200, 201], 300))
    for confidence, count in [(0.99, missing), (0.975, missing_at_975)]:
        is_missing = np.isin(np.arange(300), range(100, 100 + count))
        store.model(np.where(is_missing, np.nan, 1), confidence=confidence)
    assert store.column("SELECT (frtb_multiplier, desk_passes) FROM capital ORDER BY date")[-1] == expected


def add_fund(store, name, var, value=100.0, **rules):
    store.portfolio(losses_on([3, 4, 280], 300), name, value=value, horizons=(1, 20))
    store.model(1, portfolio=name)
    store.model(var, portfolio=name, horizon=20)
    if rules:
        store.insert("fund_rules", portfolio=name, model="m", rules="ucits", **rules)


def test_an_absolute_limit_is_on_the_net_assets_of_the_day(store):
    add_fund(store, "fund", np.r_[20, 21, np.full(299, 10)], limit_ratio=0.2)
    store.insert("net_assets", portfolio="fund", date=weekdays(301)[300:], net_assets=40.0)
    rows = store.column("SELECT (ratio, within, overshootings) FROM fund_limits ORDER BY as_of")
    assert rows[:2] + rows[-1:] == [(0.2, True, 0), (0.21, False, 0), (0.25, False, 1)]
    assert [rows[day][2] for day in (3, 4, 5, 253, 254, 255)] == [0, 1, 2, 2, 1, 0]


def test_a_relative_limit_compares_var_per_unit_of_value(store):
    add_fund(store, "index", np.r_[np.nan, np.full(300, 0.15)], value=1.0)
    add_fund(store, "fund", [30, 30, 33], benchmark="index", limit_ratio=2.0)
    rows = store.column("SELECT (ratio, within) FROM fund_limits ORDER BY as_of")
    assert rows == [(None, None), (approx(2), True), (approx(2.2), False)]


def test_a_fund_with_no_net_assets_breaks_its_limit(store):
    add_fund(store, "fund", [1], value=-5.0, limit_ratio=0.2)
    assert store.column("SELECT (ratio, within) FROM fund_limits") == [(None, False)]

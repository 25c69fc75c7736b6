"""Predicted moves, risk classes and bands, against known betas and statsmodels."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from pydantic import ValidationError

from tests.models.worlds import bond, date_of, future, history, market_of, option, random_closes, stock
from varhouse.blocks import frame_of
from varhouse.books.stress import Stress, stress_digests, stress_results
from varhouse.books.stress_details import stress_details
from varhouse.config.market import Scenario
from varhouse.errors import ConfigError

DAYS = 600
NOISE = np.random.default_rng(3).normal(0, 0.01, (8, DAYS))
INDEX = NOISE[0]
CRASH = {"shocks": {"IDX": -0.2}, "others": "predicted"}


def closes(log_returns, listed=0):
    prices = 100 * np.exp(np.append(0, log_returns).cumsum())
    return np.where(np.arange(len(prices)) < listed, np.nan, prices)


CLOSES = random_closes(DAYS) | {
    "IDX": closes(INDEX),
    "TRACKER": closes(INDEX),
    "LIKE": closes(INDEX + 0.03 * NOISE[1]),
    "HIGH": closes(1.5 * INDEX + NOISE[2]),
    "LOW": closes(0.5 * INDEX + NOISE[3]),
    "TOKYO": closes(np.append(0, INDEX[:-1]) + 0.3 * NOISE[4]),
    "NEW": closes(NOISE[5], listed=DAYS - 5),
}


def stressed(scenario, prices=CLOSES, **keys):
    """The last day's result, and the move and the origin of each factor."""
    book = history(prices, **keys)
    day, stresses = np.array([len(book.dates) - 1]), {"s": Stress.of(Scenario(**scenario), book.market)}
    result = frame_of(stress_results(book, day, stresses)).row(0, named=True)
    details = stress_details(book, day, stresses)
    if result["pnl"] is None:
        assert details == {"stress_positions": [], "stress_shocks": []}
        return result, {}, {}
    assert frame_of(details["stress_positions"])["pnl"].sum() == pytest.approx(result["pnl"], abs=1e-9)
    shocks = frame_of(details["stress_shocks"])
    return result, dict(shocks["factor", "shock"].rows()), dict(shocks["factor", "origin"].rows())


def test_each_move_is_that_of_a_weighted_regression_and_compounds():
    result, moves, origins = stressed(CRASH, weights={"HIGH": 0.5, "LOW": 0.5})
    for symbol in ("HIGH", "LOW"):
        fit = sm.WLS(np.diff(np.log(CLOSES[symbol])), INDEX, 0.995 ** np.arange(DAYS)[::-1]).fit()
        assert moves[symbol] == pytest.approx(0.8 ** fit.params[0] - 1)
    assert origins == {"HIGH": "predicted", "LOW": "predicted", "IDX": "given"}
    assert result["pnl"] == pytest.approx((moves["HIGH"] + moves["LOW"]) / 2)
    assert result["low"] < (0.8**1.5 + 0.8**0.5) / 2 - 1 < result["high"] < result["low"] + 0.1
    assert result["unmoved"] == 0


@pytest.mark.parametrize("step", [1, 5, 21])
def test_a_shocked_series_with_gaps_is_regressed_between_its_own_closes(step):
    rows = np.arange(0, DAYS - 3, step)
    rows = rows[(rows < 400) | (rows > 470)]
    sparse = np.where(np.isin(np.arange(DAYS + 1), rows), CLOSES["IDX"], np.nan)
    _, moves, _ = stressed(CRASH, CLOSES | {"IDX": sparse}, weights=["TRACKER", "HIGH"])
    high, index = (np.diff(np.log(CLOSES[symbol][rows])) for symbol in ("HIGH", "IDX"))
    fit = sm.WLS(high, index, 0.995 ** np.arange(len(index))[::-1]).fit()
    assert [moves["TRACKER"], moves["HIGH"]] == pytest.approx([-0.2, 0.8 ** fit.params[0] - 1])


@pytest.mark.parametrize("step", [5, 21])
def test_a_fund_that_is_seldom_priced_follows_its_index_in_full(step):
    fund = CLOSES["IDX"][np.arange(DAYS + 1) // step * step]
    result, moves, _ = stressed(CRASH, CLOSES | {"FUND": fund}, weights=["FUND", "TRACKER"])
    assert [moves["FUND"], result["pnl"]] == pytest.approx([-0.2, -0.2])
    assert result["low"] < result["pnl"] < result["high"]


def test_a_late_price_that_repeats_the_last_changes_the_digest():
    def digests(close):
        prices = CLOSES["IDX"].copy()
        prices[-2] = close
        book = history(CLOSES | {"IDX": prices}, weights=["HIGH"])
        return stress_digests(book, book.periods[-1], {"s": Stress.of(Scenario(**CRASH), book.market)})

    assert np.flatnonzero(digests(np.nan) != digests(CLOSES["IDX"][-3])).tolist() == [DAYS - 1, DAYS]


@pytest.mark.parametrize(("currency", "euro"), [("USD", 0.9), ("EUR", 1 / 0.9)])
def test_foreign_currencies_fall_whichever_way_their_pair_is_quoted(currency, euro):
    prices, fall = CLOSES | {"EURUSD": CLOSES["IDX"] / 90}, {"classes": {"fx": -0.1}}
    _, moves, _ = stressed(fall, prices, currency=currency, positions=[future("EURUSD", 1)])
    assert moves["EURUSD"] == pytest.approx(euro - 1)
    keys = {"currency": currency, "weights": ["TRACKER"], "drivers": ["EURUSD"]}
    result, _, _ = stressed(fall | {"others": "predicted"}, prices, **keys)
    assert result["pnl"] == pytest.approx(euro - 1)


def test_a_pair_and_its_symbol_take_one_shock():
    market = replace(market_of(CLOSES), pairs={"EURUSD": "A"})
    with pytest.raises(ConfigError, match="'EURUSD' and 'A' are one exchange rate"):
        Stress.of(Scenario(shocks={"EURUSD": -0.1, "A": 0.05}), market)


def test_the_band_holds_nine_days_in_ten():
    book = history(CLOSES, weights={"HIGH": 1, "LOW": -1})
    days, inside = np.arange(200, DAYS), []
    for day in days:
        stress = Stress(named={("IDX",): np.expm1(INDEX[day])}, predicts=True)
        [result] = stress_results(book, np.array([day]), {"s": stress})
        high, low = (CLOSES[symbol][day + 1] / CLOSES[symbol][day] for symbol in ("HIGH", "LOW"))
        inside.append(result["low"][0] <= high - low <= result["high"][0])
    assert np.mean(inside) == pytest.approx(0.9, abs=0.04)


def test_an_exact_hedge_makes_nothing_and_has_no_band():
    result, _, _ = stressed(CRASH, positions=[stock("TRACKER", 10), future("IDX", -10)])
    assert [result["pnl"], result["low"], result["high"]] == pytest.approx([0, 0, 0], abs=1e-6)


def test_a_market_that_closes_earlier_makes_its_whole_move():
    assert stressed(CRASH, weights=["TOKYO"])[0]["pnl"] == pytest.approx(-0.2, abs=0.015)


def test_like_indices_with_unlike_shocks_amplify_no_noise():
    scenario = {"shocks": {"IDX": -0.2, "LIKE": -0.1}, "others": "predicted"}
    _, moves, _ = stressed(scenario, weights=["HIGH", "LOW", "TRACKER"])
    assert moves["TRACKER"] == pytest.approx(-0.2)
    assert [moves["HIGH"], moves["LOW"]] == pytest.approx([0.85**1.5 - 1, 0.85**0.5 - 1], abs=0.03)


def test_options_bonds_and_currencies_are_revalued_under_the_predicted_moves():
    book = {"positions": [option(-50), bond(5000), stock("ABROAD", 10)]}
    result, moves, _ = stressed({"shocks": {"A": -0.2}, "others": "predicted"}, **book)
    assert moves["VOL"] > 0.2 and moves["EURUSD"] < 0 and moves["Y10"] < 0
    given, _, _ = stressed({"shocks": moves}, **book)
    assert result["low"] < result["pnl"] == pytest.approx(given["pnl"])
    assert given["low"] is None


def test_a_bought_put_never_loses_more_than_its_premium():
    book = history(
        CLOSES, positions=[option(1, underlying="HIGH", strike=CLOSES["HIGH"][-1], volatility=0.2)]
    )
    stress = Stress(named={("IDX",): 0.5}, predicts=True)
    [result] = stress_results(book, np.array([DAYS]), {"s": stress})
    assert -book.book(book.periods[-1], DAYS).value <= result["low"][0] < result["high"][0] < 0


def test_a_class_moves_all_its_factors_but_those_that_are_named():
    scenario = {"classes": {"equity": -0.2, "fx": -0.1, "interest_rate": 0.01}, "shocks": {"B": 0.1, "Y2": 0}}
    book = [stock("A", 1), stock("B", 1), stock("ABROAD", 1), bond(100), option(1)]
    _, moves, _ = stressed(scenario, positions=book)
    assert moves == {"A": -0.2, "B": 0.1, "ABROAD": -0.2, "EURUSD": -0.1, "Y3M": 0.01, "Y2": 0, "Y10": 0.01}


def test_a_class_predicts_the_rest_from_the_drivers_or_says_why_not():
    scenario = {"classes": {"equity": -0.2}, "others": "predicted"}
    by_class, _, _ = stressed(scenario, positions=[bond(100)], drivers=["A"])
    by_name, _, _ = stressed({"shocks": {"A": -0.2}, "others": "predicted"}, positions=[bond(100)])
    assert by_class["pnl"] == by_name["pnl"] > 0
    assert "Name one under 'drivers'" in stressed(scenario, positions=[bond(100)])[0]["reason"]


def test_unmoved_is_the_share_of_gross_exposure_that_stands_still():
    result, moves, _ = stressed({"shocks": {"A": -0.2}}, weights={"A": 0.5, "B": -1.5})
    assert (result["pnl"], result["unmoved"], moves) == (-0.1, 0.75, {"A": -0.2})


def test_a_stock_of_a_few_days_follows_its_peers():
    _, moves, origins = stressed(CRASH, positions=[stock("NEW", 1), stock("HIGH", 1)])
    assert (moves["NEW"], origins["NEW"]) == (pytest.approx(moves["HIGH"]), "filled")


@pytest.mark.parametrize(
    ("scenario", "symbol", "reason"),
    [
        ({"start": date_of(10), "end": date_of(30)}, "NEW", "'NEW' has no prices from 2015-01-19"),
        ({"shocks": {"NEW": -0.2}, "others": "predicted"}, "A", "fewer than 20 days in common"),
        ({"shocks": {"Y10": 0.01}, "others": "predicted"}, "NEW", "'NEW' has fewer than 20 days"),
    ],
)
def test_a_scenario_with_no_result_says_why(scenario, symbol, reason):
    result, _, _ = stressed(scenario, positions=[stock(symbol, 1)], drivers=["Y10"])
    assert result["pnl"] is None and reason in result["reason"]


def test_nothing_looks_ahead_or_depends_on_the_days_that_are_computed_together():
    prices = CLOSES | {"NEW": closes(INDEX + NOISE[5], listed=300)}
    scenarios = {"crash": CRASH, "replay": {"start": date_of(10), "end": date_of(30)}}

    def figures(last, first):
        cut = {symbol: own[: last + 1] for symbol, own in prices.items()}
        book = history(cut, positions=[stock("NEW", 1), stock("HIGH", 1), option(1)])
        stresses = {name: Stress.of(Scenario(**keys), book.market) for name, keys in scenarios.items()}
        rows = frame_of(stress_results(book, np.arange(first, 450 - 300 + 1), stresses))
        return rows.filter(as_of=date_of(450))["pnl", "low", "high"].to_numpy(), stress_digests(
            book, book.periods[0], stresses
        )[150]

    nightly, backfill = figures(450, 150), figures(DAYS, 120)
    assert nightly[1] == backfill[1]
    np.testing.assert_allclose(nightly[0], backfill[0], rtol=1e-9)


def test_a_few_noisy_peers_do_not_flatten_a_crash():
    generator = np.random.default_rng(0)
    market = np.where(np.arange(1000) < 20, -0.02, generator.normal(0, 0.01, 1000))
    own = generator.normal(0, 0.014, (10, 1000)) * (np.arange(1000) >= 20)
    prices = {f"S{n}": closes(market + own[n], listed=50 * (n > 1)) for n in range(10)}
    book = [stock(symbol, 1 / own[-1]) for symbol, own in prices.items()]
    result, _, origins = stressed({"start": date_of(0), "end": date_of(20)}, prices, positions=book)
    assert result["pnl"] / 10 == pytest.approx(np.expm1(-0.4), rel=0.12)
    assert (origins["S0"], origins["S9"]) == ("replayed", "filled")


@pytest.mark.parametrize(
    "keys",
    [
        {"classes": {"equities": -0.2}},
        {"shocks": {"A": -0.2}, "others": "predict"},
        {"start": date_of(0), "end": date_of(9), "others": "predicted"},
        {"start": date_of(0), "end": date_of(9), "classes": {"equity": -0.2}},
        {"others": "predicted"},
    ],
)
def test_a_scenario_of_no_one_kind_is_refused(keys):
    with pytest.raises(ValidationError):
        Scenario(**keys)


def test_a_class_in_percent_is_refused():
    with pytest.raises(ConfigError, match="credit = 2 looks like a percentage"):
        stressed({"classes": {"credit": 2}}, weights=["A"])

"""Futures, forwards, swaps, spreads and exposures in whole books."""

import datetime as dt

import numpy as np
import polars as pl
import pytest

from tests.models.kinds import MODELS, WINDOW
from tests.models.worlds import (
    bond,
    date_of,
    exposure,
    forward,
    future,
    history,
    option,
    random_closes,
    risk,
    stock,
    swap,
    tables,
)
from varhouse import digests
from varhouse.books.gaps import valuation_findings
from varhouse.books.outcomes import outcome_digests, outcomes
from varhouse.books.stress import Stress, stress_results
from varhouse.config.market import Scenario
from varhouse.config.model import Model
from varhouse.scenarios.lookback import Lookback

CLOSES = random_closes(WINDOW + 12, seed=3)
DAY = WINDOW + 1
QUICK = {name: keys for name, keys in MODELS.items() if not {"refit_every", "factors"} & keys.keys()}


def figures(*positions):
    return tables(history(CLOSES, positions=list(positions)), [DAY], QUICK)[0].select("var", "es").to_numpy()


def realised(*positions):
    found = outcomes(history(CLOSES, positions=list(positions)), np.array([DAY]), (10,))
    return found["value"][0], found["pnl"][0]


def move(symbol):
    return CLOSES[symbol][DAY + 10] - CLOSES[symbol][DAY]


def test_a_future_or_an_exposure_has_a_stocks_risk_under_every_method():
    expected = figures(stock("A", -100))
    assert figures(future("A", -2, 50)) == pytest.approx(expected, rel=1e-6)
    one_day = figures(exposure("A", -100 * CLOSES["A"][DAY]))[::2]  # GARCH paths of its factor compound
    assert one_day == pytest.approx(expected[::2], rel=1e-6)


def test_they_are_worth_nothing_and_only_their_gain_is_converted():
    euro = CLOSES["EURUSD"][DAY + 10]
    assert realised(future("ABROAD", 3, 25)) == pytest.approx((0, 75 * move("ABROAD") * euro))
    shock = move("Y10") / 100
    pnl = -4e6 * shock + 3e7 * shock**2 / 2
    assert realised(exposure("Y10", -4e6, 3e7)) == pytest.approx((0, pnl))
    assert realised(exposure("Y10", -4e6, 3e7) | {"currency": "EUR"}) == pytest.approx((0, pnl * euro))


@pytest.mark.parametrize(
    "hedge",
    [
        [stock("A", 100), future("A", -2, 50)],
        [
            forward(1e6, date_of(400)) | {"buy_curve": 0, "sell_curve": 0},
            {"type": "fx", "currency": "EUR", "quantity": -1e6},
        ],
        [swap(1e6), swap(1e6) | {"pay": "floating"}],
        [option(2, style="american", rate=0.05, multiplier=100), option(-200, style="american", rate=0.05)],
    ],
)
def test_a_perfect_hedge_has_no_risk(hedge):
    assert not figures(*hedge).any()
    assert realised(*hedge)[1] == 0


def test_a_moving_spread_adds_its_risk_and_takes_a_stress():
    closes = CLOSES | {symbol: np.full(len(CLOSES["A"]), 4.0) for symbol in ("Y3M", "Y2", "Y10")}
    closes["BBB"], years = CLOSES["Y2"] / 2, 5
    book = history(
        closes, positions=[bond(1e6, date_of(DAY) + dt.timedelta(365 * years), 0) | {"spread": "BBB"}]
    )
    value = 1e6 * np.exp(-years * (4 + closes["BBB"][DAY]) / 100)
    losses = -value * np.expm1(-years * np.diff(closes["BBB"][DAY - WINDOW : DAY + 1]) / 100)
    var, _ = risk(book, [DAY], {"method": "historical", "window": WINDOW}, (0.95,), (1,))
    assert var.item() == pytest.approx(np.quantile(losses, 0.95))
    wider = Stress.of(Scenario(shocks={"BBB": 0.02}), book.market)
    [result] = stress_results(book, np.array([DAY]), {"wider": wider})
    assert result["pnl"] == pytest.approx([value * np.expm1(-years * 0.02)])


@pytest.mark.parametrize(
    ("position", "rules"),
    [
        (bond(1), []),
        (bond(1) | {"spread": "Y3M"}, []),
        (bond(1) | {"spread": 0.01}, ["fixed_spread"]),
        (bond(1) | {"price": 95}, ["fixed_spread", "undated_price"]),
        (option(1, volatility=None, price=30), ["fixed_volatility", "undated_price"]),
    ],
)
def test_a_risk_that_the_terms_leave_out_is_one_finding(position, rules):
    found = valuation_findings(history(CLOSES, positions=[position | {"id": "x"}, position]), {}, [])
    assert found["rule"].to_list() == rules
    assert all(detail.startswith("position 'x' and 1 more: ") for detail in found["detail"])


def test_each_factor_has_a_risk_class():
    held = [future("A", 1), future("EURUSD", 1), stock("ABROAD", 1), option(1), bond(1) | {"spread": "Y2"}]
    book = history(CLOSES, positions=held)
    classes = {(one.name, book.market.risk_class(one)) for one in book.periods[0].holdings.factors}
    assert classes == {
        ("A", "equity"),
        ("ABROAD", "equity"),
        ("EURUSD", "fx"),
        ("VOL", "volatility"),
        ("curve", "interest_rate"),
        ("Y2", "credit"),
    }


def test_a_corrected_fixing_outdates_the_days_of_its_period_and_no_others():
    reset = dt.date(2015, 3, 2)
    day, model = np.busday_count(date_of(0), reset), Model(method="historical", window=20)
    closes = random_closes(260)

    def state(closes):
        book = history(closes, positions=[swap(1e6, reset)])
        [period] = book.periods
        forecasts = Lookback(book, period, model).fingerprints(digests.of_text(""))
        return pl.DataFrame([period.dates[20:], forecasts, outcome_digests(book, period, (1,))[20:]])[
            day + 5 :
        ]

    before, after = state(closes), state(closes | {"Y3M": closes["Y3M"] + (np.arange(261) == day)})
    running = (before[:, 0] < dt.date(2015, 9, 2)).to_list()
    assert 0 < sum(running) < len(running)
    assert (before[:, 1] != after[:, 1]).to_list() == (before[:, 2] != after[:, 2]).to_list() == running

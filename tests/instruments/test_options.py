import datetime as dt

import numpy as np
import pytest
from scipy.special import ndtr

from tests.instruments import oracle
from tests.instruments.desk import TODAY, Priced, later
from varhouse.config import occ
from varhouse.config.terms import position
from varhouse.errors import ConfigError
from varhouse.instruments.normal_cdf import normal_cdf

OPTION = {"type": "option", "underlying": "STOCK", "quantity": 1}
PUT = OPTION | {"right": "put", "strike": 110, "expiry": later(200), "rate": 0.05}
ENGINES = {"european": oracle.option, "american": oracle.american}


def grid(count, longest=3650, lowest=0.02):
    random = np.random.default_rng(count)
    return [
        {
            "right": str(random.choice(["call", "put"])),
            "strike": random.uniform(50, 170),
            "expiry": later(np.ceil(longest ** random.random() ** 0.5)),
            "volatility": np.exp(random.uniform(np.log(lowest), np.log(2))),
            "rate": random.uniform(-0.02, 0.15),
            "dividend_yield": max(random.uniform(-0.04, 0.12), 0.0),
        }
        for _ in range(count)
    ]


def theirs(style, terms, spot=0.0, volatility=0.0):
    shocked = terms | {"spot": 100 * (1 + spot), "volatility": terms["volatility"] * (1 + volatility)}
    return ENGINES[style](TODAY, **shocked).NPV()


def test_the_compiled_normal_distribution_matches_scipy():
    points = np.linspace(-36, 9, 4001)
    assert [normal_cdf(x) for x in points] == pytest.approx(ndtr(points), rel=5e-13, abs=0)


def test_european_values_match_quantlib():
    options = grid(300)
    ours = Priced(*(OPTION | terms for terms in options)).values
    assert ours == pytest.approx([theirs("european", terms) for terms in options], abs=1e-11)


def test_american_values_match_quantlib():
    options = grid(1500)
    ours = Priced(*(OPTION | terms | {"style": "american"} for terms in options)).values
    errors = np.abs(ours - [theirs("american", terms) for terms in options]) / 100
    assert errors.max() < 2e-4
    assert errors.mean() < 2e-6
    assert np.mean(ours - Priced(*(OPTION | terms for terms in options)).values > 0.1) > 0.3


def test_american_sensitivities_match_quantlib():
    options = [terms | {"volatility": 0.25} for terms in grid(150, longest=1100)]
    priced = Priced(*(OPTION | terms | {"style": "american", "volatility": "VOL"} for terms in options))
    h = 2e-3
    values = np.array(
        [[[theirs("american", one, s, v) for one in options] for v in (-h, 0, h)] for s in (-h, 0, h)]
    )
    assert priced.delta[:, 0] == pytest.approx((values[2, 1] - values[0, 1]) / (2 * h), abs=0.3)
    assert priced.delta[:, 1] == pytest.approx((values[1, 2] - values[1, 0]) / (2 * h), abs=0.1)
    second = {
        (0, 0): (values[2, 1] - 2 * values[1, 1] + values[0, 1]) / h**2,
        (0, 1): (values[2, 2] - values[2, 0] - values[0, 2] + values[0, 0]) / (4 * h**2),
        (1, 1): (values[1, 2] - 2 * values[1, 1] + values[1, 0]) / h**2,
    }
    for (one, other), expected in second.items():  # gamma jumps at the boundary, so the steps matter there
        errors = np.abs(priced.gamma[:, one, other] - expected)
        assert np.quantile(errors, 0.95) < 0.01 * np.abs(expected).mean()


@pytest.mark.parametrize("style", ENGINES)
def test_scenarios_of_spot_and_volatility_match_quantlib(style):
    terms = grid(1)[0] | {
        "right": "put",
        "strike": 110,
        "expiry": later(500),
        "volatility": 0.25,
        "rate": 0.06,
    }
    priced = Priced(OPTION | terms | {"style": style, "volatility": "VOL", "quantity": -3, "multiplier": 100})
    shocks = np.expm1(np.random.default_rng(0).normal(0, [0.2, 0.6], (100, 2)))
    together = priced.instrument.values(priced.close * (1 + shocks), priced.as_of)[:, 0]
    assert together / -300 == pytest.approx([theirs(style, terms, *one) for one in shocks], abs=0.005)
    assert together == pytest.approx([priced.shocked(one)[0] for one in shocks], rel=1e-12)


@pytest.mark.parametrize(
    ("style", "strike"), [("european", 110 * np.exp(-0.05 * 200 / 365)), ("american", 110)]
)
def test_a_spot_or_volatility_of_zero_and_expiry_give_the_limit(style, strike):
    priced = Priced(PUT | {"style": style, "volatility": "VOL"})
    assert priced.shocked([-1, 0]) == pytest.approx([strike])
    assert priced.shocked([0, -1]) == pytest.approx([strike - 100])
    assert priced.shocked([-0.05, 0], until=later(200)) == pytest.approx([15])
    assert priced.shocked([0.2, 0], until=later(300)) == pytest.approx([0])


@pytest.mark.parametrize("style", ENGINES)
def test_a_price_implies_its_volatility(style):
    options = [one for one in grid(120, 1100, 0.1) if theirs(style, one, 0, 0.01) - theirs(style, one) > 0.02]
    prices = [theirs(style, terms) for terms in options]
    given = [{"style": style, "volatility": None, "price": price} for price in prices]
    priced = Priced(*(OPTION | terms | more for terms, more in zip(options, given, strict=True)))
    assert len(options) > 50
    assert priced.values == pytest.approx(prices, rel=1e-10)
    implied = [one.volatility for one in priced.positions]
    assert implied == pytest.approx([terms["volatility"] for terms in options], rel=2e-3)


@pytest.mark.parametrize("strike", [150, 150.004])
def test_an_american_option_may_be_priced_at_what_exercise_gives_to_the_cent(strike):
    priced = Priced(PUT | {"style": "american", "strike": strike, "price": 50})
    assert priced.values == pytest.approx([strike - 100])


@pytest.mark.parametrize("price", [9.99, 1200])
def test_a_price_that_implies_no_volatility_is_named(price):
    with pytest.raises(ConfigError, match=f"position 'p': the price {price} implies no vol.*between 10 and"):
        Priced(PUT | {"id": "p", "style": "american", "price": price})


@pytest.mark.parametrize(
    "symbol",
    [
        "AAPL  240119C00152500",
        "AAPL240119C00152500",
        "O:AAPL240119C00152500",
        " -AAPL240119C152.5",
        ".aapl240119c152.5",
        "AAPL 240119 C 152.50",
        "AAPL 01/19/2024 152.50 C",
        "AAPL 19JAN24 152.5 C",
    ],
)
def test_symbols_as_brokers_print_them(symbol):
    option = position({"type": "option", "symbol": symbol, "quantity": 2, "volatility": 0.3})
    assert (option.label, option.style, option.multiplier) == ("AAPL 152.5 call 2024-01-19", "american", 100)


def test_index_options_are_european_and_stated_terms_win():
    assert occ.parse("SPXW  241220P05000000") == {
        "underlying": "SPX",
        "right": "put",
        "strike": 5000,
        "expiry": dt.date(2024, 12, 20),
        "style": "european",
        "multiplier": 100,
    }
    option = position(PUT | {"symbol": "AAPL7 210917P00110000", "multiplier": 10, "price": 1})
    assert (option.underlying, option.multiplier) == ("STOCK", 10)
    assert occ.parse("AAPL1240119C00150000")["underlying"] == "AAPL1"
    for text in ("AAPL", "600000", "AAPL241340C00150000", "AAPL240119C0015000", "US912828D564"):
        assert occ.parse(text) is None


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (PUT, "volatility: this is required. Add it, or a 'price'"),
        (PUT | {"volatility": 0.2, "price": 12}, "Remove one"),
        (PUT | {"volatility": 0.2, "multiplier": 0}, "greater than 0"),
        (PUT | {"volatility": 0.2, "style": "bermudan"}, "unknown value 'bermudan'"),
        (PUT | {"volatility": 0.2, "symbol": "STOCK210917P00120000"}, "has the strike 120.0, not 110"),
        (
            PUT | {"price": 12, "style": "american", "rate": -0.01, "dividend_yield": -0.02},
            "two exercise bound",
        ),
        ({"type": "option", "symbol": "AAPL", "quantity": 1}, "'AAPL' is not an option's symbol"),
    ],
)
def test_bad_terms(terms, message):
    with pytest.raises(ValueError, match=message):
        position(terms)

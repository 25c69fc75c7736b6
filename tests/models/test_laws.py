"""Laws that every method obeys on random books of every instrument. `make laws` tries more books."""

import numpy as np
import polars as pl
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.models import laws
from tests.models.kinds import WINDOW
from tests.models.laws import LAWS, QUICK, Trial
from tests.models.random_books import numbered, random_book, scaled
from tests.models.worlds import (
    bond,
    contributions,
    date_of,
    exposure,
    future,
    history,
    option,
    prices_from,
    random_closes,
    risk,
    stock,
    tables,
)
from varhouse.blocks import frame_of
from varhouse.config.model import Model
from varhouse.models.risk import Request
from varhouse.scenarios.lookback import Lookback

LAST = WINDOW + 2
LEVELS, HORIZONS = (0.95, 0.999), (1, 10)
KEY = ["model", "confidence", "horizon"]
REVALUING = {name: keys for name, keys in QUICK.items() if keys["method"] != "parametric"}

few = settings(max_examples=8, phases=[Phase.generate])  # each example runs some thirty models
seeds = st.integers(0, 10_000)


def wild_closes(seed):
    """Stocks that move by about 5% a day, with one crash, and with a storm at the end."""
    closes, generator = random_closes(LAST, seed), np.random.default_rng(seed)
    for symbol in ("A", "B", "ABROAD"):
        returns = 5 * np.diff(np.log(closes[symbol]))
        returns[generator.integers(10, LAST)] = -0.9
        returns[-3:] *= 3
        closes[symbol] = prices_from(np.expm1(returns))
    return closes


def book_of(seed, closes, long_only=False):
    return random_book(np.random.default_rng(seed), closes, LAST, long_only)


def figures(book, models=QUICK):
    found = tables(book, [len(book.dates) - 1], models, LEVELS, HORIZONS)[0].sort(KEY)
    assert set(found["model"]) >= {name for name, keys in models.items() if keys.get("volatility") != "gjr"}
    return found


def value_of(book):
    return book.book(book.periods[-1], len(book.dates) - 1).value


def assert_within(found, limit):
    assert found.filter(pl.max_horizontal("var", "es") > limit * (1 + 1e-9))["model"].to_list() == []


@few
@given(seeds)
def test_a_long_book_loses_no_more_than_its_value(seed):
    closes = wild_closes(seed)
    book = history(closes, positions=book_of(seed, closes, long_only=True), time_passes=seed % 2 == 1)
    assert_within(figures(book, REVALUING), value_of(book))


@few
@given(seeds, st.floats(0.8, 1.1), st.sampled_from([0.2, "VOL"]))
def test_a_sold_put_spread_loses_no_more_than_its_width(seed, moneyness, volatility):
    closes = wild_closes(seed)
    high, terms = closes["A"][-1] * moneyness, {"volatility": volatility, "expiry": date_of(LAST + 20)}
    book = history(
        closes, positions=[option(-1, strike=high, **terms), option(1, strike=0.95 * high, **terms)]
    )
    assert_within(figures(book, REVALUING), 0.05 * high + value_of(book))


@few
@given(seeds, st.floats(0.1, 1))
def test_long_weights_lose_no_more_than_is_invested(seed, invested):
    book = history(wild_closes(seed), weights={"A": 0.8 * invested, "ABROAD": 0.2 * invested})
    found = figures(book, REVALUING)
    assert_within(found.filter(horizon=1), invested)
    assert_within(found, 1)  # rebalancing buys more on the way down


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.__name__)
def test_on_fixed_seeds(law):
    once_failed = [147, 164, 222, 328, 559009004, 559009558, 559009837]
    for trial in map(Trial, [*range(30), *once_failed]):
        try:
            law(trial)
        except AssertionError as error:
            raise AssertionError(str(trial)) from error


def test_the_law_of_breach_rates_notices_a_var_that_is_half_too_low(monkeypatch):
    figures_of = Trial.figures_of
    monkeypatch.setattr(Trial, "figures_of", lambda trial, positions: figures_of(trial, positions) / 2)
    with pytest.raises(AssertionError, match="is breached with"):
        for seed in range(5):
            laws.breach_rates_are_right(Trial(seed))


@pytest.mark.parametrize("keys", [{}, {"filter": "factor"}], ids=str)
@pytest.mark.parametrize("tiny", [stock("C", 1e-7), bond(1e-7, date_of(LAST + 6))], ids=["lists", "matures"])
def test_a_tiny_position_that_comes_or_goes_forces_no_refit(tiny, keys):
    closes, held = random_closes(LAST + 12), [stock("A", 3), stock("B", -1)]
    closes["C"][: LAST + 6] = np.nan
    keys = keys | {"method": "evt", "volatility": "gjr", "window": WINDOW, "refit_every": 25}
    without, book = (history(closes, positions=positions) for positions in (held, [*held, tiny]))
    days = range(LAST + 4, LAST + 12)
    assert_allclose(risk(book, days, keys), risk(without, days, keys), rtol=1e-4)

    # Only the refit, before the change, still reads the sixth close; so its correction must be noticed.
    closes["A"][6] *= 1.01
    before, after = (
        Lookback(each, each.periods[-1], Model(**keys)).fingerprints(np.zeros(1, np.uint64))[-1]
        for each in (book, history(closes, positions=[*held, tiny]))
    )
    assert before != after


def test_a_material_position_that_matures_is_refitted_for():
    book = history(random_closes(LAST + 12), positions=[stock("A", 3), bond(100, date_of(LAST + 6))])
    lookback = Lookback(
        book, book.periods[-1], Model(method="evt", volatility="gjr", window=WINDOW, refit_every=25)
    )
    assert set(lookback.refit_days(lookback.rows)) == {LAST + 6}


def test_an_exposure_to_a_price_is_a_future_under_every_model():
    closes = random_closes(LAST)
    ways = exposure("A", 500), future("A", 500 / closes["A"][-1])
    models = {name: keys for name, keys in QUICK.items() if "refit_every" not in keys}  # equal only today
    first, second = (figures(history(closes, positions=[way, stock("B", -2)]), models) for way in ways)
    assert_allclose(first["var", "es"], second["var", "es"], rtol=1e-4)


@few
@given(seeds)
def test_a_book_and_its_opposite_have_no_risk(seed):
    closes = wild_closes(seed)
    positions = book_of(seed, closes)
    found = figures(
        history(
            closes,
            positions=numbered([*positions, *(scaled(terms, -1) for terms in positions)]),
            time_passes=seed % 2 == 1,
        )
    )
    assert not found["var", "es"].to_numpy().any()


@pytest.mark.parametrize("weights", [None, "simple", "log"])
@settings(few, max_examples=4)
@given(seed=seeds)
def test_components_sum_to_the_total(weights, seed):
    closes = random_closes(LAST, seed)
    keys = {"positions": [*book_of(seed, closes), stock("C", 3)], "time_passes": seed % 2 == 1}
    if weights:
        keys = {"weights": {"A": 0.9, "B": -0.3, "ABROAD": 0.4}, "returns": weights}
    book, request = history(closes, **keys), Request((0.95,), (1, 3), 0)
    for name, model in QUICK.items():
        whole = tables(book, [LAST], {name: model}, request.confidence, request.horizons)[0]
        parts = frame_of(contributions(book, np.array([LAST]), {name: Model(**model)}, request))
        sums = parts.group_by("horizon").agg(pl.sum("component_var", "component_es")).sort("horizon")
        assert_allclose(sums.drop("horizon"), whole["var", "es"], rtol=1e-9, err_msg=name)
        assert parts.select(pl.col(pl.Float64).is_finite().all()).to_numpy().all(), name

import numpy as np
import polars as pl
import pytest

from tests.data.checks.quotes import calendar_days, check, found, quotes, walk, weekdays

DAYS = weekdays(40)
SPANS = {
    "a day": (20, 21),
    "for good": (15, 40),
    "first day": (0, 1),
    "last day": (39, 40),
}


@pytest.mark.parametrize("factor", [100, 0.01])
@pytest.mark.parametrize("span", SPANS.values(), ids=SPANS)
def test_a_switch_of_units_is_undone(span, factor):
    closes = walk(40)
    closes[slice(*span)] *= factor
    checked = check(quotes(closes))
    np.testing.assert_allclose(checked.prices["close"], walk(40), rtol=1e-14)
    assert checked.prices["adj_close"].equals(checked.prices["close"])
    assert found(checked) == [(day, "unit_switch", "rescaled") for day in DAYS[slice(*span)]]
    assert f"was {'divided' if factor > 1 else 'multiplied'} by 100" in checked.findings["detail"][0]


@pytest.mark.parametrize("switched", [["close"], ["adj_close"], ["close", "adj_close"]])
def test_either_column_can_switch_alone(switched):
    right = quotes(walk(40), adj_close=0.9 * walk(40))
    wrong = right.with_columns(pl.col(switched) * pl.when(pl.col("date") >= DAYS[20]).then(100).otherwise(1))
    prices = check(wrong).prices
    np.testing.assert_allclose(prices["close", "adj_close"], right["close", "adj_close"], rtol=1e-14)
    assert prices["split"].is_null().all()


def test_a_crash_on_the_day_of_a_switch_stays():
    checked = check(quotes([10, 10.1, 10.2, 700, 710]))
    assert checked.prices["close"].to_list() == [10, 10.1, 10.2, 7, 7.1]


def test_neighbouring_symbols_in_different_units_are_left_alone():
    batch = pl.concat([quotes(walk(5)), quotes(100 * walk(5), symbol="B"), quotes([1, 1.1, 110], symbol="C")])
    checked = check(batch)
    assert checked.findings.select("symbol", "date").rows() == [("C", DAYS[2])]


def test_of_two_rows_the_first_sets_the_unit():
    assert check(quotes([10, 1010])).prices["close"].to_list() == [10, 10.1]
    assert check(quotes([1000, 10.5])).prices["close"].to_list() == [1000, 1050]


@pytest.mark.parametrize("adjusted", [None, [50, 51, 52, 53]])
def test_a_stated_reverse_split_of_a_hundred_is_not_a_switch(adjusted):
    batch = quotes([0.5, 0.51, 52, 53], split=[None, None, 0.01, None], adj_close=adjusted or [None] * 4)
    prices = check(batch).prices
    assert prices["close"].to_list() == [0.5, 0.51, 52, 53]
    assert prices["adj_close"][2] / prices["adj_close"][1] == pytest.approx(52 / 51)


def crashed(factor=0.0095):
    return walk(40) * np.where(np.arange(40) < 20, 1, factor)


@pytest.mark.parametrize(
    ("batch", "keys"),
    [
        (quotes(crashed()), {"currency": "USD"}),
        (quotes(crashed(), adj_close=0.9 * crashed(), currency=["JPY"] * 40), {}),
        (quotes(crashed()[18:]), {"currency": "EUR"}),
        (quotes(crashed(0.017)), {}),
        (quotes(crashed(), calendar_days(40)), {}),
        (quotes(crashed()), {"currency": "GBP", "overrule": "unit_switch"}),
        (quotes(crashed()), {"overrule": [{"rule": "unit_switch", "symbol": "A", "date": DAYS[20]}]}),
    ],
    ids=[
        "dollars",
        "yen in the file",
        "at the start",
        "not a hundredth",
        "a coin",
        "overruled",
        "on its day",
    ],
)
def test_a_real_crash_stays(batch, keys):
    checked = check(batch, **keys)
    assert checked.prices["close"].equals(batch["close"])
    assert "large_move" in checked.findings["rule"]


def test_an_overrule_for_another_symbol_leaves_the_repair_which_says_how_to_overrule_it():
    checked = check(quotes(crashed(0.01)), currency="GBP", overrule={"rule": "unit_switch", "symbol": "B"})
    np.testing.assert_allclose(checked.prices["close"], walk(40))
    assert checked.findings["detail"][0].endswith(
        f'[{{ rule = "unit_switch", symbol = "A", date = {DAYS[20]} }}]'
    )


@pytest.mark.parametrize("factor", [100, 0.01])
def test_in_dollars_a_jump_that_comes_back_is_a_switch_and_a_later_crash_is_not(factor):
    closes = crashed()
    closes[12:15] *= factor
    np.testing.assert_allclose(check(quotes(closes), currency="USD").prices["close"], crashed())


def test_in_dollars_a_lasting_jump_of_the_close_alone_is_a_split():
    prices = check(quotes(crashed(100), adj_close=walk(40)), currency="USD").prices
    assert prices.drop_nulls("split").select("date", "split").rows() == [(DAYS[20], 0.01)]

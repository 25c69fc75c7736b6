import datetime as dt

import numpy as np
import polars as pl
import pytest

from tests.actions.histories import AT, DAY, DAYS, TRUE, Outcome, after, before, on_day, read
from tests.data.checks.quotes import quotes, walk, weekdays
from varhouse.actions.action import Action
from varhouse.actions.file import read_actions
from varhouse.data.delivery import Delivery
from varhouse.errors import DataError

STILL = TRUE * after(TRUE[AT - 1] / TRUE[AT])  # with no return on DAY


@pytest.mark.parametrize("ratio", [2, 1.05, 0.01])
@pytest.mark.parametrize("vendor", ["traded", "adjusted", "both", "stated", "applied", "inverted", "wrong"])
def test_a_stated_split_gives_one_answer_whatever_the_vendor_made_of_it(ratio, vendor):
    traded = TRUE * before(ratio)
    given = {
        "traded": quotes(traded),
        "adjusted": quotes(TRUE),
        "both": quotes(traded, adj_close=TRUE),
        "stated": quotes(traded, split=on_day(ratio)),
        "applied": quotes(TRUE, split=on_day(ratio)),
        "inverted": quotes(traded, split=on_day(1 / ratio)),
        "wrong": quotes(traded, split=on_day(3.0)),
    }[vendor]
    assert Outcome(given, f"{DAY},A,split,{ratio}").is_right(traded, split=ratio)


def test_a_split_on_a_nearby_day_counts_once():
    for given in (quotes(TRUE * before(2)), quotes(TRUE, split=on_day(2.0))):
        outcome = Outcome(given, f"{DAYS[AT - 3]},A,split,2:1")
        assert outcome.is_right(TRUE * before(2), split=2)
        assert f"`{DAY},A,split,2`" in outcome.remedy("doubtful_action")


@pytest.mark.parametrize("vendor", ["traded", "both", "as a split"])
def test_a_distribution_counts_once_and_changes_no_quantity(vendor):
    traded = TRUE * before(1.25)
    given = {"both": {"adj_close": TRUE}, "as a split": {"split": on_day(1.25)}}.get(vendor, {})
    lines = (f"{DAY},A,distribution,{share * TRUE[AT]}" for share in (0.2, 0.05))
    assert Outcome(quotes(traded, **given), *lines).is_right(traded)


def test_a_dividend_leaves_a_split_of_the_same_day():
    traded = TRUE * before(2 * 1.01)
    given = quotes(traded, split=on_day(2.0))
    assert Outcome(given, f"{DAY},A,distribution,{0.01 * TRUE[AT]}").is_right(traded, split=2)


@pytest.mark.parametrize("step", [14, 0.5, 100, 0.01])
def test_a_break_keeps_the_closes_and_has_no_return(step):
    assert Outcome(quotes(TRUE * after(step)), f"{DAY},A,break,").is_right(TRUE * after(step), STILL)


def test_a_yield_breaks_by_a_difference_and_cannot_split():
    outcome = Outcome(quotes(TRUE / 20 + after(3)), f"{DAY},A,break,", f"{DAYS[5]},A,split,2", kind="yield")
    np.testing.assert_allclose(
        np.diff(outcome.prices().adjusted), np.diff(TRUE) * (np.arange(59) != 39) / 2000
    )
    assert outcome.own["rule"].to_list() == ["failed_action"]


def test_an_action_waits_for_its_day_and_one_on_a_holiday_falls_on_the_next():
    assert Outcome(quotes(TRUE), "2030-01-01,A,split,2", "2001-01-01,A,split,2").is_right(TRUE)
    assert Outcome(quotes(TRUE * before(2)), f"{DAY - dt.timedelta(1)},A,split,2").is_right(
        TRUE * before(2), split=2
    )


@pytest.mark.parametrize(
    "spans",
    [
        {"A": (0, 20), "B": (20, AT), "C": (AT, 60)},
        {"A": (0, 22), "B": (15, AT), "C": (30, 60)},
        {"A": (10, 20), "C": (0, 60)},
        {"C": (0, 60)},
        {"A": (0, 60)},
    ],
    ids=["in turn", "overlapping", "moved over", "only the last", "only the first"],
)
def test_renames_give_every_ticker_one_history_with_the_actions_of_any(spans):
    traded = TRUE * before(2)
    given = pl.concat(quotes(traded[slice(*span)], DAYS[slice(*span)], name) for name, span in spans.items())
    outcome = Outcome(given, f"{DAYS[20]},A,rename,B", f"{DAY},B,rename,C", f"{DAY},B,split,2")
    assert [outcome.is_right(traded, split=2, symbol=symbol) for symbol in "ABC"] == [True] * 3


def test_a_rename_drops_the_new_tickers_earlier_owner():
    other = np.where(np.arange(60) < AT, walk(60, seed=1) / 9, TRUE)
    given = pl.concat([quotes(TRUE[:AT]), quotes(other, symbol="B")])
    assert Outcome(given, f"{DAY},A,rename,B").is_right(TRUE, symbol="B")


@pytest.mark.parametrize(
    ("step", "absence", "rules"),
    [
        (14, 80, ["inferred_break"]),
        (0.05, 80, ["inferred_break"]),
        (0.25, 80, ["suspected_break"]),
        (14, 0, []),
    ],
)
def test_only_a_far_step_after_a_long_absence_is_a_reused_ticker(step, absence, rules):
    days = weekdays(60 + absence)
    outcome = Outcome(quotes(TRUE * after(step), days[:AT] + days[AT + absence :]))
    assert outcome.own["rule"].to_list() == rules
    assert outcome.is_right(TRUE * after(step), STILL if "inferred_break" in rules else TRUE * after(step))


@pytest.mark.parametrize(
    ("price", "rate", "is_new_unit"),
    [
        (1e-3, 1e-3, True),
        (1e-6, 1e6, True),
        (0.01, 100, True),
        (1 / 7.53, 1 / 7.53, True),
        (10, 10, False),
        (1e-3, 1, False),
    ],
)
def test_a_price_that_falls_with_its_exchange_rate_is_in_a_new_unit(price, rate, is_new_unit):
    given = pl.concat([quotes(TRUE * after(price)), quotes(TRUE * after(rate), symbol="FX")])
    outcome = Outcome(given, rates={"FX"})
    for symbol, step in (("A", price), ("FX", rate)):
        closes = TRUE * after(step)
        assert outcome.is_right(closes, STILL if is_new_unit else closes, symbol=symbol)


def test_the_file_is_read_as_people_write_it():
    text = "Actions\nTicker;Note;Action;Value;Date\nNA;x;Split;1-for-4;13.02.2024\n"
    text += "\n'007\xa0;;distribution;0,5;01.02.2024\n"
    assert [action.line for action in read_actions([Delivery("a.csv", text.encode())])] == [
        "2024-02-13,NA,split,0.25",
        "2024-02-01,007,distribution,0.5",
    ]
    odd = Action(DAY, 'A,"B', "break")
    assert [action.symbol for action in read(odd.line, odd.line, f"{DAY},C,break")] == [odd.symbol, "C"]
    assert read() == []


def amounts(separator, *values):
    rows = "".join(f'2024-02-01|A{at}|split|"{value}"\n' for at, value in enumerate(values))
    text = f"date|symbol|action|value\n{rows}".replace("|", separator)
    return [action.amount for action in read_actions([Delivery("a.txt", text.encode())])]


@pytest.mark.parametrize(
    ("separator", "values", "first"),
    [
        (",", ["1.250"], 1.25),
        (";", ["1.250", "0.5"], 1.25),
        (";", ["1,250", "0,5"], 1.25),
        (";", ["1.250,00"], 1250),
        (";", ["1.5", "0,5"], 1.5),
        ("\t", ["0,125"], 0.125),
    ],
)
def test_a_number_is_read_by_the_files_decimal_mark(separator, values, first):
    assert amounts(separator, *values)[0] == first


@pytest.mark.parametrize(
    ("separator", "values"),
    [(";", ["1.250", "0,5"]), (";", ["1.250"]), (";", ["1:1.000"]), ("\t", ["1,250"]), (",", ["1,250"])],
)
def test_a_number_that_may_have_thousands_is_refused(separator, values):
    with pytest.raises(DataError, match=r"line 2: '1[.,]\d+' may be 1"):
        amounts(separator, *values)


def test_a_line_on_offer_may_be_pasted_into_a_file_with_other_columns():
    text, line = "Note;Ticker;Action;Value;Date\nx;B;split;0,5;13.02.2024\n", "2024-02-01,A,split,1.125"
    actions = read_actions([Delivery("a.csv", f"{text}{line}\n".encode())])
    assert [action.line for action in actions] == ["2024-02-13,B,split,0.5", line]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2024-13-45,A,split,2", "is not a date"),
        ("2024-01-02,,split,2", "symbol is missing"),
        ("2024-01-02,A,spilt,2", "Did you mean 'split'"),
        ("2024-01-02,A,split,0", "no value of a split"),
        ("2024-01-02,A,split,4%", "no value of a split"),
        ("2024-01-02,A,distribution,nan", "no value of a distribution"),
        ("2024-01-02,A,distribution,1,5", "more cells"),
        ("2024-01-02,A,rename,", "new symbol"),
        ("2024-01-01,A,split,3", "line 2 states another split"),
    ],
)
def test_a_bad_line_is_named(line, message):
    with pytest.raises(DataError, match=f"actions.csv, line 3: .*{message}"):
        read("2024-01-01,A,split,2", line)

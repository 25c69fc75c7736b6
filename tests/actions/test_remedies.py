"""Each remedy that a message about prices offers, taken from its text and followed, gives the true prices."""

import datetime as dt
import re

import numpy as np
import polars as pl
import pytest

from tests.actions.histories import AT, DAY, DAYS, TRUE, Outcome, after, before, line_in, on_day, overrule_in
from tests.data.checks.quotes import calendar_days, check, quotes, returns, walk, weekdays
from varhouse.config.source import REPAIRS, Source
from varhouse.data.reconcile import reconcile

HALVED, CRASHED = TRUE * before(2), TRUE * after(0.5)
STILL = TRUE * after(TRUE[AT - 1] / TRUE[AT])
APART = weekdays(140)[:AT] + weekdays(140)[AT + 80 :]
FELL = TRUE * after(1 / 1.04)  # by itself, on the day of a split of 1.04

# The rule, the quotes, and the truth: closes, adjusted closes and the split.
BY_A_LINE = [
    ("inverted_split", quotes(HALVED, split=on_day(0.5)), (HALVED, TRUE, 2)),
    ("inverted_split", quotes(TRUE * before(3), split=on_day(0.333)), (TRUE * before(3), TRUE, 3)),
    ("misplaced_split", quotes(TRUE, split=[None] * AT + [2.0] * 20), (HALVED, TRUE, 2)),
    ("split_already_applied", quotes(TRUE, split=on_day(2.0)), (HALVED, TRUE, 2)),
    ("unadjusted_split", quotes(HALVED, split=on_day(2.0)), (HALVED, TRUE, 2)),
    ("inferred_split", quotes(HALVED, adj_close=TRUE), (HALVED, TRUE, 2)),
    ("large_dividend", quotes(TRUE * before(1.17), adj_close=TRUE), (TRUE * before(1.17), TRUE, 1.17)),
    ("large_dividend", quotes(TRUE * before(1.26), adj_close=TRUE), (TRUE * before(1.26), TRUE, 1.25)),
    ("suspected_split", quotes(HALVED), (HALVED, TRUE, 2)),
    ("suspected_split", quotes(TRUE * before(1 / 7)), (TRUE * before(1 / 7), TRUE, 1 / 7)),
    ("inferred_break", quotes(TRUE * after(14), APART), (TRUE * after(14), STILL)),
    ("suspected_break", quotes(TRUE * after(2), APART), (TRUE * after(2), STILL)),
]
BY_A_SPLIT_OF_1 = [
    ("split_already_applied", quotes(TRUE, split=on_day(2.0)), (TRUE, TRUE)),
    ("unadjusted_split", quotes(CRASHED, split=on_day(2.0)), (CRASHED, CRASHED)),
    ("inferred_split", quotes(HALVED, adj_close=TRUE), (HALVED, TRUE)),
    ("inferred_break", quotes(TRUE * after(14), APART), (TRUE * after(14), TRUE * after(14))),
]
DIVIDEND = TRUE * after(1.03)
BY_OVERRULING = [
    (
        "misplaced_split",
        quotes(TRUE * after(0.5, AT + 2), split=on_day(2.0)),
        (HALVED * after(0.5, AT + 2), TRUE * after(0.5, AT + 2), 2),
    ),
    ("split_already_applied", quotes(TRUE, split=on_day(1.04)), (TRUE, TRUE * after(1.04), 1.04)),
    ("unadjusted_split", quotes(FELL, split=on_day(1.04)), (FELL * before(1.04), FELL, 1.04)),
    ("unit_switch", quotes(TRUE * after(100)), (TRUE * after(100), TRUE * after(100))),
    ("unit_switch", quotes(TRUE * after(100) / after(100, 50)), (TRUE * after(100) / after(100, 50),) * 2),
    (
        "missing_adj_close",
        quotes(HALVED / 2, adj_close=[*(TRUE[:AT] / 2), *[None] * 20]),
        (HALVED / 2, TRUE, 2),
    ),
    ("wrong_adj_close", quotes(TRUE, adj_close=DIVIDEND, reinvested=[1.0] * 60), (TRUE, DIVIDEND)),
]


@pytest.mark.parametrize(("rule", "given", "truth"), BY_A_LINE)
def test_the_line_on_offer(rule, given, truth):
    assert Outcome(given, line_in(Outcome(given).remedy(rule))).is_right(*truth)


@pytest.mark.parametrize(("rule", "given", "truth"), BY_A_SPLIT_OF_1)
def test_making_that_line_a_split_of_1(rule, given, truth):
    remedy = Outcome(given).remedy(rule)
    assert remedy.endswith("make that line a split of 1")
    assert not Outcome(given).is_right(*truth)
    assert Outcome(given, re.sub(",A,.*", ",A,split,1", line_in(remedy))).is_right(*truth)


@pytest.mark.parametrize(("rule", "given", "truth"), BY_OVERRULING)
def test_the_overrule_on_offer_mends_its_own_symbol_and_no_other(rule, given, truth):
    both = pl.concat([given, given.with_columns(symbol=pl.lit("B"))])
    outcome = Outcome(both, overrule=overrule_in(Outcome(both).remedy(rule)))
    assert outcome.is_right(*truth)
    assert not outcome.is_right(*truth, symbol="B")


@pytest.mark.parametrize(
    ("rule", "closes", "truth"),
    [
        ("split_already_applied", TRUE, (TRUE, TRUE * after(1.04), 1.04)),
        (
            "unadjusted_split",
            STILL * after(0.98),
            (STILL * after(0.98) * before(1.04), STILL * after(0.98), 1.04),
        ),
    ],
)
def test_the_overrule_on_offer_for_a_small_split_in_the_file_of_actions(rule, closes, truth):
    given, line = quotes(closes), f"{DAY},A,split,1.04"
    assert Outcome(given, line, overrule=overrule_in(Outcome(given, line).remedy(rule))).is_right(*truth)


@pytest.mark.parametrize("line", [f"{DAY},A,split,0.5", f"{DAYS[AT + 2]},A,split,2"])
def test_the_line_offered_in_place_of_a_doubtful_one(line):
    outcome = Outcome(quotes(HALVED), line_in(Outcome(quotes(HALVED), line).remedy("doubtful_action")))
    assert outcome.is_right(HALVED, split=2)
    assert outcome.own.is_empty()


def test_overruling_repairs_of_the_days():
    days = calendar_days(91)
    padded = quotes(walk(91)[[number - max(day.weekday() - 4, 0) for number, day in enumerate(days)]], days)
    early = quotes(TRUE, [day - dt.timedelta(1) for day in DAYS], hour=[22.0] * 60)
    for rule, given in (("padded_weekend", padded), ("shifted_dates", early)):
        overrule = overrule_in(Outcome(given).remedy(rule))
        assert check(given, overrule=overrule).prices["date"].equals(given["date"])


def test_overruling_a_mismatch_of_units():
    prices = check(quotes(TRUE * after(100)), overrule=["unit_switch"]).prices
    stored = prices[:AT].with_columns(source=pl.lit("a"))

    def changes(**keys):
        return reconcile(stored, prices[AT:], "a", (), False, Source(file="a", **keys), {})

    overrule = overrule_in(changes().findings["remedy"][0])
    np.testing.assert_allclose(changes(overrule=overrule).upserts["close"], 100 * TRUE[AT:])


def test_the_keys_on_offer():
    given = quotes(4 * TRUE)
    keys = dict(re.findall(r'(unit) = "(\w+)"', Outcome(given, kind="yield").remedy("suspected_unit"))[:1])
    np.testing.assert_allclose(check(given, kind="yield", **keys).prices["close"], TRUE / 25)


def test_each_repair_has_a_test_of_its_remedy():
    tested = {case[0] for case in BY_A_LINE + BY_OVERRULING} | {
        "padded_weekend",
        "shifted_dates",
        "unit_mismatch",
    }
    assert set(REPAIRS) <= tested


@pytest.mark.parametrize("ratio", [1.04, 1.03])
def test_a_stock_dividend_that_quiet_closes_show_is_no_loss(ratio):
    np.testing.assert_allclose(
        returns(check(quotes(STILL * before(ratio), split=on_day(ratio))).prices)[AT - 1], 0, atol=1e-12
    )


def test_few_spin_offs_are_taken_for_splits():
    jumps = np.random.default_rng(0).uniform(1.05, 1.6, 300)
    given = pl.concat(
        quotes((TRUE * before(jump)).round(6), symbol=f"{jump}", adj_close=TRUE.round(6)) for jump in jumps
    )
    assert check(given).prices["split"].count() <= 10


def test_a_small_split_is_found_beside_a_dividend_like_the_last():
    given = quotes(TRUE * before(1.25 * 1.008) * before(1.008, 10), adj_close=TRUE)
    assert check(given).prices["split"].to_list() == on_day(1.25)

"""Configs that make no tree, and labels that make no names."""

import datetime as dt
import tomllib

import pytest
from pydantic import ValidationError

from tests.deliveries.custodian import Fund
from varhouse.books.holdings.net_assets_tree import net_assets_by_node
from varhouse.books.holdings.split import Split
from varhouse.config.loading import explain
from varhouse.config.root import Config
from varhouse.errors import DataError

BASE = 'portfolios.a.weights = "A"\nportfolios.funds = { positions = "f.csv", split_by = ["Fund", "Desk"] }\n'
KEYS = 'positions = "in/*.csv"\nsplit_by = "Fund"\n'
JANUARY, FEBRUARY, MARCH = (dt.date(2024, month, 1) for month in (1, 2, 3))


def config_of(tables):
    return Config.model_validate(
        tomllib.loads(BASE + "\n".join(f"portfolios.{line}" for line in tables.split(";")))
    )


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ('x.parts = ["y"];y.parts = ["a", "x"]', "circle, y holds x holds y"),
        ('x.parts = ["x"]', "circle, x holds x"),
        ('x.parts = ["a", "a"]', "'a' is counted twice"),
        ('x.parts = ["a"];y.parts = ["x", "a"]', "'a' is counted twice, within 'x' and by name"),
        ('x.parts = ["funds", "funds/EQ/Growth"]', "'funds/EQ/Growth' is counted twice, within 'funds'"),
        ('x.parts = ["fund"]', "Did you mean 'funds'"),
        ("x.parts = []", "x.parts: it is empty"),
        ('x.parts = ["funds/EQ/active"]', "a fund less its benchmark"),
        ('x = { parts = ["a"], weights = "A" }', "'weights' does nothing beside 'parts'"),
        ('x = { weights = "A", split_by = "Fund" }', "'split_by' needs a file"),
        ('"funds/EQ".positions = "eq.csv"', "this is a part of 'funds'"),
        ('"funds/EQ/Growth/Asia".currency = "USD"', "lies too deep"),
        ('"fnds/EQ".currency = "USD"', "as in 'funds/...'"),
        ('"funds/EQ".benchmark = "b"', "funds/EQ.benchmark: 'b' is not another portfolio"),
    ],
)
def test_a_config_that_makes_no_tree_is_refused(tables, message):
    with pytest.raises(ValidationError) as refusal:
        config_of(tables)
    assert message in explain(refusal.value)


def test_a_part_may_be_in_two_trees_and_its_split_is_its_parent():
    config = config_of('equities.parts = ["a", "funds/EQ"];firm.parts = ["a", "funds"]').with_parts(
        ["funds/EQ/X"]
    )
    assert (config.parents["funds/EQ"], config.parents["a"]) == ("funds", "equities")
    assert set(config.above("funds/EQ/X")) == {"funds/EQ", "funds", "equities", "firm"}


def split_of(path, lines, keys="", **files):
    fund = Fund(path, KEYS + keys)
    rows = "".join(f"{date},{label},A,{10 + at}\n" for at, (date, label) in enumerate(lines))
    fund.night(
        {"in/book.csv": "date,Fund,symbol,quantity\n" + rows}
        | {f"{name}.csv": text for name, text in files.items()}
    )
    return fund, Split("p", fund.portfolio, fund.records, {})


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (("EQ", "eq"), r"line 3: the Fund 'eq' and 'EQ' \(book.csv, line 2\) differ only by case"),
        (("L/S", "L-S"), "would both be the portfolio 'p/L-S'"),
        (("EQ", "active"), "line 3: the Fund 'active' clashes"),
    ],
)
def test_labels_that_would_be_mistaken_are_refused(tmp_path, labels, message):
    with pytest.raises(DataError, match=message):
        split_of(tmp_path, [(JANUARY, label) for label in labels])


def test_a_file_without_the_column_is_refused(tmp_path):
    with pytest.raises(DataError, match="no column 'Fund' for split_by"):
        Fund(tmp_path, KEYS).night({"in/book.csv": "symbol,quantity\nA,1\n"})


def test_only_the_first_snapshots_parts_are_backcast(tmp_path):
    _, split = split_of(tmp_path, [(JANUARY, "007"), (FEBRUARY, " 007 "), (FEBRUARY, "8")], "backcast = true")
    assert {name: listed.always_held for name, listed in split.parts.items()} == {"p/007": True, "p/8": False}


def test_a_parents_net_assets_are_those_of_the_parts_that_hold_anything(tmp_path):
    lines = [(JANUARY, "EQ"), (FEBRUARY, "EQ"), (FEBRUARY, "FI"), (MARCH, "FI")]
    fund, split = split_of(
        tmp_path,
        lines,
        'net_assets = "nav_*.csv"',
        nav_eq=f"date,Fund,net assets\n{JANUARY},EQ,100\n{FEBRUARY},EQ,110\n",
        nav_fi=f"date,Fund,net assets\n{FEBRUARY},FI,7\n{MARCH},FI,8\n",
    )
    config = fund.project.config.with_parts(split.parts)
    amounts = net_assets_by_node(config, lambda name, key: fund.records(key), {"p": split})
    assert amounts["p"] == {JANUARY: 100, FEBRUARY: 117, MARCH: 8}
    assert fund.said.findings == []

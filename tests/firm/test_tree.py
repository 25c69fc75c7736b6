"""A firm's runs: each node against a flat portfolio of the same lines, and its labels from night to night."""

import pytest

from flows.pipeline import refresh
from tasks.forget import scope_of
from tests.firm.custody import BOOK, DAYS, FUNDS, HEADER, Firm, assert_same, rows
from varhouse.config.loading import load
from varhouse.errors import ConfigError

FIRST, SECOND, TRADED = DAYS[25], DAYS[30], DAYS[36]
LATER = {
    ("EQ", "Growth"): {"A": 120, "B": 50},
    ("EQ", ""): {"C": 5},
    ("EU", "Long/Short"): {"E": 70, "F": -20},
    ("New", "Macro"): {"B": -10, "F": 10},
}
CONFIG = f"""
{FUNDS}
trades = "trades.csv"
net_assets = "nav.csv"

[portfolios."funds/EQ"]
benchmark = "index"

[portfolios."funds/EU"]
currency = "EUR"

[portfolios.index]
weights = ["A", "B"]

[portfolios.treasury]
positions = "treasury.csv"
currency = "EUR"

[portfolios.firm]
parts = ["funds", "treasury"]
currency = "EUR"

[portfolios.flat]
positions = "flat.csv"
trades = "trades.csv"
currency = "EUR"

[portfolios.flat_eq]
positions = "custody/*.csv"
trades = "trades.csv"
where = {{ Fund = "EQ" }}
benchmark = "index"
"""


@pytest.fixture(scope="module")
def firm(tmp_path_factory):
    firm, treasury = Firm(tmp_path_factory.mktemp("firm"), CONFIG), {("T", "T"): {"E": 15}}
    firm.deliver(FIRST)
    firm.deliver(SECOND, LATER)
    firm.put("treasury.csv", HEADER + rows(FIRST, treasury))
    firm.put("flat.csv", HEADER + rows(FIRST, BOOK | treasury) + rows(SECOND, LATER | treasury))
    firm.put("trades.csv", HEADER + rows(TRADED, {("EQ", "Growth"): {"C": 40}, ("New", "Rates"): {"A": 9}}))
    navs = [(FIRST, "EQ", 100), (FIRST, "EU", 50), (SECOND, "eq", 110), (SECOND, "New", 7)]
    firm.put("nav.csv", "date,Fund,net assets\n" + "".join("{},{},{}\n".format(*row) for row in navs))
    assert firm.backfill().failures == []
    return firm


def test_each_label_is_a_portfolio_under_its_parent(firm):
    parents = dict(firm.sql("SELECT portfolio, parent FROM portfolios WHERE parent IS NOT NULL").rows())
    desks = "EQ/Growth", "EQ/Value", "EQ/(blank)", "EU/Long-Short", "New/Macro", "New/Rates"
    nodes = [f"funds/{name}" for name in ("EQ", "EU", "New", *desks)]
    assert parents == {name: name.rpartition("/")[0] for name in nodes} | {
        "funds": "firm",
        "treasury": "firm",
    }


@pytest.mark.parametrize(
    "pair", [("firm", "flat"), ("funds/EQ", "flat_eq"), ("funds/EQ/active", "flat_eq/active")]
)
def test_a_parent_is_one_flat_portfolio_of_the_same_lines(firm, pair):
    assert_same(*map(firm.figures, pair))
    stress = "SELECT as_of, pnl FROM stress_results WHERE portfolio = '{}' ORDER BY as_of"
    assert_same(*(firm.sql(stress.format(name)) for name in pair))


def test_settings_pass_down_to_the_parts_below(firm):
    currencies = dict(firm.sql("SELECT portfolio, currency FROM portfolios").rows())
    assert [currencies[f"funds/{name}"] for name in ("EU", "EU/Long-Short", "New/Macro")] == [
        "EUR",
        "EUR",
        "USD",
    ]


def test_the_parts_share_their_parents_risk(firm):
    shares = firm.sql(
        "SELECT label, component_var, standalone_var FROM risk_by('part') WHERE portfolio = 'funds/New'"
    )
    latest = dict(firm.sql("SELECT portfolio, var FROM latest_var").rows())
    assert shares["component_var"].sum() == pytest.approx(latest["funds/New"])
    assert sorted(shares["label"]) == ["funds/New/Macro", "funds/New/Rates"]
    assert dict(shares.drop("component_var").rows())["funds/New/Rates"] == pytest.approx(
        latest["funds/New/Rates"]
    )


def test_labels_begin_and_vanish_with_a_finding(firm):
    assert firm.figures("funds/New/Macro")["as_of"][0] == SECOND
    assert firm.figures("funds/New/Rates")["as_of"][0] == TRADED
    value = firm.figures("funds/EQ/Value")
    assert value["as_of"][-1] == DAYS[-1]
    assert [var > 0 for var in value["var"]] == [day < SECOND for day in value["as_of"]]
    assert firm.findings("vanished_part") == [("funds/EQ/Value", SECOND)]
    assert firm.findings("blank_label") == [("funds/EQ/(blank)", SECOND)]
    assert firm.findings("new_part") == [("funds", SECOND), ("funds/EQ", SECOND), ("funds/New", TRADED)]


def test_each_level_has_its_lines_in_holdings(firm):
    counts = dict(
        firm.sql(f"SELECT portfolio, count(*) FROM holdings WHERE date = '{FIRST}' GROUP BY 1").rows()
    )
    assert [counts[name] for name in ("funds", "funds/EQ", "funds/EQ/Value")] == [6, 4, 2]
    assert counts["firm"] == 6 + counts["treasury"]


def test_one_file_gives_each_fund_its_net_assets(firm):
    assert firm.sql("SELECT portfolio, date, net_assets FROM _store.net_assets ORDER BY ALL").rows() == [
        ("funds/EQ", FIRST, 100),
        ("funds/EQ", SECOND, 110),
        ("funds/EU", FIRST, 50),
        ("funds/New", SECOND, 7),
    ]


def test_a_part_that_is_missing_late_or_failed_is_never_left_out_in_silence(tmp_path):
    firm = Firm(tmp_path, FUNDS + 'max_age = 1\n[portfolios.firm]\nparts = ["funds"]')
    firm.deliver(DAYS[30])
    firm.deliver(DAYS[31], {key: held for key, held in BOOK.items() if key[0] == "EQ"})
    firm.deliver(DAYS[40], BOOK | {("New", "Macro"): {"B": 1}})
    summary = firm.nightly(DAYS[34])
    assert len(summary.failures) == 1 and "max_age" in summary.failures[0]
    assert {"firm", "funds/EQ", "funds/EQ/Value"} < {name for name, _ in firm.findings("late_part")}
    assert firm.findings("vanished_part") == [("funds/EU", DAYS[31]), ("funds/EU/Long-Short", DAYS[31])]
    assert firm.figures("funds/EU")["var"][-1] == 0

    project = load(firm.config)
    refresh(project, scope_of(project, "funds/EU", DAYS[31]))
    assert firm.findings("vanished_part") == []
    assert firm.figures("funds/EU")["var"][-1] > 0

    firm.deliver(DAYS[41], BOOK | {("New", "Macro"): {"UNKNOWN": 1}})
    failures = firm.nightly(DAYS[41]).failures
    assert [failure.split(":")[0] for failure in failures] == [
        f"portfolios.{name}" for name in ("funds/New/Macro", "funds/New", "funds", "firm")
    ]
    assert firm.figures("firm")["as_of"][-1] == DAYS[34] < firm.figures("funds/EQ")["as_of"][-1]

    refresh(project, scope_of(project, "funds/New", DAYS[41]))
    assert firm.sql("SELECT DISTINCT portfolio FROM holdings_revisions ORDER BY 1").to_series().to_list() == [
        *("firm", "funds", "funds/New", "funds/New/Macro")
    ]
    assert firm.findings("portfolio_failed") == []

    firm.deliver(DAYS[42], BOOK | {("eq", "Growth"): {"B": 1}})
    failures = firm.nightly(DAYS[42]).failures
    assert "differ only by case" in failures[0] and failures[1].startswith("portfolios.firm")
    assert firm.sql("FROM portfolios WHERE NOT active").is_empty()


def test_cash_and_a_label_that_leaves_an_undated_book_have_no_risk(tmp_path):
    firm = Firm(tmp_path, '[portfolios.funds]\npositions = "book.csv"\nsplit_by = "Fund"\ncurrency = "USD"')
    book = "Fund,type,symbol,currency,quantity\nCash,fx,,USD,1000\nEQ,stock,A,,10\n"
    firm.put("book.csv", book + "Old,stock,B,,10\n")
    assert firm.backfill().failures == []
    firm.put("book.csv", book)
    assert firm.nightly(DAYS[-1]).failures == []
    latest = {
        row[0]: row[1:] for row in firm.sql("SELECT portfolio, as_of, value, var FROM latest_var").rows()
    }
    assert latest["funds/Cash"] == (DAYS[-1], 1000, 0)
    assert latest["funds/Old"] == (DAYS[-1], 0, 0)
    assert latest["funds"][1:] == pytest.approx((latest["funds/EQ"][1] + 1000, latest["funds/EQ"][2]))
    assert firm.findings("vanished_part") == [("funds/Old", None)]


def test_settings_for_a_label_that_no_line_has_are_refused(tmp_path):
    firm = Firm(tmp_path, FUNDS + '[portfolios."funds/EQQ"]\ncontributions = "all"')
    firm.deliver(FIRST)
    with pytest.raises(ConfigError, match=r"portfolios.funds/EQQ: .* Did you mean 'funds/EQ'"):
        firm.backfill()

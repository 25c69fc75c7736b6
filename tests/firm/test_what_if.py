"""What-if on a desk and on its firm, against a run in which the trade is booked."""

import datetime as dt

import pytest

from flows.cli.what_if import run
from tasks.what_if import what_if
from tests.firm.custody import BOOK, DAYS, FUNDS, US, Firm
from varhouse.config.loading import load

LEVELS = ["funds/EQ/Growth", "funds/EQ", "funds", "firm"]
CONFIG = f"""
{FUNDS}
[portfolios.firm]
parts = ["funds"]
currency = "EUR"

[[limits]]
name = "gross"
portfolio = "funds/*"
measure = "gross_exposure"
max = 60000
"""
DESK_LIMIT = """
[[limits]]
name = "gross"
portfolio = "funds/*/*"
measure = "gross_exposure"
max = 40000
"""


@pytest.fixture(scope="module")
def firm(tmp_path_factory):
    firm = Firm(tmp_path_factory.mktemp("firm"), CONFIG)
    firm.deliver(DAYS[-6])
    saturday = DAYS[-6] + dt.timedelta(1)  # whose book, with a symbol of its own, is never valued
    firm.deliver(saturday, BOOK | {("EQ", "Growth"): {"A": 100, "C": 50}})
    firm.deliver(DAYS[-5])
    firm.put("trades.csv", "symbol,quantity\nB,900\n")
    firm.backfill()
    return firm


def answer(firm, name, trades="trades.csv"):
    return what_if(load(firm.config), name, firm.path / trades)


def test_csv_stays_one_table_of_the_portfolio_itself(firm, capsys):
    run(str(firm.config), LEVELS[0], firm.path / "trades.csv", "csv", None)
    printed = capsys.readouterr()
    header, _ = printed.out.splitlines()
    assert header == "model,confidence,horizon,var_before,var_after,es_before,es_after"
    assert "firm" in printed.err and "broken" in printed.err


def test_a_parents_weight_is_a_share_of_the_parent(firm):
    value = firm.sql("SELECT value FROM latest_var WHERE portfolio = 'funds/EQ'").item()
    firm.put("weight.csv", "symbol,weight\nB,10%\n")
    firm.put("amount.csv", f"symbol,market_value\nB,{value / 10}\n")
    by_weight, by_amount = (answer(firm, "funds/EQ", name).rows for name in ("weight.csv", "amount.csv"))
    assert by_weight.row(0) == pytest.approx(by_amount.row(0))


def test_each_level_above_a_desk_has_the_figures_of_a_run_with_the_trade(firm):
    on_desk, on_firm = answer(firm, LEVELS[0]), answer(firm, "firm")
    latest = "SELECT portfolio, var FROM latest_var"
    before = dict(firm.sql(latest).rows())
    firm.deliver(DAYS[-1], BOOK | {("EQ", "Growth"): {"A": 100, "B": 950}})
    firm.nightly(DAYS[-1])
    after = dict(firm.sql(latest).rows())
    assert on_desk.levels["portfolio"].to_list() == LEVELS
    assert on_desk.levels["var_before"].to_list() == pytest.approx([before[name] for name in LEVELS])
    assert on_desk.levels["var_after"].to_list() == pytest.approx([after[name] for name in LEVELS])
    assert on_firm.rows["var_after"].item() == pytest.approx(after["firm"])
    [limit] = on_desk.limits.rows(named=True)
    usage = firm.sql("SELECT usage FROM limit_usage WHERE portfolio = 'funds/EQ' ORDER BY as_of")["usage"][-1]
    assert (limit["portfolio"], limit["status_before"], limit["status_after"]) == (
        "funds/EQ",
        "within",
        "broken",
    )
    assert limit["usage_after"] == pytest.approx(usage)


def test_a_parents_trade_counts_against_the_limits_of_the_parts_that_it_clearly_belongs_to(tmp_path):
    firm = Firm(tmp_path, CONFIG + DESK_LIMIT)
    firm.deliver(DAYS[-5])
    firm.backfill()
    # Only Growth holds B. Both desks of EQ hold A, and the last line names one of them.
    firm.put("trades.csv", "symbol,quantity,Desk\nB,900,\nA,7,\nA,-20,Value\n")
    found = answer(firm, "firm")
    a, b, c = (US.filter(symbol=symbol)["close"][-1] for symbol in "ABC")
    assert dict(found.limits.select("portfolio", "amount_after").rows()) == pytest.approx(
        {
            "funds/EQ/Growth": 100 * a + 950 * b,
            "funds/EQ/Value": 50 * a + 80 * c,
            "funds/EQ": 157 * a + 950 * b + 80 * c,
        }
    )
    assert found.limits.filter(portfolio="funds/EQ/Growth")["status_after"].item() == "broken"
    assert found.levels["portfolio"].to_list() == ["firm"]
    [note] = found.notes
    assert "line 3" in note and "funds/EQ/Growth, funds/EQ/Value." in note


SHARED = """
[portfolios.styles]
parts = ["funds/EQ/Value", "funds/EU"]
currency = "USD"

[[limits]]
name = "gross"
portfolio = "styles"
measure = "gross_exposure"
max = 40000
"""


def test_a_trade_goes_to_the_desk_that_it_names_whoever_holds_the_security(tmp_path):
    firm = Firm(tmp_path, CONFIG + DESK_LIMIT + SHARED)
    firm.deliver(DAYS[-5])
    firm.backfill()
    firm.put("new.csv", "symbol,quantity,Desk\nB,900,Income\n")
    new_desk = answer(firm, "firm", "new.csv")
    assert new_desk.limits.is_empty() and "funds/EQ/Growth" in new_desk.notes[0]
    firm.put("trades.csv", "symbol,quantity,Fund,Desk\nB,-40,EQ,Value\nA,20,eq,value\n")  # Growth holds B
    found = answer(firm, "firm")
    firm.deliver(DAYS[-1], BOOK | {("EQ", "Value"): {"A": -10, "B": -40, "C": 80}})
    firm.nightly(DAYS[-1])
    booked = dict(firm.sql(f"SELECT portfolio, amount FROM limit_usage WHERE as_of = '{DAYS[-1]}'").rows())
    assert dict(found.limits.select("portfolio", "amount_after").rows()) == pytest.approx(
        {name: booked[name] for name in ("funds/EQ/Value", "funds/EQ", "styles")}
    )
    assert found.notes == []

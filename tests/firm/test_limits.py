"""A firm's limits when its files are late or alike, its funds open and close, and its prices go stale."""

import polars as pl
import pytest

from flows.cli import status
from tasks.what_if import what_if
from tests.firm.custody import DAYS, US, Firm
from tests.projects import Folder, random_prices
from varhouse.config.loading import load

CONFIG = """
limits = [
  { name = "gross", portfolio = "*", measure = "gross_exposure", max_share = 2 },
  { name = "gross", portfolio = "funds/*", measure = "gross_exposure", max = 1e5 },
  { name = "tracking", portfolio = "funds/*/active", measure = "var", confidence = 0.95, max = 1000 },
  { name = "cut", portfolio = "funds/Z", measure = "net_exposure", max = 1 },
  { name = "cut", portfolio = "funds/Z", measure = "net_exposure", max = 1e4, warn = 0.1, from = 2024-02-27 },
]
portfolios.index = { weights = ["A"], value = 1000, currency = "USD" }
portfolios.firm.parts = ["funds"]
portfolios."funds/X".benchmark = "index"

[portfolios.funds]
positions = "custody/*.csv"
trades = "trades/*.csv"
net_assets = "nav.csv"
split_by = "Entity"
currency = "USD"
max_age = 2
"""
HEADER = "date,Entity,symbol,quantity\n"


@pytest.fixture(scope="module")
def firm(tmp_path_factory):
    """Each entity sends its own files, with the same lines. Y closes on day 32, and Z opens on day 38."""
    firm = Firm(tmp_path_factory.mktemp("firm"), CONFIG)
    firm.write(pl.concat([US, random_prices(["OLD"], DAYS[:25])]), "us.csv")
    (firm.path / "trades").mkdir()
    for day, entities in {30: "XY", 32: "X", 38: "XZ"}.items():
        for entity in entities:
            lines = f"{DAYS[day]},{entity},A,10\n{DAYS[day]},{entity},B,20\n"
            firm.put(f"custody/{entity} {DAYS[day]}.csv", HEADER + lines)
    for entity in "XY":
        firm.put(f"trades/{entity}.csv", f"{HEADER}{DAYS[31]},{entity},C,5\n")
    firm.put("nav.csv", f"date,Entity,net assets\n{DAYS[30]},X,5000\n{DAYS[30]},Y,70000\n")
    firm.nightly(DAYS[-1])
    return firm


def usage(firm, portfolio):
    return firm.sql(f"FROM limit_usage WHERE portfolio = '{portfolio}' AND as_of >= '{DAYS[30]}' ORDER BY 4")


def closes(symbol):
    return US.filter(symbol=symbol)["close"].to_numpy()


def test_one_entitys_files_are_no_resend_of_anothers(firm):
    a, b, c = (closes(symbol)[31] for symbol in "ABC")
    assert usage(firm, "funds")["amount"][1] == pytest.approx(2 * (10 * a + 20 * b + 5 * c))
    assert firm.findings("resent_holdings") == []


@pytest.mark.parametrize("parent", ["funds", "firm"])
def test_a_parents_net_assets_follow_the_funds_that_close_and_open(firm, parent):
    values = 2 * (10 * closes("A") + 20 * closes("B"))[38:]
    assert usage(firm, parent)["allowed"].to_list() == pytest.approx([15e4] * 2 + [1e4] * 6 + [*2 * values])


@pytest.mark.parametrize("portfolio", ["firm", "funds", "funds/X", "funds/X/active"])
def test_no_limit_is_within_on_holdings_past_their_max_age(firm, portfolio):
    expected = ["within"] * 5 + ["unchecked"] * 3 + ["within"] * 3 + ["unchecked"] * 4
    assert usage(firm, portfolio)["status"].to_list() == expected


def test_a_warning_on_late_holdings_ends_no_incident(firm):
    assert usage(firm, "funds/Z").filter(name="cut")["status"].to_list() == ["broken"] * 3 + ["warning"] * 4
    assert firm.sql("SELECT name, last_date, open FROM limit_incidents").rows() == [("cut", DAYS[40], True)]


def test_what_if_has_the_active_books_limit_and_doubts_late_holdings_and_stale_prices(firm):
    def statuses(portfolio, trade):
        firm.put("trade.csv", f"symbol,quantity\n{trade}\n")
        limits = what_if(load(firm.config), portfolio, firm.path / "trade.csv").limits
        return {name: (before, after) for name, before, after in limits[:, [1, -2, -1]].rows()}

    late = dict.fromkeys(["funds/X", "funds", "firm", "funds/X/active"], ("unchecked", "unchecked"))
    assert statuses("funds/X", "B,1") == statuses("funds/X/active", "B,1") == late
    assert statuses("funds/X", "B,90000")["funds/X/active"] == ("unchecked", "broken")
    assert statuses("index", "OLD,1") == {"index": ("within", "unchecked")}


def test_status_gives_a_doubt_once_for_all_the_levels(firm, capsys):
    status.run(str(firm.config), [])
    assert capsys.readouterr().out.count("it rests on the holdings of 'funds'") == 1


def test_limits_are_unchecked_while_a_held_source_is_past_its_max_age(tmp_path):
    config = """
        sources = [{ file = "prices.csv" }, { file = "slow.csv", max_age = 1 }]
        models.hs = { method = "historical", window = 20 }
        portfolios = { both.weights = ["A", "SLOW"], other.weights = ["A"] }
        limits = [{ name = "size", portfolio = "*", measure = "gross_exposure", max = 2 }]
    """
    folder, slow = Folder(tmp_path, config, random_prices("A", DAYS)), random_prices(["SLOW"], DAYS)
    unchecked = "SELECT portfolio, as_of FROM limit_usage WHERE status != 'within' ORDER BY as_of"
    folder.write(slow[:-3], "slow.csv")
    folder.nightly(DAYS[-1])
    assert folder.sql(unchecked).rows() == [("both", day) for day in DAYS[-2:]]
    folder.write(slow, "slow.csv")
    folder.nightly(DAYS[-1])
    assert folder.sql(unchecked).is_empty()

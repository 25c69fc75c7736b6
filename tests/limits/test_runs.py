"""A small firm's limits through its nights: usage, events, incidents, sign-offs and `status`."""

import re
import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from flows.cli import main
from tests.projects import Folder, random_prices, weekdays
from varhouse.errors import ConfigError
from warehouse.draft import Draft
from warehouse.report import write_report
from warehouse.workspace import Workspace

DAYS = weekdays(40)
PRICES = random_prices(["A", "B"], DAYS)
CLOSES = {symbol: PRICES.filter(symbol=symbol)["close"].to_numpy() for symbol in "AB"}
# From day 30, EQ holds ten times as much of A.
BOOK = f"""Date,Fund,Symbol,Quantity,Sector
{DAYS[0]},EQ,A,10,Energy
{DAYS[0]},EQ,B,-4,Banks
{DAYS[0]},FI,B,5,Banks
{DAYS[30]},EQ,A,100,Energy
{DAYS[30]},EQ,B,-4,Banks
{DAYS[30]},FI,B,5,Banks
"""
CONFIG = f"""
official = "normal"
confidence = 0.99
sources = [{{ file = "prices.csv" }}]
scenarios.crash.shocks = {{ A = -0.5 }}
models.normal = {{ method = "parametric", window = 20 }}
models.hs = {{ method = "historical", window = 3 }}
portfolios.funds = {{ positions = "book.csv", split_by = "Fund" }}
portfolios."funds/EQ".net_assets = 20_000
limits = [
  {{ name = "ES", portfolio = "funds/*", measure = "es", max_share = 0.5 }},
  {{ name = "A", portfolio = "funds", measure = "stress_loss", scenario = "crash", max = 1e4, warn = 0.2 }},
  {{ name = "gross", portfolio = "funds", measure = "gross_exposure", max = 1e6 }},
  {{ name = "gross", portfolio = "funds", measure = "gross_exposure", max = 2e6, from = {DAYS[10]} }},
  {{ name = "sector", portfolio = "funds/EQ", measure = "net_exposure", each = "Sector", max = 4000 }},
  {{ name = "typo", portfolio = "funds/FI", measure = "net_exposure", each = "secter", max = 4000 }},
]
"""
USAGE = "FROM limit_usage ORDER BY name, portfolio, label, as_of"
INCIDENTS = (
    "SELECT incident, label, first_date, last_date, open, signed_off_by FROM limit_incidents ORDER BY 1"
)


def firm(path, prices):
    folder = Folder(path, CONFIG, prices)
    (folder.path / "book.csv").write_text(BOOK)
    return folder


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = firm(tmp_path_factory.mktemp("limits"), PRICES)
    folder.backfill(end=DAYS[29])
    folder.summary = folder.nightly(DAYS[-1])
    return folder


@pytest.fixture
def folder(built, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONSAFEPATH", "")
    return Folder(shutil.copytree(built.path, tmp_path / "copy"))


def command(folder, capsys, *arguments):
    status = main([*map(str, arguments), "--config", str(folder.config)])
    return status, "".join(capsys.readouterr())


def test_every_measure_has_every_day_and_nights_equal_a_backfill(built, tmp_path):
    usage = built.sql(USAGE)
    a, b = CLOSES["A"] * ([10] * 30 + [100] * 10), CLOSES["B"]
    gross = usage.filter(name="gross")
    assert gross["amount"].to_numpy() == approx(a + 9 * b)
    assert gross["allowed"].to_list() == [1e6] * 10 + [2e6] * 30
    assert usage.filter(name="sector", label="Banks")["usage"].to_numpy() == approx(4 * b / 4000)
    assert usage.filter(name="A")["amount"].to_numpy() == approx(a / 2)
    assert usage.filter(name="A")["status"].to_list() == ["within"] * 30 + ["warning"] * 10
    assert usage.filter(name="typo")["status"].to_list() == ["unchecked"] * 40

    es = usage.filter(name="ES", portfolio="funds/EQ")
    forecasts = built.forecasts().filter(portfolio="funds/EQ", model="normal")
    assert es["status"].to_list() == ["unchecked"] * 20 + ["within"] * 20
    assert es["usage"][20:].to_numpy() == approx(forecasts["es"].to_numpy() / 10_000)
    assert usage.filter(name="ES", portfolio="funds/FI")["allowed"].to_numpy() == approx(2.5 * b)

    whole = firm(tmp_path, PRICES)
    whole.backfill()
    for view in (USAGE, "FROM limit_incidents"):
        assert_frame_equal(built.sql(view), whole.sql(view), rel_tol=1e-9)


def test_the_summary_and_events_are_of_the_limits_and_the_official_model(built):
    summary = built.summary
    events = {(event["event"], event["payload"]["portfolio"]) for event in summary.news.events(2)}
    assert {event for event in events if "limit" in event[0]} == {
        ("varhouse.limit.broken", "funds/EQ"),
        ("varhouse.limit.warned", "funds"),
    }
    assert [(row["label"], row["date"]) for row in summary.news.limits] == [
        ("Energy", day) for day in DAYS[30:]
    ]
    assert "the limit 'typo' is unchecked, since it has no figure by the tag secter" in summary.notes[0]
    assert len(built.sql(f"FROM breaches WHERE model = 'hs' AND date > '{DAYS[30]}'"))
    assert {row["model"] for row in summary.latest + summary.news.breaches} == {"normal"}
    assert built.sql("SELECT DISTINCT official_model FROM portfolios").item() == "normal"


def test_status_and_the_report_show_the_tree_the_limits_and_the_incidents(folder, capsys):
    status, out = command(folder, capsys, "status")
    usage = f"{CLOSES['A'][-1] * 100 / 4000:.0%}"
    assert status == 0
    assert re.search(rf"\n  funds/EQ +{DAYS[30]} .* normal .*sector \(Energy\) {usage} BROKEN\n", out)
    assert re.search(
        rf"Limit broken: funds/EQ, the net exposure to Energy .*incident #1 since {DAYS[30]}", out
    )
    assert re.search("Not checked: .*the limit 'typo' is unchecked", out)
    write_report(folder.warehouse, folder.path / "risk.html")
    page = (folder.path / "risk.html").read_text(encoding="utf-8")
    assert "the net exposure to Energy is" in page.split("Needs attention")[1].split("</li>")[0]


def test_a_sign_off_is_whole_or_nothing_and_outlasts_a_raised_limit(folder, capsys, monkeypatch):
    sign = "sign-off", 1, "--by", "O'Neil", "--note", "Cut by Friday; --"
    unsigned = [(1, "Energy", DAYS[30], DAYS[-1], True, None)]

    def stop(_):
        raise KeyboardInterrupt

    with Workspace(folder.warehouse).locked():
        assert command(folder, capsys, *sign)[0] == 1
    with monkeypatch.context() as patch:
        patch.setattr(Draft, "publish", stop)
        assert command(folder, capsys, *sign)[0] == 1
    assert folder.sql(INCIDENTS).rows() == unsigned

    assert command(folder, capsys, *sign)[0] == 0
    assert folder.sql("SELECT note FROM limit_incidents WHERE signed_off_at IS NOT NULL").item() == sign[-1]
    assert "signed off by O'Neil at" in command(folder, capsys, *sign)[1]
    assert command(folder, capsys, "sign-off", 2, *sign[2:])[0] == 2
    assert command(folder, capsys, "status")[1].startswith("Last published: run 2, nightly")

    folder.configure(CONFIG.replace("max = 4000", "max = 4e6"))
    assert not folder.nightly(DAYS[-1]).news.warnings
    assert folder.sql("FROM limit_usage WHERE status = 'broken'").is_empty()
    assert folder.sql(INCIDENTS).rows() == [(1, "Energy", DAYS[30], DAYS[-1], False, "O'Neil")]


def test_a_stale_price_leaves_no_limit_within_and_a_pattern_must_match(folder):
    later = weekdays(60)
    folder.write(pl.concat([PRICES, PRICES.filter(symbol="A")[:20].with_columns(date=pl.Series(later[40:]))]))
    folder.nightly(later[-1])
    latest = folder.sql(f"FROM limit_usage WHERE as_of = '{later[-1]}'")
    assert set(latest["portfolio"]) == {"funds", "funds/EQ", "funds/FI"}
    assert "within" not in latest["status"]

    folder.configure(CONFIG.replace('"funds/FI"', '"funds/FX"'))
    with pytest.raises(ConfigError, match="'funds/FX' matches no portfolio"):
        folder.nightly(later[-1])


def test_a_reported_portfolio_is_checked_on_its_last_var_against_its_file_of_net_assets(tmp_path, capsys):
    config = """
    limits = [{ name = "VaR", portfolio = "*", measure = "var", max_share = 0.02 }]
    [portfolios.bank]
    reported = "bank.csv"
    forecasts = [{ model = "own", confidence = 0.99, var = "VaR" }]
    net_assets = "nav.csv"
    """
    folder = Folder(tmp_path, config)
    folder.write(pl.DataFrame({"Date": DAYS[:5], "PnL": [9.0, -9, 8, -7, 5], "VaR": 30.0}), "bank.csv")
    folder.write(pl.DataFrame({"Date": [DAYS[0], DAYS[3]], "Net Assets": [2000, 1000]}), "nav.csv")
    folder.backfill()
    usage = folder.sql(f"SELECT usage, status FROM limit_usage WHERE as_of >= '{DAYS[0]}' ORDER BY as_of")
    assert usage.rows() == [(0.75, "within")] * 3 + [(1.5, "broken")]
    assert "Limit BROKEN: VaR" in command(folder, capsys, "status")[1]

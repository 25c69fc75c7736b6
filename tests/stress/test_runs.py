"""Scenarios in whole runs, and the commands that ask about them."""

import json
import re

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from flows.cli import main
from tests.projects import Folder, random_prices, weekdays

DATES = weekdays(130)
CONFIG = f"""
    sources = [{{ file = "prices.csv" }}]
    drivers = ["IDX", "OIL"]
    report = "risk.html"
    start = {DATES[110]}
    models.hs = {{ method = "historical", window = 50 }}
    portfolios.index.weights = ["IDX"]
    portfolios.fund = {{ positions = "book.csv", benchmark = "index", split_by = ["desk"] }}
    portfolios.young.positions = [{{ symbol = "NEW", quantity = 1 }}]
    portfolios.young.drivers = []
    portfolios.short_call.drivers = ["IDX"]
    portfolios.short_call.positions = [
        {{ type = "option", underlying = "A", right = "call", strike = 100, expiry = 2016-06-17, volatility = 0.2, quantity = -100 }},
        {{ symbol = "A", quantity = 40 }},
    ]
    [scenarios]
    crash = {{ shocks = {{ IDX = -0.2 }}, others = "predicted" }}
    far = {{ shocks = {{ FAR = -0.2 }}, others = "predicted" }}
    still = {{ shocks = {{ IDX = -0.2 }} }}
    past = {{ start = {DATES[5]}, end = {DATES[15]} }}
"""  # noqa: E501
BOOK = "symbol,quantity,desk,Sector\nA,100,long,tech\nB,50,long,banks\nNEW,20,long,\nC,-30,short,tech\n"
PRICES = random_prices(["A", "B", "C", "NEW", "IDX", "OIL", "FAR"], DATES).filter(
    (pl.col("symbol") != "NEW") | (pl.col("date") > DATES[40]),
    (pl.col("symbol") != "FAR") | (pl.col("date") < DATES[100]),
)
TABLES = "stress_results", "stress_shocks", "stress_by('sector')"


def project(path):
    folder = Folder(path, CONFIG, PRICES)
    (path / "book.csv").write_text(BOOK, encoding="utf-8")
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = project(tmp_path_factory.mktemp("stress"))
    folder.backfill()
    return folder


@pytest.fixture
def ask(folder, capsys):
    def ask(command, portfolio, *arguments):
        status = main([command, portfolio, "--config", str(folder.config), "--format", "json", *arguments])
        printed = capsys.readouterr()
        return json.loads(printed.out) if status == 0 else (status, printed.err)

    return ask


def latest(folder, portfolio, scenario):
    where = f"portfolio = '{portfolio}' AND scenario = '{scenario}' AND as_of = '{DATES[-1]}'"
    return folder.sql(f"FROM stress_results WHERE {where}").row(0, named=True)


def test_labels_sum_to_the_result_and_parts_to_their_parent(folder):
    sums = folder.sql("""
        SELECT pnl, total FROM stress_results
        JOIN (SELECT portfolio, as_of, scenario, sum(pnl) AS total FROM stress_by('sector') GROUP BY ALL)
        USING (portfolio, as_of, scenario)
    """)
    assert len(sums) > 20
    np.testing.assert_allclose(sums["pnl"], sums["total"], atol=1e-9)
    by_desk = folder.sql("FROM stress_by('desk') WHERE portfolio = 'fund' AND scenario = 'crash'")
    parts = {desk: latest(folder, f"fund/{desk}", "crash")["pnl"] for desk in ("long", "short")}
    assert dict(by_desk["label", "pnl"].rows()) == pytest.approx(parts)


def test_an_active_book_is_its_fund_less_its_benchmark(folder):
    value = folder.sql("SELECT sum(value) FROM positions WHERE portfolio = 'fund'").item()
    expected = latest(folder, "fund", "crash")["pnl"] + 0.2 * value
    assert latest(folder, "fund/active", "crash")["pnl"] == pytest.approx(expected)


def test_what_misleads_or_is_missing_is_found_and_reported(folder):
    def found(rule):
        return set(folder.sql(f"SELECT portfolio FROM data_issues WHERE rule = '{rule}'").to_series())

    assert "fund" in found("scenario_still") and "index" not in found("scenario_still")
    assert found("no_stress_result") == {"young"}
    assert "fund" in found("stale_shock")
    reason = latest(folder, "young", "past")["reason"]
    assert "'NEW' has no prices" in reason
    page = (folder.path / "risk.html").read_text(encoding="utf-8")
    assert reason[-40:] in page and "90% band" in page and "100% of the book stands still" in page


def test_a_night_and_a_correction_give_what_a_backfill_does(folder, tmp_path):
    nightly = project(tmp_path)
    nightly.configure(CONFIG.replace('report = "risk.html"', ""))
    is_wrong = pl.col("symbol").is_in(["FAR", "OIL"]) & (pl.col("date") == DATES[90])
    nightly.write(PRICES.with_columns(pl.col("close") * (1 + 0.02 * is_wrong)))
    nightly.backfill(end=DATES[-4])
    nightly.write(PRICES)
    nightly.backfill()
    for table in TABLES:
        assert_frame_equal(
            *(own.sql(f"FROM {table} ORDER BY ALL") for own in (nightly, folder)), rel_tol=1e-9
        )


@pytest.mark.parametrize("portfolio", ["fund", "fund/short", "fund/active", "short_call"])
def test_the_command_gives_the_scenario_s_result(folder, ask, portfolio):
    stored = latest(folder, portfolio, "crash")
    expected = {name: stored[name] for name in ("pnl", "low", "high")}
    assert ask("stress", portfolio, "IDX=-20%") == [pytest.approx(expected)]


def test_the_command_splits_by_a_tag(folder, ask):
    stored = folder.sql("FROM stress_by('SECTOR') WHERE portfolio = 'fund' AND scenario = 'crash'")
    rows = ask("stress", "fund", "IDX=-2000bp", "--by", "sector")
    assert {row["label"]: row["pnl"] for row in rows} == pytest.approx(dict(stored["label", "pnl"].rows()))
    assert len(rows) == 3


def test_the_reverse_loses_that_much_and_nothing_likelier_does(ask):
    def pnl(index, oil):
        return ask("stress", "fund", f"IDX={index}", f"OIL={oil}")[0]["pnl"]

    shocks = {row["driver"]: row["shock"] for row in ask("stress", "fund", "--loss", "100")}
    assert pnl(shocks["IDX"], shocks["OIL"]) == pytest.approx(-100)
    # For a small loss the book is linear, and the likeliest move is along the covariance times its betas.
    closes = np.array([PRICES.filter(symbol=name)["close"].to_numpy()[41:] for name in ("IDX", "OIL")])
    moves = np.diff(np.log(closes))
    along = (moves * 0.995 ** np.arange(moves.shape[1])[::-1]) @ moves.T @ [pnl(1e-4, 0), pnl(0, 1e-4)]
    assert shocks["IDX"] / shocks["OIL"] == pytest.approx(along[0] / along[1], rel=0.1)


def test_the_reverse_takes_the_nearer_of_two_ways_to_lose(ask):
    [found] = ask("stress", "short_call", "--loss", "300")
    assert ask("stress", "short_call", f"IDX={found['shock']}")[0]["pnl"] == pytest.approx(-300)
    assert ask("stress", "short_call", f"IDX={1 / (1 + found['shock']) - 1}")[0]["pnl"] > -300


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["fund", "IDX=-20"], 2, "looks like a percentage"),
        (["fund", "IDX=-100%"], 2, "less than 100%"),
        (["fund", "IDX"], 2, "is not a shock"),
        (["fund", "IDY=-20%"], 2, "Did you mean 'IDX'"),
        (["fund", "IDX=1%", "IDX=2%"], 2, "two shocks"),
        (["fund", "IDX=1%", "--by", "country"], 2, "has no tag 'country'"),
        (["fund"], 2, "Give either"),
        (["fnud", "IDX=1%"], 2, "has no portfolio"),
        (["fund", "--loss", "-5"], 2, "positive amount"),
        (["young", "--loss", "5"], 2, "has no drivers"),
        (["fund/long", "--loss", "1e9"], 1, "The largest loss found"),
    ],
)
def test_a_wrong_question_is_explained(ask, arguments, status, message):
    found, printed = ask("stress", *arguments)
    assert found == status and message in printed


def test_what_if_shows_each_scenario_before_and_after(folder, ask, tmp_path):
    (tmp_path / "trades.csv").write_text("symbol,quantity\nC,-30\n", encoding="utf-8")
    rows = ask("what-if", "fund/short", str(tmp_path / "trades.csv"), "--show", "stress")
    assert len(rows) >= 8
    for row in (row for row in rows if row["scenario"] != "past" or row["portfolio"] == "fund/short"):
        assert row["pnl_before"] == pytest.approx(latest(folder, row["portfolio"], row["scenario"])["pnl"])
        more = latest(folder, "fund/short", row["scenario"])["pnl"]
        if row["portfolio"] != "fund/active":
            assert row["pnl_after"] == pytest.approx(row["pnl_before"] + more)


def test_a_config_from_init_publishes_forecasts_without_its_driver(tmp_path):
    (tmp_path / "book.csv").write_text("symbol,quantity\nA,10\nB,5\n")
    assert main(["init", str(tmp_path), "--holdings", str(tmp_path / "book.csv")]) == 0
    folder = Folder(tmp_path, prices=random_prices(["A", "B"], 255))
    written = folder.config.read_text().replace('yahoo = "held"', 'file = "prices.csv"')
    folder.configure(re.sub(r"(?m)^(start = \S+\n(?!end)|(fhs|gjr_evt\w*) = .*\n)", "", written))
    driver, scenario = folder.backfill().failures
    assert "no source gives the symbol 'SPY'" in driver and "take it out of 'drivers'" in driver
    assert scenario.startswith("scenarios.crash: it has no result")
    assert set(folder.sql("FROM latest_var")["model"]) == {"hs", "riskmetrics"}

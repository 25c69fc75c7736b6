"""Warehouses that lack something or hold too much, and when all may be called well."""

import shutil

import polars as pl
import pytest

import warehouse.report
from tests.projects import Folder, random_prices, weekdays
from tests.warehouse.report.browser import alerts, cells, drawn, opened, section, tree
from varhouse.errors import ConfigError
from warehouse import status
from warehouse.attention import Kind, concerns
from warehouse.report import write_report
from warehouse.standing import standings
from warehouse.store import Store, attach

DAYS = weekdays(160)
SOURCE = 'sources = [{ file = "prices.csv" }]\n'
SPARSE = """
    confidence = [0.9, 0.975]
    models.hs = { method = "historical", window = 100 }
    portfolios.born.weights = ["BORN"]
    portfolios.flat.weights = ["FLAT"]
    portfolios.falling.weights = ["FALLING"]
    portfolios.new.weights = ["NEW"]
    portfolios.broker.positions = "book.csv"
    portfolios.young = { weights = ["YOUNG"], limit = { model = "hs", confidence = 0.9, var = 0.1 } }
    portfolios.zero.positions = [
        { id = "long", type = "stock", symbol = "A", quantity = 1 },
        { id = "short", type = "stock", symbol = "A", quantity = -1 },
    ]
"""


def written(folder, target, portfolios=()):
    write_report(folder.warehouse, target / "risk.html", portfolios)
    return target / "risk.html"


@pytest.fixture(scope="module")
def sparse(tmp_path_factory):
    """Young, flat, falling and worthless portfolios, after a portfolio, a model and a level have left."""
    prices = random_prices(["A", "B", "NEW", "YOUNG", "BORN"], DAYS)
    ages = {"A": 160, "B": 160, "NEW": 101, "YOUNG": 30, "BORN": 1}
    whole = prices.filter(symbol="A")
    falling = pl.Series([100 * 0.9999 ** (day * day) for day in range(160)])  # each day is the worst yet
    series = [prices.filter(symbol=symbol).tail(days) for symbol, days in ages.items()] + [
        whole.with_columns(symbol=pl.lit("FLAT"), close=pl.lit(7.0)),
        whole.with_columns(symbol=pl.lit("FALLING"), close=falling),
    ]
    gone = 'portfolios.bygone.weights = ["A"]\nmodels.retired = { method = "parametric", window = 50 }\n'
    kept = 'portfolios.flat.weights = ["FLAT"]'
    folder = Folder(tmp_path_factory.mktemp("sparse"), SOURCE + gone + kept, pl.concat(series))
    folder.backfill()
    lines = f"A,1,{whole['close'][-1]},Yes,x\nB,1,1e6,No,y\n"
    (folder.path / "book.csv").write_text(f"Symbol,Quantity,Market Value,Reinvest Dividends?,Desk\n{lines}")
    folder.configure(SOURCE + SPARSE)
    folder.backfill()
    return folder


def test_young_flat_and_worthless_portfolios(sparse, tmp_path, browser):
    with opened(browser, written(sparse, tmp_path)) as page:
        rows, told = tree(page), "\n".join(alerts(page))
        page.locator("details").evaluate_all("folds => folds.forEach(fold => fold.open = true)")
        for name in "new", "flat", "zero":
            for chart in section(page, name).locator(".chart").all():
                drawn(chart)
        text = page.locator("main").inner_text()
    assert rows["born"]["VaR"] == rows["young"]["VaR"] == "No forecast"
    assert rows["young"]["Limits in use"].startswith("VaR limit Not checked")
    assert rows["flat"]["VaR"] == "0.00% 1-day 97.5%, hs"
    assert rows["zero"]["VaR"].startswith("0 ")
    assert rows["new"]["Trend"] == rows["new"]["Backtest"] == "–"
    assert rows["broker"]["Data"] == "In doubt"
    assert "Not checked young: the limit is unchecked" in told
    assert "Backtest falling: hs is in the red zone: 59 breaches in 59 days." in told
    assert "No forecast has an outcome yet" in text
    assert "By desk" in text and "By reinvest" not in text
    assert not {"nan", "NaN", "None", "inf", "undefined"} & set(text.replace("None set", "").split())
    assert not [word for word in ("bygone", "retired", "1-day 99%") if word in text]
    with pytest.raises(ConfigError, match="no active portfolio 'bygone'"):
        written(sparse, tmp_path, ["bygone"])


def test_no_portfolio(tmp_path):
    folder = Folder(tmp_path, SOURCE, random_prices("A", 5))
    folder.backfill()
    text = written(folder, tmp_path).read_text("utf-8")
    assert "No portfolio is configured" in text
    assert "<script" not in text and "All is well" not in text


def test_a_selection_that_is_well_says_so_and_tells_nothing_of_the_others(folder):
    page = " ".join((folder.path / "before.html").read_text("utf-8").split("</main>")[0].split())
    assert "All is well" in page and "1 of 13 portfolios" in page
    assert not [name for name in ("Growth", "geared", "GONE") if name in page]


FINDING = "INSERT INTO _store.findings (portfolio, rule, action, detail, date, run_id) VALUES ('calm', {}, 1)"
MISHAPS = {
    "nothing": ("SELECT 1", None),
    "an export": ("UPDATE _store.runs SET status = 'partial', message = 'export: no space'", Kind.FAILED),
    "a sign-off's export": (
        "UPDATE _store.runs SET status = 'partial', run_id = 9 WHERE flow = 'sign-off'",
        Kind.FAILED,
    ),
    "a failure": (FINDING.format("'portfolio_failed', 'failed', 'no curve', NULL"), Kind.FAILED),
    "a stale price": (FINDING.format("'stale_holding', 'carried', 'stale', '2016-01-04'"), Kind.STALE),
    "a late book": (FINDING.format("'late_holdings', 'carried', 'late', '2016-11-01'"), Kind.LATE),
    "a jump": (FINDING.format("'book_jump', 'kept', 'halved', '2016-11-04'"), Kind.DELIVERY),
    "an old jump": (FINDING.format("'book_jump', 'kept', 'halved', '2016-01-04'"), None),
    "no official VaR": ("UPDATE _store.portfolios SET official_model = 'normal'", Kind.NO_FORECAST),
    "a blind limit": (
        "INSERT INTO _store.unsound_days VALUES ('calm', '2016-11-04', 'late')",
        Kind.UNCHECKED,
    ),
}


@pytest.fixture(scope="module")
def mended(folder, tmp_path_factory):
    """The firm with `calm` alone, after a run that completed."""
    with attach(shutil.copy(folder.warehouse, tmp_path_factory.mktemp("mended"))) as connection:
        connection.execute("""
            UPDATE _store.portfolios SET active = portfolio = 'calm';
            UPDATE _store.runs SET status = 'completed', message = NULL;
            DELETE FROM _store.findings; DELETE FROM _store.fund_rules
        """)
        yield Store(connection)


@pytest.mark.parametrize(("change", "kind"), MISHAPS.values(), ids=MISHAPS)
def test_all_is_well_only_when_all_was_checked(mended, change, kind):
    mended.execute(f"BEGIN; {change}")
    try:
        found = concerns(mended, standings(mended, status.portfolios(mended)), [])
    finally:
        mended.execute("ROLLBACK")
    assert [concern.kind for concern in found] == ([kind] if kind else [])


def test_a_later_run_that_failed_is_not_well(mended):
    failed = {
        "flow": "nightly",
        "started_at": "9999-01-01 02:00:00",
        "status": "failed",
        "message": "No disk",
    }
    [concern] = concerns(mended, standings(mended, status.portfolios(mended)), [failed])
    assert (concern.kind, concern.remedy) == (Kind.RUN, "No disk")


def test_a_large_firm_gets_short_sections_for_the_worst(folder, tmp_path, monkeypatch, browser):
    monkeypatch.setattr(warehouse.report, "MOST_FULL", 0)
    monkeypatch.setattr(warehouse.report, "MOST_SECTIONS", 3)
    var = folder.sql("""
        SELECT var FROM latest_var WHERE portfolio = 'funds' AND confidence = 0.99 AND horizon = 1
    """)["var"]
    with opened(browser, written(folder, tmp_path), viewport={"width": 390, "height": 800}) as page:
        assert len(tree(page)) == 13
        assert page.locator("section h2").all_inner_texts() == ["funds", "funds/Growth", "thin"]
        assert "only the 3 of the 13 portfolios" in page.locator("main").inner_text()
        own = section(page, "funds")
        assert own.locator(".controls select:visible").count() == 0
        assert len(drawn(own.locator("[data-chart=history]"))["VaR"]["y"]) == 229
        own.locator("summary").click()
        assert {row[2] for row in cells(own.locator(".models"))} == {f"{value:,.0f}" for value in var}


def test_too_many_portfolios_are_refused(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(warehouse.report, "MOST_PORTFOLIOS", 2)
    with pytest.raises(ConfigError, match="--portfolio"):
        written(folder, tmp_path)
    assert not list(tmp_path.iterdir())


def test_an_unknown_portfolio_gets_a_hint(folder, tmp_path):
    with pytest.raises(ConfigError, match="Did you mean 'calm'"):
        written(folder, tmp_path, ["clam"])

"""The firm's page in a real browser: what is visible, against the views."""

import datetime as dt
import re
import shutil
import subprocess

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import expect

from flows.cli import main
from tests.warehouse.report.browser import alerts, cells, drawn, figure, opened, section, tree
from tests.warehouse.report.firm import DAYS, HOSTILE

OFFICIAL = "portfolio = 'funds' AND model = 'hs' AND confidence = 0.99 AND horizon = 1"
NEWEST = f"portfolio = 'funds' AND as_of = '{DAYS[-1]}'"
# The text of each visible number that wraps, is covered by its neighbour, or lies beyond the page's width.
CUT = r"""() => [...document.querySelectorAll(":is(td, th, dd) :not(svg *), td")].flatMap((element) => {
    if (!element.checkVisibility()) return [];
    const cell = element.closest("td, th, dd").getBoundingClientRect();
    const main = document.querySelector("main").getBoundingClientRect();
    const edge = Math.min(cell.right, main.right, innerWidth);
    return [...element.childNodes].filter((node) => node.nodeType === Node.TEXT_NODE).flatMap((node) =>
        [...node.data.matchAll(/\d[\d,.]{3,}|Broken|Red|Yellow|Green|fails|Passes/g)].filter((match) => {
            const range = new Range();
            range.setStart(node, match.index);
            range.setEnd(node, match.index + match[0].length);
            const boxes = [...range.getClientRects()];
            return boxes.length > 1 || boxes.some((box) => box.right > edge + 1 || box.left < cell.left - 1);
        }).map((match) => match[0]));
})"""


@pytest.fixture(scope="module")
def page(browser, report):
    with opened(browser, report, timezone_id="America/Los_Angeles", has_touch=True) as shown:
        yield shown


def choose(page, model="hs", confidence="99%", horizon="1 day"):
    own = section(page, "funds")
    for control, label in {"model": model, "confidence": confidence, "horizon": horizon}.items():
        own.locator(f"select[name={control}]").select_option(label=label)
    return own


def unfolded(own):
    if not own.locator("details[open]").count():
        own.locator("summary").press("Enter")
    return own


def whole(value):
    return f"{value:,.0f}".replace("-", "−")


def test_the_alerts_are_one_each_and_the_worst_first(page, folder):
    var = folder.sql(f"SELECT var FROM breaches WHERE {OFFICIAL.replace('funds', 'loser')} ORDER BY date")[
        -1, 0
    ]
    expected = [
        r"Limit broken funds/Growth: .* 308% of its limit 'gross' .*incident #1 .*signed off by Head of risk",
        r"Limit broken thin: .* UCITS allows 20%; it is broken under \w+, \w+ too",
        r"Limit broken geared: the 20-day 99% VaR by hs is 260.0% of that of calm",
        r"Failed half, orphan: no file matches 'gone.csv'",
        rf"Breach loser: lost 10.00% on {DAYS[-1]}, more than its 1-day 99% VaR by hs of {var:.2%}",
        r"Backtest desk: the desk fails .* 9 exceptions by the supervisors' count.* attribution is red",
        r"Backtest geared: hs has \d+ overshootings",
        r"Backtest thin: normal has \d+ overshootings",
        r"Near limit brim: .* 99.8% of its limit",
        rf"Old prices half: no price on {DAYS[-1]} for GONE",
        rf"Old prices orphan: the figures stop at {DAYS[-2]}",
        r"Restated loser: run 3 restated 1 published day",
    ]
    assert len(alerts(page)) == 9
    page.get_by_text("3 more: old prices (2), restated (1)").press("Enter")
    assert [
        text for text, pattern in zip(alerts(page), expected, strict=True) if not re.match(pattern, text)
    ] == []
    page.locator(".alerts summary").click()
    assert not page.get_by_text("All is well").count()


def test_status_gives_the_same_account(page, folder, capsys):
    main(["status", "--config", str(folder.config)])
    printed = re.sub(r"[:,\s]", "", capsys.readouterr().out)
    shown = [re.sub(r"[:,\s]", "", text) for text in page.locator(".alerts li").all_text_contents()]
    assert len(shown) == 12 and "".join(shown) in printed


def test_the_tree_has_the_worst_first_and_equals_the_views(page, folder):
    rows = tree(page)
    assert list(rows)[:5] == ["funds", "funds/Growth", "funds/Value", "thin", "geared"]
    assert list(rows).index("brim") < list(rows).index("calm")
    before, now = folder.sql(f"SELECT var FROM forecasts WHERE {OFFICIAL} ORDER BY as_of")["var"][-2:]
    stress = folder.sql(f"FROM stress_results WHERE {NEWEST} ORDER BY pnl").row(0, named=True)
    used = folder.sql(f"FROM limit_usage WHERE {NEWEST} ORDER BY usage DESC, label").row(0, named=True)
    light = folder.sql(f"FROM (SELECT *, 1 AS horizon FROM latest_traffic_light) WHERE {OFFICIAL}")
    assert rows["funds"] == {
        "Portfolio": "funds book of 5 Jan 2015",
        "VaR": f"{whole(now)} JPY 1-day 99%, hs",
        "Trend": f"{now / before - 1:+z.1%}",
        "Limits in use": f"sector ({used['label']}) Kept {used['usage']:.0%} net exposure to {used['label']}",
        "Worst stress": f"{whole(stress['pnl'])} JPY {stress['scenario']}",
        "Backtest": "▲ Yellow {breaches} breaches in {observations} days".format_map(
            light.row(0, named=True)
        ),
        "Data": "In order",
    }
    before, now = folder.sql(f"FROM forecasts WHERE {OFFICIAL.replace('funds', 'loser')} ORDER BY as_of")[
        "var"
    ][-2:]
    assert rows["loser"]["Trend"] == f"{now / before - 1:+.1%}" != "+0.0%"
    assert page.locator(".overview .spark:visible").count() == len(rows) == page.locator("section").count()


def test_a_row_tells_of_its_own_trouble(page):
    rows = tree(page)
    assert rows["orphan"]["Data"] == rows["half"]["Data"] == "Failed"
    assert rows["orphan"]["Portfolio"] == "orphan last close 3 Nov 2016"
    assert rows["brim"]["Limits in use"].startswith("gross Near 99.8%")
    assert re.fullmatch(
        r"UCITS Broken \d+% 20-day 99% VaR by .+, over net assets "
        r"VaR limit Kept \d+% 1-day 99% VaR by normal",
        rows["thin"]["Limits in use"],
    )
    assert rows["desk"]["VaR"] == "1,234,567 EUR 1-day 99%, bank for 4 Nov 2016, now closed"
    assert rows["desk"]["Backtest"] == (
        "▲ Yellow 9 exceptions by the supervisors' count ■ Red P&L attribution The desk fails"
    )
    assert "Next VaR" not in section(page, "desk").inner_text()


def test_a_section_has_its_incidents_and_what_was_published(page, folder):
    [incident] = cells(section(page, "funds/Growth").locator(".incidents"))
    worst = folder.sql("SELECT worst_usage FROM limit_incidents WHERE incident = 1").item()
    assert incident[:4] == ["#1 gross", "5 Jan 2015", "Open", f"{worst:.0%}"]
    assert incident[4].startswith("Head of risk, ") and incident[4].endswith(HOSTILE)
    expect(section(page, "funds/Growth").locator(".limits .spark")).to_be_visible()
    first = folder.sql(
        f"SELECT var FROM published_var WHERE {OFFICIAL.replace('funds', 'loser')} AND run_id = 1"
    )
    expect(section(page, "loser").get_by_text(f"first published as {first.item():.2%}")).to_be_visible()


def test_a_managers_tables_equal_their_views(page, folder):
    own = choose(page)

    def check(table, query, *places):
        viewed = folder.sql(query).rows()
        shown = cells(own.locator(f"{table}:visible").first)[: len(viewed)]
        assert (
            [[row[place] for place in (0, *places)] for row in shown]
            == [[name, *map(whole, figures)] for name, *figures in viewed]
            != []
        )

    parts = f"component_var, standalone_var FROM risk_by('sector') WHERE {OFFICIAL} ORDER BY 2 DESC"
    check(".slices", f"SELECT label, {parts}", 1, 3)
    parts = (
        f"component_var, component_es, standalone_var, incremental_var FROM contributions WHERE {OFFICIAL}"
    )
    check(".contributions", f"SELECT position, {parts} ORDER BY 2 DESC", 1, 3, 4, 5)
    check(".stresses", f"SELECT scenario, pnl FROM stress_results WHERE {NEWEST} ORDER BY pnl", 1)
    check(
        ".stressed",
        f"SELECT label, pnl FROM stress_by('sector') WHERE {NEWEST} AND scenario = 'crash' ORDER BY 2",
        1,
    )
    check(
        ".exposures",
        f"SELECT driver, exposure / 100 FROM factor_exposures WHERE {NEWEST} AND driver = 'IDX'",
        2,
    )
    low, high = folder.sql(f"SELECT low, high FROM stress_results WHERE {NEWEST} AND scenario = 'crash'").row(
        0
    )
    assert cells(own.locator(".stresses"))[0][3] == f"90% band: {whole(low)} to {whole(high)}"
    steps = folder.sql(f"SELECT var_before, from_market, from_trades, var FROM var_changes WHERE {OFFICIAL}")
    assert [figure(row[1]) for row in cells(own.locator(".change"))] == pytest.approx(steps.row(0), abs=0.51)
    days = folder.sql("FROM stress_backtests WHERE portfolio = 'funds'")
    inside = days["pnl"].is_between(days["low"], days["high"]).mean()
    error = (days["pnl"] - days["predicted"]).abs().sum() / days["pnl"].abs().sum()
    assert cells(own.locator(".records")) == [["IDX", str(len(days)), f"{inside:.0%}", f"{error:.0%}"]]
    tracked = folder.sql("FROM tracking WHERE portfolio = 'geared' ORDER BY as_of").row(-1)[2:]
    shown = section(page, "geared").locator(".tracking strong").all_inner_texts()
    assert shown == [f"{tracked[0]:.2%}", f"{tracked[1]:.2%}", "2.60"]


@pytest.mark.parametrize(("model", "confidence", "horizon"), [(HOSTILE, 0.99, 1), ("hs", 0.95, 20)])
def test_the_controls_chart_and_test_every_outcome(page, folder, model, confidence, horizon):
    own = unfolded(choose(page, model, f"{confidence:.0%}", "1 day" if horizon == 1 else "20 days"))
    key = {"portfolio": "funds", "model": model, "confidence": confidence, "horizon": horizon}
    rows = folder.sql("FROM outcomes ORDER BY date").filter(**key)
    breaches = rows.filter("breach")
    chart = own.locator("[data-chart=history]")
    drawn(chart)
    chart.get_by_text(f"Breaches ({len(breaches)})").wait_for()
    traces = drawn(chart)
    assert traces["P&L"]["x"] == rows["date"].cast(pl.String).to_list()
    np.testing.assert_allclose(traces["P&L"]["y"], rows["pnl"], rtol=2e-5)
    np.testing.assert_allclose(traces["VaR"]["y"], -rows["var"], rtol=2e-5)
    assert traces["Breaches"]["x"] == breaches["date"].cast(pl.String).to_list()
    assert traces["Breaches"]["y"] == breaches["pnl"].to_list()
    assert chart.locator(".scatterlayer .point").count() == len(breaches) > 0

    tests = folder.sql("FROM lr_tests").filter(**key).row(0, named=True)
    assert cells(own.locator(".tests"))[0][:2] == ["Kupiec", f"{tests['lr_uc']:.2f}"]
    assert {row[0]: row[5] for row in cells(own.locator(".models"))}[model] == str(tests["breaches"])
    loss = folder.sql("FROM model_comparison").filter(**key)["fz_loss"].item()
    assert {row[0]: row[3] for row in cells(own.locator(".comparison"))}[model] == f"{loss:.3f}"
    years = folder.sql(
        "SELECT *, {horizon} AS horizon FROM yearly_traffic_light ORDER BY year".format_map(key)
    )
    shapes = {"green": "●", "yellow": "▲", "red": "■"}
    assert {row[0]: row[1:] for row in cells(own.locator(".lights"))}[model] == [
        f"{shapes[y['zone']]} {y['breaches']}{'' if y['complete'] else '*'} "
        f"{y['breach_rate']:.1%} · {y['lr_uc']:.1f}"
        for y in years.filter(**key).to_dicts()
    ]


def test_a_picked_breach_is_exact_and_stays_picked(page, folder):
    own = choose(page)
    chart, panel = own.locator("[data-chart=history]"), own.locator(".causes")
    breaches = folder.sql(f"FROM breaches WHERE {OFFICIAL} ORDER BY date").to_dicts()

    def check(breach):
        expect(panel.locator("select")).to_have_value(str(breach["date"]))
        told = f"P&L {whole(breach['pnl'])} against a VaR of {whole(breach['var'])}."
        expect(panel.locator("p")).to_have_text(told)
        causes = folder.sql(
            f"FROM breach_causes WHERE portfolio = 'funds' AND date = '{breach['date']}' ORDER BY pnl"
        )
        assert [row[:3] for row in cells(panel)[:5]] == [
            [name, whole(pnl), f"{share:.0%}"]
            for name, pnl, share in causes["position", "pnl", "share"][:5].rows()
        ]

    def beside(place):
        mark = chart.locator(".point").nth(place).bounding_box()
        return mark["x"] + 15, mark["y"] - 20

    check(breaches[-1])
    panel.locator("select").press("ArrowDown")
    check(breaches[-2])
    drawn(chart)
    page.touchscreen.tap(*beside(0))
    check(breaches[0])
    page.mouse.click(*beside(1))
    page.mouse.move(*beside(-1))
    check(breaches[1])

    spared = folder.sql(
        f"FROM outcomes WHERE {OFFICIAL.replace('hs', '%title%').replace('model =', 'model LIKE')}"
    )
    day = spared.filter(~pl.col("breach"), pl.col("date").is_in([row["date"] for row in breaches]))["date"][0]
    panel.locator("select").select_option(str(day))
    choose(page, HOSTILE)
    expect(panel.locator("p")).to_contain_text("which is within this VaR")
    choose(page)
    check(next(row for row in breaches if row["date"] == day))
    expect(section(page, "desk").locator(".causes p")).to_have_text(
        "P&L −3,175,501 against a VaR of 1,234,567."
    )


def test_zoom_fits_the_days_in_view_and_survives_a_choice(page):
    chart = choose(page).locator("[data-chart=history]")
    before = len(drawn(chart)["Breaches"]["x"])
    box = chart.bounding_box()
    page.mouse.move(box["x"] + 0.7 * box["width"], box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.9 * box["width"], box["y"] + 100, steps=2)
    page.mouse.up()
    choose(page, confidence="95%")
    chart.get_by_text(f"Breaches ({before})").wait_for(state="detached")
    (first, last), (_, top) = chart.evaluate("chart => [chart.layout.xaxis.range, chart.layout.yaxis.range]")
    assert (dt.date.fromisoformat(last[:10]) - dt.date.fromisoformat(first[:10])).days < 100
    pnl = drawn(chart)["P&L"]
    highest = max(y for x, y in zip(pnl["x"], pnl["y"], strict=True) if first <= x <= last)
    assert highest < top < 1.3 * highest
    chart.locator(".rangeselector .button", has_text="All").click()
    assert chart.evaluate("chart => chart.layout.xaxis.range[0]") <= pnl["x"][0]


def test_the_series_charts_equal_their_views(page, folder):
    charts = {
        name: drawn(unfolded(section(page, "funds")).locator(f"[data-chart={name}]"))
        for name in ("returns", "qq", "acf", "prices", "levels")
    }
    series = folder.sql("FROM series WHERE series = 'funds' ORDER BY date")
    returns, prices = (series.filter(measure=measure)["value"] for measure in ("return", "price"))
    acf = folder.sql("FROM autocorrelations WHERE series = 'funds' AND measure = 'return' ORDER BY lag")
    assert set(charts["returns"]) == {"Observed", "Normal", "Student t"}
    assert sum(charts["returns"]["Observed"]["y"]) == len(returns)
    assert sum(charts["levels"][""]["y"]) == len(prices)
    np.testing.assert_allclose(charts["qq"]["Normal"]["y"][:100], returns.sort()[:100], rtol=1e-4)
    np.testing.assert_allclose(charts["acf"]["Returns"]["y"], acf["acf"][:20], rtol=1e-4)
    np.testing.assert_allclose(charts["prices"][""]["y"], prices, rtol=2e-5)


def test_names_stay_text(page):
    own = section(page, HOSTILE)
    assert page.title().startswith("Market risk") and HOSTILE in tree(page)
    assert {row[0] for row in cells(own.locator(".contributions"))} == {HOSTILE, "=1+1"}
    for table in ".stresses", ".slices", ".causes":
        assert HOSTILE in [row[0] for row in cells(own.locator(table))]
    assert page.locator("script:not([type])").count() == 2


def test_the_policy_forbids_the_network_and_foreign_scripts(page):
    policy = page.locator("meta[http-equiv=Content-Security-Policy]").get_attribute("content")
    sources = dict(part.strip().split(" ", 1) for part in policy.split(";"))
    assert sources["default-src"] == "'none'"
    assert re.fullmatch(r"('sha256-[^']+' ?){2}", sources["script-src"])
    assert "connect-src" not in sources


def test_with_scripts_off_every_table_reads(browser, report, page, folder):
    with opened(browser, report, java_script_enabled=False) as plain:
        own = unfolded(section(plain, "funds"))
        assert tree(plain) == tree(page) and not plain.locator(".chart:visible, select:visible").count()
        tables = "table:visible:not(.causes *, .breaches)"
        assert cells(own.locator(tables)) == cells(unfolded(choose(page)).locator(tables))
        assert own.locator(".sources table:visible").count() == 4
        latest = folder.sql(f"FROM breaches WHERE {OFFICIAL} ORDER BY date").row(-1, named=True)
        assert cells(own.locator(".breaches"))[0][1:3] == [whole(latest["pnl"]), whole(latest["var"])]


def test_a_phone_shows_every_verdict_and_whole_numbers(page):
    for name in "funds", "desk", "thin":
        unfolded(section(page, name))
    page.set_viewport_size({"width": 390, "height": 800})
    try:
        assert page.evaluate(CUT) == []
        widened = page.add_style_tag(content=".gauges { min-width: 600px !important }")
        assert "Broken" in page.evaluate(CUT)  # so the search can fail
        widened.evaluate("style => style.remove()")
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        assert tree(page)["funds/Growth"]["Limits in use"].startswith("gross Broken 308%")
        assert section(page, "funds").locator("select[name=model]").bounding_box()["height"] >= 40
    finally:
        page.set_viewport_size({"width": 1280, "height": 900})


def test_print_has_every_alert_whole_numbers_and_two_pages_a_portfolio(page, folder, tmp_path):
    choose(page)
    page.locator("details").evaluate_all("folds => folds.forEach(fold => fold.open = false)")
    page.emulate_media(media="print")
    try:
        assert (len(alerts(page)), page.evaluate(CUT)) == (12, [])
    finally:
        page.emulate_media(media="null")
    page.pdf(path=tmp_path / "risk.pdf", format="A4")
    assert page.locator("[data-chart=history]:has(.trace)").count() == page.locator("section").count()
    if not shutil.which("pdftotext"):
        pytest.skip("No pdftotext to read the PDF")
    text = subprocess.run(
        ["pdftotext", "-layout", tmp_path / "risk.pdf", "-"], capture_output=True, check=True
    )
    sheets = text.stdout.decode().split("\f")
    starts = {sheet.split()[0]: number for number, sheet in enumerate(sheets[:-1])}
    assert "308%" in sheets[0] and "Restated" in sheets[0]
    assert starts["funds/Growth"] - starts["funds"] <= 2
    var = folder.sql(f"SELECT var FROM latest_var WHERE {OFFICIAL}").item()
    assert "49,600,000,000" in sheets[starts["funds"]] and whole(var) in sheets[starts["funds"]]

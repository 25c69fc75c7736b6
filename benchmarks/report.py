"""The report of 30 years, 8 models, 5 portfolios, 3 levels and 2 horizons: its size and opening time."""

import datetime as dt
import tempfile
from collections.abc import Iterator
from pathlib import Path

import plotly.graph_objects as go
from playwright.sync_api import Browser, sync_playwright

from benchmarks.figure import Figure, seconds
from tests.projects import Folder, random_prices, weekdays
from tests.warehouse.report.browser import find_chromium, launch
from warehouse.report import write_report

PORTFOLIOS, DAYS = 5, 30 * 261 + 250
MODELS = [
    'method = "historical"',
    'method = "historical", age_decay = 0.99',
    'method = "historical", volatility = "ewma"',
    'method = "historical", volatility = "ewma", decay = 0.97',
    'method = "parametric"',
    'method = "parametric", volatility = "ewma"',
    'method = "parametric", volatility = "ewma", decay = 0.97',
    'method = "parametric", volatility = "ewma", distribution = "t", df = 5',
]
WORK = "30 years × 8 models × 5 portfolios, at 3 levels and 2 horizons"
WHEN_DRAWN = """async () => {
    while (!document.querySelector(".scatterlayer path") && performance.now() < 60000)
        await new Promise(requestAnimationFrame);
    return performance.now();
}"""


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        folder = build(Path(scratch))
        ours, peer = folder.path / "risk.html", folder.path / "peer.html"
        writing = seconds(lambda: write_report(folder.warehouse, ours), 2)
        _write_one_chart(folder, peer)
        browser = launch(playwright, find_chromium(playwright))
        opening, peer_opening = _opening(browser, ours), _opening(browser, peer)
        size, peer_size = ours.stat().st_size / 1e6, peer.stat().st_size / 1e6
        page = ours.read_text("utf-8")
        whole = page.count('<section class="portfolio"') == PORTFOLIOS and "a short section" not in page
    yield Figure(
        f"Report size: {WORK}",
        f"{size:.1f} MB",
        f"one plotly chart: {peer_size:.1f} MB",
        f"{size / peer_size:.1f}× the size, written in {writing:.1f} s",
        "under 15 MB",
        whole and size < 15,
    )
    yield Figure(
        "Opening that report in Chromium, until its first chart is drawn",
        f"{opening:.1f} s",
        f"one plotly chart: {peer_opening:.1f} s",
        f"{opening / peer_opening:.1f}× the time",
        "about 2 s (under 2.5)",
        opening < 2.5,
    )


def build(path: Path) -> Folder:
    symbols = [f"S{number}" for number in range(PORTFOLIOS + 2)]
    lines = [
        'confidence = [0.95, 0.975, 0.99]\nhorizons = [1, 10]\nsources = [{ file = "prices.csv" }]',
        *(f"models.m{number} = {{ {model} }}" for number, model in enumerate(MODELS)),
        *(f"portfolios.p{n} = {{ weights = {symbols[n : n + 3]}, value = 1e6 }}" for n in range(PORTFOLIOS)),
    ]
    folder = Folder(path, "\n".join(lines), random_prices(symbols, weekdays(DAYS, dt.date(1990, 1, 1))))
    folder.backfill()
    return folder


def _write_one_chart(folder: Folder, target: Path) -> None:
    """The least that a plotly page of this kind can be: one portfolio against one model."""
    rows = folder.sql("""
        FROM outcomes WHERE portfolio = 'p0' AND model = 'm0' AND confidence = 0.99 AND horizon = 1
        ORDER BY date
    """)
    lines = [go.Scatter(x=rows["date"], y=values) for values in (rows["pnl"], -rows["var"])]
    go.Figure(lines).write_html(target)


def _opening(browser: Browser, file: Path) -> float:
    """The best of three, each in a new context with nothing cached."""

    def once() -> float:
        with browser.new_page(viewport={"width": 1440, "height": 1200}) as page:
            page.goto(file.as_uri())
            page.locator(".chart, .plotly-graph-div").first.evaluate("chart => chart.scrollIntoView()")
            return page.evaluate(WHEN_DRAWN) / 1000

    return min(once() for _ in range(3))

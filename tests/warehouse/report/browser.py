"""Headless Chromium, with none of its own traffic."""

import os
import re
import shutil
from contextlib import contextmanager
from pathlib import Path

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-domain-reliability",
    "--disable-sync",
    "--no-pings",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


def find_chromium(playwright):
    """Its path, or None."""
    installed = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    own = playwright.chromium.executable_path
    return os.environ.get("VARHOUSE_CHROMIUM") or next(
        filter(None, installed), own if Path(own).exists() else None
    )


def launch(playwright, path):
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # Chromium's sandbox refuses root
    return playwright.chromium.launch(executable_path=path, args=QUIET, chromium_sandbox=not is_root)


@contextmanager
def opened(browser, file, **options):
    """The page, which must end with no console message, no error and no request but for itself."""
    with browser.new_page(**{"viewport": {"width": 1280, "height": 900}} | options) as page:
        trouble = []
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error.message))
        page.on("request", lambda request: request.url == file.as_uri() or trouble.append(request.url))
        page.goto(file.as_uri())
        if options.get("java_script_enabled", True) and page.locator("section").count():
            page.wait_for_selector("body.ready")
        yield page
        assert trouble == []


def drawn(chart):
    """Scrolls to the chart, and gives its traces by name."""
    chart.scroll_into_view_if_needed()
    chart.locator(".main-svg").first.wait_for()
    traces = chart.evaluate("chart => chart.data.map(({name, x, y}) => ({name, x, y}))")
    return {trace["name"].split(" (")[0].split(",")[0]: trace for trace in traces}


def cells(table):
    """The text of each row's cells, as a reader sees it."""
    return table.locator("tbody tr:visible").evaluate_all(
        r"rows => rows.map(row => [...row.cells].map(cell => cell.innerText.replace(/\s+/g, ' ').trim()))"
    )


def section(page, name):
    return page.locator("section").nth(page.locator("section h2").all_inner_texts().index(name))


def tree(page):
    """The first screen's rows in their order, by portfolio: the text under each heading."""
    headings = page.locator(".overview thead th").all_text_contents()
    names = page.locator(".overview [data-above]").evaluate_all(
        "names => names.map(name => name.dataset.above + name.textContent)"
    )
    rows = (dict(zip(headings, row, strict=True)) for row in cells(page.locator(".overview")))
    return dict(zip(names, rows, strict=True))


def alerts(page):
    """The text of those that a reader sees."""
    return [" ".join(text.split()) for text in page.locator(".alerts li:visible").all_inner_texts()]


def figure(text):
    """The first number in a text; a percentage as a fraction."""
    digits = re.search(r"[-+]?[\d.]+%?", text.replace("−", "-").replace(",", ""))[0]
    return float(digits[:-1]) / 100 if digits.endswith("%") else float(digits)

import pytest
from playwright.sync_api import sync_playwright

from tests.warehouse.report import firm
from tests.warehouse.report.browser import find_chromium, launch


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    return firm.build(tmp_path_factory.mktemp("report"))


@pytest.fixture(scope="session")
def report(folder):
    return folder.path / "risk.html"


@pytest.fixture(scope="module")
def browser():
    """Not for the session: while it lives, playwright's event loop runs in this thread."""
    with sync_playwright() as playwright:
        if not (path := find_chromium(playwright)):
            pytest.skip("No Chromium: install one, or name it in VARHOUSE_CHROMIUM")
        yield launch(playwright, path)

"""The site's settings and hooks, on a manual of a few pages. `make docs` builds the real one."""

import pytest
from mkdocs.commands.build import build
from mkdocs.config import load_config
from mkdocs.exceptions import Abort
from playwright.sync_api import sync_playwright

from docsite import ROOT
from tests.warehouse.report.browser import find_chromium, launch

PAGES = {
    "index.md": "# Home\n\n[Keys](reference/keys.md#max_age), [Zoo](tasks/zoo.md) and [Ant](tasks/ant.md).",
    "reference/keys.md": "# Keys\n\n## `max_age`\n\nSee [the flow](../../flow.py#L3).",
    "tasks/ant.md": "# Ant\n\n```mermaid\nflowchart LR\n    a --> b\n```",
    "tasks/zoo.md": "# Zoo",
    "site.css": "",
    "../flow.py": "",
}


def built(folder, pages):
    for name, text in pages.items():
        (folder / "docs" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "docs" / name).write_text(text, encoding="utf-8")
    build(load_config(str(ROOT / "mkdocs.yml"), docs_dir=str(folder / "docs"), site_dir=str(folder / "site")))
    return folder / "site"


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"tasks/new.md": "# New"}, "no link to tasks/new.md"),
        ({"tasks/zoo.md": "[Gone](gone.md)"}, "gone.md"),
        ({"tasks/zoo.md": "[Gone](ant.md#gone)"}, "#gone"),
        ({"tasks/zoo.md": "[Gone](../../gone.py)"}, "gone.py, which is not in the repository"),
    ],
)
def test_a_page_left_out_or_a_broken_link_fails_the_build(change, warning, tmp_path, caplog):
    with pytest.raises(Abort):
        built(tmp_path, PAGES | change)
    assert warning in caplog.text


def test_the_site_works_from_disk_and_asks_no_host_for_anything(tmp_path):
    site = built(tmp_path, PAGES)
    with sync_playwright() as playwright:
        if not (chromium := find_chromium(playwright)):
            pytest.skip("Chromium is not installed")
        page, requests = launch(playwright, chromium).new_page(), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((site / "tasks/ant.html").as_uri())
        titles = page.locator(".md-sidebar--primary li > a.md-nav__link").all_text_contents()
        assert [title.strip() for title in titles] == ["Home", "Zoo", "Ant", "Keys"]
        page.locator(".md-search__input").press_sequentially("max_age")
        page.locator(".md-search-result__link[href$='#max_age']").click()
        page.wait_for_url("**/keys.html*")
        assert "See the flow (flow.py)." in page.inner_text("article.md-content__inner")
    assert {url.partition(":")[0] for url in requests} - {"blob"} == {"file"}

"""The manual's examples run, and its references keep in step with the code."""

import doctest
import gzip
import inspect
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import arch
import pytest

import varhouse
import varhouse.statistics
from tests.projects import Folder
from varhouse.config import reported
from varhouse.config.market import Curve, Scenario
from varhouse.config.model import DEFAULT_MODELS, Model
from varhouse.config.portfolio import Limit, Portfolio
from varhouse.config.registry import DISTRIBUTIONS, METHODS, VOLATILITIES
from varhouse.config.root import Compute, Config, Schedule
from varhouse.config.source import PriceHeaders, Source
from varhouse.config.terms import TYPES, all_terms

ROOT = Path(__file__).parents[1]
PAGES = {
    page.name: page.read_text(encoding="utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
}


def blocks(language, *pages):
    return [
        pytest.param(block, id=f"{page}-{number}")
        for page in pages or sorted(PAGES)
        for number, block in enumerate(re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.M | re.S))
    ]


def quoted(page):
    return set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", PAGES[page]))))


@pytest.fixture(scope="module")
def demo(tmp_path_factory, server):
    folder = Folder(tmp_path_factory.mktemp("demo"))
    folder.done = folder.command("demo", ".", **server)
    return folder


def test_the_demo_prints_what_the_readme_shows(demo):
    assert demo.done.returncode == 0, demo.done.stderr
    assert (demo.path / "risk.html").stat().st_size > 1_000_000
    printed = demo.done.stdout + PAGES["tutorial.md"]  # whose output has a test of its own
    shown = [line for block in blocks("text", "README.md") for line in block.values[0].splitlines()]
    assert len(shown) > 8
    assert [line for line in shown if line not in printed.splitlines()] == []


def test_the_demo_has_desks_risk_classes_and_a_trade_to_show(demo):
    assert demo.sql("FROM risk_by('desk')")["label"].drop_nulls().n_unique() == 3
    assert demo.sql("FROM risk_classes")["risk_class"].n_unique() == 3
    assert demo.sql("SELECT min(from_trades) FROM var_changes WHERE portfolio = 'hedged'").item() > 0


@pytest.mark.parametrize("query", blocks("sql"))
def test_each_query_runs_on_the_demo(demo, query, request):
    rows = demo.sql(re.sub(r"(?m)^(ATTACH|USE|DETACH) .*$", "", query))
    if "ask-in-sql" in request.node.name and "_revisions" not in query:
        assert len(rows)


@pytest.mark.parametrize("text", blocks("toml"))
def test_each_config_is_valid(text):
    assert Config.model_validate(tomllib.loads(text)).model_fields_set


@pytest.mark.parametrize("text", blocks("toml", "config.md"))
def test_the_whole_configs_backfill(text, tmp_path):
    folder = Folder(tmp_path, text)
    (tmp_path / "prices").mkdir()
    for name in ("sp500", "nasdaq"):
        packed = Path(arch.__file__).parent / "data" / name / f"{name}.csv.gz"
        (tmp_path / "prices" / f"{name}.csv").write_bytes(gzip.decompress(packed.read_bytes()))
    summary = folder.backfill()
    assert summary.failures == []
    assert summary.forecasts_computed > 10_000


@pytest.mark.parametrize("program", blocks("python", "library.md"))
def test_the_library_example_runs(program):
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "binomial" in done.stdout, done.stderr


PUBLIC = [getattr(module, name) for module in (varhouse, varhouse.statistics) for name in module.__all__]


@pytest.mark.parametrize("function", [one for one in PUBLIC if inspect.isfunction(one)])
def test_each_public_function_has_an_example_that_runs(function):
    [example] = doctest.DocTestFinder().find(function, globs=dict(function.__globals__))
    result = doctest.DocTestRunner().run(example)
    assert result.attempted and not result.failed


def test_the_config_page_has_every_key_and_no_other():
    sections = Config, Schedule, Compute, Source, PriceHeaders, Portfolio, Limit, Model, Curve, Scenario
    keys = {key for section in sections for key in section.model_fields}
    assert keys | {*METHODS, *VOLATILITIES, *DISTRIBUTIONS, *DEFAULT_MODELS} <= quoted("config.md")
    assert set(re.findall(r"(?m)^\| `(\w+)`", PAGES["config.md"])) <= keys


def test_the_page_on_reported_portfolios_has_their_keys():
    sections = reported.Reported, reported.PnlHeaders, reported.ReportedForecast
    assert {key for section in sections for key in section.model_fields} <= quoted("validate-a-banks-var.md")


def test_every_key_of_a_position_and_every_public_name_is_described():
    assert {*all_terms(), *TYPES} <= quoted("books.md")
    assert set(re.findall(r"`varhouse\.(\w+)", PAGES["library.md"])) == set(varhouse.__all__)


def anchors(page):
    """The names that GitHub gives to a page's headings."""
    prose = re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)
    headings = re.findall(r"(?m)^#+ (.+)", prose)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


LINKING = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/**/*.md")]


@pytest.mark.parametrize("page", sorted(LINKING), ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_and_paths_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"
    for path in re.findall(r"`((?:flows|tasks|varhouse|warehouse|sql|tests|benchmarks)/[a-z_/.]+)`", text):
        assert (ROOT / path).exists(), path


def test_the_index_lists_every_page():
    listed = {Path(link).name for link in re.findall(r"\]\(([\w/-]+\.md)\)", PAGES["index.md"])}
    assert set(PAGES) - listed == {"README.md", "index.md"}


def test_no_two_classes_have_one_name():
    """So that a name in the manual, or in a traceback, leads to one place."""
    files = (
        file for top in ("flows", "tasks", "varhouse", "warehouse") for file in (ROOT / top).rglob("*.py")
    )
    names = [name for file in files for name in re.findall(r"(?m)^class (\w+)", file.read_text("utf-8"))]
    assert len(names) > 100
    assert {name for name in names if names.count(name) > 1} == set()

"""The manual's examples run, and its links lead somewhere."""

import doctest
import inspect
import re
import tomllib
from pathlib import Path

import pytest

import varhouse
import varhouse.statistics
from flows.cli import main
from flows.cli.demo import write_files as write_demo_files
from tests.projects import Folder
from tests.reader import Block, Reader, blocks
from varhouse.config.root import Config

ROOT = Path(__file__).parents[1]
README, DOCS = ROOT / "README.md", ROOT / "docs"
PAGES = [README, *sorted(DOCS.rglob("*.md"))]
FOLLOWED = [page for page in PAGES if page.parent.name in ("start", "tasks")]


def examples(language, pages):
    return [
        pytest.param(block.text, id=f"{page.stem}-{number}")
        for page in pages
        for number, block in enumerate(blocks(page))
        if block.language == language
    ]


@pytest.mark.parametrize("page", FOLLOWED, ids=lambda page: page.stem)
def test_a_page_followed_word_for_word_prints_what_it_shows(page, tmp_path, monkeypatch, capfd):
    reader = Reader(tmp_path, monkeypatch, capfd)
    for block in blocks(page):
        reader.follow(block)
    assert reader.printed, "The page has no example that runs"


def test_the_sample_overwrites_nothing(tmp_path, capsys):
    (tmp_path / "desk.csv").write_text("mine")
    assert main(["sample", str(tmp_path)]) == 2
    assert "desk.csv already exists" in capsys.readouterr().err
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("desk.csv", "mine")]


@pytest.fixture(scope="module")
def demo(tmp_path_factory, server):
    folder = Folder(tmp_path_factory.mktemp("demo"))
    folder.done = folder.command("demo", ".", **server)
    return folder


def test_the_demo_and_its_status_print_what_the_readme_shows(demo, monkeypatch, capfd):
    assert demo.done.returncode == 0, demo.done.stderr
    assert (demo.path / "risk.html").stat().st_size > 1_000_000
    status, lights = (block.text for block in blocks(README) if block.language == "text")
    reader = Reader(demo.path, monkeypatch, capfd)
    reader.follow(Block("sh", "varhouse status"))
    reader.compare(status)
    reader.printed = demo.done.stdout
    reader.compare(status + lights)


def test_the_commands_that_the_demo_suggests_run(demo, monkeypatch, capfd):
    suggested = re.findall(r"(?m)^  \S*(varhouse .+)", demo.done.stdout)
    assert len(suggested) == 4
    Reader(demo.path, monkeypatch, capfd).sh("\n".join(suggested))


def test_the_demo_has_desks_a_trade_incidents_and_a_predicted_stress_to_show(demo):
    assert demo.sql("FROM risk_by('desk')")["label"].drop_nulls().n_unique() == 3
    assert demo.sql("FROM risk_classes")["risk_class"].n_unique() == 3
    assert demo.sql("SELECT min(from_trades) FROM var_changes WHERE portfolio = 'hedged'").item() > 0
    incidents = demo.sql("SELECT portfolio, open, worst_usage FROM limit_incidents ORDER BY incident").rows()
    assert incidents[0][:2] == ("hedged", False)
    assert incidents[1:] == [("hedged/commodities", True, pytest.approx(5 * 1000 * 45.15 / 200_000))]
    predicted = demo.sql("FROM stress_results WHERE portfolio = 'firm' AND scenario = 'bear_market'")
    assert len(predicted) > 250
    assert (predicted["low"] < predicted["high"]).all()


def test_an_earlier_demos_config_is_kept_and_named(tmp_path, capsys):
    write_demo_files(tmp_path)
    config = tmp_path / "varhouse.toml"
    edited = config.read_text("utf-8") + "# mine\n"
    config.write_text(edited, "utf-8")
    write_demo_files(tmp_path)
    assert config.read_text("utf-8") == edited
    assert capsys.readouterr().err.count("is run as it is") == 1


@pytest.mark.parametrize("query", examples("sql", [page for page in PAGES if page not in FOLLOWED]))
def test_each_query_of_the_other_pages_runs_on_the_demo(demo, query):
    assert demo.sql(re.sub(r"(?m)^(ATTACH|USE|DETACH) .*$", "", query)).columns


@pytest.mark.parametrize("text", examples("toml", PAGES))
def test_each_config_is_valid(text):
    assert Config.model_validate(tomllib.loads(text)).model_fields_set


PUBLIC = [getattr(module, name) for module in (varhouse, varhouse.statistics) for name in module.__all__]


@pytest.mark.parametrize("function", [one for one in PUBLIC if inspect.isfunction(one)])
def test_each_public_function_has_an_example_that_runs(function):
    [example] = doctest.DocTestFinder().find(function, globs=dict(function.__globals__))
    result = doctest.DocTestRunner().run(example)
    assert result.attempted and not result.failed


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
    links = re.findall(r"\]\(([\w/-]+\.md)\)", (DOCS / "index.md").read_text(encoding="utf-8"))
    assert set(PAGES) - {DOCS / link for link in links} == {README, DOCS / "index.md"}


def test_no_two_classes_have_one_name():
    """So that a name in the manual, or in a traceback, leads to one place."""
    files = (
        file for top in ("flows", "tasks", "varhouse", "warehouse") for file in (ROOT / top).rglob("*.py")
    )
    names = [name for file in files for name in re.findall(r"(?m)^class (\w+)", file.read_text("utf-8"))]
    assert len(names) > 100
    assert {name for name in names if names.count(name) > 1} == set()

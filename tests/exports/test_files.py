"""Exports to a folder of Parquet files and to a workbook, read back by other libraries."""

import datetime as dt
import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from pathlib import Path

import openpyxl
import polars as pl
import pyarrow.parquet as pq
import pytest
from polars.testing import assert_frame_equal

from tests.exports.firm import DAYS
from varhouse.config.exports import DEFAULT_VIEWS
from warehouse.export import parquet, workbook, write_views


def held(folder):
    """The one value of each file that a reader finds."""
    return {
        file.stem: pl.read_parquet(file).item() for file in Path(folder).glob("*.parquet") if file.exists()
    }


def tables(firm, value):
    firm.edit("".join(f"CREATE OR REPLACE TABLE {name} AS SELECT {value} AS n;" for name in "abc"))


def test_the_default_views_keep_their_rows_types_and_comments(firm):
    status, said = firm.export("out")
    assert status == 0 and said.startswith("Exported 9 views") and "of run 1 to out." in said
    assert sorted(file.stem for file in Path("out").rglob("*.parquet")) == sorted(DEFAULT_VIEWS)
    for view in ("latest_var", "contributions", "portfolios", "limit_incidents"):
        assert_frame_equal(pl.read_parquet(f"out/{view}.parquet"), firm.sql(f"FROM {view}"))
    assert pq.read_table("out/positions.parquet")["tags"][0].as_py() == [("sector", "=1+1")]
    footer = pq.read_metadata("out/latest_var.parquet").metadata
    assert footer[b"comment.var"].startswith(b"Value-at-Risk") and footer[b"varhouse.run_id"] == b"1"

    assert firm.export("out", "ODD")[0] == 0
    table = pq.read_table("out/odd.parquet")
    odd = table.drop(["never"]).to_pylist()[0]
    assert odd["huge"] == Decimal(12345678901234567890123) and odd["unsigned"] == 2**64 - 1
    assert odd["zoned"] == dt.datetime(2024, 1, 31, 16, 30, tzinfo=dt.UTC)
    assert (odd["zone"], odd["low"], odd["list"]) == ("red", float("-inf"), ["a", None])
    assert isinstance(odd["lists"][0][0], Decimal)
    assert table.schema.metadata[b"comment.huge"].decode() == "Über \\ 'big'."


@pytest.mark.parametrize("links", [True, False])
def test_a_folder_never_mixes_two_runs_wherever_an_export_stops(firm, monkeypatch, links):
    """The folder is read before each change to it, which is what a kill at that moment would leave."""
    if not links:
        monkeypatch.setattr(parquet, "_can_link", lambda staged: False)
    tables(firm, 1)
    firm.export("out", "a", "b")
    Path("out/mine.txt").write_text("mine")
    tables(firm, 2)
    seen = []
    with monkeypatch.context() as patch:
        for name in ("replace", "symlink", "unlink", "rmdir"):
            real = getattr(os, name)
            patch.setattr(os, name, lambda *a, real=real, **k: (seen.append(held("out")), real(*a, **k))[1])
        status, said = firm.export("out", "b", "c")
    old, new = {"a": 1, "b": 1}, {"b": 2, "c": 2}
    assert status == 0 and "no longer exported: a.parquet" in said
    assert old in seen and new in seen and held("out") == new
    assert all(state in (old, new) if links else len(set(state.values())) <= 1 for state in seen)
    assert {file.name for file in Path("out").iterdir()} == {
        ".varhouse",
        "b.parquet",
        "c.parquet",
        "mine.txt",
    }


def test_without_links_a_file_that_is_held_open_leaves_the_folder_as_it_was(firm, monkeypatch):
    def as_on_windows(source, target):
        if source.name == "b.parquet":
            raise PermissionError(13, "Access is denied")
        return source.replace(target)

    monkeypatch.setattr(parquet, "_can_link", lambda staged: False)
    tables(firm, 1)
    firm.export("out", "a", "b")
    tables(firm, 2)
    monkeypatch.setattr(parquet, "move", as_on_windows)
    status, said = firm.export("out", "a", "b")
    assert status == 1 and "b.parquet could not be replaced" in said
    assert held("out") == {"a": 1, "b": 1}


def test_users_own_files_are_neither_replaced_nor_removed(firm):
    tables(firm, 1)
    firm.export("out", "a", "b")
    shutil.copyfile("out/a.parquet", "out/kept.parquet")
    pl.DataFrame({"n": [7]}).write_parquet("out/c.parquet")
    tables(firm, 2)
    status, said = firm.export("out", "a", "c")
    assert status == 1 and "c.parquet was not written by varhouse" in said
    assert held("out") == {"a": 1, "b": 1, "c": 7, "kept": 1}

    shutil.copytree("out", "copy")  # which follows the links
    assert firm.export("copy", "a")[0] == 0 and held("copy") == {"a": 2, "c": 7, "kept": 1}

    pq.write_table(pq.read_table("out/b.parquet"), "out/b.parquet")  # through the link, with our footer
    assert "b.parquet was not written by varhouse" in firm.export("out", "a")[1]


@pytest.mark.parametrize(("kind", "name"), [("parquet", "out"), ("workbook", "out.xlsx")])
def test_exports_at_once_take_turns_and_leave_nothing_behind(firm, kind, name):
    tables(firm, 1)
    with ThreadPoolExecutor() as pool:
        list(
            pool.map(
                lambda views: write_views(firm.warehouse, views, kind, firm.path / name), ["ab", "bc"] * 2
            )
        )
    found = held(name) if kind == "parquet" else openpyxl.load_workbook(name).sheetnames
    assert "".join(sorted(found)) in ("ab", "bc")
    assert len(list(Path().rglob("run-*"))) <= 2 and not list(Path().rglob("*.tmp"))


def test_an_export_that_had_to_wait_takes_the_run_that_was_published_meanwhile(firm, monkeypatch):
    in_turn = parquet.in_turn
    monkeypatch.setattr(parquet, "in_turn", lambda lock: (firm.nightly(), in_turn(lock))[1])
    assert "of run 2" in firm.export("out", "latest_var")[1]
    assert pl.read_parquet("out/latest_var.parquet")["as_of"].item() == DAYS[-1]


def test_a_name_that_an_analyst_has_taken_is_theirs_only_when_it_is_named(firm):
    firm.edit("DROP VIEW positions; CREATE TABLE positions AS SELECT 7 AS n")
    firm.nightly()
    firm.export("default")
    firm.export("theirs", "positions")
    firm.export("ours", "_varhouse.positions")
    assert held("theirs") == {"positions": 7}
    assert [pq.read_metadata(f"{to}/positions.parquet").num_rows for to in ("default", "ours")] == [2, 2]
    assert "under one name" in firm.export("both", "positions", "_varhouse.positions")[1]


def test_a_workbook_keeps_text_as_text_and_formats_the_rest(firm):
    texts = ["=1+1", "0050", "https://example.com", "{=A1}", "<r><t>x</t></r>", "@x", "1e5", " a\nb", "TRUE"]
    long = "a_view_with_a_name_of_over_31_characters"
    firm.edit(f"""
        CREATE TABLE texts AS SELECT unnest([{", ".join(f"'{text}'" for text in texts)}]) AS "=text";
        CREATE VIEW {long}_1 AS SELECT unnest([0.02, 2500000.5, 1e-7])::DOUBLE AS var;
        CREATE VIEW {long}_2 AS SELECT repeat('x', 40000) AS essay;
    """)
    status, said = firm.export("board.xlsx", "latest_var", "odd", "texts", f"{long}_1", f"{long}_2")
    assert status == 0 and f"is on the sheet '{long[:29]}~2'" in said and "essay is cut" in said
    book = openpyxl.load_workbook("board.xlsx")
    assert book.sheetnames == ["latest_var", "odd", "texts", long[:31], f"{long[:29]}~2"]
    assert {sheet.freeze_panes for sheet in book} == {"A2"}
    assert [(cell.value, cell.data_type) for cell in book["texts"]["A"]] == [
        (t, "s") for t in ["=text", *texts]
    ]

    latest = {header.value: (header, cell) for header, cell in book["latest_var"].iter_cols()}
    assert latest["var"][1].value == pytest.approx(firm.sql("SELECT var FROM latest_var").item(), rel=1e-15)
    assert latest["var"][0].comment.text.startswith("Value-at-Risk")
    formats = [latest[name][1].number_format for name in ("confidence", "horizon", "as_of")]
    assert formats == ["0.00%", "0", "yyyy-mm-dd"]
    sizes = book[long[:31]]
    assert [cell.number_format for cell in sizes["A"][1:]] == ["0.0000", "#,##0.00", "0.000E+00"]
    assert sizes.column_dimensions["A"].width > len("2,500,000.50")

    odd = {header: value for header, value, *_ in book["odd"].iter_cols(values_only=True)}
    assert json.loads(odd["map"]) == {'say "NaN"': "NaN", "b": 1.5}
    assert [odd[name] for name in ("huge", "amount", "nan", "low", "yes", "old", "zoned")] == [
        *("12345678901234567890123", 1234.5, "NaN", "-Infinity", True, "1871-01-31"),
        dt.datetime(2024, 1, 31, 16, 30),
    ]


def test_a_workbook_is_untouched_by_a_view_that_is_too_long_or_once_it_is_edited(firm):
    firm.edit(f"CREATE VIEW long AS FROM range({workbook.MOST_ROWS + 1})")
    assert firm.export("board.xlsx")[0] == firm.export("board.xlsx", "latest_var")[0] == 0
    before = Path("board.xlsx").read_bytes()
    status, said = firm.export("board.xlsx", "portfolios", "long")
    assert status == 2 and "'long' has 1,048,576 rows" in said
    assert Path("board.xlsx").read_bytes() == before

    openpyxl.load_workbook("board.xlsx").save("board.xlsx")
    openpyxl.Workbook().save("own.xlsx")
    Path("text.xlsx").write_text("not a workbook")
    for name in ("board.xlsx", "own.xlsx", "text.xlsx"):
        before = Path(name).read_bytes()
        status, said = firm.export(name)
        assert status == 1 and "Rename it" in said and Path(name).read_bytes() == before


@pytest.mark.parametrize(
    ("to", "view", "words"),
    [
        ("out", "latest_vra", "Did you mean 'latest_var'?"),
        ("out", "_store.runs", "has no view"),
        ("out.csv", "runs", "nothing is exported as .csv"),
        ("mysql://me:hush@127.0.0.1/risk", "runs", "is PostgreSQL"),
        ("host=127.0.0.1 password=hush", "runs", "is PostgreSQL"),
        ("${OTHER}", "runs", "is PostgreSQL"),
        ("${NOT_SET}/out", "runs", "the environment has no NOT_SET"),
    ],
)
def test_a_wrong_command_creates_nothing(firm, monkeypatch, to, view, words):
    monkeypatch.setenv("OTHER", "mysql://me:hush@127.0.0.1/risk")
    before = set(Path().iterdir())
    status, said = firm.export(to, view)
    assert status == 2 and words in said and "hush" not in said
    assert set(Path().iterdir()) == before

"""A source of many price files: each is parsed once, and archiving one takes nothing away."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tasks.sources import read_once as module
from tasks.sources.read_once import read_once
from tests.deliveries.custodian import DAYS, PRICES, put
from tests.projects import Folder
from varhouse.config.source import Source
from varhouse.data.delivery import Delivery, files_of
from varhouse.data.files import read_files, read_quotes
from varhouse.errors import DataError

SOURCE = Source(file="in/*.csv")


def deliver(folder, days, date_format="%Y-%m-%d"):
    for date in days:
        put(folder, f"in/{date}.csv", PRICES.filter(date=date).write_csv(date_format=date_format))


def read(folder):
    return read_once(files_of(SOURCE.file, folder), SOURCE, folder / "cache" / "0.parquet")[0]


def test_only_new_files_and_one_witness_are_parsed(tmp_path, monkeypatch):
    parsed = []
    monkeypatch.setattr(
        module, "read_files", lambda files, source: parsed.append(len(files)) or read_files(files, source)
    )
    deliver(tmp_path, DAYS[1:10])
    read(tmp_path)
    deliver(tmp_path, [DAYS[0], DAYS[10]])
    (tmp_path / f"in/{DAYS[5]}.csv").unlink()
    put(tmp_path, f"in/{DAYS[3]}.csv", f"symbol,date,close\nA,{DAYS[3]},7\n")
    assert_frame_equal(read(tmp_path), read_quotes(SOURCE, tmp_path))
    (tmp_path / "cache" / "0.parquet").write_text("damaged")
    assert_frame_equal(read(tmp_path), read_quotes(SOURCE, tmp_path))
    assert parsed == [9, 4, 10]


def test_a_cut_file_is_doubted_every_night_though_only_new_files_are_opened(tmp_path, monkeypatch):
    folder = Folder(tmp_path, 'sources = [{ file = "in/*.csv" }]')
    deliver(tmp_path, DAYS[:6])
    put(tmp_path, f"in/{DAYS[2]}.csv", f"symbol,date,close\nA,{DAYS[2]},1")
    folder.backfill()

    opened, opening = set(), Delivery._opened
    monkeypatch.setattr(Delivery, "_opened", lambda file: opened.add(file.name) or opening(file))
    deliver(tmp_path, DAYS[6:7])
    folder.nightly()
    assert opened == {f"in/{DAYS[day]}.csv" for day in (2, 5, 6)}  # the cut one, the witness and the new one
    close = f"SELECT close FROM prices WHERE symbol = 'A' AND date = '{DAYS[2]}'"
    assert folder.sql(close).is_empty()
    assert folder.sql("SELECT date FROM data_issues WHERE rule = 'cut_price'").item() == DAYS[2]

    deliver(tmp_path, DAYS[2:3])
    folder.nightly()
    assert folder.sql(close).item() == PRICES.filter(symbol="A", date=DAYS[2])["close"].item()
    assert folder.sql("FROM data_issues WHERE rule = 'cut_price'").is_empty()


def small_prices(folder, day, ending="2.84\nE,{date},7.25\n"):
    lines = f"symbol,date,close\nA,{{date}},50.31\nB,{{date}},41.5\nC,{{date}},9.17\nD,{{date}},{ending}"
    put(folder, f"in/{DAYS[day]}.csv", lines.format(date=DAYS[day]))


@pytest.mark.parametrize(
    ("ending", "others", "stored"),
    [
        ("2", "2.84\n", []),
        ("2.8", "2.84\n", []),
        ("284.", "284.25\n", []),
        ("2.85", "2.84\n", [2.85]),
        ("2.8\n", "2.84\n", [2.8]),
        ("2.8", "2.84", [2.8]),  # this source never ends a file with a line break
        ("284.5", "284.25\n", [284.5]),  # as a correction may be typed
    ],
)
def test_a_short_price_is_doubted_where_the_other_files_end_in_a_line_break(tmp_path, ending, others, stored):
    folder = Folder(tmp_path, 'sources = [{ file = "in/*.csv" }]')
    for day in range(5):
        small_prices(tmp_path, day, others if day < 4 else ending)
    assert ("cut_price" in folder.backfill().findings) == (not stored)
    assert folder.sql(f"FROM prices WHERE symbol = 'D' AND date = '{DAYS[4]}'")["close"].to_list() == stored


@pytest.mark.parametrize(
    ("ending", "withdrawn"),
    [("2.", 0), ("2", 0), ("", 0), ("2.84\nE", 0), ("2.84\nE,20", 0), ("2.84\n", 1), ("2.84", 1)],
)
def test_a_resent_file_that_breaks_off_withdraws_no_stored_price(tmp_path, ending, withdrawn):
    folder = Folder(tmp_path, 'sources = [{ file = "in/*.csv" }]')
    for day in range(5):
        small_prices(tmp_path, day)
    folder.backfill()
    small_prices(tmp_path, 2, ending)
    assert folder.nightly().prices_revised == withdrawn
    assert len(folder.sql("FROM prices")) == 25 - withdrawn


@pytest.mark.parametrize("date_format", ["%d/%m/%Y", "%m/%d/%Y", "%y/%m/%d"])
def test_a_date_that_only_the_other_files_settle_is_read_as_with_them(tmp_path, date_format):
    deliver(tmp_path, DAYS[:24], date_format)
    read(tmp_path)
    deliver(tmp_path, DAYS[24:25], date_format)
    assert_frame_equal(read(tmp_path), read_quotes(SOURCE, tmp_path))


def test_a_new_file_cannot_change_an_old_symbols_currency(tmp_path):
    for date, symbol, currency in zip(DAYS, "AB", ["USD", "USD"], strict=False):
        put(tmp_path, f"in/{date}.csv", f"symbol,date,close,currency\n{symbol},{date},7,{currency}\n")
    read(tmp_path)
    put(tmp_path, f"in/{DAYS[2]}.csv", f"symbol,date,close,currency\nA,{DAYS[2]},7,EUR\n")
    with pytest.raises(DataError, match="is in EUR here"):
        read(tmp_path)


def test_archived_corrections_and_returns_stay(tmp_path):
    config = """sources = [
        { file = "in/*.csv", same_date = "latest" }, { file = "returns/*.csv", kind = "return" }
    ]"""
    folder, returns = Folder(tmp_path, config), np.random.default_rng(0).normal(0, 0.01, 8)
    for date, value in zip(DAYS, returns, strict=False):
        put(
            tmp_path,
            f"{'returns' if date < DAYS[7] else 'later'}/{date}.csv",
            f"symbol,date,return\nR,{date},{value}\n",
        )
    deliver(tmp_path, DAYS[:4])
    put(tmp_path, "in/correction.csv", f"symbol,date,close\nA,{DAYS[2]},101.5\n")
    folder.backfill()

    for name in "in/correction", f"returns/{DAYS[0]}", f"returns/{DAYS[3]}", f"returns/{DAYS[4]}":
        (tmp_path / f"{name}.csv").unlink()
    (tmp_path / f"later/{DAYS[7]}.csv").rename(tmp_path / f"returns/{DAYS[7]}.csv")
    deliver(tmp_path, DAYS[4:5])
    assert folder.nightly(DAYS[7]).prices_revised == 0
    prices = folder.sql("FROM prices ORDER BY date")
    assert prices.filter(symbol="A", date=DAYS[2])["close"].item() == 101.5
    assert prices.filter(symbol="R")["close"].to_list() == pytest.approx(100 * (1 + returns).cumprod())

    put(
        tmp_path,
        f"in/{DAYS[2]}.csv",
        PRICES.filter(date=DAYS[2]).with_columns(pl.col("close").round()).write_csv(),
    )
    folder.nightly(DAYS[7])
    assert folder.sql(f"SELECT close % 1 FROM prices WHERE symbol = 'A' AND date = '{DAYS[2]}'").item() == 0

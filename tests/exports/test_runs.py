"""`[[exports]]`: what a run, a sign-off and `forget` export, and what becomes of a failure."""

from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.exports.firm import DAYS
from varhouse.config.loading import load
from varhouse.errors import ConfigError

STATUSES = "SELECT status, message FROM runs ORDER BY run_id"
SIGN_OFF = "sign-off", 1, "--by", "Risk", "--note", "Agreed"


def test_a_failed_export_makes_the_run_partial_and_the_next_catches_up(firm):
    firm.exporting('{ to = "board.xlsx" }', '{ to = "out" }')
    Path("board.xlsx").write_text("mine")
    summary = firm.nightly()
    [failure] = summary.failures
    assert failure.startswith("Export to board.xlsx: ") and summary.exported == ["out"]
    assert firm.sql(STATUSES).rows() == [("completed", None), ("partial", failure)]
    assert pl.read_parquet("out/latest_var.parquet")["as_of"].item() == DAYS[-1]
    assert "Export to board.xlsx" in firm.run("status")[1]

    Path("board.xlsx").unlink()
    summary = firm.nightly()
    assert (summary.forecasts_computed, summary.failures) == (0, [])
    assert pl.read_excel("board.xlsx", sheet_name="latest_var")["as_of"].item() == DAYS[-1]
    assert "Export to" not in firm.run("status")[1]


def test_sign_off_and_forget_export_too(firm):
    firm.exporting('{ to = "out" }', '{ to = "${NOT_SET}" }')
    status, said = firm.run(*SIGN_OFF)
    assert status == 3 and "Exported to out." in said and "has no NOT_SET" in said
    assert pl.read_parquet("out/limit_incidents.parquet")["signed_off_by"].item() == "Risk"
    assert firm.sql(STATUSES)["status"][-1] == "partial"

    firm.exporting('{ to = "out" }')
    before = pl.read_parquet("out/latest_var.parquet")
    assert firm.run("forget", "fund", "--date", DAYS[20])[0] == 0
    after = pl.read_parquet("out/latest_var.parquet")
    assert_frame_equal(after, firm.sql("FROM latest_var"))
    assert after["var"].item() < before["var"].item()


def test_an_unknown_view_stops_a_new_config_but_not_a_night(firm):
    firm.exporting('{ to = "out" }', '{ to = "more", views = ["odd", "od"] }')
    with pytest.raises(ConfigError, match=r"exports\[2\].views: .* no view 'od'. Did you mean 'odd'"):
        firm.nightly()
    firm.exporting('{ to = "out" }', f"{{ to = '{firm.path}/out/' }}")
    with pytest.raises(ConfigError, match=r"exports\[1\] goes to the same place"):
        firm.nightly()
    assert not Path("out").exists()

    firm.exporting('{ to = "out", views = "odd" }')
    assert firm.nightly().failures == []
    assert firm.export("out", "runs")[0] == 0
    assert {file.stem for file in Path("out").glob("*.parquet")} == {"odd", "runs"}
    firm.edit("DROP TABLE odd")
    assert "no view 'odd'" in firm.nightly().failures[0]


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        (['{ to = "mysql://me:hush@127.0.0.1/risk" }'], r"exports\[1\].to: .* is PostgreSQL"),
        (['{ to = "out", views = [] }'], r"exports\[1\].views"),
    ],
)
def test_a_wrong_entry_is_refused_as_the_config_is_read(firm, entries, words):
    firm.exporting(*entries)
    with pytest.raises(ConfigError, match=words) as refusal:
        load(firm.config)
    assert "hush" not in str(refusal.value)

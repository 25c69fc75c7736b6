"""Sets the warehouse that some nightly runs have left against a fresh backfill of the same files."""

import json
import os
import shutil

import polars as pl
from polars.testing import assert_frame_equal

from tests.projects import Folder
from warehouse.store import published

SEEDS = int(os.environ.get("VARHOUSE_NIGHTS", "0"))  # how many random sequences of nights to try
# These tables and rules tell how the data came. Every view of results reads only the rest.
OF_ARRIVAL = {
    *("runs", "receipts", "statements", "statement_lines", "securities", "part_securities", "sources"),
    *("price_revisions", "forecast_revisions", "pnl_revisions", "published", "published_positions"),
    *("incidents", "input_marks", "simulations"),
}
RULES_OF_ARRIVAL = ["restated"]


def tables_of(folder):
    with published(folder.warehouse) as store:
        names = store.frame("SELECT table_name FROM duckdb_tables() WHERE schema_name = '_store'").to_series()
        tables = {name: store.frame(f"FROM _store.{name} ORDER BY ALL") for name in set(names) - OF_ARRIVAL}
        tables["message"] = store.frame("SELECT message FROM runs ORDER BY run_id DESC LIMIT 1")
    findings = tables["findings"].drop("run_id").remove(pl.col("rule").is_in(RULES_OF_ARRIVAL))
    states = [json.dumps(json.loads(state), sort_keys=True) for state in tables["checkpoints"]["state"]]
    return tables | {
        "findings": findings.sort(findings.columns),
        "checkpoints": tables["checkpoints"].with_columns(state=pl.Series(states)),
    }


def assert_equals_fresh_backfill(folder, scratch):
    shutil.copytree(folder.path, scratch, ignore=shutil.ignore_patterns("*risk.duckdb*"))
    fresh = Folder(scratch)
    fresh.backfill()
    ours = tables_of(folder)
    for name, expected in tables_of(fresh).items():
        try:
            assert_frame_equal(ours[name], expected, rel_tol=1e-9, abs_tol=1e-9)
        except AssertionError as error:
            both = pl.concat([ours[name].with_columns(nightly=True), expected.with_columns(nightly=False)])
            differing = both.filter(both.drop("nightly").is_unique()).rows()[:6]
            raise AssertionError(f"{name} differs: {differing}") from error


def assert_random_nights_equal_backfills(firm, events, resumed, scratch, *, spread_over, nights):
    """Shuffle the `events`, deal them out over `spread_over` nights, and check each of the first `nights`.

    `firm` has a `folder`, a `random` and a method `night(events)`. `resumed` is the fixture of that name.
    """
    firm.folder.backfill()
    events = firm.random.sample(events, len(events))
    for night in range(nights):
        firm.night(tonight := events[night::spread_over])
        print(f"Night {night} had {tonight}, and resumed {sorted(resumed[-1])}.")
        assert_equals_fresh_backfill(firm.folder, scratch / str(night))

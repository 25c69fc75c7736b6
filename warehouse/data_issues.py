"""The stored findings, which the view `data_issues` shows. One made again keeps the run that first saw it."""

from collections.abc import Iterator

import polars as pl

from varhouse.books.gaps import scenario_findings
from varhouse.findings import Finding
from warehouse.store import Store, among

IDENTITY = ["source", "portfolio", "symbol", "date", "rule", "subject"]
# A price's findings may move to another line of its file. Those about no price are told apart by their text.
SUBJECT = pl.when(pl.col("date").is_null() | pl.col("symbol").is_null()).then("detail").alias("subject")
WORDING = pl.concat_str("action", "detail", "remedy", "place", ignore_nulls=True)


def findings(store: Store, *rules: str) -> pl.DataFrame:
    """Gives all the stored findings, or those of some rules."""
    condition = among("rule", rules) if rules else "true"
    return store.frame(f"SELECT rowid AS rowid, * FROM _store.findings WHERE {condition}")


def revise_findings(
    store: Store, stored: pl.DataFrame, made: pl.DataFrame, reviewed: pl.DataFrame, run_id: int
) -> pl.DataFrame:
    """Store the findings that a run has `made`, and give those of them that are new.

    `stored` has all the earlier findings, and `reviewed` those whose subject this run has looked at again. A
    reviewed finding that was not made again no longer holds, and is deleted.
    """
    stored = stored.with_columns(SUBJECT)
    made = made.with_columns(SUBJECT).unique(IDENTITY, keep="first", maintain_order=True)
    earlier = stored.select(*IDENTITY, "rowid", "run_id", was=WORDING)
    made = made.join(earlier, on=IDENTITY, how="left", nulls_equal=True, maintain_order="left")
    changed = made.filter(pl.col("was").ne_missing(WORDING))
    gone = reviewed.select("rowid").join(made, on="rowid", how="anti")
    store.delete("findings", pl.concat([gone, changed.select("rowid").drop_nulls()]))
    rows = changed.drop("rowid", "was", "subject")
    store.insert("findings", rows.with_columns(pl.col("run_id").fill_null(run_id)))
    return rows.filter(pl.col("run_id").is_null()).drop("run_id")


def stress_findings(store: Store) -> Iterator[tuple[str, Finding]]:
    """Give a portfolio and a finding for each latest stress result that is missing or moves too little."""
    rows = store.rows("""
        WITH latest AS (SELECT portfolio, max(as_of) AS as_of FROM _store.stress_results GROUP BY portfolio)
        FROM _store.stress_results SEMI JOIN latest USING (portfolio, as_of)
        ORDER BY portfolio, scenario
    """)
    for row in rows:
        for finding in scenario_findings(f"scenario '{row['scenario']}'", row["reason"], row["unmoved"]):
            yield row["portfolio"], finding

"""The outcome of a reconciliation, as frames for the warehouse."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from varhouse.data.checks.review import overruling
from varhouse.data.frames import PRICES, bulk_findings
from varhouse.data.reconcile.merge import Merged
from varhouse.data.reconcile.versions import Version

KEY = ["symbol", "date"]
STORED = [*PRICES.names(), "source"]


@dataclass(frozen=True)
class Changes:
    """What the warehouse must write and delete to take in one source's batch, and what it should record."""

    upserts: pl.DataFrame  # PRICES and `source`: the rows that are new or changed
    removals: pl.DataFrame  # symbol, date
    revisions: pl.DataFrame  # symbol, date, field, old_value, new_value (NULL for a withdrawn price)
    findings: pl.DataFrame  # FINDINGS


def changes_of(
    merged: Mapping[str, Merged], stored: pl.DataFrame, batch: pl.DataFrame, source: str
) -> Changes:
    """Gather all symbols' merges into `Changes`. A symbol with none is new, and is stored as it came."""
    stored = stored.select(STORED)
    batch = batch.select(*PRICES.names(), source=pl.lit(source, pl.String))
    written = _rows(batch, (merge.written for merge in merged.values()))
    rewritten = pl.concat([written, _rows(stored, (merge.moved for merge in merged.values()))])
    withdrawn = _rows(stored, (merge.withdrawn for merge in merged.values()))
    new = batch.filter(~pl.col("symbol").is_in(list(merged))) if merged else batch
    upserts = pl.concat([new, rewritten]).sort(KEY) if rewritten.height else new
    findings = pl.concat([_disputes(merged, stored, batch), _unit_switches(merged, written)])
    return Changes(upserts, withdrawn.select(KEY), _revisions(stored, rewritten, withdrawn), findings)


def _rows(frame: pl.DataFrame, parts: Iterable[Version]) -> pl.DataFrame:
    """The frame's rows that the versions came from, with the versions' values."""
    filled = [part for part in parts if len(part)]
    if not filled:
        return frame.clear()
    values = {
        name: np.concatenate([getattr(part, name) for part in filled])
        for name in ("row", "close", "adj_close", "split")
    }
    return frame[values.pop("row")].with_columns(**values).with_columns(pl.col("split").replace(1.0, None))


def _revisions(stored: pl.DataFrame, rewritten: pl.DataFrame, withdrawn: pl.DataFrame) -> pl.DataFrame:
    """One row per field that changed. No split is written as 1, since NULL means withdrawn."""
    both = stored.filter(pl.col("date").is_in(rewritten["date"].unique().implode())).join(
        rewritten, on=KEY, suffix="_new"
    )
    replaced = [
        both.select(
            *KEY,
            field=pl.lit(field),
            old_value=pl.col(field).fill_null(1),
            new_value=pl.col(f"{field}_new").fill_null(1),
        ).filter(pl.col("old_value") != pl.col("new_value"))
        for field in ("close", "adj_close", "split")
    ]
    removed = [
        withdrawn.select(*KEY, field=pl.lit(field), old_value=field, new_value=pl.lit(None, pl.Float64))
        for field in ("close", "adj_close")
    ]
    return pl.concat(replaced + removed).sort(*KEY, "field")


def _disputes(merged: Mapping[str, Merged], stored: pl.DataFrame, batch: pl.DataFrame) -> pl.DataFrame:
    theirs = _rows(stored, (merge.disputed[0] for merge in merged.values()))
    ours = _rows(batch, (merge.disputed[1] for merge in merged.values()))
    detail = pl.format("close {} differs from {} in {}, which is listed first", "close", "kept", "winner")
    both = ours.with_columns(kept=theirs["close"], winner=theirs["source"])
    return bulk_findings(both, "sources_disagree", detail, place=pl.col("source"))


def _unit_switches(merged: Mapping[str, Merged], written: pl.DataFrame) -> pl.DataFrame:
    units = {symbol: merge.unit for symbol, merge in merged.items() if merge.unit != 1}
    detail = pl.format(
        "not in the unit of the stored prices, as with pence and pounds: multiplied by {}",
        pl.col("symbol").replace_strict(units, default=None, return_dtype=pl.Float64),
    )
    switched = written.filter(pl.col("symbol").is_in(list(units)))
    remedy = overruling("unit_mismatch")
    return bulk_findings(switched, "unit_mismatch", detail, remedy, pl.col("source"))

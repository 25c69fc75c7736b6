"""One version of a symbol's prices, the stored one or a batch's, as arrays."""

from collections.abc import Collection
from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np
import polars as pl

from varhouse.arrays import Bools, Floats, Ints


class Rank(IntEnum):
    """Where a stored row came from, seen from the source at hand."""

    HIGHER = 0
    OWN = 1
    LOWER = 2  # a source listed later, or no longer listed


@dataclass(frozen=True)
class Version:
    """One symbol's prices in date order, as arrays of one length. `day` counts from 1970."""

    row: Ints  # position in the frame that they came from
    day: Ints
    close: Floats
    adj_close: Floats
    split: Floats  # 1 where there is none
    rank: Ints

    def __len__(self) -> int:
        return len(self.day)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Version":
        return Version(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def is_plain(self) -> bool:
        """Whether there is no adjusted close apart from the close."""
        return np.array_equal(self.close, self.adj_close)

    def on_days_of(self, other: "Version") -> Bools:
        """Mark the rows whose day the other version has too."""
        return np.isin(self.day, other.day, kind="table")


def paired(stored: Version, batch: Version) -> tuple[Version, Version]:
    """Cut two versions to the days that they share."""
    return stored[stored.on_days_of(batch)], batch[batch.on_days_of(stored)]


def versions(
    prices: pl.DataFrame, source: str | None = None, outranked_by: Collection[str] = ()
) -> dict[str, Version]:
    """Split a frame of PRICES into a `Version` for each symbol.

    With `source`, each row is ranked by its column `source`: `outranked_by` names the higher ones. Without
    it, every row has the rank OWN.
    """
    rank: pl.Expr = pl.lit(Rank.OWN.value)
    if source is not None:
        higher = pl.col("source").is_in(list(outranked_by))
        others = pl.when(higher).then(Rank.HIGHER.value).otherwise(Rank.LOWER.value)
        rank = pl.when(pl.col("source") == source).then(rank).otherwise(others)
    rows = prices.with_row_index("row").with_columns(
        day=pl.col("date").to_physical(), split=pl.col("split").fill_null(1), rank=rank.cast(pl.Int8)
    )
    runs = rows["symbol"].rle().struct.unnest()
    backwards = rows.select((pl.col("day").diff() <= 0).arg_true()).to_series()
    if runs["value"].is_duplicated().any() or not backwards.is_in(runs["len"].cum_sum().implode()).all():
        rows = rows.sort("symbol", "day")
        runs = rows["symbol"].rle().struct.unnest()
    whole = Version(*(rows[field.name].to_numpy() for field in fields(Version)))
    return {
        symbol: whole[stop - length : stop]
        for symbol, length, stop in zip(runs["value"], runs["len"], runs["len"].cum_sum(), strict=True)
    }

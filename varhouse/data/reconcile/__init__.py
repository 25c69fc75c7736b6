"""What a source's batch changes in the stored prices. See docs/concepts/data-quality.md."""

from collections.abc import Collection, Mapping

import polars as pl

from varhouse.config.source import Source
from varhouse.data.reconcile.changes import Changes, changes_of
from varhouse.data.reconcile.merge import merge
from varhouse.data.reconcile.tolerance import Tolerance, is_rebase
from varhouse.data.reconcile.versions import paired, versions

__all__ = ["Changes", "disagrees", "reconcile"]


def reconcile(
    stored: pl.DataFrame,
    batch: pl.DataFrame,
    source: str,
    outranked_by: Collection[str],
    jitter: bool,
    config: Source,
    currencies: Mapping[str, str],
    archived: pl.DataFrame | None = None,
) -> Changes:
    """Compare one source's checked PRICES with the stored rows (PRICES and `source`) of its symbols.

    `outranked_by` names the sources listed before this one. `jitter` is for a vendor whose old prices
    wobble from one download to the next. `config` has the source's keys, and `currencies` those that its
    quotes state. `archived` are stored PRICES that lie between the batch's files, and so are not withdrawn.
    """
    tolerance = Tolerance(jitter)
    known = versions(stored, source, outranked_by)
    spared = {} if archived is None or archived.is_empty() else versions(archived)
    merged = {
        symbol: merge(
            known[symbol],
            given,
            tolerance,
            rescale=config.stored_kind in ("price", "return"),
            match_units=config.is_price and not config.overrules("unit_mismatch", symbol),
            currency=config.stored_currency or currencies.get(symbol),
            archived=spared.get(symbol),
        )
        for symbol, given in (versions(batch) if known else {}).items()
        if symbol in known
    }
    return changes_of(merged, stored, batch, source)


def disagrees(stored: pl.DataFrame, batch: pl.DataFrame, source: str = "yahoo") -> set[str]:
    """The symbols whose short batch does not join up with what the source gave before.

    Their change may reach back beyond the batch, so only their full history can settle it.
    """
    known = versions(stored.filter(pl.col("source") == source))
    return {
        symbol
        for symbol, given in versions(batch).items()
        if symbol in known and not is_rebase(*paired(known[symbol], given))
    }

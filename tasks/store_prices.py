"""Merges the validated batches into the stored prices."""

import datetime as dt
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from tasks.ingest import Batch
from tasks.issues import Issues
from tasks.run import Run
from tasks.sources.base import PriceSource
from tasks.step import log, step
from tasks.validate import spans_of
from varhouse.data.reconcile import reconcile
from varhouse.errors import DataError, VarhouseError
from varhouse.staleness import overdue
from warehouse import prices as stored
from warehouse.actions import note_repairs
from warehouse.store import Store


class LateSource(NamedTuple):
    """A source whose newest price is older than its `max_age` allows."""

    name: str
    symbols: set[str]
    newest: dt.date
    max_age: int


@dataclass
class Loaded:
    """What a run's sources gave, once it is stored."""

    sources: list[PriceSource]
    later: set[str]  # symbols with prices after the run's end
    issues: Issues  # with those of reading and validating
    prices: int = 0  # how many are new or changed
    revised: int = 0
    symbols: set[str] = field(default_factory=set)  # whose prices changed
    spans: list[tuple[str, pl.DataFrame]] = field(default_factory=list)  # see `validate.spans_of`
    late: list[LateSource] = field(default_factory=list)


@step("store prices", "Storing prices")
def store_prices(batches: list[Batch], run: Run, draft: Store) -> Loaded:
    """Stores the new and corrected prices. Where two sources give one price, the earlier source's stands."""
    loaded = Loaded(
        [batch.source for batch in batches],
        {symbol for batch in batches for symbol in batch.later},
        sum((batch.issues for batch in batches), Issues()),
    )
    fingerprints = []
    for place, batch in enumerate(batches):
        try:
            if batch.rows is not None:
                _merge(batch, batch.rows, loaded.sources[:place], loaded, run, draft)
        except DataError as error:
            loaded.issues.fail("source_failed", str(error), source=batch.source.name)
            continue
        if batch.fingerprint:
            fingerprints.append((batch.source.name, batch.fingerprint))
    stored.note_fingerprints(draft, fingerprints)
    if (failures := loaded.issues.failures) and stored.symbols(draft).is_empty():
        raise VarhouseError("\n".join([*failures, "No source gave a price, so nothing was published."]))
    _check_ages(loaded, run, draft)
    log(f"{loaded.prices:,} prices are new or changed, of {len(loaded.symbols):,} symbols.")
    return loaded


def _check_ages(loaded: Loaded, run: Run, draft: Store) -> None:
    """Fail each source whose symbols' newest price is older than its `max_age` allows."""
    limits = [(source, age) for source in loaded.sources if (age := source.config.max_age) is not None]
    if not limits:
        return
    ranges = stored.symbols(draft).join(stored.date_ranges(draft).drop("source"), on="symbol")
    newest = dict(ranges.group_by("source").agg(pl.max("last")).rows())
    for source, max_age in limits:
        day = min(run.day, source.config.end or run.day)
        if source.name in newest and (detail := overdue("price", newest[source.name], max_age, day)):
            message = f"{source.name}: {detail}. Check the delivery."
            loaded.issues.fail("late_delivery", message, source=source.name)
            symbols = set(ranges.filter(source=source.name)["symbol"])
            loaded.late.append(LateSource(source.name, symbols, newest[source.name], max_age))


def _merge(
    batch: Batch, prices: pl.DataFrame, before: list[PriceSource], loaded: Loaded, run: Run, draft: Store
) -> None:
    """Store what one batch adds or corrects, and count it in `loaded`. The sources `before` outrank it."""
    source, spans = batch.source, spans_of(prices, batch.recent)
    before = [one for one in before if one.name != source.name]  # several may share a name
    _note_symbols(batch, spans["symbol"], before, run.today, draft)
    by_precedence: dict[frozenset[str], list[str]] = defaultdict(list)
    for symbol in spans["symbol"].sort():
        by_precedence[frozenset(one.name for one in before if one.may_give(symbol))].append(symbol)
    for outranking, symbols in by_precedence.items():
        rows = prices if len(by_precedence) == 1 else prices.filter(pl.col("symbol").is_in(symbols))
        known = stored.prices(draft, symbols)
        changes = reconcile(
            known,
            rows,
            source.name,
            outranking,
            source.rewrites_history,
            source.config,
            batch.currencies,
            batch.archived,
        )
        stored.change_prices(
            draft, changes.upserts, changes.removals, changes.revisions, run.id, known.is_empty()
        )
        loaded.issues.find(changes.findings, source=source.name)
        loaded.prices += len(changes.upserts)
        loaded.revised += changes.revisions.select("symbol", "date").n_unique()
        loaded.symbols.update(changes.upserts["symbol"].unique(), changes.removals["symbol"])
    note_repairs(draft, source.name, prices, batch.repairs)
    loaded.spans.append((source.name, spans))
    if _has_prices_out_of_bounds(source, spans["symbol"], loaded.sources, draft):
        loaded.issues.notes.append(
            f"{source.name}: prices loaded earlier lie outside its start and end, and stay in use. "
            f"To be rid of them, move {run.project.warehouse.name} away and run `varhouse backfill`."
        )


def _has_prices_out_of_bounds(
    source: PriceSource, symbols: pl.Series, sources: list[PriceSource], draft: Store
) -> bool:
    """Tell whether a source's stored prices reach outside its `start` and `end`.

    Narrowing those deletes nothing, so without a note the keys would seem to be ignored.
    """
    start, end = source.config.start, source.config.end
    if not (start or end):
        return False
    namesakes = [other for other in sources if other.name == source.name and other is not source]
    own = [symbol for symbol in symbols if not any(other.may_give(symbol) for other in namesakes)]
    outside = (pl.col("first") < (start or dt.date.min)) | (pl.col("last") > (end or dt.date.max))
    return bool(
        len(stored.date_ranges(draft).filter(outside, pl.col("symbol").is_in(own), source=source.name))
    )


def _note_symbols(
    batch: Batch, symbols: pl.Series, before: list[PriceSource], today: dt.date, draft: Store
) -> None:
    """Stores each symbol's kind and currency, which must be those that the sources `before` give it."""
    source = batch.source.config
    currencies = [source.stored_currency or batch.currencies.get(symbol) for symbol in symbols]
    given = pl.DataFrame({"symbol": symbols, "currency": pl.Series(currencies, dtype=pl.String)})
    given = given.with_columns(
        source=pl.lit(source.name), kind=pl.lit(source.stored_kind), first_loaded_on=today
    )
    earlier = stored.symbols(draft).filter(pl.col("source").is_in([one.name for one in before]))
    both = given.join(earlier, on="symbol")
    for fact in ("kind", "currency"):
        for clash in both.filter(pl.col(fact) != pl.col(f"{fact}_right")).iter_rows(named=True):
            raise DataError(
                f"{source.name} gives '{clash['symbol']}' with {fact} {clash[fact]}, but "
                f"{clash['source_right']} with {clash[f'{fact}_right']}. "
                f"Correct '{fact}', or rename one with 'symbol'."
            )
    stored.note_symbols(draft, given)

"""Reads what each source has that the warehouse may lack."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass, field

import polars as pl

from tasks.download import Unavailable
from tasks.issues import Issues
from tasks.receive_holdings import Received
from tasks.run import Run
from tasks.sources import sources_of
from tasks.sources.base import PriceSource
from tasks.sources.held import held_source
from tasks.step import log, step
from tasks.way_in import RETRIED
from varhouse.config.loading import Project
from varhouse.data.checks import checks_state, symbols_after, within
from varhouse.data.frames import REPAIRED, currencies_of
from varhouse.errors import DataError
from warehouse import prices as stored
from warehouse.schema import FORMAT_VERSION
from warehouse.store import Store


@dataclass(frozen=True)
class Batch:
    """What one source gave in one run."""

    source: PriceSource
    rows: pl.DataFrame | None = None  # QUOTES, and once validated PRICES. None if unchanged, or if it failed
    fingerprint: str | None = None  # the source need not be read again while it has this fingerprint
    currencies: dict[str, str] = field(default_factory=dict)  # by symbol, where the source states one
    recent: set[str] = field(default_factory=set)  # symbols of which it holds only the last weeks
    later: set[str] = field(default_factory=set)  # symbols with prices after the run's end
    issues: Issues = field(default_factory=Issues)
    archived: pl.DataFrame | None = None  # as in `Reading`
    repairs: pl.DataFrame = field(default_factory=REPAIRED.to_frame)  # what validation did to the prices

    def failed(self, error: DataError) -> "Batch":
        """Give a batch of the same source with nothing to load, and with the error among its issues."""
        issues = Issues()
        by_symbol = error.by_symbol if isinstance(error, Unavailable) else {}
        for symbol, message in by_symbol.items() or [(None, str(error))]:
            issues.fail("source_failed", message, source=self.source.name, symbol=symbol)
        return Batch(self.source, later=self.later, issues=self.issues + issues)


@step("ingest {source.name}", "Reading prices", **RETRIED)
def ingest(source: PriceSource, run: Run, store: Store, loaded: Collection[str]) -> Batch:
    """Reads the source, unless its fingerprint is among those `loaded`."""
    fingerprint = _fingerprint(source, run)
    if fingerprint in loaded:
        log("It is as it was when it was last loaded.")
        return Batch(source, fingerprint=fingerprint)
    reading = source.read(run, store)
    issues = Issues(notes=reading.notes)
    issues.find(reading.findings, source=source.name)
    for symbol, message in reading.failures.items():
        issues.fail("source_failed", message, source=source.name, symbol=symbol)
    quotes = within(reading.quotes, source.config, source.config.start, source.config.end)
    currencies, later = currencies_of(quotes), set[str]()
    if run.scope.end:
        later = symbols_after(quotes, source.config, run.scope.end)
        quotes = within(quotes, source.config, None, run.scope.end)
    log(f"Read {len(quotes):,} rows.")
    fingerprint = None if later else fingerprint
    return Batch(source, quotes, fingerprint, currencies, reading.recent, later, issues, reading.archived)


def ingest_sources(received: Received, run: Run, store: Store) -> list[Batch]:
    """Read each source that has changed, and give a batch for every source, in the config's order.

    An unchanged source is read too if it shares a symbol with a changed one. `yahoo = "held"` is read after
    the others, since it asks only for the symbols that they do not give.
    """

    def attempt(source: PriceSource, loaded: Collection[str]) -> Batch:
        try:
            return ingest(source, run, store, loaded)
        except DataError as error:  # after any retries
            return Batch(source).failed(error)

    given, loaded = stored.symbols(store), stored.fingerprints(store)
    check_sources(run.project, set(given["source"]))
    sources = sources_of(run.project)
    named = sorted((one for one in sources if not one.config.is_held), key=lambda one: one.urgency(store))
    first_try = {one: attempt(one, loaded) for one in named}
    quotes = [batch.rows for batch in first_try.values() if batch.rows is not None]
    later = {symbol for batch in first_try.values() for symbol in batch.later}
    batches = [
        first_try.get(one) or attempt(held_source(one, received, given, quotes, later), loaded)
        for one in sources
    ]
    read = {symbol for batch in batches if batch.rows is not None for symbol in batch.rows["symbol"].unique()}
    sharing = set(given.filter(pl.col("symbol").is_in(read))["source"])
    return [
        attempt(one.source, ())
        if one.rows is None and one.fingerprint and one.source.name in sharing
        else one
        for one in batches
    ]


def check_sources(project: Project, loaded_before: Collection[str] = ()) -> None:
    """Raise a ConfigError if there is nothing to load, or a new source is plainly wrong, as with no file.

    A source that was `loaded_before` is not checked here: if it cannot be read, the run is only partial.
    """
    if not (project.config.sources or project.config.portfolios or project.config.reported):
        raise project.error('there is nothing to load. Add [[sources]], with file = "prices.csv" below it.')
    for place, source in enumerate(sources_of(project), start=1):
        if source.name not in loaded_before and (fault := source.config_fault()):
            raise project.error(f"sources[{place}].{fault}")


def _fingerprint(source: PriceSource, run: Run) -> str | None:
    """Hash all that decides what a source gives: its keys, its state, its checks and the sources before it.

    Gives None for a source whose state is unknown, which every run must read.
    """
    if (state := source.state(run)) is None:
        return None
    earlier = [one.name for one in run.config.sources[: run.config.sources.index(source.config)]]
    checks = checks_state(source.config, run.project.folder, run.config.currencies)
    facts = run.entry.version, FORMAT_VERSION, source.config.model_dump_json(), earlier, state, checks
    return hashlib.sha256(repr(facts).encode()).hexdigest()

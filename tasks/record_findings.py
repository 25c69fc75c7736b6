"""Brings `data_issues` up to date."""

import datetime as dt
from dataclasses import dataclass

import polars as pl

from tasks.checkpoints.findings import DAILY
from tasks.issues import Issues
from tasks.run import Run
from tasks.step import log, step
from tasks.store_prices import Loaded
from tasks.validate import CUT_RUN
from tasks.value_portfolios import Valued
from varhouse.books.gaps import stale_holdings
from varhouse.factors.drivers import driver_findings, drivers_by_name
from varhouse.factors.seldom_priced import seldom_priced_findings
from varhouse.findings import Finding
from varhouse.staleness import STALE
from warehouse import data_issues as stored
from warehouse.prices import symbols
from warehouse.publications import Restatement, restatements
from warehouse.schema import ASIDE, names_taken
from warehouse.status import restatement_in_words
from warehouse.store import Store


@dataclass(frozen=True)
class Recorded:
    new: pl.DataFrame  # the findings that no earlier run had made
    issues: Issues  # the whole run's
    restatements: list[Restatement]


@step("record findings", "Recording findings")
def record_findings(issues: Issues, loaded: Loaded, valued: Valued, run: Run, draft: Store) -> Recorded:
    """Store the earlier steps' findings, and drop the stored ones that no longer hold.

    It adds those that are known only once the results are stored, such as restated days, and stale holdings.
    """
    own, due = Issues(), _due_dates(loaded, valued, run, draft)
    own.find(map(_name_taken, names_taken(draft.connection)))
    restated = restatements(draft)
    for restatement in restated:
        own.find([_restated(restatement, run)], portfolio=restatement.portfolio)
    for name, finding in stored.stress_findings(draft):
        if name in valued.histories:
            own.find([finding], portfolio=name)
    for name, history in valued.histories.items():
        stale = list(stale_holdings(history, due))
        named = drivers_by_name(run.config.portfolio(name).drivers or (), history.market)
        is_active = name in run.config.sums and run.config.sums[name].active_against
        seldom = seldom_priced_findings(history) if named or is_active else ()
        if found := [*driver_findings(history, named), *seldom, *stale]:
            own.find(found, portfolio=name)
        own.failures += [f"portfolios.{name}: '{finding.subject}': {finding.text}." for finding in stale]
    issues, earlier = issues + own, stored.findings(draft)
    reviewed = _reviewed(earlier, run, loaded, valued)
    new = stored.revise_findings(draft, earlier, pl.concat(issues.findings), reviewed, run.id)
    log(f"New in data_issues: {len(new):,}.")
    return Recorded(new, issues, restated)


def _name_taken(name: str) -> Finding:
    detail = f"'{name}' in the warehouse is an object of your own, so ours is {ASIDE}.{name}"
    return Finding("name_taken", detail, remedy="Rename yours if ours is to have the plain name")


def _restated(days: Restatement, run: Run) -> Finding:
    span = f"on {days.first}" if days.first == days.last else f"from {days.first} to {days.last}"
    detail = f"run {run.id} {restatement_in_words(days.restated, days.withdrawn)}, {span}"
    remedy = "See forecast_revisions for the old figures, and published_var for what was reported"
    return Finding("restated", detail, date=days.first, remedy=remedy)


def _reviewed(found: pl.DataFrame, run: Run, loaded: Loaded, valued: Valued) -> pl.DataFrame:
    """Pick, of the stored findings, those that this run would have made again if they still held.

    The others are about days or portfolios that the run did not look at, and stay as they are.
    """
    date, action, rule, source = (pl.col(name) for name in ("date", "action", "rule", "source"))
    configured = [one.name for one in run.config.sources]
    reviewed = [
        found.filter(
            pl.col("portfolio").is_in([*valued.histories, *run.config.reported])
            | (action == "failed")
            | rule.is_in(["too_little_history", "restated"])
            | (source.is_null() & pl.col("portfolio").is_null())  # about the whole market or warehouse
        )
    ]
    for name, spans in loaded.spans:
        # The findings of a source that has left the config pass to whichever now gives their symbol.
        own = found.filter((source == name) | ~source.is_in(configured)).join(spans, on="symbol", how="left")
        # A batch's first day has no day before it to be judged against.
        of_a_move = rule.is_in(["split_already_applied", "unadjusted_split", "wrong_adj_close"])
        covered = (date > pl.col("first")) | ((date == pl.col("first")) & (action != "kept") & ~of_a_move)
        covered &= (date <= (run.scope.end or dt.date.max)) & ~CUT_RUN
        reviewed.append(
            own.filter(covered | date.is_null() | pl.col("symbol").is_null()).select(found.columns)
        )
    changed = {name: resumption.change.since for name, resumption in valued.resumed.items()}
    since = pl.col("portfolio").replace_strict(changed, default=dt.date.min, return_dtype=pl.Date)
    stands = (rule.is_in(DAILY) & (date < since)).fill_null(False) | pl.col("rowid").is_in(valued.standing)
    return pl.concat(reviewed).unique("rowid").filter(~stands)


def _due_dates(loaded: Loaded, valued: Valued, run: Run, draft: Store) -> dict[str, dt.date]:
    """The day up to which a run expects each symbol to have prices.

    It expects none of a source with an `end`, nor, unless it is a nightly run with a date, of an archive
    that was old when it was first loaded.
    """
    if run.scope.flow != "nightly" and run.scope.end:
        return {}
    listings = {
        symbol: one
        for history in valued.histories.values()
        for symbol, one in history.market.listings.items()
    }
    due, given = {}, symbols(draft).select("symbol", "source", "first_loaded_on")
    for symbol, rows in given.filter(pl.col("symbol").is_in(list(listings))).rows_by_key("symbol").items():
        first_loaded = dict(rows)
        givers = [one for one in loaded.sources if one.name in first_loaded and one.may_give(symbol)]
        open_ended = [one.name for one in givers if not one.config.end] if givers else first_loaded
        last = listings[symbol].series.dates[-1].item()
        if any(run.scope.end or last >= first_loaded[name] - STALE for name in open_ended):
            due[symbol] = min(run.scope.end or run.today, dt.date.today())
    return due

"""Loads the reported portfolios, whose files give a daily P&L and somebody else's VaR, and no holdings.

Our own models run on that P&L as *challengers* to the reported VaR.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from tasks.issues import Issues
from tasks.plan_work import FORMULAS
from tasks.run import Run
from tasks.step import log, step
from tasks.way_in import Inbox
from varhouse.config.reported import Reported
from varhouse.config.user_functions import UserFunctionError
from varhouse.data.delivery import Delivery
from varhouse.data.receipts import Receipts
from varhouse.errors import ConfigError, VarhouseError
from varhouse.findings import Finding
from varhouse.reported.alignment import aligned, missing_days, reported_forecasts
from varhouse.reported.arrivals import take_in
from varhouse.reported.challengers import TooLittleHistory, challenge, notional
from varhouse.reported.file import fields_of, no_match
from varhouse.reported.review import reviewed
from varhouse.staleness import STALE, STALE_RULE, overdue
from warehouse import reported as stored
from warehouse.deliveries import drop_receipts, receipts_of, save_receipts
from warehouse.store import Store


@dataclass(frozen=True)
class Restated:
    """What a run did to one reported portfolio."""

    portfolio: str
    changed: bool = False
    forecasts: int = 0  # how many were added or replaced
    issues: Issues = field(default_factory=Issues)


def load_reported_portfolios(inbox: Inbox, run: Run, draft: Store) -> list[Restated]:
    if run.config_is_new:
        stored.forget_those_of_another_kind(draft, run.config, run.id)
    return [load_reported(name, inbox, run, draft) for name in run.config.reported]


@step("load reported {name}", "Reading reported P&L")
def load_reported(name: str, inbox: Inbox, run: Run, draft: Store) -> Restated:
    """Stores one reported portfolio's P&L and forecasts, and those of its challengers.

    A file that cannot be read stops a run with a new config. Later, the rest must still publish.
    """
    portfolio, issues = run.config.reported[name], Issues()
    before = stored.state_of(draft, name)
    earlier = stored.stored_rows(draft, name, fields_of(portfolio))
    is_same = before is not None and before.definition == portfolio.definition
    standing = earlier if is_same else earlier.clear()
    receipts = receipts_of(draft, (name, "reported")) if is_same else Receipts()
    try:
        deliveries = inbox.of(portfolio.reported)
        if not (deliveries or is_same):
            raise no_match(portfolio, inbox.folder)
        written = take_in(portfolio, deliveries, receipts, standing, run.today)
        whole = reviewed(written, portfolio)
    except VarhouseError as error:
        _fail(issues, "portfolio_failed", f"portfolios.{name}: {error}", name, run)
        return Restated(name, issues=issues)
    is_due = pl.col("date") <= max([run.scope.end or dt.date.max, *standing["date"][-1:]])
    written, rows = written.filter(is_due), whole.rows.filter(is_due)
    if rows["pnl"].is_null().all():
        issues.notes.append(f"portfolios.{name}: it has no P&L up to {run.scope.end}.")
        return Restated(name, issues=issues)

    closes, old = aligned(rows, portfolio), stored.stored_forecasts(draft, name)
    # Stored forecasts are kept up to date whatever the run's start.
    start = min(
        [max(run.config.start or dt.date.min, run.scope.start or dt.date.min), *old["as_of"].sort()[:1]]
    )
    models = {model: keys.definition for model, keys in run.config.models_of(name).items()}
    first = closes["as_of"].filter(closes["as_of"] >= start)[:1].to_list()
    settings = (FORMULAS, portfolio.forecasts, models, run.config.reported_levels(name), run.config.seed)
    state = stored.State(
        portfolio.definition,
        before.first_loaded_on if before else run.today,
        repr((settings, notional(closes), first, whole.reading)),
    )
    changed_from = _first_change(earlier, written) if state == before else dt.date.min

    stored.define(draft, run.config, name)
    if not is_same:
        drop_receipts(draft, (name, "reported"))
    save_receipts(draft, {(name, "reported"): receipts})
    unread = _about_files(name, receipts, deliveries, issues)
    found = unread + _dropped_days(earlier, written, portfolio, is_same) + whole.findings
    issues.find(found + missing_days(closes, portfolio), portfolio=name)
    _check_fresh(issues, name, rows["date"][-1], state.first_loaded_on, run)
    # A change to a row bears on the close before it too, where it says whether the desk had any risk.
    since = max([start, *closes["as_of"].filter(closes["as_of"] < changed_from)[-1:]])
    earlier_failures = len(issues.failures)
    challengers = _challengers(closes, since, issues, name, run)
    if len(issues.failures) > earlier_failures:  # so that the next run tries all its days again
        state = state._replace(settings="")
    if changed_from == dt.date.max:
        return Restated(name, issues=issues)

    model, as_of = pl.col("model"), pl.col("as_of")
    dropped = ~model.is_in([*models, *(one.model for one in portfolio.forecasts)]) & is_same
    kept = old.filter(dropped | (model.is_in(list(models)) & (as_of < since)))
    own = reported_forecasts(closes, portfolio).filter(as_of >= start)
    forecasts = pl.concat([kept.join(closes, on="as_of", how="semi"), own, *challengers])
    stored.replace_rows(draft, name, written, state, run.id)
    stored.replace_outcomes(draft, name, closes)
    count = stored.replace_forecasts(draft, name, forecasts, run.id)
    log(f"Read {len(rows):,} days, and stored {count:,} forecasts.")
    return Restated(name, True, count, issues)


def _about_files(
    name: str, receipts: Receipts, deliveries: Sequence[Delivery], issues: Issues
) -> list[Finding]:
    """Give the findings of the files that were read, and add a failure to `issues` if the newest is cut.

    The finding of a file that was cut short lasts only while that file is there.
    """
    present, found = {delivery.name for delivery in deliveries}, []
    newest = max(receipts.by_name.values(), key=lambda receipt: receipt.arrival, default=None)
    for receipt in receipts.by_name.values():
        for finding in receipt.findings:
            is_cut = finding.rule == "cut_file"
            if receipt.name in present or not is_cut:
                found.append(finding)
                issues.failures += (
                    [f"portfolios.{name}: {finding.text}."] if is_cut and receipt is newest else []
                )
    return found


def _dropped_days(
    earlier: pl.DataFrame, written: pl.DataFrame, portfolio: Reported, is_same: bool
) -> list[Finding]:
    """Say so if the keys now name another P&L, whose files lack some of the stored days."""
    dates = earlier.join(written, on="date", how="anti")["date"]
    if is_same or dates.is_empty():
        return []
    detail = (
        f"its keys now name another P&L, in {portfolio.reported}. The stored days of {dates[0]} to "
        f"{dates[-1]} that it lacks ({len(dates):,} in all) went to price_revisions"
    )
    return [Finding("repointed", detail, remedy="To have them back, supply their files for one run")]


def _first_change(earlier: pl.DataFrame, rows: pl.DataFrame) -> dt.date:
    """Give the first date that only one of two tables has, or on which they differ; else `date.max`."""
    return min(pl.concat([earlier, rows]).unique(keep="none")["date"], default=dt.date.max)


def _challengers(
    closes: pl.DataFrame, since: dt.date, issues: Issues, name: str, run: Run
) -> list[pl.DataFrame]:
    """Give each of our models' forecasts of a reported P&L, from the close `since` on.

    A model that cannot run on P&L alone is skipped with a note, unless the portfolio asks for it by name.
    """
    config, found = run.config, []
    for model_name, model in config.models_of(name).items():
        try:
            found.append(
                challenge(closes, model_name, model, config.reported_levels(name), config.seed, since)
            )
        except UserFunctionError as error:
            issues.fail("model_failed", f"portfolios.{name}, model {model_name}: {error}", portfolio=name)
        except ConfigError as error:
            message = f"portfolios.{name}, model {model_name}: {error}"
            is_short = isinstance(error, TooLittleHistory)
            if config.reported[name].models and not is_short:
                _fail(issues, "model_failed", message, name, run)
            else:
                issues.skip(message, name, "too_little_history" if is_short else "no_challenger")
    return found


def _check_fresh(issues: Issues, name: str, last: dt.date, first_loaded_on: dt.date, run: Run) -> None:
    """Add a failure if a reported portfolio's `last` row is overdue.

    Without `max_age`, nothing new is expected of a file that was already old when it was first loaded.
    """
    portfolio = run.config.reported[name]
    if portfolio.max_age is not None:
        if detail := overdue("row", last, portfolio.max_age, run.day):
            issues.fail("late_delivery", f"portfolios.{name}: {detail}. Check the export.", portfolio=name)
        return
    is_due = run.scope.flow == "nightly" if run.scope.end else last >= first_loaded_on - STALE
    if is_due and run.day - last > STALE:
        detail = f"its file's latest row, of {last}, is stale on {run.day}"
        stale = Finding(STALE_RULE, detail, str(portfolio.reported), last, "Check the export", action="kept")
        issues.failures.append(f"portfolios.{name}: {stale.text}.")
        issues.find([stale], portfolio=name)


def _fail(issues: Issues, rule: str, message: str, name: str, run: Run) -> None:
    """Stop a run whose config is new. In any other, record the failure and go on."""
    if run.config_is_new:
        raise run.project.error(message)
    issues.fail(rule, message, portfolio=name)

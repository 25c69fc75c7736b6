"""Puts the draft in the published file's place, and sums the run up."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from tasks.export import Exported
from tasks.record_findings import Recorded
from tasks.run import Run
from tasks.step import log, step
from tasks.store_prices import Loaded
from tasks.store_results import Stored
from tasks.value_portfolios import Valued
from varhouse.findings import ALOUD
from warehouse import chunks, journal, outbox, publications, status
from warehouse.alerts import Alerts, RecentResults, alerts_since
from warehouse.draft import Draft
from warehouse.journal import Journal
from warehouse.status import Rows

SHOWN = 50  # portfolios whose latest VaR is in the summary


@dataclass(frozen=True)
class Summary:
    """What a run did and found. A flow returns it, and the command line prints it."""

    run_id: int
    warehouse: Path
    prices_loaded: int
    prices_revised: int
    forecasts_computed: int
    failures: list[str]
    notes: list[str]
    findings: dict[str, int]  # the new ones, counted by rule
    portfolios: Rows
    latest: Rows  # by each portfolio's official model, or with none, by all its models
    news: Alerts
    report: Path | None = None
    days_restated: int = 0  # published days whose figures changed, summed over the portfolios
    days_withdrawn: int = 0
    exported: list[str] = field(default_factory=list)  # the places of `[[exports]]` that now have this run

    def with_exports(self, exported: Exported) -> "Summary":
        failures, notes = self.failures + exported.issues.failures, self.notes + exported.issues.notes
        return replace(self, exported=exported.places, failures=failures, notes=notes)


@step("publish", "Publishing")
def publish(
    loaded: Loaded,
    valued: Valued,
    stored: Stored,
    recorded: Recorded,
    unchecked: list[str],
    before: RecentResults,
    run: Run,
    draft: Draft,
) -> Summary:
    """Publish the draft. `unchecked` has a note for each limit that the run could not check."""
    issues, findings = recorded.issues, recorded.new
    ended = replace(
        run.entry,
        status="partial" if issues.failures else "completed",
        finished_at=journal.now(),
        message="\n".join(issues.failures) or None,
        prices_loaded=loaded.prices,
        forecasts_computed=stored.forecasts,
    )
    journal.record(draft, ended)
    publications.date_latest_books(draft, valued.histories, valued.holdings_date)
    publications.record_latest(draft, run.id)
    portfolios = status.portfolios(draft)
    summary = Summary(
        run.id,
        draft.workspace.warehouse,
        loaded.prices,
        loaded.revised,
        stored.forecasts,
        issues.failures,
        unchecked + issues.notes + _said_aloud(findings, issues.failures),
        dict(findings["rule"].value_counts().sort("count", "rule", descending=[True, False]).rows()),
        portfolios,
        status.official_var(draft, [row["portfolio"] for row in portfolios[:SHOWN]]),
        alerts_since(draft, before, findings),
        days_restated=sum(days.restated for days in recorded.restatements),
        days_withdrawn=sum(days.withdrawn for days in recorded.restatements),
    )
    outbox.put(draft.workspace, run.id, summary.news.events(run.id))
    draft.publish()
    log(f"Published run {run.id} as {summary.warehouse}.")
    with suppress(OSError):  # the run has published; the next one clears whatever is left
        Journal(draft.workspace).clear()
        for chunk in stored.chunks:
            chunks.discard(draft.workspace, chunk)
    return summary


def _said_aloud(new: pl.DataFrame, failures: list[str]) -> list[str]:
    """Give a note for each new finding whose rule is in ALOUD, unless a failure already says the same.

    Findings about a source's prices are left out, since validation has written their notes.
    """
    aloud = new.filter(pl.col("rule").is_in(ALOUD), pl.col("source").is_null())
    failed = "\n".join(failures)
    return [
        f"portfolios.{portfolio}: {detail}" if portfolio else detail
        for portfolio, detail in aloud.select("portfolio", "detail")
        .unique()
        .sort("portfolio", "detail")
        .rows()
        if detail not in failed
    ]

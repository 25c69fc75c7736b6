"""The steps of a run, in order. Both flows call `refresh`, and so may a test, with no Prefect server.

Each step is a file of `tasks/`. It takes the results of earlier steps, the `run` (the config and the dates)
and the `draft`: a copy of the warehouse, which `publish` renames into place. `step.after(x)` only tells
Prefect's graph that the step follows the one that gave `x`.
"""

from collections.abc import Callable

from tasks.apply_actions import apply_actions
from tasks.assess import assess
from tasks.check_ceilings import check_ceilings
from tasks.check_limits import check_limits, match_limits
from tasks.compute.engines import check_engine
from tasks.explain_breaches import explain_breaches
from tasks.export import check_exports, export_all
from tasks.forecast import compute_forecasts, compute_returns
from tasks.ingest import ingest_sources
from tasks.keep_checkpoints import find_changes, save_checkpoints
from tasks.load_reported import load_reported_portfolios
from tasks.plan_work import plan_work
from tasks.publish import Summary, publish
from tasks.receive_holdings import receive_holdings
from tasks.record_findings import record_findings
from tasks.report import report
from tasks.run import Scope, running
from tasks.store_prices import store_prices
from tasks.store_results import store_results
from tasks.validate import validate
from tasks.value_portfolios import value_portfolios
from tasks.way_in import Inbox
from varhouse.config.loading import Project
from warehouse.alerts import recent_results

# These are called as soon as a run has published, since a flow that is stopped after that returns nothing.
on_publication: list[Callable[[Summary], None]] = []


def refresh(project: Project, scope: Scope) -> Summary:
    """Brings the warehouse up to date with its config and its sources."""
    config = project.config
    with running(project, scope) as (run, draft):
        check_engine(config.compute)
        check_exports(run, draft)
        before = recent_results(draft)

        # Take in what has arrived.
        inbox = Inbox(run)
        received = receive_holdings(inbox, run, draft)
        run = received.run  # its config now has the parts that the files name
        batches = [validate(batch, run.today) for batch in ingest_sources(received, run, draft)]
        loaded = store_prices(batches, run, draft)
        del batches  # the forecasts need the memory
        reported = load_reported_portfolios(inbox, run, draft)

        # Value the portfolios, and compute the days whose results are missing or outdated.
        adjusted = apply_actions(inbox, loaded, run, draft)
        checkpoints = find_changes(adjusted, run, draft)
        valued = value_portfolios(received, loaded, adjusted, checkpoints, run, draft)
        del adjusted, checkpoints  # the portfolios keep the prices that they need
        matched = match_limits(loaded, received, run)
        plan = plan_work(valued, matched, run, draft)
        returns = compute_returns(plan, valued, draft.workspace)
        forecasts = compute_forecasts(plan, valued, draft.workspace, config.compute)
        stored = store_results(returns + forecasts, reported, plan, valued, run, draft)
        explained = explain_breaches.after(stored)(plan, valued, draft)

        # Check the results, record what is amiss, and backtest.
        ceilings = check_ceilings.after(stored)(plan, valued, draft)
        save_checkpoints(plan, valued, stored, ceilings, run, draft)
        issues = received.issues + loaded.issues + valued.issues + matched.issues
        issues += plan.issues + stored.issues + ceilings
        recorded = record_findings.after(stored)(issues, loaded, valued, run, draft)
        unchecked = check_limits.after(recorded)(matched, received, valued, run, draft)
        assessed = assess(stored, valued, run, draft)

        summary = publish.after(explained, assessed)(
            loaded, valued, stored, recorded, unchecked, before, run, draft
        )
        for listener in on_publication:
            listener(summary)
        summary = summary.with_exports(export_all(project, run.id, after=summary))
        return report(summary, project.locate(config.report)) if config.report else summary

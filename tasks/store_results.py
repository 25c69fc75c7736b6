"""Writes the finished chunks into the draft, in place of the results that they outdate."""

from dataclasses import dataclass
from pathlib import Path

from tasks.compute.jobs import Output
from tasks.issues import Issues
from tasks.load_reported import Restated
from tasks.plan_work import Plan
from tasks.run import Run
from tasks.step import log, step
from tasks.value_portfolios import Valued
from varhouse.books.funds import fixed_volatility_spells
from warehouse import definitions, results
from warehouse.store import Store


@dataclass(frozen=True)
class Stored:
    forecasts: int  # how many were added or replaced
    portfolios: set[str]  # whose results changed
    chunks: list[Path]
    issues: Issues


@step("store forecasts", "Storing forecasts")
def store_results(
    outputs: list[Output], reported: list[Restated], plan: Plan, valued: Valued, run: Run, draft: Store
) -> Stored:
    """Stores the jobs' outputs. Its counts take in the reported portfolios, which are stored already."""
    issues = sum((one.issues for one in reported), Issues())
    for message, portfolio in dict(
        failure for output in outputs for failure in output.failures.items()
    ).items():
        issues.fail("model_failed", message, portfolio=portfolio)
    chunks = plan.resumed + [output.chunk for output in outputs if output.chunk]
    facts = {name: (history.currency, history.symbols) for name, history in valued.histories.items()}
    definitions.define(draft, run.config, facts)
    funds = {name: history for name, history in valued.histories.items() if run.config.portfolio(name).rules}
    definitions.replace_fixed_volatility(
        draft, {name: fixed_volatility_spells(history) for name, history in funds.items()}
    )
    computed = results.replace_results(draft, results.rebooked(draft, chunks) | plan.outdated, chunks, run.id)
    for gap in results.without_latest_forecast(draft):
        message = (
            f"portfolios.{gap['portfolio']}, model {gap['model']}: no forecast as of {gap['as_of']}. "
            "Its fit failed (see model_fits), or a holding has too little history (see data_issues)."
        )
        issues.fail("model_failed", message, portfolio=gap["portfolio"])
    log(f"Stored {computed:,} forecasts.")
    changed = plan.changed | {one.portfolio for one in reported if one.changed}
    return Stored(computed + sum(one.forecasts for one in reported), changed, chunks, issues)

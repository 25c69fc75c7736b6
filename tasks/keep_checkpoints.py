"""The steps that compare a run's inputs with the last checkpoints, and save new ones. See `checkpoints/`."""

import polars as pl

from tasks import plan_work
from tasks.apply_actions import Adjusted
from tasks.checkpoints.findings import KNOWN
from tasks.checkpoints.resuming import Checkpoints
from tasks.issues import Issues
from tasks.run import Run
from tasks.step import log, step
from tasks.store_results import Stored
from tasks.value_portfolios import Valued
from warehouse.checkpoints import replace_checkpoints
from warehouse.store import Store


@step("find what has changed")
def find_changes(adjusted: Adjusted, run: Run, draft: Store) -> Checkpoints:
    """Compare the prices and holdings with those behind each portfolio's checkpoint."""
    checkpoints = Checkpoints(run, adjusted.market, draft, plan_work.FORMULAS)
    log(f"{len(checkpoints.resumptions):,} portfolios may go on from their checkpoints.")
    return checkpoints


@step("save checkpoints")
def save_checkpoints(
    plan: plan_work.Plan, valued: Valued, stored: Stored, ceilings: Issues, run: Run, draft: Store
) -> None:
    """Store a checkpoint for each portfolio that the next run need not value whole, and drop all others.

    A run with a start leaves none, since the days before that may be missing.
    """
    issues, doubted = valued.issues + stored.issues + ceilings, set[str | None]()
    if issues.findings:
        doubted.update(pl.concat(issues.findings).filter(~pl.col("rule").is_in(KNOWN))["portfolio"])
    states = {}
    for name, checkpoint in valued.checkpoints.items():
        if name in valued.histories and name not in doubted and not run.scope.start:
            horizon = max(plan.questions[name].horizons)
            known = {"through": plan.complete_through[name], "longest_horizon": horizon}
            states[name] = checkpoint.model_copy(update=known).model_dump_json()
    replace_checkpoints(draft, states, valued.marks.items())

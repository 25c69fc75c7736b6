"""Works out each position's P&L for the outcomes that have become breaches."""

from collections import Counter
from dataclasses import replace

import numpy as np

from tasks.plan_work import Plan
from tasks.step import log, step
from tasks.value_portfolios import Valued
from varhouse.blocks import Block, frame_of
from varhouse.books.outcomes import outcomes_by_position
from warehouse import breach_causes
from warehouse.store import Store

AT_ONCE = 500_000  # rows of P&L that may be in memory


@step("explain breaches", "Explaining breaches")
def explain_breaches(plan: Plan, valued: Valued, draft: Store) -> list[str]:
    """Stores each position's P&L for the breaches that have none yet, and gives their portfolios."""
    if not plan.changed:
        return []
    blocks: list[Block] = []
    explained, waiting = Counter[str](), 0
    for name, horizon, days in breach_causes.unexplained(draft, plan.changed, plan.first_change):
        explained[name] += len(days)
        history = replace(valued.histories[name])
        rows = len(days) * max(len(period.holdings.names) for period in history.periods)
        for some in np.array_split(days, min(rows // AT_ONCE + 1, len(days))):
            for block in outcomes_by_position(history, some, horizon):
                blocks.append(block | {"portfolio": name})
                waiting += len(block["pnl"])
            if waiting >= AT_ONCE // 2:
                draft.insert("breach_causes", frame_of(blocks))
                blocks, waiting = [], 0
    if blocks:
        draft.insert("breach_causes", frame_of(blocks))
    log(f"Explained {explained.total():,} breaches.")
    return list(explained)

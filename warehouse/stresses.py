"""What there is to say of the latest stress results."""

from collections.abc import Iterator

from varhouse.findings import Finding
from warehouse.store import Store

MOST = 0.5 - 1e-9  # of gross exposure; an active book whose one side stands still has just half


def stress_findings(store: Store) -> Iterator[tuple[str, Finding]]:
    """Give a portfolio and a finding for each latest result that is missing, or leaves most of it still."""
    rows = store.rows(f"""
        WITH latest AS (SELECT portfolio, max(as_of) AS as_of FROM _store.stress_results GROUP BY portfolio)
        FROM _store.stress_results SEMI JOIN latest USING (portfolio, as_of)
        WHERE pnl IS NULL OR unmoved >= {MOST}
        ORDER BY portfolio, scenario
    """)
    for row in rows:
        scenario = f"scenario '{row['scenario']}'"
        if row["pnl"] is None:
            yield row["portfolio"], Finding("no_stress_result", f"{scenario} has no result: {row['reason']}")
        else:
            detail = f"{scenario} leaves most of the book still, and those positions neither gain nor lose"
            remedy = 'Set others = "predicted" on it, to move them as they have moved with what it shocks'
            yield row["portfolio"], Finding("scenario_still", detail, remedy=remedy)

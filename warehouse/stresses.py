"""What there is to say of the latest stress results."""

from collections.abc import Iterator

from varhouse.books.gaps import scenario_findings
from varhouse.findings import Finding
from warehouse.store import Store


def stress_findings(store: Store) -> Iterator[tuple[str, Finding]]:
    """Give a portfolio and a finding for each latest result that is missing, or leaves most of it still."""
    rows = store.rows("""
        WITH latest AS (SELECT portfolio, max(as_of) AS as_of FROM _store.stress_results GROUP BY portfolio)
        FROM _store.stress_results SEMI JOIN latest USING (portfolio, as_of)
        ORDER BY portfolio, scenario
    """)
    for row in rows:
        for finding in scenario_findings(f"scenario '{row['scenario']}'", row["reason"], row["unmoved"]):
            yield row["portfolio"], finding

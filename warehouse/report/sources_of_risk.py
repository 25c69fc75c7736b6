"""Where a portfolio's latest VaR comes from: by tag, by risk class, and since the day before."""

from collections import defaultdict
from collections.abc import Hashable
from typing import Any

from warehouse.report import queries
from warehouse.report.overview import grouped, key_of
from warehouse.status import Row, Rows
from warehouse.store import Store

KEY = ("model", "confidence", "horizon")
MOST_TAGS = 4
MOST_ROWS = 12


def sources_of_risk(store: Store, name: str) -> dict[Hashable, dict[str, Any]]:
    """For each model, confidence and horizon, what the template `risk.html` shows."""
    found: dict[Hashable, dict[str, Any]] = defaultdict(
        lambda: {"positions": [], "since": None, "classes": [], "tags": {}}
    )
    for key, rows in grouped(queries.latest_contributions(store, name), *KEY).items():
        found[key]["positions"] = _largest(rows, "position", "component_var", "component_es")
    for row in queries.latest_changes(store, name):
        found[key_of(row)]["since"] = row
    for key, rows in grouped(queries.latest_risk_classes(store, name), *KEY).items():
        found[key]["classes"] = rows
    for tag in queries.telling_tags(store, name, MOST_TAGS, MOST_ROWS):
        for key, rows in grouped(queries.latest_risk_by(store, name, tag), *KEY).items():
            found[key]["tags"][tag] = {
                "rows": _largest(rows, "label", "component_var"),
                "alone": _total(rows, "standalone_var"),
            }
    return found


def _largest(rows: Rows, name: str, *summed: str) -> Rows:
    """The rest become one row, so that the components still sum to the whole. It has no `bar`, which would
    dwarf the others.
    """
    rows = [row | {"bar": row["component_var"]} for row in rows]
    if len(rows) <= MOST_ROWS + 1:
        return rows
    rest = rows[MOST_ROWS:]
    others: Row = dict.fromkeys(rows[0]) | {column: _total(rest, column) for column in summed}
    return [*rows[:MOST_ROWS], others | {name: f"{len(rest):,} others"}]


def _total(rows: Rows, column: str) -> float | None:
    figures = [row[column] for row in rows]
    return None if None in figures else sum(figures)

"""Where a portfolio's latest VaR and stress losses come from: by position, tag and risk class."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from warehouse.figures import number
from warehouse.report.queries import Reader
from warehouse.standing import grouped
from warehouse.status import Row, Rows

KEY = ("portfolio", "model", "confidence", "horizon")
MOST_TAGS = 4
MOST_ROWS = 12


def sources_of_risk(reader: Reader, tags: Mapping[str, Rows]) -> dict[Hashable, dict[str, Any]]:
    """Give what the template `risk.html` shows for each KEY. `tags` has `telling_tags` by portfolio."""
    found: dict[Hashable, dict[str, Any]] = defaultdict(
        lambda: {"positions": [], "since": None, "classes": [], "tags": []}
    )
    for key, rows in grouped(reader.contributions(), *KEY).items():
        found[key]["positions"] = _largest(rows, "position", "component_var", "component_es")
    for key, rows in grouped(reader.changes(), *KEY).items():
        found[key]["since"] = rows[0]
    for key, rows in grouped(reader.risk_classes(), *KEY).items():
        found[key]["classes"] = rows
    for tag, narrowed, places in _by_tag(reader, [row for rows in tags.values() for row in rows]):
        for key, rows in grouped(narrowed.risk_by(tag), *KEY).items():
            slices = {
                "rows": _largest(rows, "label", "component_var"),
                "alone": _total(rows, "standalone_var"),
            }
            found[key]["tags"].append({"tag": tag, "place": places[key[0]]} | slices)
    for sources in found.values():
        sources["tags"] = _distinct(sources["tags"])
    return found


def sources_of_stress(reader: Reader, tags: Mapping[str, Rows]) -> dict[str, dict[str, Any]]:
    """Give, for each portfolio, the `tag` that divides its stress results, and its `rows` by scenario.

    That is `sector` where the book has it, else its most telling tag, else the position.
    """
    chosen = [
        min(own, key=lambda row: row["tag"].lower() != "sector")
        for name in reader.names
        for own in [tags.get(name) or [{"portfolio": name, "tag": "position", "place": 1}]]
    ]
    found: dict[str, dict[str, Any]] = {}
    for tag, narrowed, _ in _by_tag(reader, chosen):
        for (name, scenario), rows in grouped(narrowed.stress_by(tag), "portfolio", "scenario").items():
            found.setdefault(name, {"tag": tag, "rows": {}})["rows"][scenario] = _largest(
                rows, "label", "pnl"
            )
    return found


def _distinct(tags: Rows) -> Rows:
    """Put tags in their places, less any that divides the book as an earlier one does."""
    by_figures: dict[tuple[str, ...], Row] = {}
    for tag in sorted(tags, key=lambda tag: tag["place"]):
        by_figures.setdefault(tuple(number(row["component_var"]) for row in tag["rows"]), tag)
    return list(by_figures.values())


def _by_tag(reader: Reader, tags: Rows) -> Iterator[tuple[str, Reader, dict[str, int]]]:
    """Give each tag, a reader of the portfolios that show it, and its place among the tags of each."""
    for tag, rows in grouped(tags, "tag").items():
        places = {row["portfolio"]: row["place"] for row in rows}
        yield tag, replace(reader, names=list(places)), places


def _largest(rows: Rows, name: str, *summed: str) -> Rows:
    """Keep the first MOST_ROWS, each with a `bar` of the first column that is `summed`.

    The rest become one row, so that the columns still sum to the whole. Its bar would dwarf the others.
    """
    rows = [row | {"bar": row[summed[0]]} for row in rows]
    if len(rows) <= MOST_ROWS + 1:
        return rows
    rest = rows[MOST_ROWS:]
    others: Row = dict.fromkeys(rows[0]) | {column: _total(rest, column) for column in summed}
    return [*rows[:MOST_ROWS], others | {name: f"{len(rest):,} others"}]


def _total(rows: Rows, column: str) -> float | None:
    figures = [row[column] for row in rows]
    return None if None in figures else sum(figures)

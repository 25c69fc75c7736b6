"""Writes the manual's tables of rules from the catalogue: `python -m tests.rule_tables`.

The table of `varhouse/findings/rules/NAME.toml` follows the line `<!-- rules: NAME -->` in a page.
"""

import re
from pathlib import Path

from varhouse.findings import CATALOGUE

PAGES = sorted((Path(__file__).parents[1] / "docs").rglob("*.md"))
TABLE = re.compile(r"^<!-- rules: (\w+) -->\n(?:\n?\|.*\n)*", re.MULTILINE)


def with_tables(page):
    """The text of a page, with each of its tables of rules as the catalogue has it."""
    return TABLE.sub(lambda marker: _table(marker[1]), page)


def _table(name):
    rows = [f"| `{rule.name}` | {rule.finds} | `{rule.action}` |" for rule in CATALOGUE if rule.table == name]
    return "\n".join([f"<!-- rules: {name} -->", "", "| Rule | Finds | Action |", "|---|---|---|", *rows, ""])


if __name__ == "__main__":
    for path in PAGES:
        path.write_text(with_tables(path.read_text(encoding="utf-8")), encoding="utf-8")

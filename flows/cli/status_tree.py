"""The table with which `varhouse status` shows many portfolios: a line for each, under its parent."""

from collections.abc import Sequence

from flows.cli.terminal import coloured, loss, print_table, printable
from flows.wording import measure
from warehouse import limits
from warehouse.figures import counted, usage
from warehouse.standing import Standing
from warehouse.status import Rows

MOST_LINES = 64
# The word and the colour of each status of a limit.
LIMIT_STATES = {
    "within": ("kept", None),
    "warning": ("warning", "yellow"),
    "unchecked": ("unchecked", "yellow"),
    "broken": ("BROKEN", "red"),
}


def print_tree(family: Sequence[Standing]) -> None:
    """Print each portfolio's headline, the date of its book, and the limit that most needs attention.

    Beyond MOST_LINES, the portfolios whose limits need attention are kept, and then those nearest to the top.
    """
    by_need = sorted(
        family, key=lambda own: (all(row["status"] == "within" for row in own.limits), own.portfolio["depth"])
    )
    kept = {standing.name for standing in by_need[:MOST_LINES]}
    shown = [standing for standing in family if standing.name in kept]
    headlines = [standing.headline for standing in shown if standing.headline]
    newest = max(headlines, key=lambda row: row["as_of"], default=None)

    def cells(standing: Standing) -> list[str]:
        portfolio = standing.portfolio
        title = printable("  " * portfolio["depth"] + standing.name)
        if not (row := standing.headline) or not newest:
            model = printable(portfolio["official_model"] or "")
            return [title, "", "no forecast", "", "", model, "", _limit_cell(standing.limits)]
        remarks = [measure(row)] if measure(row) != measure(newest) else []
        remarks += [f"as of {row['as_of']}"] if row["as_of"] != newest["as_of"] else []
        zone = row["light"] and row["light"]["zone"]
        return [
            title,
            str(row["holdings_date"] or ""),
            loss(row, row["var"]),
            loss(row, row["es"]),
            "" if row["value"] == 1 else portfolio["currency"] or "",
            printable(row["model"]) + (f" ({', '.join(remarks)})" if remarks else ""),
            coloured(zone or "", zone),
            _limit_cell(standing.limits),
        ]

    print(f"\n{measure(newest)} as of {newest['as_of']}" if newest else "\nThere is no forecast yet.")
    header = "portfolio", "book of", "VaR", "ES", "", "model", "zone", "limit in use"
    print_table(header, map(cells, shown), right=(2, 3))
    if left_out := len(family) - len(shown):
        print(f"{counted(left_out, 'more portfolio')}: choose with --portfolio NAME.")


def _limit_cell(rows: Rows) -> str:
    """Give the first of a portfolio's limits, and count the others that need attention."""
    if not rows:
        return ""
    row, others = rows[0], sum(other["status"] != "within" for other in rows[1:])
    used = "" if row["status"] == "unchecked" else f" {usage(row['usage'])}"
    state = "" if row["status"] == "within" else f" {coloured(*LIMIT_STATES[row['status']])}"
    return f"{printable(limits.title(row))}{used}{state}" + (f", and {others} more" if others else "")

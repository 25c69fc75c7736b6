"""The table with which `varhouse status` shows many portfolios: a line for each, under its parent."""

from collections import defaultdict
from collections.abc import Iterator

from flows.cli.terminal import coloured, loss, print_table, printable
from flows.wording import count, measure
from warehouse import limits, status
from warehouse.status import Row, Rows
from warehouse.store import Store

MOST_LINES = 64
# The word and the colour of each status of a limit.
LIMIT_STATES = {
    "within": ("kept", None),
    "warning": ("warning", "yellow"),
    "unchecked": ("unchecked", "yellow"),
    "broken": ("BROKEN", "red"),
}


def family_of(chosen: Rows, active: Rows) -> Rows:
    """Give the `chosen` portfolios and all their parts, each after its parent and with its `depth` from 0."""
    children = defaultdict(list)
    for row in active:
        children[row["parent"]].append(row)

    def under(row: Row, depth: int) -> Iterator[Row]:
        yield row | {"depth": depth}
        for child in children[row["portfolio"]]:
            yield from under(child, depth + 1)

    parts = {part["portfolio"] for row in chosen for part in under(row, 0) if part["depth"]}
    return [part for row in chosen if row["portfolio"] not in parts for part in under(row, 0)]


def print_tree(store: Store, family: Rows, usage: Rows) -> None:
    """Print each portfolio's headline, the date of its book, and the limit that most needs attention.

    `usage` has the newest rows of their limits, the gravest first. Beyond MOST_LINES, the portfolios whose
    limits need attention are kept, and then those nearest to the top.
    """
    usage_of = defaultdict(list)
    for row in usage:
        usage_of[row["portfolio"]].append(row)
    troubled = {row["portfolio"] for row in usage if row["status"] != "within"}
    by_need = sorted(family, key=lambda row: (row["portfolio"] not in troubled, row["depth"]))
    kept = {row["portfolio"] for row in by_need[:MOST_LINES]}
    shown = [row for row in family if row["portfolio"] in kept]
    headlines = _headlines(store, shown)
    zones = {
        (row["portfolio"], row["model"], row["confidence"]): row["zone"]
        for row in status.zones(store, [*kept])
    }
    newest = max(headlines.values(), key=lambda row: row["as_of"], default=None)

    def cells(portfolio: Row) -> list[str]:
        name = portfolio["portfolio"]
        title = printable("  " * portfolio["depth"] + name)
        if not (row := headlines.get(name)) or not newest:
            model = printable(portfolio["official_model"] or "")
            return [title, "", "no forecast", "", "", model, "", _limit_cell(usage_of[name])]
        remarks = [measure(row)] if measure(row) != measure(newest) else []
        remarks += [f"as of {row['as_of']}"] if row["as_of"] != newest["as_of"] else []
        zone = zones.get((name, row["model"], row["confidence"]))
        return [
            title,
            str(row["holdings_date"] or ""),
            loss(row, row["var"]),
            loss(row, row["es"]),
            "" if row["value"] == 1 else portfolio["currency"] or "",
            printable(row["model"]) + (f" ({', '.join(remarks)})" if remarks else ""),
            coloured(zone or "", zone),
            _limit_cell(usage_of[name]),
        ]

    print(f"\n{measure(newest)} as of {newest['as_of']}" if newest else "\nThere is no forecast yet.")
    header = "portfolio", "book of", "VaR", "ES", "", "model", "zone", "limit in use"
    print_table(header, map(cells, shown), right=(2, 3))
    if left_out := len(family) - len(shown):
        print(f"{count(left_out, 'more portfolio')}: choose with --portfolio NAME.")


def _headlines(store: Store, portfolios: Rows) -> dict[str, Row]:
    """Give the forecast that stands for each portfolio. Only those with no official model need a ranking."""
    latest = status.latest_var(store, [row["portfolio"] for row in portfolios])
    unofficial = [row["portfolio"] for row in portfolios if not row["official_model"]]
    verdicts = status.verdicts(store, unofficial, *status.main_level(latest)) if unofficial and latest else []
    reported = status.reported_models(store)
    headlines = {}
    for portfolio in portfolios:
        name = portfolio["portfolio"]
        own, ranked, from_file = (
            [row for row in rows if row["portfolio"] == name] for rows in (latest, verdicts, reported)
        )
        if row := status.headline(portfolio, own, ranked, [row["model"] for row in from_file]):
            headlines[name] = row
    return headlines


def _limit_cell(usage: Rows) -> str:
    """Give the first of a portfolio's limits, and count the others that need attention."""
    if not usage:
        return ""
    row, others = usage[0], sum(other["status"] != "within" for other in usage[1:])
    used = "" if row["status"] == "unchecked" else f" {row['usage']:.0%}"
    state = "" if row["status"] == "within" else f" {coloured(*LIMIT_STATES[row['status']])}"
    return f"{printable(limits.title(row))}{used}{state}" + (f", and {others} more" if others else "")

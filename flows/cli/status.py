"""`varhouse status`."""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import groupby

from flows.cli.status_tree import LIMIT_STATES, print_tree
from flows.cli.terminal import coloured, loss, print_list, print_table, printable, shown
from flows.wording import measure
from varhouse.config.loading import Project, load
from warehouse import incidents, limits, status
from warehouse.attention import Concern, Kind, concerns
from warehouse.figures import counted, some_of, usage
from warehouse.journal import Journal
from warehouse.standing import Standing, standings
from warehouse.status import Row, Rows
from warehouse.store import Store, published
from warehouse.workspace import Workspace

MOST_DETAILED = 6  # portfolios; any more get just their line of the tree, unless they are named


def run(config: str, portfolio: list[str]) -> int:
    project = load(config)
    journal = [asdict(entry) for entry in Journal(Workspace(project.warehouse)).entries()]
    if journal and not project.warehouse.exists():
        _print_runs(journal, [])
        print(f"Nothing is published yet: {shown(project.warehouse)} does not exist.")
        return 0
    with published(project.warehouse) as store:
        _print_runs(status.runs_since_publication(store, journal), status.last_run(store))
        active = status.portfolios(store)
        chosen = status.chosen(active, portfolio)
        family = standings(store, status.family_of(chosen, active))
        by_name = {standing.name: standing for standing in family}
        is_few = portfolio or len(chosen) <= MOST_DETAILED
        detailed = [by_name[row["portfolio"]] for row in chosen] if is_few else []
        if len(family) > len(detailed) or any(standing.portfolio["depth"] for standing in family):
            print_tree(family)
        if detailed or not family:
            _print_portfolios(store, detailed, project)
        print()
        _print_concerns(concerns(store, family, journal))
        _print_remarks(store, family)
    return 0


def _print_runs(unpublished: Rows, last: Rows) -> None:
    for run in unpublished[-3:]:
        print(f"T{status.run_in_words(run)[1:]}.")
        print_list("  ", (run["message"] or "").splitlines())
    for run in last:
        print(
            f"Last published: run {run['run_id']}, {run['flow']}, {run['status']} at "
            f"{run['finished_at']:%F %R} UTC; {counted(run['prices_loaded'], 'price')}, "
            f"{counted(run['forecasts_computed'], 'forecast')}."
        )


def _print_portfolios(store: Store, detailed: Sequence[Standing], project: Project) -> None:
    latest = [row for standing in detailed for row in standing.latest]
    if not latest and not any(standing.limits for standing in detailed):
        configured = project.config.portfolios or project.config.reported
        print("\nThere is no forecast yet." if configured else "\nNo portfolio is configured.")
        return
    main = status.main_level(latest) if latest else (0.99, 1)
    names = [standing.name for standing in detailed]
    verdicts = {(row["portfolio"], row["model"]): row for row in status.verdicts(store, names, *main)}
    for standing in detailed:
        models = [
            {"zone": None, "rank": None, "verdict": ""}
            | (row["light"] or {})
            | verdicts.get((standing.name, row["model"]), {})
            | row
            for row in standing.latest
            if (row["confidence"], row["horizon"]) == main
        ]
        if models:
            _print_models(standing.portfolio, sorted(models, key=lambda row: row["rank"] or len(models) + 1))
        else:
            print(f"\n{printable(standing.name)}: no forecast yet")
        _print_limits(standing.limits)


def _print_models(portfolio: Row, ranked: Rows) -> None:
    """Print a table of one portfolio's models: the official one, and then the others, the best first."""
    official = portfolio["official_model"]
    models = sorted(ranked, key=lambda row: row["model"] != official)
    first, as_of = models[0], max(row["as_of"] for row in models)
    unit = "" if first["value"] == 1 or not portfolio["currency"] else f" in {portfolio['currency']}"
    held = next(row["holdings_date"] for row in models if row["as_of"] == as_of)
    book = f", on the holdings of {held}" if held else ""
    print(f"\n{printable(first['portfolio'])}: {measure(first)}{unit} as of {as_of}{book}")
    cells = [
        (
            printable(row["model"]) + (f" (as of {row['as_of']})" if row["as_of"] < as_of else ""),
            loss(row, row["var"]),
            loss(row, row["es"]),
            coloured(f"{row['zone']} ({row['breaches']} in {row['observations']})", row["zone"])
            if row["zone"]
            else "",
            str(row["rank"] or ""),
            row["verdict"],
        )
        for row in models
    ]
    print_table(("model", "VaR", "ES", "zone", "rank", "backtest"), cells, right=(1, 2, 4), indent="  ")
    if official:
        lacking = "" if first["model"] == official else ", which has no forecast"
        print(f"  Official model: {printable(official)}{lacking}")
    if ranked[0]["rank"] == 1:
        print(f"  Best-ranked model: {printable(ranked[0]['model'])}")


def _print_limits(rows: Rows) -> None:
    """Print one portfolio's limits. Of those with labels, only the fullest label that is within is shown."""
    shown_within = set()
    for row in rows:
        if row["status"] == "within":
            if row["name"] in shown_within:
                continue
            shown_within.add(row["name"])
        state = coloured(*LIMIT_STATES[row["status"]])
        print(f"  Limit {state}: {printable(_usage_in_words(row))}")


def _usage_in_words(row: Row) -> str:
    subject = ("" if row["name"] == "limit" else f"{row['name']}, ") + limits.measure_in_words(row)
    if row["status"] == "unchecked":
        return f"{subject}, since {row['reason']}"
    allowed = f" of {loss(row, row['allowed'])}" if row["allowed"] else ""
    return f"{subject}: {loss(row, row['amount'])} is {usage(row['usage'])}{allowed}"


def _print_concerns(found: Sequence[Concern]) -> None:
    """Print what needs attention. A run that failed has been told of at the top."""
    for kind, own in groupby(found, key=lambda concern: concern.kind):
        if kind is not Kind.RUN:
            title = coloured(kind.value, "red" if kind.is_grave else "yellow")
            print_list(f"{title}: ", [_concern_in_words(concern) for concern in own])


def _concern_in_words(concern: Concern) -> str:
    text = ", ".join(filter(None, [some_of(concern.portfolios), concern.text]))
    text += f". {concern.remedy}." if concern.remedy else "."
    return text.replace("\N{NO-BREAK SPACE}", " ").replace("\N{MINUS SIGN}", "-")  # for any console


def _print_remarks(store: Store, family: Sequence[Standing]) -> None:
    """Print what is worth knowing, but needs no attention."""
    kept = [row for standing in family for row in standing.fund_limits if row["within"]]
    print_list(
        "Fund limit kept: ", [f"{row['portfolio']}, {status.fund_limit_in_words(row)}." for row in kept]
    )
    if closed := incidents.count_closed_unsigned(store, [standing.name for standing in family]):
        print(f"Ended, and not signed off: {counted(closed, 'incident')} in limit_incidents.")
    counts = ", ".join(f"{row['findings']:,} {row['rule']}" for row in status.findings_by_rule(store))
    print(f"In data_issues: {counts or 'nothing'}.")

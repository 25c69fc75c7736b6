"""`varhouse status`."""

from dataclasses import asdict

from flows.cli.status_tree import LIMIT_STATES, family_of, print_tree
from flows.cli.terminal import coloured, loss, print_list, print_table, printable, shown
from flows.wording import count, measure
from varhouse.config.loading import Project, load
from varhouse.findings import SERIOUS
from varhouse.staleness import STALE_RULE
from warehouse import incidents, limits, status
from warehouse.journal import Journal
from warehouse.status import Row, Rows
from warehouse.store import Store, published
from warehouse.workspace import Workspace

MOST_DETAILED = 6  # portfolios; any more get just their line of the tree, unless they are named


def run(config: str, portfolio: list[str]) -> int:
    project = load(config)
    unpublished = [asdict(entry) for entry in Journal(Workspace(project.warehouse)).entries()]
    if unpublished and not project.warehouse.exists():
        _print_runs(unpublished, [])
        print(f"Nothing is published yet: {shown(project.warehouse)} does not exist.")
        return 0
    with published(project.warehouse) as store:
        _print_runs(status.unfinished_runs(store, unpublished), status.last_run(store))
        active = status.portfolios(store)
        chosen = status.chosen(active, portfolio)
        family = family_of(chosen, active)
        usage = limits.latest_usage(store, [row["portfolio"] for row in family])
        detailed = chosen if portfolio or len(chosen) <= MOST_DETAILED else []
        if len(family) > len(detailed) or (len(family) > 1 and any(row["parent"] for row in family)):
            print_tree(store, family, usage)
        if detailed or not family:
            _print_portfolios(store, detailed, usage, project)
        print()
        _print_limit_alerts(store, family, [row for row in usage if row["portfolio"] not in _names(detailed)])
        _print_alerts(store, family)
    return 0


def _names(portfolios: Rows) -> list[str]:
    return [row["portfolio"] for row in portfolios]


def _print_runs(unpublished: Rows, last: Rows) -> None:
    later = [
        run for run in unpublished if not last or run["started_at"] > f"{last[0]['started_at']:%F %T.%f}"
    ]
    for run in later[-3:]:
        state = "is running" if run["status"] == "running" else f"{run['status']}, and published nothing"
        state = state if run["status"] in ("running", "failed") else f"was {state}"
        print(f"The {run['flow']} run of {run['started_at'][:16]} UTC {state}.")
        print_list("  ", (run["message"] or "").splitlines())
    for run in last:
        print(
            f"Last published: run {run['run_id']}, {run['flow']}, {run['status']} at "
            f"{run['finished_at']:%F %R} UTC; {count(run['prices_loaded'], 'price')}, "
            f"{count(run['forecasts_computed'], 'forecast')}."
        )
        print_list("  ", (run["message"] or "").splitlines())


def _print_portfolios(store: Store, portfolios: Rows, usage: Rows, project: Project) -> None:
    names = _names(portfolios)
    latest = status.latest_var(store, names)
    if not latest and not usage:
        configured = project.config.portfolios or project.config.reported
        print("\nThere is no forecast yet." if configured else "\nNo portfolio is configured.")
        return
    confidence, horizon = status.main_level(latest) if latest else (0.99, 1)
    zones = {
        (row["portfolio"], row["model"]): row
        for row in status.zones(store, names)
        if row["confidence"] == confidence
    }
    verdicts = {
        (row["portfolio"], row["model"]): row for row in status.verdicts(store, names, confidence, horizon)
    }
    for portfolio in portfolios:
        own = [row for row in latest if row["portfolio"] == portfolio["portfolio"]]
        models = [
            {"zone": None, "rank": None, "verdict": ""} | zones.get(key, {}) | verdicts.get(key, {}) | row
            for row in own
            if (row["confidence"], row["horizon"]) == (confidence, horizon)
            for key in [(row["portfolio"], row["model"])]
        ]
        if models:
            _print_models(portfolio, sorted(models, key=lambda row: row["rank"] or len(models) + 1))
        else:
            print(f"\n{printable(portfolio['portfolio'])}: no forecast yet")
        _print_limits([row for row in usage if row["portfolio"] == portfolio["portfolio"]])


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


def _print_limits(usage: Rows) -> None:
    """Print one portfolio's limits. Of those with labels, only the fullest label that is within is shown."""
    shown_within = set()
    for row in usage:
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
    return f"{subject}: {loss(row, row['amount'])} is {row['usage']:.0%}{allowed}"


def _print_limit_alerts(store: Store, portfolios: Rows, usage: Rows) -> None:
    """Print the open incidents, and those limits of `usage` that are unchecked."""
    open_ones = [
        f"#{row['incident']} {row['portfolio']}, {limits.title(row)}, since {row['first_date']}, "
        f"at worst {row['worst_usage']:.0%}"
        + (f"; signed off by {row['signed_off_by']}" if row["signed_off_by"] else "")
        for row in incidents.open_incidents(store, _names(portfolios))
    ]
    print_list("Open incident: ", open_ones)
    if closed := incidents.count_closed_unsigned(store, _names(portfolios)):
        print(f"Ended, and not signed off: {count(closed, 'incident')} in limit_incidents.")
    unchecked = [
        f"{row['portfolio']}, {_usage_in_words(row)}" for row in usage if row["status"] == "unchecked"
    ]
    print_list("Limit unchecked: ", unchecked, most=3)  # the tree marks each of them


def _print_alerts(store: Store, portfolios: Rows) -> None:
    names = _names(portfolios)
    for row in status.latest_fund_limits(store, names):
        state = {True: "kept", False: coloured("BROKEN", "red"), None: "unchecked"}[row["within"]]
        words = f"{row['portfolio']}, {status.fund_limit_in_words(row)}"
        print(f"Fund limit {state}: {printable(words)}.")
    stale = [row for row in status.findings_of(store, [STALE_RULE]) if row["portfolio"] in names]
    print_list("Stale: ", [f"{row['portfolio']}, {row['symbol']}: {row['detail']}" for row in stale])
    others = [rule for rule in SERIOUS if rule != STALE_RULE]
    doubted: dict[str, list[str]] = {}  # a late file casts one doubt on every level of the tree
    for row in status.findings_of(store, others):
        if row["portfolio"] in names:
            doubted.setdefault(row["detail"], []).append(row["portfolio"])
    print_list("In doubt: ", [f"{status.some_of(own)}, {detail}" for detail, own in doubted.items()])
    counts = ", ".join(f"{row['findings']:,} {row['rule']}" for row in status.findings_by_rule(store))
    print(f"In data_issues: {counts or 'nothing'}.")

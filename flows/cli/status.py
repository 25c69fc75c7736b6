"""`varhouse status`."""

import datetime as dt
from dataclasses import asdict
from typing import Any

from flows.cli.terminal import coloured, loss, print_list, print_table, printable, shown
from flows.wording import count, measure
from varhouse.config.loading import Project, load
from varhouse.findings import SERIOUS
from varhouse.staleness import STALE_RULE
from warehouse import status
from warehouse.journal import Journal
from warehouse.status import Rows
from warehouse.store import Store, published
from warehouse.workspace import Workspace

MOST_PORTFOLIOS = 25  # in detail; ranking the models of hundreds would take many seconds


def run(config: str, portfolio: list[str]) -> int:
    project = load(config)
    unpublished = [asdict(entry) for entry in Journal(Workspace(project.warehouse)).entries()]
    if unpublished and not project.warehouse.exists():
        _print_runs(unpublished, [])
        print(f"Nothing is published yet: {shown(project.warehouse)} does not exist.")
        return 0
    with published(project.warehouse) as store:
        _print_runs(unpublished, status.last_run(store))
        portfolios = status.chosen(status.portfolios(store), portfolio)
        _print_portfolios(store, portfolios[:MOST_PORTFOLIOS], project)
        if len(portfolios) > MOST_PORTFOLIOS:
            print(f"\n{len(portfolios) - MOST_PORTFOLIOS:,} more portfolios: choose with --portfolio NAME.")
        _print_alerts(store, portfolios)
    return 0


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


def _print_portfolios(store: Store, portfolios: Rows, project: Project) -> None:
    names = [row["portfolio"] for row in portfolios]
    latest = status.latest_var(store, names)
    if not latest:
        configured = project.config.portfolios or project.config.reported
        print("\nThere is no forecast yet." if configured else "\nNo portfolio is configured.")
        return
    confidence, horizon = status.main_level(latest)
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
            _print_limit(portfolio, own)
        else:
            print(f"\n{printable(portfolio['portfolio'])}: no forecast yet")


def _print_models(portfolio: dict[str, Any], models: Rows) -> None:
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
    if first["rank"] == 1:
        print(f"  Best-ranked model: {printable(first['model'])}")


def _print_limit(portfolio: dict[str, Any], latest: Rows) -> None:
    for row in latest:
        if all(row[key] == portfolio[f"limit_{key}"] for key in ("model", "confidence", "horizon")):
            used = row["var"] / portfolio["limit_var"]
            state = coloured("BROKEN", "red") if row["var"] > portfolio["limit_var"] else "kept"
            print(
                f"  Limit {state}: {printable(row['model'])} {measure(row)} "
                f"{loss(row, row['var'])} is {used:.0%} of {loss(row, portfolio['limit_var'])}"
            )


def _print_alerts(store: Store, portfolios: Rows) -> None:
    last_days = {row["portfolio"]: row["last_day"] or dt.date.max for row in portfolios}
    print()
    if unseen := {row["portfolio"] for row in portfolios[MOST_PORTFOLIOS:]}:
        broken = status.limits_broken_since(store, min(last_days.values()))
        now = [
            row["portfolio"]
            for row in broken
            if row["portfolio"] in unseen and row["date"] == last_days[row["portfolio"]]
        ]
        print_list("Limit BROKEN: ", now)
    for row in status.latest_fund_limits(store, list(last_days)):
        state = {True: "kept", False: coloured("BROKEN", "red"), None: "unchecked"}[row["within"]]
        words = f"{row['portfolio']}, {status.fund_limit_in_words(row)}"
        print(f"Fund limit {state}: {printable(words)}.")
    stale = [row for row in status.findings_of(store, [STALE_RULE]) if row["portfolio"] in last_days]
    print_list("Stale: ", [f"{row['portfolio']}, {row['symbol']}: {row['detail']}" for row in stale])
    others = [rule for rule in SERIOUS if rule != STALE_RULE]
    doubts = [row for row in status.findings_of(store, others) if row["portfolio"] in last_days]
    print_list("In doubt: ", [f"{row['portfolio']}, {row['detail']}" for row in doubts])
    counts = ", ".join(f"{row['findings']:,} {row['rule']}" for row in status.findings_by_rule(store))
    print(f"In data_issues: {counts or 'nothing'}.")

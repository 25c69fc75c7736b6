"""What needs attention now: the one list that `varhouse status` prints and the report opens with.

All is well only if the list is empty, so whatever could not be checked is on it too.
`alerts.py` tells instead what one run has changed, for its events.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum

from varhouse.findings import RULES, SERIOUS
from varhouse.staleness import STALE_RULE
from warehouse import limits, status
from warehouse.figures import counted, level, some_of, usage
from warehouse.journal import SIGN_OFF
from warehouse.standing import DESK_EXCEPTIONS, Standing, grouped
from warehouse.status import Row, Rows
from warehouse.store import Store, among, literal

NEAR = 0.95  # the usage from which a limit is near, even with no `warn`
MOST_OVERSHOOTINGS = 4  # that a UCITS fund need not report to its senior management
DELIVERY_DAYS = 7  # for which a doubt about one day's delivery stays on the list


class Kind(Enum):
    """The kinds of concern with their titles, the gravest first."""

    RUN = "Run failed"
    BROKEN = "Limit broken"
    FAILED = "Failed"
    STALE = "Stale"
    DOUBT = "In doubt"
    LATE = "Late"
    NO_FORECAST = "No forecast"
    INCIDENT = "Open incident"
    BREACH = "Breach"
    BACKTEST = "Backtest"
    UNCHECKED = "Not checked"
    NEAR = "Near limit"
    DELIVERY = "Doubtful delivery"
    BEHIND = "Old prices"
    RESTATED = "Restated"

    @property
    def rank(self) -> int:
        return list(Kind).index(self)

    @property
    def is_grave(self) -> bool:
        """Whether a limit or a VaR is exceeded, or the figures cannot be relied on."""
        return self.rank <= Kind.BREACH.rank

    @property
    def is_of_data(self) -> bool:
        return self.name in ("FAILED", "STALE", "DOUBT", "LATE", "DELIVERY", "BEHIND", "RESTATED")


# The rules of `data_issues` that need attention. So does any finding whose action is `failed`.
KIND_OF_RULE = {
    **{name: Kind.DELIVERY for name, rule in RULES.items() if rule.event or rule.table == "deliveries"},
    **dict.fromkeys(SERIOUS, Kind.DOUBT),
    **dict.fromkeys(["late_holdings", "late_net_assets", "late_part", "late_delivery"], Kind.LATE),
    **dict.fromkeys(["no_stress_result", "stale_shock"], Kind.UNCHECKED),
    STALE_RULE: Kind.STALE,
    "awaited_price": Kind.BEHIND,
    "restated": Kind.RESTATED,
}


@dataclass(frozen=True)
class Concern:
    """One item that needs attention, such as a broken limit or a late file."""

    kind: Kind
    portfolios: tuple[str, ...]  # none, if it is about the whole warehouse
    text: str  # what follows the portfolios' names, with no full stop
    size: float = 0  # orders those of one kind, the largest first
    remedy: str | None = None


def concerns(store: Store, standings: Sequence[Standing], journal: Rows) -> list[Concern]:
    """List what needs attention in some portfolios, the worst first. What several share is listed once.

    `journal` has the runs that are on record only beside the warehouse. Nothing is told of other portfolios.
    """
    active = status.portfolios(store)
    newest = max((row["last_day"] for row in active if row["last_day"]), default=None)
    is_whole = len(standings) == len(active)
    findings = _findings(store)
    found = [
        *_of_runs(store, journal, findings, is_whole),
        *_of_findings(findings, standings, is_whole),
        *_of_breaches(store, standings),
        *_of_carried_prices(store, standings),
        *_of_unchecked_rules(store, standings),
    ]
    for standing in standings:
        found += [*_of_limits(standing), *_of_fund_limits(standing), *_of_backtests(standing)]
        found += _of_forecast(standing, newest)
    merged: dict[tuple[Kind, str], Concern] = {}
    for concern in found:
        first = merged.get((concern.kind, concern.text), concern)
        names = tuple(dict.fromkeys(first.portfolios + concern.portfolios))
        merged[concern.kind, concern.text] = replace(first, portfolios=names)
    return sorted(merged.values(), key=lambda concern: (concern.kind.rank, -concern.size))


def limit_state(row: Row) -> str:
    """Give the `status` of a row of usage, which is `warning` too for one that is kept but nearly full."""
    return "warning" if row["status"] == "within" and row["usage"] >= NEAR else str(row["status"])


def fund_usage(row: Row) -> Row:
    """Give the `usage` and the `status` of a row of `fund_limits`, as `limit_usage` would have them."""
    used = None if row["ratio"] is None else row["ratio"] / row["limit_ratio"]
    state = {True: "within", False: "broken", None: "unchecked"}[row["within"]]
    return {"usage": used or 0.0 if state == "within" else used, "status": state}


def _of_runs(store: Store, journal: Rows, findings: Rows, is_whole: bool) -> Iterator[Concern]:
    """Give the newest run that ended with nothing published, and the failures that have no finding."""
    ended = [run for run in status.runs_since_publication(store, journal) if run["status"] != "running"]
    for run in ended[-1:]:
        cause = run["message"] if is_whole else None
        yield Concern(Kind.RUN, (), f"{status.run_in_words(run)}, so these figures are older", remedy=cause)
    told = [row["detail"].removesuffix(".") for row in findings if row["is_failure"]]
    # A sign-off publishes no figure, but its export can fail.
    sign_off = store.rows(f"FROM (FROM runs ORDER BY run_id DESC LIMIT 1) WHERE flow = '{SIGN_OFF}'")
    for run in (run for run in status.last_run(store) + sign_off if run["status"] == "partial"):
        partial = f"the last {run['flow']} run was partial"
        if not is_whole:
            yield Concern(Kind.FAILED, (), f"{partial}; `varhouse status` lists its failures", -1)
            continue
        for line in (run["message"] or partial).splitlines():
            if not any(line in detail or detail in line for detail in told):
                yield Concern(Kind.FAILED, (), line.removesuffix("."))


def _findings(store: Store) -> Rows:
    """Give the findings that may need attention.

    One `is_failure` if it made the last run partial. One about a source has the `symbols` that it affects.
    """
    message = "".join(run["message"] or "" for run in status.last_run(store))
    return store.rows(f"""
        SELECT
            i.*, action = 'failed' OR contains({literal(message)}, detail) AS is_failure,
            if(i.symbol IS NULL, coalesce(s.symbols, []), [i.symbol]) AS symbols
        FROM data_issues AS i
        LEFT JOIN (SELECT source, list(symbol) AS symbols FROM _store.symbols GROUP BY source) AS s
            USING (source)
        WHERE action = 'failed' OR {among("rule", list(KIND_OF_RULE))}
        ORDER BY portfolio, symbol, date DESC, detail
    """)


def _of_findings(findings: Rows, standings: Sequence[Standing], is_whole: bool) -> Iterator[Concern]:
    """Turn findings into concerns. One about a source or a symbol concerns the portfolios priced from it.

    `is_whole` says that the `standings` are those of all the warehouse's portfolios.
    """
    by_name = {standing.name: standing for standing in standings}
    for row in findings:
        if row["portfolio"]:
            affected = [by_name[row["portfolio"]]] if row["portfolio"] in by_name else []
        else:
            symbols = set(row["symbols"])
            affected = [own for own in standings if not symbols.isdisjoint(own.portfolio["symbols"] or ())]
        kind = KIND_OF_RULE.get(row["rule"], Kind.FAILED)
        if row["is_failure"] and kind not in (Kind.STALE, Kind.DOUBT, Kind.LATE):
            kind = Kind.FAILED
        if kind is Kind.DELIVERY and row["date"]:
            affected = [standing for standing in affected if _is_recent(row["date"], standing)]
        # A source or a portfolio that has failed from the start reaches no figure, but is still a failure.
        if affected or (is_whole and row["is_failure"]):
            names = tuple(standing.name for standing in affected) or tuple(filter(None, [row["portfolio"]]))
            text = row["detail"].removesuffix(f". {row['remedy']}").removesuffix(".")
            text = text.removeprefix(f"portfolios.{row['portfolio']}: ")
            text = f"{row['symbol']}: {text}" if row["symbol"] else text
            yield Concern(kind, names, text, remedy=row["remedy"])


def _is_recent(day: dt.date, standing: Standing) -> bool:
    """Tell whether a delivery is of the last few days, or no older than the book that is held."""
    held = standing.headline and standing.headline["holdings_date"]
    return not standing.last_day or (standing.last_day - day).days < DELIVERY_DAYS or day >= (held or day.max)


def _of_carried_prices(store: Store, standings: Sequence[Standing]) -> Iterator[Concern]:
    """Give a concern for each portfolio that is valued at its last close on some earlier day's price."""
    since = min((standing.last_day for standing in standings if standing.last_day), default=dt.date.max)
    rows = store.rows(f"""
        SELECT portfolio, date, symbol FROM data_issues
        WHERE rule = 'carried_price' AND date >= '{since}' ORDER BY ALL
    """)
    carried = grouped(rows, "portfolio", "date")
    for standing in standings:
        if symbols := [row["symbol"] for row in carried[standing.name, standing.last_day]]:
            text = f"no price on {standing.last_day} for {some_of(symbols)}, so an earlier one is used"
            yield Concern(Kind.BEHIND, (standing.name,), text, len(symbols))


def _of_forecast(standing: Standing, newest: dt.date | None) -> Iterator[Concern]:
    """Give a concern if a portfolio's VaR is missing or old. `newest` is the last day of any portfolio."""
    names, row, official = (standing.name,), standing.headline, standing.portfolio["official_model"]
    if not row:
        text = f"the official model, {official}, has no forecast" if official else "no model has a forecast"
        yield Concern(Kind.NO_FORECAST, names, text)
    elif standing.is_outdated(row):
        text = f"the VaR by {row['model']} dates from {row['as_of']}, before the last close"
        yield Concern(Kind.NO_FORECAST, names, text)
    if newest and (last := standing.last_day):
        missed = (last + dt.timedelta(days) for days in range(1, (newest - last).days + 1))
        if any(day.weekday() < 5 for day in missed):
            yield Concern(Kind.BEHIND, names, f"the figures stop at {last}, and others go on to {newest}")


def _of_breaches(store: Store, standings: Sequence[Standing]) -> Iterator[Concern]:
    """Give each portfolio's worst breach at its headline's level since the close that was published before.

    With no official model, another's breach is told where the headline's model had none.
    """
    last_days = [standing.last_day for standing in standings if standing.last_day]
    if not last_days:
        return
    breaches = grouped(status.breaches_since(store, min(last_days) - dt.timedelta(DELIVERY_DAYS)))
    published = grouped(
        store.rows("""
            FROM (SELECT DISTINCT portfolio, as_of FROM published_var)
            QUALIFY row_number() OVER (PARTITION BY portfolio ORDER BY as_of DESC) = 2
        """)
    )
    for standing in standings:
        if not (head := standing.headline):
            continue
        before = [] if standing.has_closed(head) else published[standing.name]
        fresh = [
            row
            for row in breaches[standing.name]
            if (row["confidence"], row["horizon"]) == (head["confidence"], head["horizon"])
            and (row["date"] == standing.last_day or (before and row["date"] > before[0]["as_of"]))
        ]
        if fresh := [row for row in fresh if row["model"] == head["model"]] or fresh:
            row, unit = max(fresh, key=_excess), standing.unit
            text = (
                f"lost {unit.full(-row['pnl'])} on {row['date']}, more than its {row['horizon']}-day "
                f"{level(row['confidence'])} VaR by {row['model']} of {unit.full(row['var'])}"
            )
            if others := len({other["date"] for other in fresh}) - 1:
                text += f", and was breached on {counted(others, 'other day')} since the last run"
            yield Concern(Kind.BREACH, (standing.name,), text, _excess(row))


def _excess(breach: Row) -> float:
    """Give a loss as a multiple of its VaR."""
    return float(-breach["pnl"] / breach["var"]) if breach["var"] > 0 else 1.0


def _of_limits(standing: Standing) -> Iterator[Concern]:
    """Give one concern for each limit and label. That of a broken limit tells of its incident."""
    names, unit = (standing.name,), standing.unit
    open_incidents = {(row["name"], row["label"]): row for row in standing.incidents}
    for row in standing.limits:
        state, limit = limit_state(row), "limit" if row["name"] == "limit" else f"limit '{row['name']}'"
        if state != "broken" and row["reason"]:  # a warning on stale figures does not show it kept either
            yield Concern(Kind.UNCHECKED, names, f"the {limit} is unchecked, since {row['reason']}")
        if state in ("broken", "warning"):
            text = (
                f"the {limits.measure_in_words(row)} is {unit.full(row['amount'])}, "
                f"{usage(row['usage'])} of its {limit} of {unit.full(row['allowed'])}"
            )
            if state == "broken" and (incident := open_incidents.pop((row["name"], row["label"]), None)):
                text += f" ({_incident_in_words(incident)})"
            yield Concern(Kind.BROKEN if state == "broken" else Kind.NEAR, names, text, row["usage"])
    for incident in open_incidents.values():
        text = (
            f"{limits.title(incident)} was broken when last checked (incident {_incident_in_words(incident)})"
        )
        yield Concern(Kind.INCIDENT, names, text, incident["worst_usage"])


def _incident_in_words(row: Row) -> str:
    signed = f"signed off by {row['signed_off_by']}" if row["signed_off_by"] else "not signed off"
    spell = f"since {row['first_date']}, at worst {usage(row['worst_usage'])}"
    return f"incident #{row['incident']} {spell}, {signed}"


def _of_fund_limits(standing: Standing) -> Iterator[Concern]:
    """Give one concern for a fund's limit under its rules, by the model that shows it fullest."""
    if not standing.fund_limits:
        return
    names, row = (standing.name,), standing.fund_limits[0]
    used, text = fund_usage(row), f"the {status.fund_limit_in_words(row)}"
    if others := [other["model"] for other in standing.fund_limits[1:] if other["within"] is False]:
        text += f"; it is broken under {some_of(others)} too"
    kinds = {"broken": Kind.BROKEN, "unchecked": Kind.UNCHECKED, "warning": Kind.NEAR}
    if kind := kinds.get(limit_state(used)):
        yield Concern(kind, names, text, used["usage"] or 0)
    if (
        standing.last_day
        and (oldest := min(own["as_of"] for own in standing.fund_limits)) < standing.last_day
    ):
        yield Concern(Kind.UNCHECKED, names, f"the fund's limit was last checked on {oldest}")
    row = max(standing.fund_limits, key=lambda own: own["overshootings"])
    if row["rules"] == "ucits" and row["overshootings"] > MOST_OVERSHOOTINGS:
        text = f"{row['model']} has {row['overshootings']} overshootings in 250 days, which must be reported"
        yield Concern(Kind.BACKTEST, names, text)


def _of_unchecked_rules(store: Store, standings: Sequence[Standing]) -> Iterator[Concern]:
    funds = grouped(store.rows("SELECT portfolio FROM _store.fund_rules"))
    for standing in standings:
        if standing.name in funds and not standing.fund_limits:
            text = "the fund's limit is unchecked, since there is no 20-day 99% VaR"
            yield Concern(Kind.UNCHECKED, (standing.name,), text)


def _of_backtests(standing: Standing) -> Iterator[Concern]:
    names, light = (standing.name,), standing.headline and standing.headline["light"]
    faults = [
        f"{row['model']} has {row['exceptions']} exceptions by the supervisors' count, which is {row['zone']}"
        + (f" but within the {DESK_EXCEPTIONS} allowed" if row["exceptions"] <= DESK_EXCEPTIONS else "")
        for row in standing.supervised
        if row["zone"] != "green"
    ]
    if standing.attribution and standing.attribution["zone"] != "green":
        faults.append(f"P&L attribution is {standing.attribution['zone']}")
    if standing.desk_passes is False:
        reasons = "; ".join(faults) or "it has too many exceptions at 97.5%"
        yield Concern(Kind.BACKTEST, names, f"the desk fails the supervisors' tests: {reasons}", 2)
    elif faults:
        yield Concern(Kind.BACKTEST, names, "; ".join(faults))
    if light and light["zone"] == "red":
        text = "{model} is in the red zone: {breaches} breaches in {observations} days".format_map(light)
        yield Concern(Kind.BACKTEST, names, text, 1)
    for row in standing.verdicts:
        if row["model"] in standing.reported and row["passes"] is False:
            text = f"the VaR reported by {row['model']} fails its backtests: {row['verdict']}"
            yield Concern(Kind.BACKTEST, names, text)

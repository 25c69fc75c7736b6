"""Finds the days whose results are missing or outdated.

Each result has a *digest*: a 64-bit hash of all that it depends on, such as the model's keys, the book and
the shocks in its window. The *ledger* has the digests of the stored results. A day is computed where the two
differ, so a corrected price and an edited model need no rules of their own.
"""

import datetime as dt
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np

from tasks import progress
from tasks.check_limits import Matched
from tasks.issues import Issues
from tasks.products import DAILY_PRODUCTS, Questions
from tasks.run import Run
from tasks.step import log, step
from tasks.value_portfolios import Valued
from varhouse import digests
from varhouse.arrays import Bools, Dates, Ints, indexer
from varhouse.books.history import History, HoldingPeriod
from varhouse.books.inventory import description_digest
from varhouse.config.model import Model
from varhouse.config.root import Config
from varhouse.digests import Digests
from varhouse.factors.drivers import drivers_by_name
from varhouse.models.changes import day_before_digests
from varhouse.models.risk import Request
from varhouse.scenarios.lookback import Lookback
from warehouse import chunks, definitions, results
from warehouse.draft import Draft
from warehouse.ledger import Ledger
from warehouse.results import Key
from warehouse.workspace import Workspace

STAGE = "Finding what is new"
FORMULAS = 3  # raise it when a formula is corrected, and every warehouse recomputes its results
RECENT = dt.timedelta(days=10)  # a usual night changes no result further back than this and the horizon


@dataclass(frozen=True)
class Days:
    """Day numbers of a portfolio, ascending, each with the digest of all that its result depends on."""

    numbers: Ints
    digests: Digests

    def __getitem__(self, which: Bools | slice) -> "Days":
        return Days(self.numbers[which], self.digests[which])

    def also_depending_on(self, more: Digests) -> "Days":
        """Give the same days, with each digest changed by one of `more`."""
        return Days(self.numbers, digests.chain(self.digests, more))


@dataclass
class Plan:
    """The days to compute and those to delete, for each portfolio, product and model."""

    request: Request
    missing: dict[Key, Days] = field(default_factory=dict)
    outdated: dict[Key, Dates] = field(default_factory=dict)
    questions: dict[str, Questions] = field(default_factory=dict)  # by portfolio
    resumed: list[Path] = field(default_factory=list)  # chunks that an earlier run had finished
    changed: set[str] = field(default_factory=set)  # the portfolios that have a missing or outdated day
    first_change: dt.date = dt.date.max  # the earliest day that is missing or outdated
    # By portfolio, the last day up to which it will lack no result, and every model will have a forecast.
    complete_through: dict[str, dt.date] = field(default_factory=dict)
    issues: Issues = field(default_factory=Issues)


@step("find what is new", STAGE)
def plan_work(valued: Valued, matched: Matched, run: Run, draft: Draft) -> Plan:
    """Find the days to compute and to delete: those whose digest differs from the one in the ledger."""
    config = run.config
    resumed = {name: resumption.planned_from for name, resumption in valued.resumed.items()}
    ledger = Ledger(draft, RECENT + dt.timedelta(days=2 * max(config.horizons)), resumed)
    plan = Plan(Request(config.confidence, config.horizons, config.seed))
    horizons, defined = results.horizons(draft), definitions.portfolio_definitions(draft)
    tags = matched.placement.exposure_tags()
    for done, name in enumerate(valued.histories):
        progress.report(STAGE, done / len(valued.histories))
        plan.questions[name] = _questions(name, config, valued, horizons.get(name, ()), tags.get(name, ()))
        if (resumption := valued.resumed.get(name)) and resumption.changes_no_day(valued.histories[name]):
            plan.complete_through[name] = resumption.checkpoint.through
        else:
            _plan_portfolio(run, valued, plan, name, ledger)
    # The rows of a dropped model stay, unless their portfolio has become another.
    redefined = {name for name in valued.histories if defined.get(name) != config.portfolio(name).definition}
    for key in sorted(ledger.keys) if redefined else ():
        if key.portfolio in redefined and key.model not in ("", *valued.models[key.portfolio]):
            plan.outdated[key], _ = ledger.whole(key)
    plan.changed = {key.portfolio for key in (*plan.missing, *plan.outdated)}
    firsts = [valued.histories[key.portfolio].dates[days.numbers[0]] for key, days in plan.missing.items()]
    firsts += [dates[0] for dates in plan.outdated.values()]
    plan.first_change = min(firsts).item() if firsts else dt.date.max
    _resume(plan, draft.workspace)
    missing = sum(len(days.numbers) for days in plan.missing.values())
    log(f"{missing:,} days of results are missing or outdated, in {len(plan.changed):,} portfolios.")
    return plan


def _questions(
    name: str,
    config: Config,
    valued: Valued,
    stored_horizons: Iterable[int],
    limited_tags: tuple[str | None, ...],
) -> Questions:
    """Gather what the config asks of one portfolio, apart from its forecasts."""
    # A horizon that has left the config keeps its outcomes, for the models that left with it.
    horizons = tuple(sorted({1, *config.horizons, *stored_horizons}))
    drivers = drivers_by_name(config.portfolio(name).drivers or (), valued.histories[name].market)
    return Questions(horizons, valued.stresses, drivers, valued.funds.get(name), limited_tags)


def _plan_portfolio(run: Run, valued: Valued, plan: Plan, name: str, ledger: Ledger) -> None:
    """Add to the plan one portfolio's missing and outdated days, for every product and model."""
    history = replace(valued.histories[name])
    first = max(run.config.start or dt.date.min, run.scope.start or dt.date.min)
    last = run.scope.end or dt.date.max
    in_scope = (history.dates >= np.datetime64(first)) & (history.dates <= np.datetime64(last))
    planned_from = valued.resumed[name].planned_from if name in valued.resumed else dt.date.min
    first_day = int(history.dates.searchsorted(np.datetime64(planned_from)))
    periods = [period for period in history.periods if period.first_day + len(period.rows) > first_day]

    def compare(key: Key, wanted: Days, may_add: Bools | bool) -> Days:
        """Add to the plan the days that differ from the ledger, and give those that it will then hold.

        A stored day is always kept up to date. A new one is added only where `may_add` is true.
        """
        wanted_dates = history.dates[indexer(wanted.numbers)]
        settled, dates, stored = ledger.entries(key, wanted_dates, wanted.digests)
        places = wanted_dates.view(np.int64).searchsorted(dates.view(np.int64))
        defined = places < len(wanted_dates)
        defined[defined] = wanted_dates[places[defined]] == dates[defined]
        current = defined.copy()
        current[defined] = wanted.digests[places[defined]] == stored[defined]
        held = np.zeros(len(wanted_dates), bool) | may_add
        held[settled] = held[places[defined]] = True
        missing = held.copy()
        missing[settled] = missing[places[current]] = False
        if missing.any():
            plan.missing[key] = wanted[missing]
        if not current.all():
            plan.outdated[key] = dates[~current]
        return wanted if held.all() else wanted[held]

    asked, formulas, stored = plan.questions[name], digests.of_text(FORMULAS), {}
    for kind, product in DAILY_PRODUCTS.items():
        own = periods if product.is_asked(asked) else ()
        wanted = _joined(((period, *product.digests(history, period, asked)) for period in own), first_day)
        may_add = in_scope[wanted.numbers] if product.from_start else True
        stored[kind] = compare(Key(name, kind, ""), wanted.also_depending_on(formulas), may_add)
    every_day, described = run.config.portfolio(name).contributions == "all", _describer(history)
    by_position, last_days = np.zeros(len(history.dates), bool), [min(last, history.dates[-1].item())]
    for model_name, model in valued.models[name].items():
        settings = _settings(model, plan.request)
        lookbacks = (Lookback(history, period, model) for period in periods)
        found = ((past.period, past.rows, past.fingerprints(settings)) for past in lookbacks)
        forecasts = _joined(found, first_day)
        held = compare(Key(name, "forecast", model_name), forecasts, in_scope[indexer(forecasts.numbers)])
        days = described(held if every_day else held[-1:])
        before = day_before_digests(history, days.numbers, model, settings)
        compare(Key(name, "contribution", model_name), days.also_depending_on(before), True)
        by_position[days.numbers] = True
        last_days.append(history.dates[held.numbers[-1]].item() if len(held.numbers) else dt.date.min)
    plan.complete_through[name] = min(last_days)
    outcomes = stored["outcome"]
    compare(Key(name, "position", ""), described(outcomes[by_position[outcomes.numbers]]), True)


def _describer(history: History) -> Callable[[Days], Days]:
    """Give a function that adds the positions' tags to some days' digests.

    Tags change the views by position but no forecast, so only those views' products depend on them.
    """
    digest_of = cache(lambda holdings: description_digest(holdings, history.market))

    def described(days: Days) -> Days:
        found = [digest_of(period.holdings).repeat(len(rows)) for period, rows in history.split(days.numbers)]
        return days.also_depending_on(np.concatenate(found)) if found else days

    return described


def _settings(model: Model, request: Request) -> Digests:
    """One digest of what all of a model's forecasts share: the formulas, its keys, levels and horizons."""
    seed = request.seed if model.simulates else None
    return digests.of_text(FORMULAS, model.definition, request.confidence, request.horizons, seed)


def _joined(periods: Iterable[tuple[HoldingPeriod, Ints, Digests]], first_day: int) -> Days:
    """Join the rows and digests of a history's holding periods into its days from number `first_day` on."""
    numbers, hashes = [np.empty(0, np.int64)], [np.empty(0, np.uint64)]
    for period, rows, found in periods:
        numbers.append(period.days(rows))
        hashes.append(found)
    days = Days(np.concatenate(numbers), np.concatenate(hashes))
    return days[days.numbers.searchsorted(first_day) :]


def _resume(plan: Plan, workspace: Workspace) -> None:
    """Takes up each chunk of an earlier run whose every day is still wanted."""
    for chunk, ledger in chunks.left_over(workspace):
        done = {Key(*key): rows["digest"].to_numpy() for key, rows in ledger.group_by(Key._fields)}
        if all(
            key in plan.missing and np.isin(found, plan.missing[key].digests).all()
            for key, found in done.items()
        ):
            plan.resumed.append(chunk)
            for key, found in done.items():
                plan.missing[key] = plan.missing[key][~np.isin(plan.missing[key].digests, found)]
        else:
            chunks.discard(workspace, chunk)
    if plan.resumed:
        plan.issues.notes.append(
            f"Resumed from {len(plan.resumed):,} chunks that an earlier run had finished."
        )

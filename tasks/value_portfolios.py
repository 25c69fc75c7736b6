"""Lays each portfolio over the market: its days, its books, and the models that can run on it."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import polars as pl
from threadpoolctl import threadpool_limits

from tasks import collector, progress
from tasks.apply_actions import Adjusted
from tasks.check_arrivals import check_arrivals, may_have_jumped
from tasks.checkpoints import CannotResume
from tasks.checkpoints.checkpoint import Checkpoint
from tasks.checkpoints.findings import check_rules, joined
from tasks.checkpoints.inputs import Input
from tasks.checkpoints.resuming import Checkpoints, Resumption
from tasks.faults import Faults
from tasks.histories import FreshValuation, LaidOut, Remarks, SnapshotDates, value_book, value_sum
from tasks.issues import Issues
from tasks.receive_holdings import Received
from tasks.run import Run
from tasks.step import log, step
from tasks.store_prices import Loaded
from varhouse.books.funds import unchecked_limit_findings
from varhouse.books.gaps import valuation_findings
from varhouse.books.history import Held, History, on_the_days_of
from varhouse.books.outcomes import check_log_returns
from varhouse.books.stress import Stress
from varhouse.config.fund_rules import check_sees_options
from varhouse.config.model import Model
from varhouse.config.portfolio import Portfolio
from varhouse.errors import ConfigError, VarhouseError, did_you_mean
from varhouse.findings import Finding
from varhouse.market.market import Market
from varhouse.models.caveats import model_findings
from varhouse.models.risk import Request
from varhouse.scenarios.lookback import Lookback, check_applies, too_short
from varhouse.scenarios.risk_mix import is_option
from warehouse.checkpoints import Marks
from warehouse.prices import last_close
from warehouse.store import Store

STAGE = "Valuing portfolios"


@dataclass(frozen=True)
class Valued:
    """The portfolios that could be valued, by name, with all that the later steps need of them."""

    histories: dict[str, History]
    models: dict[str, dict[str, Model]]  # by portfolio, the models that can run on it
    stresses: dict[str, Stress]
    issues: Issues = field(default_factory=Issues)
    # By portfolio, the dates of its own snapshots, or of those of each book that it sums.
    snapshot_dates: dict[str, list[SnapshotDates]] = field(default_factory=dict)
    # By active book, what its fund holds on the days that it has laid out, which may be more than the fund's.
    funds: dict[str, Sequence[Held]] = field(default_factory=dict)
    # The portfolios that go on from a checkpoint. Their histories have all dates, but only the last periods.
    resumed: dict[str, Resumption] = field(default_factory=dict)
    standing: set[int] = field(default_factory=set)  # rowids of their stored findings that still hold
    checkpoints: dict[str, Checkpoint] = field(default_factory=dict)  # for the next run
    marks: dict[Input, Marks] = field(default_factory=dict)  # of the inputs behind `checkpoints`

    def holdings_date(self, portfolio: str, as_of: dt.date) -> dt.date | None:
        """The date of the snapshot held at a close; of a sum, the oldest. None if no book has a date."""
        held = [
            max((date for start, date in book.items() if start <= as_of), default=None)
            for book in self.snapshot_dates[portfolio]
        ]
        return min(filter(None, held), default=None)


@step("value portfolios", STAGE)
def value_portfolios(
    received: Received, loaded: Loaded, adjusted: Adjusted, checkpoints: Checkpoints, run: Run, draft: Store
) -> Valued:
    """Gives each portfolio's history on the run's market, and reports those that cannot be valued.

    A history may be short only because its prices lie beyond the run's end, which is no fault.
    """
    config, market, faults = run.config, adjusted.market, Faults(run, loaded)
    received.archive.note_last_close(last_close(draft))
    valued = Valued({}, {}, {}, faults.issues)
    lacking = _check_drivers(run, market, faults.issues)
    for name, scenario in config.scenarios.items() if config.portfolios else ():
        if shocked := sorted(lacking.intersection(scenario.shocks or ())):
            message = f"scenarios.{name}: it has no result, as the driver '{shocked[0]}' has no prices."
            faults.issues.fail("scenario_failed", f"{message} Load them, or shock another symbol.")
            continue
        with faults.caught("scenario_failed", f"scenarios.{name}"):
            valued.stresses[name] = Stress.of(scenario, market, config.start)
    # Daily snapshots make millions of lasting objects, and scanning them would take a third of the time.
    with collector.paused(), threadpool_limits(1, "blas"):  # more threads would mostly spin
        _Valuer(received, market, checkpoints, valued, faults).value_all()
    _check_windows(run, valued, faults)
    log(
        f"Valued {len(valued.histories):,} portfolios, {len(valued.resumed):,} from their checkpoints on; "
        f"{len(faults.failed):,} failed."
    )
    arrivals = check_arrivals(valued.histories, valued.resumed, received)
    return replace(valued, issues=adjusted.issues + valued.issues + arrivals)


def _check_drivers(run: Run, market: Market, issues: Issues) -> set[str]:
    """Reports and gives the drivers that have no prices. A forecast needs none, so they stop no run."""
    lacking = set()
    for name in sorted({name for keys in run.config.portfolios.values() for name in keys.drivers or ()}):
        symbol = market.pairs.get(name, name)
        if symbol not in market.listings and symbol not in market.later:
            lacking.add(name)
            hint = did_you_mean(symbol, market.listings)
            message = (
                f"drivers: no source gives the symbol '{symbol}', so the figures are made without that "
                f"driver. Load its prices, or take it out of 'drivers'. {hint}"
            )
            issues.fail("driver_failed", message, symbol=symbol)
    return lacking


class _Valuer:
    """Lays out the books that have lines of their own, and then each sum from the histories of its parts."""

    def __init__(
        self, received: Received, market: Market, checkpoints: Checkpoints, valued: Valued, faults: Faults
    ) -> None:
        self._received, self._market, self._valued, self._faults = received, market, valued, faults
        self._run, self._config, self._checkpoints = received.run, received.run.config, checkpoints
        self._laid_out: dict[str, LaidOut] = {}  # whether or not they have a day

    def value_all(self) -> None:
        """Adds to `valued` each portfolio that has a day."""
        config, faults, valued = self._config, self._faults, self._valued
        self._check_received()
        resumptions = self._checkpoints.resumptions
        self._received.read_ahead({name: resumption.valued_from for name, resumption in resumptions.items()})
        self._value_each(config.books)
        _check_currencies(valued, faults)
        self._value_each(config.sums)
        for name in [name for name in self._laid_out if self._waits_for_days(name)]:
            with faults.of(name):
                self._value_riskless_part(name)
        if config.sums:
            _check_currencies(valued, faults)
        for name, history in valued.histories.items():
            for found in () if name in valued.resumed else self._assumptions(history, valued.models[name]):
                faults.issues.find(found, portfolio=name)

    def _check_received(self) -> None:
        """Reports the portfolios whose files give them nothing. A split takes all its parts along."""
        received, config, faults = self._received, self._config, self._faults
        for name, error in received.faults.items():
            with faults.of(name):
                raise error
            for part in (
                config.below(name) if config.nodes[name].split_by and not config.split_of(name) else ()
            ):
                faults.failed.add(part)
                faults.issues.find(
                    [Finding("portfolio_failed", f"'{name}', which it is a part of, has failed")],
                    portfolio=part,
                )
        known = set(received.known_parts)
        for name in config.nodes:
            if not (split := received.splits.get(config.split_of(name) or "")):
                continue
            if found := list(split.findings(name)):
                faults.issues.find(found, portfolio=name)
            if name not in known:
                with faults.of(name):
                    hint = did_you_mean(name, sorted(known))
                    raise ConfigError(
                        f"the config names this part, and no line of '{split.name}' has its label. {hint}"
                    )

    def _value_each(self, names: Iterable[str]) -> None:
        for name in (name for name in names if name not in self._faults.failed):
            progress.report(STAGE, len(self._laid_out) / len(self._config.with_holdings))
            with self._faults.of(name):
                if name in self._config.books or self._can_be_summed(name):
                    self._value(name)

    def _can_be_summed(self, name: str) -> bool:
        """Tell whether a sum is needed and its sources have been valued. Raises if a part has failed."""
        keys, faults = self._config.sums[name], self._faults
        known = self._valued.histories if keys.fund else self._laid_out
        missing = [part for part in keys.sources if part not in known or part in faults.failed]
        if not missing:
            return keys.is_needed({part: self._laid_out[part].history.currency for part in keys.sources})
        if keys.fund:
            return False  # the fund or its benchmark has said why
        if failed := [f"'{part}'" for part in missing if part in faults.failed]:
            raise ConfigError(f"it has no new figures, since {' and '.join(failed)} failed. Mend that first.")
        message = f"portfolios.{name}: '{missing[0]}' cannot be valued up to {self._run.scope.end}."
        faults.issues.skip(message, name)
        return False

    def _value(self, name: str) -> None:
        """Value a portfolio from its checkpoint on, or else whole."""
        valued, issues = self._valued, self._faults.issues
        resumed = self._try_resuming(name)
        valuation = resumed.valuation if resumed else self._whole(name)
        self._laid_out[name], valued.snapshot_dates[name] = (
            valuation.laid_out,
            valuation.laid_out.snapshot_dates,
        )
        history = resumed.history if resumed else valuation.laid_out.history
        if self._waits_for_days(name) or not _admit(name, history, self._run, valued, self._faults):
            return
        if (keys := self._config.sums.get(name)) and keys.fund and keys.active_against:
            valued.funds[name] = self._laid_out[keys.fund].history.held
        findings, notes, failure = resumed.remarks if resumed else valuation.remarks()
        issues.notes += [f"portfolios.{name}: {note}" for note in notes]
        issues.failures += [f"portfolios.{name}: {failure.text}."] if failure else []
        if found := findings + ([failure] if failure else []):
            issues.find(found, portfolio=name)
        with suppress(CannotResume):
            checkpoints, history = self._checkpoints, valued.histories[name]
            checkpoint = checkpoints.next_checkpoint(name, valuation, history, valued.stresses, bool(resumed))
            valued.checkpoints[name] = checkpoint
            valued.marks.update(checkpoints.marks_of(name, checkpoint))

    def _whole(self, name: str) -> FreshValuation:
        """Lay out all of a portfolio's days. A sum needs all those of its sources."""
        if name in self._config.books:
            return value_book(name, self._received, self._market)
        for source in self._config.sums[name].sources:
            if self._laid_out[source].since > dt.date.min:
                self._laid_out[source] = self._whole(source).laid_out
        return value_sum(name, self._received, self._market, self._laid_out)

    def _try_resuming(self, name: str) -> "_Resumed | None":
        """Value a portfolio from its checkpoint on, or give None if it must be valued whole.

        Any fault gives None too, so that the whole valuation reports it in the same words as a backfill.
        """
        sources = self._config.sums[name].sources if name in self._config.sums else []
        if name not in self._checkpoints.resumptions or not self._valued.resumed.keys() >= set(sources):
            return None
        try:
            return self._resume(name, self._checkpoints.resumptions[name])
        except (CannotResume, VarhouseError) as reason:
            log(f"portfolios.{name} is valued from its first day: {reason}")
            return None

    def _resume(self, name: str, resumption: Resumption) -> "_Resumed":
        """Value a portfolio's last days and record their findings, or raise CannotResume."""
        received, valued, models = self._received, self._valued, self._config.models_of(name)
        if name in self._config.books:
            earlier = resumption.checkpoint.securities
            valuation = value_book(name, received, self._market, resumption.valued_from, earlier)
        else:
            valuation = value_sum(name, received, self._market, self._laid_out)
        history = self._checkpoints.resumed(name, valuation, valued.stresses)
        check_log_returns(history)
        for model in models.values():
            check_model(model, self._config.portfolio(name), history)
            if not len(Lookback(history, history.periods[-1], model).rows):
                raise CannotResume("a model has no forecast on its last day")
        if may_have_jumped(name, history, received):
            raise CannotResume("its size may have jumped")
        remarks, (of_prices, of_models) = valuation.remarks(), self._assumptions(history, models)
        check_rules(of_prices["rule"])
        findings, standing = joined(remarks.findings + of_models, resumption.summaries, resumption.change)
        valued.resumed[name] = resumption
        self._faults.issues.find(of_prices, portfolio=name)
        valued.standing.update(standing)
        return _Resumed(valuation, history, remarks._replace(findings=findings))

    def _assumptions(
        self, history: History, models: Mapping[str, Model]
    ) -> tuple[pl.DataFrame, list[Finding]]:
        """Find what had to be assumed of a history's prices, as FINDINGS, and what its models assume."""
        config, history = self._config, replace(history)
        factors = {history.market.factor(symbol) for model in models.values() for symbol in model.factors}
        request = Request(config.confidence, config.horizons, config.seed)
        of_prices = valuation_findings(history, self._valued.stresses, sorted(factors))
        return of_prices, model_findings(history, models, request)

    def _waits_for_days(self, name: str) -> bool:
        """Tell whether a portfolio is a part that holds only cash, or nothing, so no prices give it days."""
        held = self._laid_out[name].history.held
        return (
            bool(held) and not any(holdings.factors for holdings, _ in held) and name in self._config.parents
        )

    def _value_riskless_part(self, name: str) -> None:
        """Value such a part on the days of the nearest portfolio above it that has any."""
        above = [self._laid_out[node].history for node in self._config.above(name) if node in self._laid_out]
        if parent := next((history for history in above if history.periods), None):
            history = on_the_days_of(parent, self._laid_out[name].history)
            _admit(name, history, self._run, self._valued, self._faults)


class _Resumed(NamedTuple):
    valuation: FreshValuation
    history: History
    remarks: Remarks  # with the findings of its models


def _admit(name: str, history: History, run: Run, valued: Valued, faults: Faults) -> bool:
    """Adds a history to `valued`, with the models that can run on it, unless it has no day yet."""
    if not history.periods and faults.later:
        faults.issues.skip(f"portfolios.{name}: it cannot be valued up to {run.scope.end}.", name)
        return False
    if not history.periods and run.config.split_of(name):  # its files, and no key, have made it
        faults.issues.skip(f"portfolios.{name}: it has no day yet on which it can be valued.", name)
        return False
    if not history.periods:
        raise ConfigError(
            "it has no day on which it can be valued. It needs a holding with a price, a curve or "
            "an exchange rate, and a day by which all of those have begun."
        )
    check_log_returns(history)
    models = {}
    for model_name, model in run.config.models_of(name).items():
        with faults.caught("model_failed", f"portfolios.{name}, model {model_name}", name):
            check_model(model, run.config.portfolio(name), history)
            models[model_name] = model
    needed = [*history.symbols, *(symbol for model in models.values() for symbol in model.factors)]
    needed += [symbol for driver in history.drivers for symbol in history.market.symbols(driver)]
    needed += [symbol for stress in valued.stresses.values() for symbol in stress.predictors]
    valued.histories[name] = replace(history, market=history.market.only(needed))
    valued.models[name] = models
    if run.config.portfolio(name).rules and (found := unchecked_limit_findings(history)):
        faults.issues.find(found, portfolio=name)
    return True


def check_model(model: Model, portfolio: Portfolio, history: History) -> None:
    """Raises a ConfigError if the model cannot run on the portfolio, or its rules do not allow that."""
    check_applies(model, history)
    if portfolio.rules and is_option(history.periods[-1].holdings).any() and not model.is_stressed:
        check_sees_options(model)


def _check_currencies(valued: Valued, faults: Faults) -> None:
    """Fail a portfolio that holds a symbol in another currency than an earlier portfolio does.

    That can happen only where the symbol's source states no currency, so that each holder assumes one.
    """
    taken: dict[str, tuple[str, str]] = {}
    for name, history in list(valued.histories.items()):
        assumed = {item for period in history.periods for item in period.holdings.assumed.items()}
        if resumption := valued.resumed.get(name):
            assumed.update(entry[:2] for entry in resumption.checkpoint.currencies)
        for symbol, currency in sorted(assumed):
            first, other = taken.setdefault(symbol, (currency, name))
            if first != currency:
                del valued.histories[name], valued.models[name]
                with faults.of(name):
                    raise ConfigError(
                        f"'{symbol}' has no currency of its own, and is held in {first} by "
                        f"portfolios.{other} but in {currency} here. Set 'currency' on its source."
                    )
                break


def _check_windows(run: Run, valued: Valued, faults: Faults) -> None:
    """Report each model whose window is longer than its portfolio's history.

    That stops a run only if its config is new and no model at all can forecast.
    """
    short = [
        (name, f"models.{model_name}: {too_short(model, history, f'portfolios.{name}')}")
        for name, history in zip(valued.histories, map(replace, valued.histories.values()), strict=True)
        for model_name, model in valued.models[name].items()
        if not any(len(Lookback(history, period, model).rows) for period in reversed(history.periods))
    ]
    nothing_runs = len(short) == sum(map(len, valued.models.values()))
    if short and nothing_runs and faults.fatal and not faults.later:
        raise run.project.error(short[0][1])
    for name, message in short:
        if faults.later or "models" not in run.config.model_fields_set:
            faults.issues.skip(message, name)
        else:
            faults.issues.fail("too_little_history", message, portfolio=name)

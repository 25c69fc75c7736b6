"""Lays each portfolio over the market: its days, its books, and the models that can run on it."""

import datetime as dt
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace

from tasks import collector
from tasks.apply_actions import Adjusted
from tasks.check_arrivals import check_arrivals
from tasks.issues import Issues
from tasks.receive_holdings import Received
from tasks.run import Run
from tasks.step import log, step
from tasks.store_prices import Loaded
from varhouse.books.funds import unchecked_limit_findings
from varhouse.books.history import History, history_of, on_the_days_of
from varhouse.books.holdings.listed import holdings_of
from varhouse.books.holdings.snapshots import ResolvedHoldings
from varhouse.books.holdings.stated_values import reconcile
from varhouse.books.outcomes import check_log_returns
from varhouse.books.stress import Stress
from varhouse.books.sums import new_part_findings, summed_history
from varhouse.config.fund_rules import check_sees_options
from varhouse.config.model import Model
from varhouse.config.portfolio import Portfolio
from varhouse.errors import ConfigError, VarhouseError, did_you_mean
from varhouse.findings import Finding
from varhouse.market.market import Market, UnknownSymbol
from varhouse.scenarios.lookback import Lookback, check_applies, too_short
from varhouse.scenarios.risk_mix import is_option
from warehouse.prices import last_close
from warehouse.store import Store


@dataclass(frozen=True)
class Valued:
    histories: dict[str, History]
    models: dict[str, dict[str, Model]]  # of each portfolio, less those that cannot run on it
    stresses: dict[str, Stress]
    issues: Issues = field(default_factory=Issues)
    # By portfolio, for its book or for each of the books that it sums: the date of each dated snapshot, under
    # the first day on which that snapshot is held.
    snapshot_dates: dict[str, list[dict[dt.date, dt.date]]] = field(default_factory=dict)

    def holdings_date(self, portfolio: str, as_of: dt.date) -> dt.date | None:
        """The date of the snapshot held at a close; of a sum, the oldest. None if no book has a date."""
        held = [
            max((date for start, date in book.items() if start <= as_of), default=None)
            for book in self.snapshot_dates[portfolio]
        ]
        return min(filter(None, held), default=None)


@step("value portfolios", "Valuing portfolios")
def value_portfolios(
    received: Received, loaded: Loaded, adjusted: Adjusted, run: Run, draft: Store
) -> Valued:
    """Gives each portfolio's history on the run's market, and reports those that cannot be valued.

    A history may be short only because its prices lie beyond the run's end, which is no fault.
    """
    config, market, faults = run.config, adjusted.market, _Faults(run, loaded)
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
    with collector.paused():
        _Valuation(received, market, valued, faults).value_all()
    _check_windows(run, valued, faults)
    log(f"Valued {len(valued.histories):,} portfolios; {len(faults.failed):,} failed.")
    return replace(
        valued, issues=adjusted.issues + valued.issues + check_arrivals(valued.histories, received)
    )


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


class _Valuation:
    """Lays out the books that have lines of their own, and then each sum from the histories of its parts."""

    def __init__(self, received: Received, market: Market, valued: Valued, faults: "_Faults") -> None:
        self._received, self._market, self._valued, self._faults = received, market, valued, faults
        self._run, self._config = received.run, received.run.config
        self._laid_out: dict[str, History] = {}  # on the whole market, whether or not they have a day

    def value_all(self) -> None:
        """Adds to `valued` each portfolio that has a day."""
        config, faults = self._config, self._faults
        self._check_received()
        for name in (name for name in config.books if name not in faults.failed):
            with faults.of(name):
                self._value_book(name)
        _check_currencies(self._valued, faults)
        for name in (name for name in config.sums if name not in faults.failed):
            with faults.of(name):
                self._value_sum(name)
        for name in [name for name, history in self._laid_out.items() if self._waits_for_days(name, history)]:
            with faults.of(name):
                self._value_riskless_part(name)
        if config.sums:
            _check_currencies(self._valued, faults)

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

    def _value_book(self, name: str) -> None:
        keys, received = self._config.books[name], self._received
        holdings = holdings_of(
            keys, self._run.project, self._market, records=received.of(name), listed=received.listed(name)
        )
        history = history_of(keys, holdings.snapshots, self._market, holdings.currency)
        dates = {snapshot.start: snapshot.date for snapshot in holdings.snapshots if snapshot.date}
        self._valued.snapshot_dates[name] = [dates]
        if self._add(name, history):
            _report(name, holdings, history, self._config.portfolio(name).accept, self._faults.issues)

    def _value_sum(self, name: str) -> None:
        keys, issues = self._config.sums[name], self._faults.issues
        histories = self._valued.histories if keys.fund else self._laid_out
        if missing := [part for part in keys.sources if part not in histories or part in self._faults.failed]:
            if keys.fund:
                return  # the fund or its benchmark has said why
            if failed := [f"'{part}'" for part in missing if part in self._faults.failed]:
                raise ConfigError(
                    f"it has no new figures, since {' and '.join(failed)} failed. Mend that first."
                )
            issues.skip(
                f"portfolios.{name}: '{missing[0]}' cannot be valued up to {self._run.scope.end}.", name
            )
            return
        if not keys.is_needed({source: histories[source].currency for source in keys.sources}):
            return
        history = summed_history(keys, histories, self._market)
        dates = self._valued.snapshot_dates
        dates[name] = [book for part in keys.sources for book in dates[part]]
        if self._add(name, history) and not keys.fund:
            issues.find(
                new_part_findings(history, {part: histories[part] for part in keys.sources}), portfolio=name
            )

    def _add(self, name: str, history: History) -> bool:
        self._laid_out[name] = history
        return not self._waits_for_days(name, history) and _admit(
            name, history, self._run, self._valued, self._faults
        )

    def _waits_for_days(self, name: str, history: History) -> bool:
        """A part that holds only cash, or nothing, has no prices to give it days."""
        is_riskless = bool(history.held) and not any(holdings.factors for holdings, _ in history.held)
        return is_riskless and name in self._config.parents

    def _value_riskless_part(self, name: str) -> None:
        history, laid_out = self._laid_out[name], self._laid_out
        above = [
            laid_out[node] for node in self._config.above(name) if node in laid_out and laid_out[node].periods
        ]
        if above:
            _admit(name, on_the_days_of(above[0], history), self._run, self._valued, self._faults)


def _admit(name: str, history: History, run: Run, valued: Valued, faults: "_Faults") -> bool:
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


def _report(
    name: str, holdings: ResolvedHoldings, history: History, accept: tuple[str, ...], issues: Issues
) -> None:
    """What had to be assumed of a portfolio's holdings, and where its file's values differ from ours."""
    checked = reconcile(holdings, history, accept)
    issues.notes += [f"portfolios.{name}: {note}" for note in (*holdings.notes, checked.note) if note]
    failures = [checked.failure] if checked.failure else []
    issues.failures += [f"portfolios.{name}: {failure.text}." for failure in failures]
    if found := holdings.findings + checked.findings + failures:
        issues.find(found, portfolio=name)


class _Faults:
    """A fault stops the run while its config is new to the warehouse. Later, the rest must still publish."""

    def __init__(self, run: Run, loaded: Loaded) -> None:
        self._run, self.later, self.issues = run, loaded.later, Issues()
        self.failed: set[str | None] = set()  # the portfolios that cannot be valued
        self.fatal = run.config_is_new and not loaded.issues.failures

    @contextmanager
    def caught(self, rule: str, key: str, portfolio: str | None = None) -> Iterator[None]:
        try:
            yield
        except _Fatal:
            raise
        except VarhouseError as error:
            if isinstance(error, UnknownSymbol) and error.symbol in self.later:
                self.issues.skip(
                    f"{key}: '{error.symbol}' has no price up to {self._run.scope.end}.", portfolio
                )
            elif self.fatal:
                raise _Fatal(str(self._run.project.error(f"{key}: {error}"))) from None
            else:
                self.issues.fail(rule, f"{key}: {error}", portfolio=portfolio)
                self.failed |= {portfolio} if rule == "portfolio_failed" else set()

    def of(self, portfolio: str) -> AbstractContextManager[None]:
        """Catches a fault that leaves a portfolio with no figures."""
        return self.caught("portfolio_failed", f"portfolios.{portfolio}", portfolio)


class _Fatal(ConfigError):
    """Already says where it arose."""


def _check_currencies(valued: Valued, faults: _Faults) -> None:
    """A symbol whose source states no currency is in that of its holders, which must agree."""
    taken: dict[str, tuple[str, str]] = {}
    for name, history in list(valued.histories.items()):
        for symbol, currency in {
            item for period in history.periods for item in period.holdings.assumed.items()
        }:
            first, other = taken.setdefault(symbol, (currency, name))
            if first != currency:
                del valued.histories[name], valued.models[name]
                with faults.of(name):
                    raise ConfigError(
                        f"'{symbol}' has no currency of its own, and is held in {first} by "
                        f"portfolios.{other} but in {currency} here. Set 'currency' on its source."
                    )
                break


def _check_windows(run: Run, valued: Valued, faults: _Faults) -> None:
    """A window that no day fills is fatal only where nothing else can be forecast."""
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

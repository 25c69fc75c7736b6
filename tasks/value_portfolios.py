"""Lays each portfolio over the market: its days, its books, and the models that can run on it."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from tasks import collector
from tasks.issues import Issues
from tasks.receive_holdings import Received, check_arrivals
from tasks.run import Run
from tasks.step import log, step
from tasks.store_prices import Loaded
from varhouse.books.funds import unchecked_limit_findings
from varhouse.books.history import History, history_of
from varhouse.books.holdings.listed import holdings_of
from varhouse.books.holdings.snapshots import ResolvedHoldings
from varhouse.books.holdings.stated_values import value_findings, value_note
from varhouse.books.outcomes import check_log_returns
from varhouse.books.stress import Stress
from varhouse.books.sums import summed_history
from varhouse.config.fund_rules import check_sees_options
from varhouse.config.model import Model
from varhouse.config.portfolio import Portfolio
from varhouse.errors import ConfigError, VarhouseError
from varhouse.market.market import Market, UnknownSymbol
from varhouse.scenarios.lookback import Lookback, check_applies, too_short
from varhouse.scenarios.risk_mix import is_option
from warehouse.prices import last_close, stored_listings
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
def value_portfolios(received: Received, loaded: Loaded, run: Run, draft: Store) -> Valued:
    """Gives each portfolio's history on the stored prices, and reports those that cannot be valued.

    A history may be short only because its prices lie beyond the run's end, which is no fault.
    """
    config, later, faults = run.config, loaded.later, _Faults(run, loaded)
    listings = stored_listings(draft, config.sources) if config.portfolios else {}
    market = Market(listings, config.fx, config.curves, later)
    received.archive.note_last_close(last_close(draft))
    valued = Valued({}, {}, {}, faults.issues)
    for name, scenario in config.scenarios.items() if config.portfolios else ():
        with faults.caught("scenario_failed", f"scenarios.{name}"):
            valued.stresses[name] = Stress.of(scenario, market)
    for name, portfolio in config.portfolios.items():
        # Daily snapshots make millions of lasting objects, and scanning them would take a third of the time.
        with faults.caught("portfolio_failed", f"portfolios.{name}", name), collector.paused():
            holdings = holdings_of(portfolio, run.project, market, records=received.of(name))
            history = history_of(portfolio, holdings.snapshots, market, holdings.currency)
            if _admit(name, history, run, valued, faults):
                _report(name, holdings, history, faults.issues)
                check_arrivals(name, history, received, run, faults.issues)
            dates = {snapshot.start: snapshot.date for snapshot in holdings.snapshots if snapshot.date}
            valued.snapshot_dates[name] = [dates]
    _check_currencies(valued, faults)
    needless = _value_sums(market, run, valued, faults)
    _check_windows(run, valued, faults)
    log(f"Valued {len(valued.histories):,} of {len(config.with_holdings) - needless:,} portfolios.")
    return valued


def _value_sums(market: Market, run: Run, valued: Valued, faults: "_Faults") -> int:
    """Adds the portfolios that are sums of others to `valued`. Gives the number that are not needed."""
    histories, needless = valued.histories, 0
    for name, keys in run.config.sums.items():
        if not histories.keys() >= set(keys.sources):
            continue  # the one that failed has said why
        if not keys.is_needed({source: histories[source].currency for source in keys.sources}):
            needless += 1
            continue
        with faults.caught("portfolio_failed", f"portfolios.{name}", name), collector.paused():
            _admit(name, summed_history(keys, histories, market), run, valued, faults)
        valued.snapshot_dates[name] = [book for part in keys.sources for book in valued.snapshot_dates[part]]
    if run.config.sums:
        _check_currencies(valued, faults)
    return needless


def _admit(name: str, history: History, run: Run, valued: Valued, faults: "_Faults") -> bool:
    """Adds a history to `valued`, with the models that can run on it, unless it has no day yet."""
    if not history.periods and faults.later:
        faults.issues.skip(f"portfolios.{name}: it cannot be valued up to {run.scope.end}.", name)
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


def _report(name: str, holdings: ResolvedHoldings, history: History, issues: Issues) -> None:
    """What had to be assumed of a portfolio's holdings, and where its file's values differ from ours."""
    mismatches = value_findings(holdings, history)
    notes = holdings.notes + ([value_note(mismatches)] if mismatches else [])
    issues.notes += [f"portfolios.{name}: {note}" for note in notes]
    if found := holdings.findings + mismatches:
        issues.find(found, portfolio=name)


class _Faults:
    """A fault stops the run while its config is new to the warehouse. Later, the rest must still publish."""

    def __init__(self, run: Run, loaded: Loaded) -> None:
        self._run, self.later, self.issues = run, loaded.later, Issues()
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
                with faults.caught("portfolio_failed", f"portfolios.{name}", name):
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

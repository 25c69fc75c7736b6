"""Decides from which day each portfolio is valued, and joins those days to its checkpoint."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from tasks.checkpoints import CannotResume
from tasks.checkpoints.checkpoint import Checkpoint, packed
from tasks.checkpoints.findings import SUMMARIES, StoredSummary
from tasks.checkpoints.inputs import DAY, Change, Input, Inputs, earliest
from tasks.histories import FreshValuation
from tasks.run import Run
from varhouse import digests
from varhouse.books.fingerprints import holdings_digest
from varhouse.books.history import History
from varhouse.books.stress import Stress
from varhouse.config.placed_limits import place_limits
from varhouse.market.market import Market
from varhouse.market.series import Factor
from varhouse.scenarios.risk_mix import is_option
from warehouse import checkpoints as stored
from warehouse import data_issues
from warehouse.store import Store


class Resumption(NamedTuple):
    """How a run goes on with one portfolio: `valued_from` < `planned_from` < `change.since`."""

    checkpoint: Checkpoint  # cut back to the days before the change
    change: Change
    planned_from: dt.date  # the first day whose outcomes reach the change
    valued_from: dt.date  # the first day whose book those days need, for a carried fit or a change in VaR
    summaries: list[StoredSummary]  # its stored findings that sum up all its days
    readings: dict[int, str]  # the prices that each security took, even one first held since the change

    def changes_no_day(self, history: History) -> bool:
        """Tell whether all its days, as they were and as `history` has them, precede the change."""
        return bool(max(self.checkpoint.dates[-1], history.dates[-1]) < np.datetime64(self.change.since))


class Checkpoints:
    """Compares the last run's checkpoints with this run's inputs, and makes the next checkpoints.

    `resumptions` has the portfolios that may go on from a checkpoint. Only a nightly run has any. `formulas`
    is `plan_work.FORMULAS`, so that no checkpoint outlives a corrected formula.
    """

    def __init__(self, run: Run, market: Market, draft: Store, formulas: int) -> None:
        self._config = config = run.config
        self._inputs, self.resumptions = Inputs(market, draft), dict[str, Resumption]()
        shared = [keys for key, keys in config if key in type(config).model_fields.keys() - _OF_PORTFOLIOS]
        self._settings = digests.of_text(run.entry.version, formulas, shared)
        self._limited_tags = place_limits(config).exposure_tags()
        if run.scope.flow == "nightly" and not run.version_is_new:
            self._plan(stored.states(draft), _summaries(draft))

    def marks_of(self, name: str, checkpoint: Checkpoint) -> dict[Input, stored.Marks]:
        """Give the marks of the inputs behind a portfolio's next checkpoint."""
        return {source: self._inputs.marks(source) for source in self._inputs_of(name, checkpoint)}

    def _inputs_of(self, name: str, checkpoint: Checkpoint) -> list[Input]:
        """List what a portfolio reads, apart from the portfolios that it sums."""
        config = self._config
        tenors = [symbol for curve in config.curves.values() for symbol in curve.tenors.values()]
        prices: list[Input] = [
            ("prices", each) for each in (*checkpoint.watched, *config.fx.values(), *tenors)
        ]
        return [*prices, ("holdings", config.split_of(name) or name), ("net_assets", name)]

    def _plan(self, states: Mapping[str, str], summaries: Mapping[str, list[StoredSummary]]) -> None:
        """Fill `resumptions` from the stored checkpoints, which `states` has as JSON.

        A sum has changed from the first day on which any of its sources has. Its sources must then be valued
        from as early a day as it is.
        """
        config, plans = self._config, self.resumptions
        for name in (name for name in config.with_holdings if name in states):
            sources = config.sums[name].sources if name in config.sums else []
            if not plans.keys() >= set(sources):
                continue
            checkpoint = Checkpoint.model_validate_json(states[name])
            changes = [Change(checkpoint.through + DAY), *(plans[source].change for source in sources)]
            change = earliest([*changes, *map(self._inputs.change, self._inputs_of(name, checkpoint))])
            dates = checkpoint.dates
            unchanged = int(dates.searchsorted(np.datetime64(change.since)))
            planned = unchanged - checkpoint.longest_horizon
            valued = planned - max(
                (model.refit_every for model in config.models_of(name).values()), default=1
            )
            if valued >= 0:
                change = change._replace(since=dates[unchanged - 1].item() + DAY)
                days = dates[planned].item(), dates[valued].item()
                readings = {digest: reading for digest, (_, reading) in checkpoint.securities.items()}
                earlier = checkpoint.before(change.since)
                plans[name] = Resumption(earlier, change, *days, summaries[name], readings)
        for name in (name for name in reversed(config.sums) if name in plans):
            for source in config.sums[name].sources:
                day = min(plans[source].valued_from, plans[name].valued_from)
                plans[source] = plans[source]._replace(valued_from=day)

    def resumed(self, name: str, valuation: FreshValuation, stresses: Mapping[str, Stress]) -> History:
        """Give a history with all of a portfolio's dates, and the periods from `valued_from` on.

        Raises CannotResume unless the earlier days are sure to be as the checkpoint has them.
        """
        checkpoint, change, _, valued_from, _, readings = self.resumptions[name]
        history, known = valuation.laid_out.history, checkpoint.dates
        if not history.periods or self._basis(name, valuation, stresses) != checkpoint.basis:
            raise CannotResume("its config or its first book has changed")
        if any(readings.get(digest, now) != now for digest, (_, now) in valuation.securities.items()):
            raise CannotResume("an earlier holding now has other prices")
        if not valuation.futures <= checkpoint.securities.keys():
            raise CannotResume("a new future may take its history from any earlier one")
        first, since = np.datetime64(valued_from), np.datetime64(change.since)
        history = history.resumed(known[known < first], first, list(checkpoint.symbols))
        if not (
            history.periods and np.array_equal(history.dates[history.dates < since], known[known < since])
        ):
            raise CannotResume("its earlier days have changed")
        if not history.held[0][0].own:
            raise CannotResume("it holds only cash, on the days of an earlier book")
        self._check_kind(name, valuation, history)
        return history

    def next_checkpoint(
        self,
        name: str,
        valuation: FreshValuation,
        history: History,
        stresses: Mapping[str, Stress],
        resumed: bool,
    ) -> Checkpoint:
        """Sum up a portfolio's `history`. Raises CannotResume if the next run must value it whole."""
        self._check_kind(name, valuation, history)
        symbols, currencies, securities = dict[str, dt.date](), dict[tuple[str, str], dt.date](), {}
        factors: dict[Factor, dt.date] = {}
        for period in reversed(history.periods):
            factors |= dict.fromkeys(period.holdings.factors, day := period.dates[0].item())
            currencies |= dict.fromkeys(period.holdings.assumed.items(), day)
        for factor, day in sorted(factors.items(), key=lambda item: item[1], reverse=True):
            symbols |= dict.fromkeys(history.market.symbols(factor), day)
        if resumed:
            earlier = self.resumptions[name].checkpoint
            symbols, securities = symbols | earlier.symbols, earlier.securities
            currencies |= {(symbol, currency): day for symbol, currency, day in earlier.currencies}
        return Checkpoint.model_construct(
            basis=self._basis(name, valuation, stresses),
            first_day=history.dates[0].item(),
            days=packed(history.dates),
            watched=list(history.market.listings),
            symbols=symbols,
            currencies=[(*assumed, day) for assumed, day in currencies.items()],
            securities={**valuation.securities, **securities},
        )

    def _basis(self, name: str, valuation: FreshValuation, stresses: Mapping[str, Stress]) -> str:
        """Give a digest of all that bears on every day of a portfolio, and has no date to compare by."""
        config, history, holdings = self._config, valuation.laid_out.history, valuation.holdings
        keys = config.portfolio(name), config.portfolios.get(config.split_of(name) or name)
        models = {model_name: model.definition for model_name, model in config.models_of(name).items()}
        asked = models, self._limited_tags.get(name), history.drivers
        scenarios = {scenario: stress.named for scenario, stress in stresses.items()}
        first, bounds = history.held[0]
        book = holdings and (holdings.currency, holdings_digest(first).item(), bounds[0])
        facts = keys, asked, scenarios, book, history.currency, history.periods[0].calendar[0]
        return digests.chain(self._settings, digests.of_text(*facts)).tobytes().hex()

    def _check_kind(self, name: str, valuation: FreshValuation, history: History) -> None:
        """Raise CannotResume for a portfolio whose days depend on more than their own books."""
        owner = self._config.portfolios.get(self._config.split_of(name) or name)
        if owner and owner.trades:
            raise CannotResume("it has a blotter, whose trades add up")
        whole = valuation.laid_out.history
        if whole.is_always_held and any(position.ends for position in whole.held[0][0].positions):
            raise CannotResume("it backcasts positions that end, whose terms a later day sets")
        # The gamma that a model leaves out is judged on a sample of all days, and a fund's rules on each.
        models = self._config.models_of(name).values()
        minds_options = self._config.portfolio(name).rules or any(model.reads_delta_alone for model in models)
        priced = {factor for period in history.periods for factor in period.holdings.factors}
        for holdings, _ in history.held:
            if minds_options and is_option(holdings).any():
                raise CannotResume("it has held options, and has rules or a model that reads delta alone")
            if not priced.issuperset(holdings.factors):
                raise CannotResume("one of its books has no day")


_OF_PORTFOLIOS = {"portfolios", "reported"}  # the config's keys that bear only on the portfolios under them


def _summaries(draft: Store) -> dict[str, list[StoredSummary]]:
    found = data_issues.findings(draft, *SUMMARIES).filter(pl.col("source").is_null())
    by_portfolio = defaultdict(list)
    for portfolio, *facts in found.select("portfolio", "rowid", "rule", "symbol", "date").rows():
        by_portfolio[portfolio].append(StoredSummary(*facts))
    return by_portfolio

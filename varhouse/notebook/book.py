"""What `varhouse.risk` gives: one book's figures at one close, and the questions that can be put to it."""

import datetime as dt
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from varhouse.blocks import Block, frame_of
from varhouse.books.gaps import gaps_under, scenario_findings, stale_holdings, valuation_findings
from varhouse.books.history import History
from varhouse.books.inventory import labels_of, tag_called
from varhouse.books.outcomes import check_log_returns
from varhouse.books.stress import Stress
from varhouse.books.trades import booked, reading_notes
from varhouse.config.arguments import validated
from varhouse.config.market import Scenario
from varhouse.config.model import Model
from varhouse.config.portfolio import Portfolio
from varhouse.config.positions import Snapshot
from varhouse.config.root import Config
from varhouse.data.frames import findings_frame
from varhouse.errors import ConfigError, VarhouseError
from varhouse.factors.drivers import driver_findings, drivers_by_name
from varhouse.market.market import Market
from varhouse.models.caveats import model_findings
from varhouse.models.ceiling import impossible_var_findings
from varhouse.models.contributions import Attribution, contribution_rows
from varhouse.models.forecasting import by_key
from varhouse.models.latest import LatestClose
from varhouse.models.risk import Request
from varhouse.models.slices import Slices
from varhouse.notebook.positions import trades_of
from varhouse.notebook.summary import Printout, in_brief
from varhouse.scenarios.lookback import check_applies
from varhouse.scenarios.sample import DaySample

KEY = ["portfolio", "model", "confidence", "horizon", "as_of"]
BY_POSITION = ["standalone_var", "component_var", "incremental_var", "component_es"]
BY_LABEL = ["value", "standalone_var", "standalone_es", "component_var", "component_es"]


@dataclass(frozen=True)
class Setting:
    """The arguments of `varhouse.risk` once they are read, which a book shares with its `what_if` books."""

    config: Config
    portfolio: Portfolio
    model: Model
    market: Market
    findings: pl.DataFrame  # FINDINGS, of the prices and of the positions as they were given


class BookRisk:
    """What `risk` gives: a book at its last close. Amounts are in its currency, and VaR and ES are losses."""

    var: float
    """The value at risk."""
    es: float
    """The expected shortfall."""
    value: float
    """The book's market value."""
    as_of: dt.date
    """The close."""
    findings: pl.DataFrame
    """What a run would record in `data_issues`: `symbol`, `date`, `rule`, `action` and `detail`."""

    def __init__(
        self, setting: Setting, snapshots: Sequence[Snapshot], history: History, date: np.datetime64
    ) -> None:
        config, model = setting.config, setting.model
        self._setting, self._snapshots, self._close = (
            setting,
            snapshots,
            LatestClose(history, date, "the book"),
        )
        self._request = Request(config.confidence, config.horizons, config.seed)
        check_applies(model, history)
        check_log_returns(history)
        with threadpool_limits(1, "blas"):  # as in a run, so that it rounds alike
            [(self.var, self.es)] = self._close.figures(model, self._request).values()
            self.findings = pl.concat([setting.findings, *self._found()]).drop("remedy", "place")
        levels = history.market.levels(self._close.holdings.factors, date)
        self._book = self._close.holdings.book(history.market, levels, date)
        self.as_of, self.value = date.astype(dt.date), float(self._book.value)

    @cached_property
    def contributions(self) -> pl.DataFrame:
        """Each position's part of the VaR and the ES, with the columns of the view `contributions`."""
        names = {"position": self._close.holdings.names}
        with threadpool_limits(1, "blas"):
            rows = (
                self._no_risk(names)
                if self._close.is_flat
                else self._rows(contribution_rows("", self._parts))
            )
        return rows.select(*KEY, "position", *BY_POSITION)

    def by(self, tag: str) -> pl.DataFrame:
        """Give the risk under each label of a tag, with the columns of `risk_by`, the largest part first.

        `type`, `currency` and `symbol` are tags of every book. A position without the tag has a null label.
        """
        tags = labels_of(self._close.holdings)
        tag = tag_called(tag, tags)
        if self._close.is_flat:
            lines = self._no_risk({"label": tags[tag]}).with_columns(value=pl.Series(self._book.values))
            rows = lines.group_by(*KEY, "label").agg(pl.sum(*BY_LABEL))
        else:
            rows = self._slices.filter(tag_name=tag)
        return rows.select(*KEY, "label", *BY_LABEL).sort("component_var", "label", descending=[True, False])

    def stress(self, shocks: Mapping[str, float] | None = None, **scenario: Any) -> float:
        """Give the book's profit (positive) or loss under a scenario, as `stress_results` would.

        `shocks` are fractions by symbol, currency pair or curve: -0.2 is a fall of 20%, and for a yield 0.01
        is a rise of one point. With `others="predicted"` the other factors follow; by default they stand
        still. `scenario` also takes `classes`, or the `start` and `end` of a period to replay.
        """
        history = self._close.history
        stress = Stress.of(validated(Scenario, {"shocks": shocks, **scenario}), history.market)
        if stress.since > self.as_of:
            raise ConfigError(
                f"The period ends after the book's last close, {self.as_of}. Give an earlier one."
            )
        with threadpool_limits(1, "blas"):
            pnl, unmoved, reason = self._close.under(stress)
        if reason:
            raise VarhouseError(f"The scenario has no result: {reason}.")
        gaps = gaps_under(history, {"stress": stress}) if history.periods else []
        warn_of(in_brief(findings_frame([*scenario_findings("the scenario", None, unmoved), *gaps])))
        return pnl

    def what_if(self, trades: Any) -> "BookRisk":
        """Give the book after some trades, at the same close. This one stays as it is.

        `trades` is a frame, a list of dicts or a path, with sales negative, as for `varhouse what-if`.
        """
        portfolio, market, close = self._setting.portfolio, self._setting.market, self._close
        if not close.history.periods:
            raise ConfigError("Nothing is left of this book. Give all the trades to the first one at once.")
        file = trades_of(trades, portfolio)
        notes = reading_notes(file)
        after = booked(file.lines, portfolio, self._snapshots, close.history, market)
        book = BookRisk(self._setting, after.snapshots, after.history, close.date)
        warn_of([*notes, *after.notes, *in_brief(book.findings.join(self.findings, "detail", "anti"))])
        return book

    def __repr__(self) -> str:
        return self._printout().text()

    def _repr_html_(self) -> str:
        return self._printout().html()

    def _found(self) -> list[pl.DataFrame]:
        """Make the findings that a run makes of a portfolio."""
        setting, history = self._setting, self._close.history
        if self._close.is_flat:
            return []
        models, market = {str(setting.model.method): setting.model}, history.market
        forecast = {"as_of": self._close.date.item(), "var": self.var, "horizon": self._request.horizons[0]}
        found = [
            *driver_findings(history, drivers_by_name(setting.config.drivers, market)),
            *model_findings(history, models, self._request),
            *stale_holdings(history, {}),
            *impossible_var_findings(history, models, pl.DataFrame(forecast | {"model": list(models)})),
        ]
        indices = sorted(map(market.factor, setting.model.factors))
        return [valuation_findings(history, {}, indices), findings_frame(found)]

    @cached_property
    def _parts(self) -> Attribution:
        model, close = self._setting.model, self._close
        return Attribution(model, DaySample(replace(close.history), model, close.days), self._request)

    @cached_property
    def _slices(self) -> pl.DataFrame:
        with threadpool_limits(1, "blas"):
            return self._rows(Slices(self._close.holdings).rows("", self._parts))

    def _rows(self, block: Block) -> pl.DataFrame:
        return frame_of([block | {"portfolio": "book", "model": str(self._setting.model.method)}])

    def _no_risk(self, labels: Mapping[str, Sequence[str | None]]) -> pl.DataFrame:
        """Give a row of zeros for each position of a book that holds only cash."""
        [(column, texts)] = labels.items()
        zeros = dict.fromkeys([*BY_POSITION, *BY_LABEL], np.zeros((len(texts), 1, 1)))
        block = by_key("", self._close.date.repeat(len(texts)), self._request, zeros)
        return self._rows(block | {column: np.array(texts, object)})

    def _printout(self) -> Printout:
        model, names = self._setting.model, self._close.holdings.names
        with threadpool_limits(1, "blas"):
            parts = np.zeros(len(names)) if self._close.is_flat else self._parts.components().var[:, 0, 0]
        positions = list(zip(names, self._book.values.tolist(), parts.tolist(), strict=True))
        return Printout(
            self.as_of,
            self._close.history.currency,
            model,
            self._request,
            {"Value": self.value, "VaR": self.var, "ES": self.es},
            positions,
            in_brief(self.findings),
        )


def warn_of(sentences: Sequence[str]) -> None:
    """Give one warning of all the sentences, at the line that called the caller."""
    if sentences:
        warnings.warn("\n".join(sentences), stacklevel=3)

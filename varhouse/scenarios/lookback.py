"""Which shocks a model sees on each day. This is the one place that could look ahead."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varhouse import digests
from varhouse.arrays import Ints
from varhouse.books.fingerprints import fixing_digests
from varhouse.books.history import History, HoldingPeriod
from varhouse.config.model import Model
from varhouse.config.section import Period
from varhouse.digests import Digests
from varhouse.errors import ConfigError
from varhouse.market.panel import Panel
from varhouse.staleness import STALE


@dataclass(frozen=True)
class Lookback:
    """The windows of one model over one period, in rows of the period's calendar."""

    history: History
    period: HoldingPeriod
    model: Model

    @cached_property
    def panel(self) -> Panel:
        panel = self.history.panel(self.period)
        return panel.without_halts if self.model.filters else panel

    @cached_property
    def drivers(self) -> Panel:
        """The model's `factors`, which the book's own are regressed on."""
        factors = [self.history.market.factor(symbol) for symbol in self.model.factors]
        return self.history.panels.on(self.period.calendar, factors)

    @cached_property
    def rows(self) -> Ints:
        """Those with a full window."""
        span, calendar = self.model.span, self.period.calendar
        first = self.drivers.first_row + self.model.fewest_returns
        if isinstance(span, Period):
            origin, end = self._period(span)
            late = np.datetime64(span.start) + STALE.days < calendar[min(origin, len(calendar) - 1)]
            covered = not late and end - origin >= self.model.fewest_returns
            first = int(np.searchsorted(calendar, np.datetime64(span.end))) if covered else len(calendar)
        return np.arange(max(first, self.period.rows.start), self.period.rows.stop)

    def bounds(self, rows: Ints) -> tuple[Ints, Ints]:
        """Each row's window holds the shocks after its origin, up to and including its end.

        A stressed model sees them all, and `Sample` keeps the worst 250.
        """
        span = self.model.span
        if isinstance(span, Period):
            origin, end = self._period(span)
            return np.full(len(rows), origin), np.full(len(rows), end)
        return (rows - span if isinstance(span, int) else np.full(len(rows), self.drivers.first_row)), rows

    def last_refit(self, rows: Ints) -> Ints:
        """Every `refit_every`-th day of the portfolio refits; so do the first full window and a new book."""
        return np.maximum(rows - self.period.days(rows) % self.model.refit_every, self.rows[0])

    def fingerprints(self, settings: Digests) -> Digests:
        """Of all that the forecast of each of `rows` depends on."""
        parts = [self._digests(self.rows)]
        if self.model.refit_every > 1 and len(self.rows):
            parts.append(self._digests(self.last_refit(self.rows)))
        return digests.chain(settings, self.period.digest, *parts)

    def _digests(self, rows: Ints) -> Digests:
        origins, ends = self.bounds(rows)
        parts = [self.panel.digest_of_shocks(origins, ends)]
        if self.model.factors:
            parts.append(self.drivers.digest_of_shocks(origins, ends))
        if not self.period.holdings.constant:
            parts.append(self.panel.digest_of_levels(rows))
            parts += fixing_digests(self.period.holdings, self.history.market, self.period.calendar[rows])
        if self.model.rates != "covariance":
            parts.append(self.panel.digest_of_levels(origins))
        return digests.chain(digests.of_dates(self.period.calendar[rows]), *parts)

    def _period(self, span: Period) -> tuple[int, int]:
        days = np.array([span.start, span.end], "datetime64[D]")
        origin, end = np.searchsorted(self.period.calendar, days + np.array([0, 1])) - 1
        return max(int(origin), self.drivers.first_row), int(end)


def with_full_window(history: History, model: Model, days: Ints) -> Ints:
    """Those of the days on which the model forecasts."""
    kept = [days[:0]]
    for period, rows in history.split(days):
        if len(full := Lookback(history, period, model).rows):
            kept.append(period.days(rows[rows.searchsorted(full[0]) :]))
    return np.concatenate(kept)


def check_applies(model: Model, history: History) -> None:
    for symbol in model.factors:
        history.market.listing(symbol)
    if model.factors and not all(period.holdings.spot_only for period in history.periods):
        raise ConfigError(
            "'factors' works for stocks, funds and currencies only. "
            "Leave this model out of the portfolio's 'models'."
        )


def too_short(model: Model, history: History, portfolio: str) -> str:
    """Why a model has no day with a full window, and the remedy."""
    calendar = history.periods[-1].calendar
    has = f"{portfolio} has {len(calendar) - 1:,} returns, from {calendar[0]} to {calendar[-1]}"
    if isinstance(model.span, Period):
        return f"the window is {model.span.start} to {model.span.end}, but {has}. Move the window."
    if model.span == "stressed":
        return f"a stressed window needs {model.fewest_returns} returns, but {has}. Load more history."
    key = "min_history" if model.span == "expanding" else "window"
    shared = " that its factors share" if model.factors else ""
    return (
        f"the window needs {model.fewest_returns:,} returns{shared}, but {has}. "
        f"Lower '{key}', or load more history."
    )

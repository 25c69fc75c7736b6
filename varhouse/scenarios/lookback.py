"""Which shocks a model sees on each day. This is the one place that could look ahead."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from varhouse import digests
from varhouse.arrays import Dates, Floats, Ints
from varhouse.books.book import Book
from varhouse.books.filling import Filler
from varhouse.books.fingerprints import fixing_digests
from varhouse.books.history import History, HoldingPeriod
from varhouse.config.model import Model
from varhouse.config.section import Period
from varhouse.digests import Digests
from varhouse.errors import ConfigError
from varhouse.market.panel import Panel
from varhouse.scenarios.risk_mix import is_spot
from varhouse.staleness import STALE


@dataclass(frozen=True)
class Lookback:
    """The windows of one model over one holding period.

    A forecast's day is a *row* of the period's calendar. Its window holds the shocks after an *origin*, up to
    and including an *end*, which are rows of `panel`. That lies on the same calendar, unless the windows may
    reach back before the book's own prices.
    """

    history: History
    period: HoldingPeriod
    model: Model

    @cached_property
    def panel(self) -> Panel:
        """The book's factors. For a model that filters, the days of a halt are filled in."""
        panel = self.history.panels.on(self._calendar, self.period.holdings.factors)
        return panel.without_halts if self.model.filters else panel

    @cached_property
    def model_factors(self) -> Panel:
        """The indices that the model's `factors` names, on the days of `panel`."""
        factors = [self.history.market.factor(symbol) for symbol in self.model.factors]
        return self.history.panels.on(self._calendar, factors)

    @cached_property
    def rows(self) -> Ints:
        """The period's rows that have a full window, and so a forecast."""
        span, calendar = self.model.span, self.period.calendar
        first = self.model_factors.first_row + self.model.fewest_returns - self._days_back
        if isinstance(span, Period):
            origin, end = self._fixed_bounds(span)
            is_full = end - origin >= self.model.fewest_returns and _covers(self._calendar[origin], span)
            first = int(np.searchsorted(calendar, np.datetime64(span.end))) if is_full else len(calendar)
        return np.arange(max(first, self.period.rows.start), self.period.rows.stop)

    def bounds(self, rows: Ints) -> tuple[Ints, Ints]:
        """Give the origin and the end of each row's window.

        With `window = "stressed"` that is the whole history, of which a sample keeps the worst 250 days.
        """
        span = self.model.span
        if isinstance(span, Period):
            origin, end = self._fixed_bounds(span)
            return np.full(len(rows), origin), np.full(len(rows), end)
        ends = rows + self._days_back
        origins = ends - span if isinstance(span, int) else np.full(len(rows), self.model_factors.first_row)
        return origins, ends

    def shocks(self, rows: Ints, books: Sequence[Book]) -> Iterator[Floats]:
        """Give the window of each of some ascending rows, days × factors, with short histories filled.

        `books` are those of the rows. Windows that need no filling are views of one array.
        """
        origins, ends = self.bounds(rows)
        short = int(origins.searchsorted(self.panel.first_row))  # so many first windows need filling
        if short:
            todays = rows[:short] + self._days_back
            yield from self._filler.windows(books[:short], origins[:short], ends[:short], todays)
        if short < len(rows):
            first = origins[short]
            shocks = self.panel.shocks(first + 1, ends[-1] + 1)
            for origin, end in zip(origins[short:], ends[short:], strict=True):
                yield shocks[origin - first : end - first]

    def refit_days(self, rows: Ints, same_holdings: bool = False) -> Ints:
        """Give the portfolio's day on which the parameters of each of some ascending rows were fitted.

        Every `refit_every`-th day of the portfolio refits; so do the first full window and a new book. A
        negligible change makes no new book, unless the day must have the `same_holdings`.
        """
        days, first = self.period.days(rows), self.period.days(self.rows[:1])[0]
        scheduled = days - days % self.model.refit_every
        if scheduled[0] < first and not same_holdings:
            since = max(scheduled[0], self.history.unchanged_since[self.period.first_day])
            first = next(_full_windows(self.history, self.model, np.arange(since, first + 1)))[0]
        return np.maximum(scheduled, first)

    def fingerprints(self, settings: Digests) -> Digests:
        """Give, for each of `rows`, a digest of the `settings` and of all that its forecast reads."""
        parts = [self._digests(self.rows)]
        if self.model.refit_every > 1 and len(self.rows):
            for same_holdings in (True, False):
                refits = self.history.split(self.refit_days(self.rows, same_holdings))
                fitted = [
                    digests.chain(period.digest, replace(self, period=period)._digests(rows))
                    for period, rows in refits
                ]
                parts.append(np.concatenate(fitted))
        return digests.chain(settings, self.period.digest, *parts)

    def _digests(self, rows: Ints) -> Digests:
        (origins, ends), todays = self.bounds(rows), rows + self._days_back
        parts = [self.panel.digest_of_shocks(origins, ends)]
        if (short := origins < self.panel.first_row).any():
            parts[0][short] = self._filler.digests(origins[short], todays[short])
        if self.model.factors:
            parts.append(self.model_factors.digest_of_shocks(origins, ends))
        if not self.period.holdings.constant:
            parts.append(self.panel.digest_of_levels(todays))
            parts += fixing_digests(self.period.holdings, self.history.market, self.period.calendar[rows])
        if self.period.holdings.ages:  # its holidays are foretold from all its days so far
            parts.append(digests.of_days_so_far(self.period.calendar)[rows])
        if self.model.rates != "covariance":
            parts.append(self.panel.digest_of_levels(origins))
        return digests.chain(digests.of_dates(self.period.calendar[rows]), *parts)

    @cached_property
    def _calendar(self) -> Dates:
        """The dates on which the windows lie: the period's calendar, or its long one if they reach back.

        A fixed past window reaches back if the book's own prices do not cover it, and a rolling one does if
        the portfolio begins on a stated date. An expanding or a stressed window takes only what there is.
        """
        span, period = self.model.span, self.period
        if isinstance(span, Period):
            reaches_back = not _covers(period.calendar[0], span)
        else:
            reaches_back = isinstance(span, int) and period.is_dated
        return period.long_calendar if reaches_back else period.calendar

    @cached_property
    def _filler(self) -> Filler:
        return Filler(self.history, self.period, self._calendar, without_halts=self.model.filters)

    @property
    def _days_back(self) -> int:
        """What to add to a row of the period, to find its day in `panel`."""
        return len(self._calendar) - len(self.period.calendar)

    def _fixed_bounds(self, span: Period) -> tuple[int, int]:
        days = np.array([span.start, span.end], "datetime64[D]")
        origin, end = np.searchsorted(self._calendar, days + np.array([0, 1])) - 1
        return max(int(origin), self.model_factors.first_row), int(end)


def _covers(first_day: np.datetime64, span: Period) -> bool:
    """Whether prices from that day on will do for a fixed window, which may begin in a holiday."""
    return bool(first_day <= np.datetime64(span.start) + STALE.days)


def with_full_window(history: History, model: Model, days: Ints) -> Ints:
    """Keep those of some ascending day numbers on which the model has a full window."""
    return np.concatenate([days[:0], *_full_windows(history, model, days)])


def _full_windows(history: History, model: Model, days: Ints) -> Iterator[Ints]:
    """Yield the day numbers of `with_full_window` a period at a time, so that a caller can stop early."""
    for period, rows in history.split(days):
        if len(full := Lookback(history, period, model).rows) and rows[-1] >= full[0]:
            yield period.days(rows[rows.searchsorted(full[0]) :])


def check_applies(model: Model, history: History) -> None:
    """Raise a ConfigError if the model's `factors` are unknown, or cannot explain this portfolio."""
    for symbol in model.factors:
        history.market.listing(symbol)
    if model.factors and not all(is_spot(period.holdings).all() for period in history.periods):
        raise ConfigError(
            "'factors' works for stocks, funds and currencies only. "
            "Leave this model out of the portfolio's 'models'."
        )


def too_short(model: Model, history: History, portfolio: str) -> str:
    """Say why a model has no day with a full window, and the remedy."""
    calendar = history.periods[-1].calendar
    has = f"{portfolio} has {len(calendar) - 1:,} returns, from {calendar[0]} to {calendar[-1]}"
    if isinstance(model.span, Period):
        return (
            f"the window is {model.span.start} to {model.span.end}, but {has}. "
            "Move the window, or add 'drivers' that have prices for it."
        )
    if model.span == "stressed":
        return f"a stressed window needs {model.fewest_returns} returns, but {has}. Load more history."
    key = "min_history" if model.span == "expanding" else "window"
    shared = " that its factors share" if model.factors else ""
    return (
        f"the window needs {model.fewest_returns:,} returns{shared}, but {has}. "
        f"Lower '{key}', or load more history."
    )

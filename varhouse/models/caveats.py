"""What a portfolio's models had to assume: their rows of `data_issues`."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from varhouse.arrays import Dates
from varhouse.books.gaps import remedy_for_gaps
from varhouse.books.history import History
from varhouse.config.model import Model
from varhouse.config.user_functions import UserFunctionError
from varhouse.findings import Finding
from varhouse.market.column import LONGEST_PAUSE
from varhouse.models.forecasting import risk_of
from varhouse.models.risk import Request
from varhouse.scenarios.lookback import Lookback, with_full_window
from varhouse.scenarios.risk_mix import is_option
from varhouse.scenarios.sample import DaySample

MATERIAL_GAMMA = 0.1  # of the VaR
DAYS_TRIED = 12  # for gamma, spread over those on which options are held
PLAIN_AUTOCORRELATION, STANDARD_ERRORS = 0.1, 3.0
RECENT_DAYS = 1000  # whose autocorrelation is judged


def model_findings(history: History, models: Mapping[str, Model], request: Request) -> list[Finding]:
    """Gives what a portfolio's models had to assume, and where their keys do not suit its book."""
    return [
        *_short_histories(history, models),
        *_halts(history, models),
        *_one_factor_rates(history, models),
        *_unseen_gamma(history, models, request),
        *_autocorrelated(history, models, request),
    ]


def _short_histories(history: History, models: Mapping[str, Model]) -> Iterator[Finding]:
    filled: dict[str, list[Dates]] = defaultdict(list)  # by symbol
    forecasting = dict.fromkeys(models, False)  # on the last day of the period before
    for period in history.periods:
        for name, model in models.items():
            lookback = Lookback(history, period, model)
            if forecasting[name] and len(lookback.rows) < len(period.rows):
                detail = "there is no forecast until a holding has prices for its whole window"
                yield Finding(
                    "too_little_history", detail, date=period.dates[0].item(), place=f"model {name}"
                )
            forecasting[name] = len(lookback.rows) > 0
            for symbol, dates in _younger_than_window(lookback):
                filled[symbol].append(dates)
    for symbol, runs in filled.items():
        days = np.concatenate(runs)
        detail = (
            f"its history is shorter than a model's window from {days.min()} to {days.max()}. The missing "
            "days come from a regression on the book's older factors and its drivers. With nothing to go "
            "by, there is no forecast"
        )
        yield Finding("short_history", detail, symbol, days.min().item(), remedy_for_gaps(history))


def _younger_than_window(lookback: Lookback) -> Iterator[tuple[str, Dates]]:
    """Each symbol that begins after a window does, with the days of those windows."""
    origins, _ = lookback.bounds(lookback.rows)
    if len(origins) and origins[0] < lookback.panel.first_row:
        market = lookback.history.market
        for column in lookback.panel.columns:
            if len(short := lookback.rows[origins < column.first_row]):
                yield market.youngest_symbol(column.factor), lookback.period.calendar[short]


def _one_factor_rates(history: History, models: Mapping[str, Model]) -> Iterator[Finding]:
    for name in (name for name, model in models.items() if model.rates == "vasicek_short"):
        if any(factor.tenor for period in history.periods for factor in period.holdings.factors):
            detail = (
                "vasicek_short moves a whole curve with its shortest tenor, and badly "
                "understates the risk of long bonds"
            )
            yield Finding(
                "one_factor_rates", detail, remedy='Prefer rates = "vasicek"', place=f"model {name}"
            )


def _halts(history: History, models: Mapping[str, Model]) -> Iterator[Finding]:
    if not (filters := [model for model in models.values() if model.filters]):
        return
    longest, first = max(model.fewest_returns for model in filters), dict[str, dt.date]()
    for period in history.periods:
        for column in history.panel(period).columns:
            if len(rows := column.halted):
                seen = rows[(rows > period.rows.start - longest) & (rows < period.rows.stop)]
                if len(seen):
                    first.setdefault(column.factor.name, period.calendar[seen[0]].item())
    for symbol, date in first.items():
        detail = (
            f"its price stands still for more than {LONGEST_PAUSE} days. Filters and GARCH take the moves "
            "before each such halt in place of its later days; the other models count them as riskless"
        )
        yield Finding("halted_price", detail, symbol, date)


def _unseen_gamma(history: History, models: Mapping[str, Model], request: Request) -> Iterator[Finding]:
    """Report each delta-only model whose VaR would change materially if it also read the options' gamma."""
    held = [
        period.days(np.array(period.rows)) for period in history.periods if is_option(period.holdings).any()
    ]
    for name, model in models.items() if held else ():
        if not model.reads_delta_alone:
            continue
        days, curved = (
            with_full_window(history, model, np.concatenate(held)),
            model.model_copy(update={"approximation": "delta_gamma"}),
        )
        for day in days[:: -(len(days) // DAYS_TRIED + 1), None]:
            try:
                by_delta, by_gamma = (
                    risk_of(rival, DaySample(history, model, day), request).var for rival in (model, curved)
                )
            except UserFunctionError:
                break  # the model's own forecasts have failed, and said why
            if (np.abs(by_gamma - by_delta) > MATERIAL_GAMMA * np.maximum(by_delta, by_gamma)).any():
                detail = (
                    f"model {name} reads delta alone, but the gamma of this book's options changes its VaR "
                    f"by more than {MATERIAL_GAMMA:.0%}"
                )
                remedy = 'Add approximation = "delta_gamma", or use a method that revalues the book'
                yield Finding("material_gamma", detail, remedy=remedy)
                break


def _autocorrelated(history: History, models: Mapping[str, Model], request: Request) -> Iterator[Finding]:
    """Report that √h misstates longer horizons, if the latest book's daily P&L is plainly autocorrelated.

    The standard error of the test allows for changing volatility.
    """
    names = [
        name
        for name, model in models.items()
        if model.scaling == "root" and "scaling" in model.method_part.keys
    ]
    period = history.periods[-1]
    last = period.rows.stop - 1
    if not names or max(request.horizons) == 1 or last < 3:
        return
    recent = Model(method="historical", window=min(last, RECENT_DAYS))
    [pnl] = DaySample(history, recent, period.days(np.array([last]))).returns.windows
    pnl = pnl - pnl.mean()
    products = pnl[1:] * pnl[:-1]
    if abs(products.sum()) > max(
        PLAIN_AUTOCORRELATION * (pnl @ pnl), STANDARD_ERRORS * np.linalg.norm(products)
    ):
        detail = (
            "its daily P&L is autocorrelated, as when its markets close hours apart, so √h makes the longer "
            f"horizons of {', '.join(names)} too {'low' if products.sum() > 0 else 'high'}"
        )
        yield Finding("autocorrelated_pnl", detail, remedy='Add scaling = "autocorrelation"')

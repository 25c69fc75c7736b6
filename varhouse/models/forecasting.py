"""Runs models over days of a portfolio, and lays the results out as rows."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from operator import ne

import numpy as np

from varhouse.arrays import Dates, Floats, Ints
from varhouse.blocks import Block, where
from varhouse.books.history import History, HoldingPeriod
from varhouse.config.model import Model
from varhouse.config.section import Period
from varhouse.models.endings import EndingsForecast
from varhouse.models.method import method_of
from varhouse.models.risk import Request, Risk
from varhouse.models.route import follows_paths, may_fit_factors, routes, sort_of
from varhouse.models.routed import RoutedForecast
from varhouse.scenarios.lookback import Lookback, with_full_window
from varhouse.scenarios.sample import DaySample
from varhouse.scenarios.volatility.garch import fits_table

AT_A_TIME = 500_000  # days × window, which keeps each working array to a few megabytes
FEWEST_DAYS_AT_A_TIME = 128
SHOCKS_A_CELL = 4  # where each day has its own copy of its factors' windows, so many may be held instead


def shared_work(model: Model) -> Hashable:
    """Gives a key for a model. Models with one key replay the same windows, and fit their volatility once."""
    windows = model.span, model.fewest_returns, model.factors, model.refit_every, model.filters
    fit = (model.volatility, model.order, model.df) if model.is_garch else None
    search = (model.replays, model.quantile) if model.span == "stressed" else None
    return windows, fit, search


def window_length(model: Model, history: History, days: Ints) -> Ints:
    """Gives about how many returns each day's window holds, or is sought among."""
    span = model.span
    if isinstance(span, Period):
        return np.full(len(days), min((span.end - span.start).days, 100_000))
    if span in ("expanding", "stressed"):
        return days + max(period.rows.start - period.first_day for period in history.periods)
    return np.full(len(days), span)


def risk_of(model: Model, sample: DaySample, request: Request) -> Risk:
    """Gives a model's VaR and ES on each of a sample's days, as shares of that day's scale."""
    risk = RoutedForecast(model, sample, request).whole()
    for row, place, forecast in endings_of(model, sample, request):
        for name, figure in forecast.whole().figures.items():
            risk.figures[name][row, :, place] = figure[0, :, 0]
    return risk


def endings_of(
    model: Model, sample: DaySample, request: Request
) -> Iterator[tuple[int, int, EndingsForecast]]:
    """Gives the forecasts that replace those of `RoutedForecast`, because a position ends in the horizon.

    Each comes with the row of its day and the place of its horizon.
    """
    if not sample.holdings.ages or follows_paths(model):
        return
    for row, day in enumerate(sample):
        for place, horizon in enumerate(request.horizons):
            if day.is_complete and (day.book.days_held(horizon) < horizon).any():
                alone = replace(sample, days=sample.days[[row]])
                yield row, place, EndingsForecast(model, alone, replace(request, horizons=(horizon,)))


def forecasts(
    history: History, days: Ints, models: Mapping[str, Model], request: Request
) -> tuple[list[Block], list[Block]]:
    """Gives the rows of `forecasts` and of `model_fits`, for each model by its name.

    `days` are ascending places in `history.dates`. A day on which a model's window is not full, or on which
    its fit fails, has no forecast. VaR and ES are in the portfolio's currency.
    """
    groups: dict[Hashable, dict[str, Model]] = defaultdict(dict)
    for name, model in models.items():
        groups[shared_work(model)][name] = model
    found = [
        _sharing(history, full, group, request)
        for group in groups.values()
        if len(full := with_full_window(history, next(iter(group.values())), days))
    ]
    return [block for risks, _ in found for block in risks], [block for _, fits in found for block in fits]


def _sharing(
    history: History, days: Ints, models: Mapping[str, Model], request: Request
) -> tuple[list[Block], list[Block]]:
    """Does the work of `forecasts` for models that agree in `shared_work`."""
    parts: dict[str, list[Risk]] = {name: [] for name in models}
    fits, chosen = [], []
    for sample in samples(history, days, list(models.values()), request):
        if sample.model.span == "stressed":
            chosen += [day.dates[[0, -1]] for day in sample]
        for name, model in models.items():
            parts[name].append(risk_of(model, sample, request))
            for figure in parts[name][-1].figures.values():
                figure *= sample.scales[:, None, None]
            if model.is_garch:
                fits += [{"model": name, **block} for block in _fits(model.blend[0], sample)]
    blocks = [
        by_key(name, history.dates[days], request, Risk.combined(found, np.concatenate).figures)
        for name, found in parts.items()
    ]
    for block in blocks if chosen else ():
        keys = len(request.confidence) * len(request.horizons)
        block["window_start"], block["window_end"] = np.tile(np.transpose(chosen), keys)
    return [where(np.isfinite(block["es"]), block) for block in blocks], fits


def _fits(model: Model, sample: DaySample) -> Iterator[Block]:
    """Each day's fit: that of the book's P&L where a route uses it, and elsewhere those of its factors."""
    of_book = np.zeros(len(sample), bool)
    for route, share in routes(model, sample):
        of_book |= (share > 0) & (not route.filter.fits_factors)
    for of_factors, wanted in ((False, of_book), (True, ~of_book)):
        if wanted.any():
            block = fits_table(model, sample, of_factors)
            yield where(np.isin(block["as_of"], sample.dates[wanted]), block)


def by_key(model: str, dates: Dates, request: Request, columns: Mapping[str, Floats]) -> Block:
    """Lays out arrays of dates × confidence × horizon as a table, ordered by key and then by date."""
    levels, horizons = len(request.confidence), len(request.horizons)
    flat = {name: values.transpose(1, 2, 0).ravel() for name, values in columns.items()}
    for values in flat.values():
        values += 0.0  # no -0.0
    return {
        "model": model,
        "confidence": np.repeat(request.confidence, horizons * len(dates)),
        "horizon": np.tile(np.repeat(np.array(request.horizons, np.int32), len(dates)), levels),
        "as_of": np.tile(dates, levels * horizons),
        **flat,
    }


def samples(history: History, days: Ints, models: list[Model], request: Request) -> Iterator[DaySample]:
    """Cuts the days where the sort of book changes, and wherever else keeps the working arrays small."""
    periods = list(history.split(days))
    cells = np.concatenate([_cells(history, period, rows, models, request) for period, rows in periods])
    if not cells.any() and len(periods) == 1:
        yield DaySample(history, models[0], days)
        return
    sorts = [sort_of(period.holdings) for period, _ in periods]
    changes = np.cumsum([False, *map(ne, sorts, sorts[1:])]).repeat([len(rows) for _, rows in periods])
    for part in np.split(days, np.flatnonzero(np.diff(cells.cumsum() // AT_A_TIME + changes)) + 1):
        yield DaySample(history, models[0], part)


def _cells(
    history: History, period: HoldingPeriod, rows: Ints, models: list[Model], request: Request
) -> Ints:
    """About how many numbers each of a period's rows needs to have in memory."""
    holdings, lookback = period.holdings, Lookback(history, period, models[0])
    young = lookback.panel.first_row and lookback.bounds(rows[:1])[0][0] < lookback.panel.first_row
    if holdings.constant and not young and all(_reads_in_place(model, request) for model in models):
        return np.zeros(1 if len(history.periods) == 1 else len(rows), np.int64)
    origins, ends = lookback.bounds(rows)
    copies = origins < lookback.panel.first_row
    copies |= any(may_fit_factors(model, holdings) for model in models)
    copies[0] = True
    window = np.minimum(ends - origins, AT_A_TIME // FEWEST_DAYS_AT_A_TIME)
    draws = max((model.draws for model in models if model.simulates), default=0)
    kept = int(draws * request.tails.max()) * len(request.horizons)  # the tail of each day's simulation
    return np.maximum(
        np.maximum(window, kept), copies * (ends - origins) * len(holdings.factors) // SHOCKS_A_CELL
    )


def _reads_in_place(model: Model, request: Request) -> bool:
    """Tell whether a model reads overlapping windows of one P&L series without ever copying them."""
    return (
        model.span != "stressed"
        and model.scaling == "root"
        and model.filter == "portfolio"
        and method_of(model, request).reads_in_place
    )

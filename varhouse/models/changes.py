"""Splits a day's change in VaR between the market and the trades, by yesterday's book on today's market."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from varhouse import digests
from varhouse.arrays import Ints
from varhouse.blocks import Block
from varhouse.books.book import surviving
from varhouse.books.history import History
from varhouse.config.model import Model
from varhouse.digests import Digests
from varhouse.models.forecasting import by_key, risk_of
from varhouse.models.risk import Request
from varhouse.scenarios.lookback import Lookback, with_full_window
from varhouse.scenarios.sample import DaySample


def without_trades(
    history: History, days: Ints, models: Mapping[str, Model], request: Request
) -> list[Block]:
    """Gives each day's rows: whether there were trades, and the VaR that it would have had without them.

    There is one block for each model. The models must agree in `shared_work`.
    """
    days, windows = days[days > 0], next(iter(models.values()))
    traded = np.zeros((len(days), len(request.confidence), len(request.horizons)), bool)
    var = {name: np.full(traded.shape, np.nan) for name in models}
    for place, untraded in _untraded(history, days):
        traded[place] = True
        if len(today := with_full_window(untraded, windows, np.array([len(untraded.dates) - 1]))):
            sample = DaySample(untraded, windows, today)
            for name, model in models.items():
                var[name][place] = risk_of(model, sample, request).var[0] * sample.scales[0]
    days_before = np.tile(history.dates[days - 1], len(request.confidence) * len(request.horizons))
    return [
        by_key(name, history.dates[days], request, {"var_without_trades": var[name]})
        | {"as_of_before": days_before, "traded": traded.transpose(1, 2, 0).ravel()}
        for name in models
    ]


def day_before_digests(history: History, days: Ints, model: Model, settings: Digests) -> Digests:
    """Give each day a digest of what `without_trades` reads beyond that day's own forecast."""
    found = digests.of_dates(history.dates[np.maximum(days - 1, 0)])
    for place, untraded in _untraded(history, days):
        [period] = untraded.periods
        last = Lookback(untraded, period, model).fingerprints(settings)[-1:]
        found[place] = digests.chain(found[[place]], last if len(last) else settings)[0]
    return found


def _untraded(history: History, days: Ints) -> Iterator[tuple[int, History]]:
    """Yield the index in `days` of each day with trades, and a history that ends on it without them.

    What has matured or expired overnight is gone from that book too, since that is no trade.
    """
    places = {day: place for place, day in enumerate(days.tolist())}
    for before, period in zip(history.periods, history.periods[1:], strict=False):
        day = period.first_day
        if day not in places or before.first_day + len(before.rows) != day:
            continue
        kept = surviving(before.holdings, history.market, history.dates[day].item())
        if kept.definition != period.holdings.definition:
            stop = int(before.calendar.searchsorted(history.dates[day], side="right"))
            longer = replace(before, holdings=kept, rows=range(before.rows.start, stop))
            dates = np.concatenate([history.dates[: before.first_day], longer.dates])
            yield places[day], history.alternative(dates, [longer])

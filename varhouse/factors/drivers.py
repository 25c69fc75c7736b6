"""A portfolio's drivers, and the closes on which they have prices to regress on."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from varhouse.arrays import Bools, Dates, Ints
from varhouse.books.history import History
from varhouse.factors.recent import FEWEST_RETURNS, MOST_RETURNS
from varhouse.findings import Finding
from varhouse.market.market import Market
from varhouse.market.series import Factor
from varhouse.staleness import STALE

RETURNS_A_DRIVER = 3  # the fewest; with less, the drivers would explain much of any book by chance


def drivers_by_name(names: Iterable[str], market: Market) -> dict[str, Factor]:
    """Give the factors of a config's `drivers` under its own names for them, each once and in one order."""
    name_of = {factor: name for name in names for factor in market.drivers([name])}
    return {name_of[factor]: factor for factor in sorted(name_of)}


def quoted(market: Market, drivers: Iterable[Factor], dates: Dates) -> Bools:
    """Mark, as dates × drivers, where a driver has a price of that very date."""
    return np.column_stack([own.dates[own.rows(dates)] == dates for own in map(market.series, drivers)])


def usable(is_quoted: Bools) -> tuple[Ints, Ints]:
    """Give the drivers to regress on, and the closes that they share, from a window of `quoted`.

    The drivers with the fewest prices are left out, until the others share enough closes.
    """
    used = np.argsort(-is_quoted.sum(axis=0), kind="stable")
    while True:
        closes = np.flatnonzero(is_quoted[:, used].all(axis=1))
        if not len(used) or len(closes) > max(FEWEST_RETURNS, RETURNS_A_DRIVER * len(used)):
            return np.sort(used), closes
        used = used[:-1]


def driver_findings(history: History, drivers: Mapping[str, Factor]) -> Iterator[Finding]:
    """Say why the last day has no exposures, or which drivers they leave out or are held back by."""
    period = history.periods[-1]
    dates = period.calendar[: period.rows.stop][-MOST_RETURNS - 1 :]
    if not drivers:
        return
    if len(dates) <= FEWEST_RETURNS:
        detail = f"its holdings have fewer than {FEWEST_RETURNS} returns, so it has no factor exposures"
        yield Finding("no_exposures", detail, remedy="Load their earlier prices, if they have any")
        return
    is_quoted = quoted(history.market, drivers.values(), dates)
    used, _ = usable(is_quoted)
    remedy = "Load its daily prices, or take it out of 'drivers'"
    for place, name in enumerate(drivers):
        own = dates[is_quoted[:, place]]
        if place not in used:
            detail = f"the driver '{name}' has too few prices on the book's last days, so it has no exposure"
            yield Finding("thin_driver", detail, subject=name, remedy=remedy)
        elif dates[-1] - own[-1] > np.timedelta64(STALE):
            detail = f"the driver '{name}' has no price after {own[-1]}, so no exposure rests on a later day"
            yield Finding("stale_driver", detail, subject=name, remedy=remedy)

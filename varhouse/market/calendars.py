"""A portfolio's trading days, worked out from the dates on which its holdings have prices."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from varhouse.arrays import Bools, Dates, Ints
from varhouse.market.series import union

SATURDAY, SUNDAY = 5, 6
# Holdings that together are this share of a book's gross size neither add nor cost it a day.
NEGLIGIBLE = 0.01


def trading_days(
    calendars: Sequence[Dates],
    rule: str | None,
    shares: Sequence[float] | None = None,
    candidates: Dates | None = None,
) -> Dates:
    """Give the days on which more than a negligible part of a book has a price.

    `calendars` are the holdings' own dates, and `shares` the part of the book that has each. With no shares,
    no holding is negligible. `candidates` is the union of the calendars, if that is at hand.

    `rule` is the portfolio's `calendar`: "all" keeps every weekend, and "weekdays" none. By default a
    Saturday or a Sunday counts only if all but a negligible part of the book trades on that day of the week.
    """
    dates = union(calendars) if candidates is None else candidates
    held = zip(calendars, [1.0] * len(calendars) if shares is None else shares, strict=True)
    largest_first = sorted(held, key=lambda pair: -pair[1])

    def is_material(applies: Callable[[Dates, Dates], Bools], days: Dates) -> Bools:
        """Mark the days on which the holdings that `applies` marks are more than a negligible share."""
        total, undecided = np.zeros(len(days)), np.arange(len(days))
        for own, share in largest_first:
            if not len(undecided):
                break
            total[undecided] += share * applies(own, days[undecided])
            undecided = undecided[total[undecided] <= NEGLIGIBLE]
        return total > NEGLIGIBLE

    kept, weekdays = is_material(_has_price, dates), _weekday(dates)
    for weekday in () if rule == "all" else (SATURDAY, SUNDAY):
        days = kept & (weekdays == weekday)
        kept[days] = False if rule else ~is_material(partial(_is_closed, weekday), dates[days])
    return dates if kept.all() else dates[kept]


def _has_price(own: Dates, dates: Dates) -> Bools:
    own_days, days = own.view(np.int64), dates.view(np.int64)  # far quicker to search than dates
    if np.array_equal(own_days, days):  # as in one market
        return np.ones(len(days), bool)
    return own_days.take(own_days.searchsorted(days), mode="clip") == days


def _is_closed(weekday: int, own: Dates, dates: Dates) -> Bools:
    """Mark each of `dates` on which a series, whose dates are `own`, does not trade on `weekday`.

    That is so if it had no price on that day of the week in the fortnight up to its latest price, so one
    missing price, or a halt, changes nothing. Dates before the series begins are judged by its first week.
    """
    first_week_ends = own[0] + np.timedelta64(6, "D")
    latest = own[np.searchsorted(own, np.maximum(dates, first_week_ends), side="right") - 1]
    on_that_day = own[_weekday(own) == weekday]
    before, since = np.searchsorted(on_that_day, [latest - np.timedelta64(14, "D"), latest], side="right")
    too_new_to_tell = (dates < own[0]) & (own[-1] < first_week_ends)
    return (since == before) & ~too_new_to_tell


def _weekday(dates: Dates) -> Ints:
    """Give each date's day of the week, from 0 for Monday to 6 for Sunday."""
    return (dates.view(np.int64) + 3) % 7

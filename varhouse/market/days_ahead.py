"""The trading days after a close, foretold from the days before it.

Where time passes, a forecast must know the date on which its horizon ends. Across a holiday a book earns or
pays another day's carry, and a hedge that seemed to last the horizon ends within it. A portfolio names no
exchange, and may hold the stocks of several, so its holidays are learnt from its own calendar.
"""

import datetime as dt
from functools import lru_cache
from itertools import count, islice

import numpy as np
from dateutil.easter import easter

from varhouse.arrays import Dates, Ints
from varhouse.market.calendars import SATURDAY

# A day is taken for a holiday if the five latest like it were closed, or three in a shorter history. Fewer
# would not tell a month's fourth Monday from its last.
PRECEDENTS, FEWEST_PRECEDENTS = 5, 3
YEARS_BACK = 13  # within which any date has fallen on the same day of the week before


def days_ahead(calendar: Dates, as_of: np.datetime64, days: int) -> Dates:
    """Give the next `days` trading days after `as_of`, reading nothing of `calendar` after that day.

    They are the weekdays, and those days of the weekend that the calendar had in the last fortnight, less
    the holidays that recur by the date, by the week of the month or by Easter.
    """
    first, stop = np.searchsorted(calendar, [as_of - np.timedelta64(14, "D"), as_of], side="right")
    week = {*range(SATURDAY), *(day.weekday() for day in calendar[first:stop].tolist())}
    known, today = calendar[:stop].view(np.int64), dt.date.fromisoformat(str(as_of))
    later = (today + dt.timedelta(step) for step in count(1))
    trading = (day for day in later if day.weekday() in week and not _is_holiday(day, known))
    return np.array(list(islice(trading, days)), "datetime64[D]")


def _is_holiday(day: dt.date, known: Ints) -> bool:
    """Tell whether the market was closed on every precedent of `day` under some rule for holidays.

    `known` are the past trading days, counted from 1970. A rule counts only if they reach back over at least
    `FEWEST_PRECEDENTS` of its dates.
    """
    if day.weekday() >= SATURDAY or not len(known):
        return False
    precedents = _precedents(day)
    next_open = known.take(known.searchsorted(precedents), mode="clip")
    is_spanned = known[0] < precedents[:, :FEWEST_PRECEDENTS].min(axis=1)
    return bool((is_spanned & (precedents < next_open).all(axis=1)).any())


@lru_cache(maxsize=1024)
def _precedents(day: dt.date) -> Ints:
    """Give the earlier dates of each yearly holiday that `day` could be, rules × `PRECEDENTS`, from 1970.

    One rule is "every 4 July", another "the fourth Thursday of November", and a third "two days before
    Easter".
    """
    years = range(day.year - 1, day.year - YEARS_BACK, -1)

    def same_date(date: dt.date) -> list[dt.date]:
        if (date.month, date.day) == (2, 29):
            return []
        dates = [date.replace(year=date.year - back) for back in range(1, YEARS_BACK)]
        return [earlier for earlier in dates if earlier.weekday() < SATURDAY]

    def same_weekday(month: int, day_of_month: int) -> list[dt.date]:
        """Give, for each earlier year, the first date with `day`'s weekday from that day of the month on."""
        starts = [dt.date(year, month, 1) + dt.timedelta(day_of_month - 1) for year in years]
        return [start + dt.timedelta((day.weekday() - start.weekday()) % 7) for start in starts]

    rules = [same_date(day)]
    if day.day <= 28:
        rules.append(same_weekday(day.month, day.day - (day.day - 1) % 7))  # the first to the fourth
    if (next_week := day + dt.timedelta(7)).month != day.month and day.month < 12:
        rules.append(same_weekday(next_week.month, -6))  # the last of its month
    if -3 <= (since_easter := day - easter(day.year)).days <= 60:  # Maundy Thursday to Corpus Christi
        rules.append([easter(year) + since_easter for year in years])
    # A holiday that falls at a weekend may be moved to a day beside it. Its last such year shows to which.
    as_it_fell = [earlier for earlier in same_date(day) if earlier.weekday() == day.weekday()][:1]
    for beside in (day + dt.timedelta(days) for days in (-2, -1, 1)):
        if as_it_fell and beside.weekday() >= SATURDAY:
            rules.append(as_it_fell + same_date(beside))
    complete = [dates[:PRECEDENTS] for dates in rules if len(dates) >= PRECEDENTS]
    return np.array(complete, "datetime64[D]").view(np.int64)

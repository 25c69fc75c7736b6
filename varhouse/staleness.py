"""When a price or a delivery is too old to be trusted."""

import datetime as dt

STALE = dt.timedelta(days=15)  # on the calendar
PATIENCE = dt.timedelta(days=4)  # for which a portfolio waits for a close that its feed has announced
STALE_RULE = "stale_holding"  # the finding that a holding's latest price is stale


def overdue(what: str, newest: dt.date, max_age: int, day: dt.date) -> str | None:
    """Say that the newest of `what` lags a run's day by more than `max_age` weekdays; None if it does not."""
    later = (newest + dt.timedelta(days) for days in range(1, (day - newest).days + 1))
    if sum(date.weekday() < 5 for date in later) <= max_age:
        return None
    return f"its newest {what}, of {newest}, is older than max_age = {max_age} allows"

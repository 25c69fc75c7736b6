"""`varhouse forget`: a run that withdraws a stored snapshot, and restates the days on which it was held."""

import datetime as dt

from tasks.run import Scope
from varhouse.config.loading import Project
from varhouse.errors import ConfigError, did_you_mean
from warehouse.deliveries import Archive
from warehouse.prices import last_close
from warehouse.store import published


def scope_of(project: Project, portfolio: str, date: dt.date) -> Scope:
    """Give the scope of the run that forgets a snapshot. It adds no day after those that are published.

    Raises a ConfigError, before any run is on record, if there is no such snapshot.
    """
    portfolios = project.config.portfolios
    if portfolio not in portfolios:
        hint = did_you_mean(portfolio, portfolios)
        raise ConfigError(f"The config has no portfolio '{portfolio}' with holdings. {hint}")
    if portfolios[portfolio].file is None:
        raise ConfigError(f"The config itself lists what portfolios.{portfolio} holds. Change it there.")
    with published(project.warehouse) as store:
        dates, end = list(Archive(store).record(portfolio).in_force()), last_close(store)
    if date not in dates:
        nearest = min(filter(None, dates), key=lambda other: abs(other - date), default=None)
        hint = f"The nearest is of {nearest}." if nearest else "It has none with a date."
        raise ConfigError(f"portfolios.{portfolio} has no stored snapshot of {date}. {hint}")
    if len(dates) == 1:
        raise ConfigError(
            f"That is the only snapshot of portfolios.{portfolio}. Deliver another first, "
            "or remove the portfolio from the config."
        )
    return Scope("forget", end=end, forgotten=(portfolio, date))

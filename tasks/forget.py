"""`varhouse forget`: a run that withdraws a stored snapshot, and restates the days on which it was held."""

import datetime as dt

from tasks.run import Scope
from varhouse.config.loading import Project
from varhouse.errors import ConfigError, did_you_mean
from warehouse.deliveries import Archive
from warehouse.prices import last_close
from warehouse.store import published


def scope_of(project: Project, portfolio: str, date: dt.date) -> Scope:
    """Give the scope of the run that forgets a date's snapshot, or else its trades. It adds no later day.

    Raises a ConfigError, before any run is on record, if the date has neither.
    """
    portfolios = project.config.portfolios
    if portfolio not in portfolios:
        hint = did_you_mean(portfolio, portfolios)
        raise ConfigError(f"The config has no portfolio '{portfolio}' with holdings. {hint}")
    keys = portfolios[portfolio]
    if not (keys.file or keys.trades):
        raise ConfigError(f"The config itself lists what portfolios.{portfolio} holds. Change it there.")
    with published(project.warehouse) as store:
        records, end = Archive(store).records(portfolio), last_close(store)
    snapshots = list(records("holdings").in_force()) if keys.file else []
    traded = list(records("trades").in_force()) if keys.trades else []
    if date not in snapshots + traded:
        nearest = min(filter(None, snapshots + traded), key=lambda other: abs(other - date), default=None)
        hint = f"The nearest is of {nearest}." if nearest else "It has none with a date."
        raise ConfigError(
            f"portfolios.{portfolio} has no stored snapshot{' or trade' if traded else ''} of {date}. {hint}"
        )
    if [date] == (snapshots if keys.positions or keys.weights else traded):
        raise ConfigError(
            f"That is the only {'snapshot' if snapshots else 'day of trades'} of portfolios.{portfolio}. "
            "Deliver another first, or remove the portfolio from the config."
        )
    return Scope("forget", end=end, forgotten=(portfolio, date))

"""`varhouse forget`: a run that withdraws a stored snapshot, and restates the days on which it was held."""

import datetime as dt

from tasks.run import Run, Scope
from varhouse.books.holdings.split import Split
from varhouse.config.loading import Project
from varhouse.errors import ConfigError, did_you_mean
from warehouse import parts
from warehouse.deliveries import Archive
from warehouse.prices import last_close
from warehouse.store import Store, published


def scope_of(project: Project, portfolio: str, date: dt.date) -> Scope:
    """Give the scope of the run that forgets a date's snapshot, or else its trades. It adds no later day.

    Raises a ConfigError, before any run is on record, if the date has neither.
    """
    config = project.config
    if split := config.split_of(portfolio):
        with published(project.warehouse) as store:
            found = Split(split, config.portfolios[split], Archive(store).records(split), {})
        config = config.with_parts(found.parts)
    if portfolio not in config.nodes:
        hint = did_you_mean(portfolio, config.nodes)
        raise ConfigError(f"The config has no portfolio '{portfolio}' with holdings. {hint}")
    keys = config.nodes[portfolio]
    if keys.parts:
        raise ConfigError(
            f"portfolios.{portfolio} has no snapshots of its own. Name {' or '.join(keys.parts)}."
        )
    if not (keys.file or keys.trades):
        raise ConfigError(f"The config itself lists what portfolios.{portfolio} holds. Change it there.")
    with published(project.warehouse) as store:
        records, end = Archive(store).records(split or portfolio), last_close(store)
    snapshots = list(records("holdings").in_force()) if keys.file else []
    traded = list(records("trades").in_force()) if keys.trades else []
    if split and date in traded and date not in snapshots:
        raise ConfigError(
            f"A day's trades are withdrawn for all parts at once. Name '{split}', or add the opposite trades."
        )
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


def withdraw(portfolio: str, date: dt.date, archive: Archive, run: Run, draft: Store) -> str:
    """Withdraw a date's snapshot, or its trades if it has none, and say which.

    Of a part of a split, only its own lines go. If it has none on that date, its absence is withdrawn: either
    way it keeps its earlier book, until a file brings other lines for that date.
    """
    owner = run.config.split_of(portfolio)
    record = archive.record(owner or portfolio, "holdings")
    statements = record.in_force().get(date)
    if not statements:
        archive.record(portfolio, "trades").forget(date)
        return f"its trades of {date} are withdrawn"
    if owner is None:
        record.forget(date)
        return f"its snapshot of {date} went to holdings_revisions"
    split = Split(owner, run.config.portfolios[owner], archive.records(owner), {})
    own = [part for part in split.parts if portfolio in split.levels(part)]
    parts.forget_parts(draft, owner, [(each.statement, part) for each in statements for part in own], run.id)
    return f"its lines of {date} went to holdings_revisions, and it keeps its earlier book"

"""Incidents: the spells over a limit that runs have seen, and who has accepted each.

`limit_usage` follows today's limits, prices and holdings. An incident does not: it is never deleted, its days
never shrink, and once closed it changes only if its last day proves to be broken still. So a day that a later
run finds broken, outside every incident, begins a new one unless it continues an open one.
"""

import datetime as dt
from collections.abc import Sequence

from varhouse.errors import ConfigError
from warehouse.limits import has_limits
from warehouse.status import Row, Rows
from warehouse.store import Store, among

KEY = "name, portfolio, label"


def _same_limit(left: str, right: str) -> str:
    return (
        f"{left}.name = {right}.name AND {left}.portfolio = {right}.portfolio "
        f"AND {left}.label IS NOT DISTINCT FROM {right}.label"
    )


# Each day of each limit and label that is or was broken, from the first such day on. A label that has no row
# on a day is not held, so it is within its limit, unless that day's figures are missing or unsound.
_DAYS = f"""
    WITH watched AS (
        SELECT {KEY}, min(as_of) AS since
        FROM (
            SELECT {KEY}, as_of FROM _usage WHERE status = 'broken'
            UNION ALL SELECT {KEY}, last_date FROM _store.incidents WHERE open
        )
        GROUP BY ALL
    ),
    limit_days AS (
        SELECT name, portfolio, as_of, bool_and(reason IS NOT NULL) AS is_blind FROM _usage GROUP BY ALL
    )
    SELECT
        w.name, w.portfolio, w.label, d.as_of, u.usage,
        coalesce(u.status, if(d.is_blind, 'unchecked', 'within')) AS status
    FROM watched AS w
    JOIN limit_days AS d ON d.name = w.name AND d.portfolio = w.portfolio AND d.as_of >= w.since
    LEFT JOIN _usage AS u ON {_same_limit("u", "w")} AND u.as_of = d.as_of
"""

# The broken days, gathered under the incident that each belongs to, or under NULL for each new incident.
# An unchecked day does not end a spell.
_SPELLS = f"""
    WITH checked AS (
        SELECT
            *, count(*) FILTER (status != 'broken') OVER (PARTITION BY {KEY} ORDER BY as_of) AS spell,
            as_of = max(as_of) OVER (PARTITION BY {KEY}) AS is_latest
        FROM _limit_days WHERE status != 'unchecked'
    ),
    broken AS (
        SELECT c.*, i.incident AS earlier, i.open AS was_open, i.last_date, c.as_of <= i.last_date AS is_known
        FROM (FROM checked WHERE status = 'broken') AS c
        ASOF LEFT JOIN _store.incidents AS i ON {_same_limit("c", "i")} AND c.as_of >= i.first_date
    ),
    assigned AS (
        SELECT
            *,
            is_known OR (was_open AND bool_or(is_known) OVER (PARTITION BY {KEY}, spell, earlier))
                AS belongs
        FROM broken
    )
    SELECT
        {KEY}, if(belongs, earlier, NULL) AS incident, min(as_of) AS first_date, max(as_of) AS last_date,
        bool_or(is_latest) AS open, max(usage) AS worst_usage
    FROM assigned GROUP BY {KEY}, earlier, if(belongs, earlier, NULL), if(belongs, NULL, spell)
"""


def record_incidents(store: Store, since: dt.date = dt.date.min) -> None:
    """Bring the incidents up to date with `limit_usage`: lengthen, close and add.

    With `since`, each portfolio's usage up to its first day from then on must be as the last run saw it.
    """
    if not has_limits(store):
        store.execute("UPDATE _store.incidents SET open = false WHERE open")
        return
    [earliest] = store.rows(
        f"SELECT min(first_date) AS day FROM _store.incidents WHERE open OR last_date >= '{since}'"
    )
    _read_usage(store, min(since, earliest["day"] or since))
    if since > dt.date.min and store.rows("FROM _usage WHERE status = 'unchecked' LIMIT 1"):
        _read_usage(store, dt.date.min)  # the last day on which that limit was checked may be any
    store.execute(f"""
        CREATE TEMP TABLE _limit_days AS {_DAYS};
        CREATE TEMP TABLE _spells AS {_SPELLS};

        UPDATE _store.incidents AS i
        SET last_date = greatest(i.last_date, s.last_date),
            worst_usage = greatest(i.worst_usage, s.worst_usage)
        FROM _spells AS s WHERE s.incident = i.incident AND (i.open OR s.open);

        -- An open incident stays so while its limit cannot be checked.
        UPDATE _store.incidents AS i
        SET open = EXISTS (FROM _spells AS s WHERE s.incident = i.incident AND s.open) OR (
            i.open AND coalesce((
                SELECT bool_and(d.status = 'unchecked') FROM _limit_days AS d
                WHERE {_same_limit("d", "i")} AND d.as_of >= i.last_date
            ), false)
        );

        INSERT INTO _store.incidents BY NAME
        SELECT * REPLACE (
            (SELECT coalesce(max(incident), 0) FROM _store.incidents)
            + row_number() OVER (ORDER BY first_date, {KEY}) AS incident
        )
        FROM _spells WHERE incident IS NULL;

        DROP TABLE _limit_days;
        DROP TABLE _spells;
        DROP TABLE _usage;
    """)


def _read_usage(store: Store, since: dt.date) -> None:
    """Copy the limits' usage from a day on to the temporary table `_usage`.

    A warning from late or stale figures does not show that the limit is kept, so it counts as unchecked.
    """
    store.execute(f"""
        CREATE OR REPLACE TEMP TABLE _usage AS
        SELECT
            {KEY}, as_of, usage, reason,
            if(status = 'warning' AND reason IS NOT NULL, 'unchecked', status) AS status
        FROM _store.limit_checks WHERE as_of >= '{since}'
    """)


def open_incidents(store: Store, names: Sequence[str]) -> Rows:
    """Give some portfolios' open incidents: the unsigned first, and then the worst."""
    return store.rows(f"""
        FROM limit_incidents WHERE open AND {among("portfolio", names)}
        ORDER BY signed_off_by IS NOT NULL, worst_usage DESC, incident
    """)


def count_closed_unsigned(store: Store, names: Sequence[str]) -> int:
    """Count the incidents of some portfolios that have ended, and that nobody has accepted."""
    [row] = store.rows(f"""
        SELECT count(*) AS incidents FROM limit_incidents
        WHERE NOT open AND signed_off_by IS NULL AND {among("portfolio", names)}
    """)
    return int(row["incidents"])


def unsigned_incident(store: Store, incident: int) -> Row:
    """Give a row of `limit_incidents`. Raises a ConfigError if there is none, or it is signed off already."""
    rows = store.rows(f"FROM limit_incidents WHERE incident::VARCHAR = '{incident:d}'")
    if not rows:
        raise ConfigError(
            f"There is no incident {incident}. `varhouse status` lists the open ones, and the view "
            "limit_incidents has them all."
        )
    [row] = rows
    if row["signed_off_by"] is not None:
        raise ConfigError(
            f"Incident {incident} was signed off by {row['signed_off_by']} at "
            f"{row['signed_off_at']:%F %R} UTC. A sign-off is never replaced."
        )
    return row


def sign(store: Store, incident: int, by: str, at: str, note: str) -> None:
    """Record who accepted an incident, at what time in UTC, and why."""
    store.execute(
        "UPDATE _store.incidents SET signed_off_by = ?, signed_off_at = ?::TIMESTAMP, note = ? "
        "WHERE incident = ?",
        *(by, at, note, incident),
    )

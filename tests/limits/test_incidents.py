"""Incidents, as runs see a series of VaRs against a limit of 1."""

import datetime as dt
from contextlib import contextmanager

import duckdb
import numpy as np
import pytest

from tests.views.store import Store as Filler
from tests.views.store import weekdays
from warehouse.incidents import record_incidents
from warehouse.schema import upgrade
from warehouse.store import Store

DAYS = weekdays(12).tolist()
FIGURES = {".": 0.5, "x": 2.0, "X": 3.0, "?": np.nan}  # within, broken, worse, and no forecast


@pytest.fixture(scope="module")
def connection():
    with duckdb.connect(config={"threads": 1}) as connection:
        upgrade(connection)
        yield connection


@contextmanager
def rolled_back(connection):
    connection.begin()
    yield Filler(connection)
    connection.rollback()


def seen(filler, days):
    """Run on the figures that a text spells, and give each incident's first and last day, state and worst."""
    for table in ("portfolios", "realised", "forecasts", "models", "limits"):
        filler.connection.execute(f"DELETE FROM _store.{table}")
    filler.portfolio(np.zeros(len(days) - 1))
    filler.model([FIGURES[day] for day in days])
    span = {"first_date": [dt.date.min], "last_date": [dt.date.max]}
    key = {"model": "m", "confidence": 0.99, "horizon": 1}
    filler.insert("limits", name="cap", portfolio="p", measure="var", max_amount=1.0, **span, **key)
    record_incidents(Store(filler.connection))
    return [
        (DAYS.index(row["first_date"]), DAYS.index(row["last_date"]), row["open"], row["worst_usage"])
        for row in filler.rows("FROM limit_incidents ORDER BY incident")
    ]


def test_nights_see_what_a_backfill_sees_and_an_unchecked_day_ends_no_spell(connection):
    days = ".xX.x?x.x?"
    with rolled_back(connection) as filler:
        whole = seen(filler, days)
    with rolled_back(connection) as filler:
        nights = [seen(filler, days[:end]) for end in (2, 3, 5, 6, 7, 10, 10)]
    assert whole == nights[-1] == [(1, 2, False, 3), (4, 6, False, 2), (8, 8, True, 2)]


@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        ([".xX", "..."], [(1, 2, False, 3)]),  # a correction
        ([".xX", "...", ".xx"], [(1, 2, True, 3)]),  # which is then undone
        ([".xx", ".???"], [(1, 2, True, 2)]),
        ([".xx", "...x"], [(1, 2, False, 2), (3, 3, True, 2)]),
        ([".x..", "XXXX"], [(1, 1, False, 2), (0, 0, False, 3), (2, 3, True, 3)]),  # a lowered limit
    ],
)
def test_a_later_run_takes_nothing_away(connection, runs, expected):
    with rolled_back(connection) as filler:
        assert [seen(filler, days) for days in runs][-1] == expected

"""Reads the ledger, without fetching the decades that have not changed.

`_store.ledger` has a row for each stored result, by portfolio, product, model and day, with a digest of all
that the result was computed from. `tasks/plan_work.py` compares those digests with today's.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from varhouse.arrays import Dates
from varhouse.digests import Digests
from warehouse.grouping import arrays_by_key
from warehouse.results import Key
from warehouse.store import Store, among, literal


class Entries(NamedTuple):
    """The stored days of one key, set against the days that are wanted."""

    current: slice  # the wanted days that are known to be stored with the right digests
    dates: Dates  # the other stored days, ascending, which the caller must compare
    digests: Digests


_NONE = np.empty(0, "datetime64[D]"), np.empty(0, np.uint64)


class Ledger:
    """Fetches each key's last `recent` days, and only the count and the XOR of its older digests.

    A digest covers its date, so wanted days that have the same count and XOR are the stored ones. For each
    portfolio in `resumed`, only the days from the given date on are read.
    """

    def __init__(self, store: Store, recent: dt.timedelta, resumed: Mapping[str, dt.date]) -> None:
        [newest] = store.rows("SELECT max(as_of) AS day FROM _store.ledger")
        self._store, self._since = store, np.datetime64(newest["day"] or dt.date.max) - recent.days
        self._resumed, self._others = resumed, f"NOT {among('portfolio', list(resumed))}"
        by_date = defaultdict(list)
        for name, date in resumed.items():
            by_date[date].append(name)
        wanted = [f"({among('portfolio', names)} AND as_of >= '{date}')" for date, names in by_date.items()]
        wanted.append(f"({self._others} AND as_of >= '{self._since}')")
        earliest = min([self._since, *map(np.datetime64, by_date)])
        self._recent = self._read(f"as_of >= '{earliest}' AND ({' OR '.join(wanted)})")
        self._fetched: dict[Key, tuple[Dates, Digests]] = {}

    @cached_property
    def _older(self) -> dict[Key, tuple[int, int]]:
        older = self._store.frame(f"""
            SELECT portfolio, product, model, count(*), bit_xor(digest) FROM _store.ledger
            WHERE as_of < '{self._since}' AND {self._others} GROUP BY ALL
        """)
        return {Key(*key): (count, total) for *key, count, total in older.rows()}

    @property
    def keys(self) -> set[Key]:
        return {*self._recent, *self._older}

    def entries(self, key: Key, dates: Dates, digests: Digests) -> Entries:
        """Look up a key, given the `dates` that are wanted and their `digests`.

        Where a `start` limits the stored days, they are taken to be the later of the wanted ones.
        """
        if key.portfolio in self._resumed:
            return Entries(slice(0), *self._recent.get(key, _NONE))
        count, total = self._older.get(key, (0, 0))
        stop = int(dates.view(np.int64).searchsorted(self._since.view(np.int64)))
        older = slice(stop - count, stop)
        if count <= stop and np.bitwise_xor.reduce(digests[older]) == total:
            return Entries(older, *self._recent.get(key, _NONE))
        return Entries(slice(0), *self.whole(key))

    def whole(self, key: Key) -> tuple[Dates, Digests]:
        """Give all a key's stored days and digests. Its portfolio's other keys are fetched along with it."""
        if key not in self._fetched:
            self._fetched = self._read(f"portfolio = {literal(key.portfolio)}")
        return self._fetched[key]

    def _read(self, condition: str) -> dict[Key, tuple[Dates, Digests]]:
        found = arrays_by_key(
            self._store, f"_store.ledger WHERE {condition}", Key._fields, ["as_of", "digest"]
        )
        return {Key(*key): (dates, digests) for key, dates, digests in found}

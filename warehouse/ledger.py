"""What the ledger holds, read without fetching the decades that have not changed."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from varhouse.arrays import Dates
from varhouse.digests import Digests
from warehouse.grouping import grouped
from warehouse.results import Key
from warehouse.store import Store, among, literal


class Entries(NamedTuple):
    """One key's days."""

    current: slice  # of the wanted days: these are stored, with the digests wanted
    dates: Dates  # the others, ascending
    digests: Digests


_NONE = np.empty(0, "datetime64[D]"), np.empty(0, np.uint64)


class Ledger:
    """Of each key it reads the last `recent` days, and the count and XOR of the digests before those.

    A digest covers its date, so wanted days that have the same count and XOR are the stored ones.
    Of each portfolio in `resumed` it reads only the days from that one's date on.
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
        """Given the days that are wanted. Where a `start` limits the stored days, they are the later ones."""
        if key.portfolio in self._resumed:
            return Entries(slice(0), *self._recent.get(key, _NONE))
        count, total = self._older.get(key, (0, 0))
        stop = int(dates.view(np.int64).searchsorted(self._since.view(np.int64)))
        older = slice(stop - count, stop)
        if count <= stop and np.bitwise_xor.reduce(digests[older]) == total:
            return Entries(older, *self._recent.get(key, _NONE))
        return Entries(slice(0), *self.whole(key))

    def whole(self, key: Key) -> tuple[Dates, Digests]:
        """A portfolio's keys come together, so all of them are fetched with the first."""
        if key not in self._fetched:
            self._fetched = self._read(f"portfolio = {literal(key.portfolio)}")
        return self._fetched[key]

    def _read(self, condition: str) -> dict[Key, tuple[Dates, Digests]]:
        found = grouped(self._store, f"_store.ledger WHERE {condition}", Key._fields, ["as_of", "digest"])
        return {Key(*key): (dates, digests) for key, dates, digests in found}

"""What the ledger holds, read without fetching the decades that have not changed."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from varhouse.arrays import Dates
from varhouse.digests import Digests
from warehouse.grouping import grouped
from warehouse.results import Key
from warehouse.store import Store, literal


class Entries(NamedTuple):
    """One key's days."""

    current: slice  # of the wanted days: these are stored, with the digests wanted
    dates: Dates  # the others, ascending
    digests: Digests


_NONE = np.empty(0, "datetime64[D]"), np.empty(0, np.uint64)


class Ledger:
    """Of each key it reads the last `recent` days, and the count and XOR of the digests before those.

    A digest covers its date, so wanted days that have the same count and XOR are the stored ones.
    """

    def __init__(self, store: Store, recent: dt.timedelta) -> None:
        [newest] = store.rows("SELECT max(as_of) AS day FROM _store.ledger")
        self._store, self._since = store, np.datetime64(newest["day"] or dt.date.max) - recent.days
        self._recent = self._read(f"as_of >= '{self._since}'")
        older = store.frame(f"""
            SELECT portfolio, product, model, count(*), bit_xor(digest) FROM _store.ledger
            WHERE as_of < '{self._since}' GROUP BY ALL
        """)
        self._older = {Key(*key): (count, total) for *key, count, total in older.rows()}
        self._fetched: dict[Key, tuple[Dates, Digests]] = {}
        self.keys = {*self._recent, *self._older}

    def entries(self, key: Key, dates: Dates, digests: Digests) -> Entries:
        """Given the days that are wanted. Where a `start` limits the stored days, they are the later ones."""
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

"""What a run leaves of a portfolio, so that the next one need not value its old snapshots again."""

import datetime as dt

import numpy as np
from pydantic import BaseModel

from varhouse.arrays import Dates


class Checkpoint(BaseModel):
    """The state of one portfolio after a run. Each thing that it has held comes with its first such date."""

    basis: str  # a digest of all that bears on every day alike: the version, the config, the first book
    first_day: dt.date
    days: str  # a bit for each date from `first_day` on, in hexadecimal: whether it is one of its days
    watched: list[str]  # the symbols whose prices it reads, held or not
    symbols: dict[str, dt.date]  # the symbols that it has held
    currencies: list[tuple[str, str, dt.date]]  # each symbol whose source states none, and the one assumed
    securities: dict[int, tuple[dt.date, str]]  # by digest: the first date, and the prices that it takes
    # These two are known once the results are stored.
    through: dt.date = dt.date.min  # the last day up to which no result is missing
    longest_horizon: int = 1  # in days, for which its P&L is stored

    @property
    def dates(self) -> Dates:
        """The portfolio's days."""
        bits = np.unpackbits(np.frombuffer(bytes.fromhex(self.days), np.uint8))
        return np.datetime64(self.first_day) + np.flatnonzero(bits)

    def before(self, date: dt.date) -> "Checkpoint":
        """Give the checkpoint without what was first held on a date or later."""
        held = {
            "symbols": {symbol: first for symbol, first in self.symbols.items() if first < date},
            "currencies": [entry for entry in self.currencies if entry[-1] < date],
            "securities": {digest: entry for digest, entry in self.securities.items() if entry[0] < date},
        }
        return self.model_copy(update=held)


def packed(dates: Dates) -> str:
    """Write ascending dates as `Checkpoint.days`."""
    offsets = (dates - dates[0]).view(np.int64)
    bits = np.zeros(offsets[-1] + 1, bool)
    bits[offsets] = True
    return np.packbits(bits).tobytes().hex()

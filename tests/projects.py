"""A user's folder of config and prices, and runs on it below the flow or through the command line."""

import datetime as dt
import os
import shutil
import subprocess
import sys
import tempfile
import textwrap
import weakref
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from pathlib import Path

import numpy as np
import polars as pl

from flows.pipeline import refresh
from tasks.run import Scope
from varhouse.config.loading import load
from warehouse.store import Store, published

VARHOUSE = str(Path(sys.executable).with_name("varhouse"))
KEY = ["portfolio", "model", "confidence", "horizon", "as_of"]
MOST_COPIED = 100 * 2**20  # bytes


def weekdays(count, start=dt.date(2015, 1, 5)):
    return np.busday_offset(start, np.arange(count)).tolist()


def random_prices(symbols, days, seed=0):
    """Correlated, fat-tailed closes with clustered volatility, as a long frame."""
    generator = np.random.default_rng(seed)
    dates = weekdays(days) if isinstance(days, int) else days
    level = np.convolve(generator.normal(size=len(dates) + 99), 0.95 ** np.arange(100), "valid")
    shocks = generator.standard_t(6, (len(dates), len(symbols) + 1))
    returns = 0.006 * np.exp(0.12 * level)[:, None] * (shocks[:, 1:] + shocks[:, :1])
    wide = pl.DataFrame(100 * np.exp(returns.cumsum(axis=0)), schema=list(symbols)).with_columns(
        date=pl.Series(dates)
    )
    return wide.unpivot(index="date", variable_name="symbol", value_name="close").select(
        "symbol", "date", "close"
    )


class Folder:
    def __init__(self, path, config=None, prices=None):
        self.path = Path(path)
        self.path.mkdir(parents=True, exist_ok=True)
        self.config, self.warehouse = self.path / "varhouse.toml", self.path / "risk.duckdb"
        if config is not None:
            self.configure(config)
        if prices is not None:
            self.write(prices)

    def configure(self, text):
        self.config.write_text(textwrap.dedent(text), encoding="utf-8")

    def write(self, prices, name="prices.csv"):
        prices.write_csv(self.path / name)

    def backfill(self, start=None, end=None):
        return refresh(load(self.config), Scope("backfill", start, end))

    def nightly(self, as_of=None):
        return refresh(load(self.config), Scope("nightly", end=as_of))

    def sql(self, query):
        with _reading(self.warehouse) as store:
            store.as_analyst()
            return store.frame(query)

    def forecasts(self):
        return self.sql("FROM forecasts").sort(KEY)

    def command(self, *arguments, **environment):
        """The real command line, in a process of its own."""
        return subprocess.run(
            [VARHOUSE, *map(str, arguments)],
            cwd=self.path,
            env=os.environ | environment,
            capture_output=True,
            text=True,
            timeout=400,
        )


@contextmanager
def _reading(path):
    """Gives a connection to what `published(path)` would read.

    Opening a warehouse takes far longer than most queries, so it stays open until the file changes. What
    stays open is a copy, since a reader of the file itself would keep a test's writers out.
    """
    if not path.exists() or path.stat().st_size > MOST_COPIED or Path(f"{path}.wal").exists():
        with published(path) as store:
            yield store
    else:
        file = path.stat()
        copy = _open_copy(path, (file.st_ino, file.st_size, file.st_mtime_ns, file.st_ctime_ns))
        with copy.second_connection() as store:
            yield store


@lru_cache(maxsize=3)
def _open_copy(path, _version):
    """Opens a copy of a warehouse, which is closed and removed when the cache drops it."""
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        copy = Path(shutil.copyfile(path, Path(folder, path.name)))
        store = Store(stack.enter_context(published(copy)).connection)
        weakref.finalize(store, stack.pop_all().close)
    return store

import datetime as dt

import duckdb
import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from warehouse.grouping import arrays_by_key
from warehouse.store import Store

STORE = Store(duckdb.connect())
SCHEMA = {"name": pl.String, "level": pl.Float64, "day": pl.Date, "value": pl.Int64}
KEYS = [(name, level) for name in ("", "a", "it's", "株") for level in (0.95, 0.99)]
DAYS = st.dates(dt.date(1969, 12, 20), dt.date(1970, 1, 10))


@given(st.lists(st.tuples(st.sampled_from(KEYS), DAYS), unique=True), st.booleans(), st.booleans())
def test_each_key_with_rows_gets_them_in_order_of_day(entries, in_order, listed):
    rows = [(*key, day, value) for value, (key, day) in enumerate(sorted(entries) if in_order else entries)]
    STORE.execute("CREATE OR REPLACE TABLE long AS FROM new", new=pl.DataFrame(rows, SCHEMA, orient="row"))
    listing = pl.DataFrame(KEYS, ["name", "level"], orient="row")
    STORE.execute("CREATE OR REPLACE TABLE listing AS FROM new", new=listing)

    found = list(
        arrays_by_key(STORE, "long", ["name", "level"], ["day", "value"], "listing" if listed else None)
    )
    assert [key for key, _, _ in found] == sorted({key for key, _ in entries})
    flat = [(*key, *row) for key, days, values in found for row in zip(days.tolist(), values, strict=True)]
    assert flat == sorted(rows)

import datetime as dt

import polars as pl
import pytest

from tests.data.files.return_tables import DAYS, INDEX, RETURNS, french, percent, table
from varhouse.errors import DataError


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (table("", str), {}),
        (table("date,return\n", str, order=-1), {}),
        (table("Date,Close,Daily Return\n", lambda r: f"55.5,{r}"), {}),
        (table("date,ticker,ret\n", lambda r: f"A,{r}"), {}),
        (table("date,fund\n", percent), {"unit": "percent"}),
        (table("date,fund\n", lambda r: round(r * 1e4)), {"unit": "basis_points"}),
        (table("date,fund\n", lambda r: percent(r) + "%"), {}),
        (table("date,fund\n", lambda r: percent(r) + "%"), {"unit": "fraction"}),
        (table("date,Return (%)\n", percent), {}),
        (table("date,fund\n", percent).replace(",", ";").replace(".", ","), {"unit": "percent"}),
    ],
)
def test_returns_are_compounded_from_100(read, content, options):
    quotes = read(content, kind="return", **options)
    assert quotes["date"].to_list() == DAYS
    assert quotes["close"].to_numpy() == pytest.approx(INDEX, rel=1e-12)


def test_a_column_called_returns_hides_no_other_series(read):
    quotes = read(table("date,returns,benchmark\n", lambda r: f"{r},{-r}"), kind="return")
    assert set(quotes["symbol"]) == {"returns", "benchmark"}


def test_copies_gaps_and_faults_do_not_reach_later_days(read):
    cells = [(2, 0.1), (2, 0.1), (3, -99.99), (4, "oops"), (5, -1.5), (8, 0.01), (9, 0.01), (10, 0.01)]
    content = "".join(f"2024-01-{day:02},{value}\n" for day, value in cells)
    quotes = read(content, kind="return", unit="fraction").sort("line")
    assert quotes["close"].to_list()[:5] == pytest.approx([110, 110, None, -55, 111.1])
    assert quotes["close"][0] == quotes["close"][1]
    assert quotes["unread"].drop_nulls().to_list() == ["oops"]


def test_the_index_begins_at_the_start_of_the_source(read):
    quotes = read(table("", str), kind="return", start=DAYS[10])
    assert quotes["close"].to_numpy() == pytest.approx(100 * INDEX[10:] / INDEX[9])


@pytest.mark.parametrize(
    ("content", "options", "remedy"),
    [
        (table("", str), {}, 'Set kind = "return";'),
        (table("", percent), {}, 'kind = "return" and unit = "percent"'),
        (table("date,return\n", str), {}, 'kind = "return"'),
        (table("", lambda r: percent(r) + "%"), {}, 'Set kind = "return"'),
        (table("", lambda r: percent(0.04 + r / 10) + "%"), {}, 'Set kind = "yield"'),
        (table("", percent), {"kind": "return"}, 'unit = "percent"'),
        (table("", lambda r: percent(3 * r)), {"kind": "return", "unit": "fraction"}, "more than everything"),
        (table("", lambda r: 50 + r), {"kind": "return", "unit": "percent"}, 'remove kind = "return"'),
        (french(("", ",Mkt-RF\n20240102, 0.1\n")), {}, 'kind = "return"'),
        (french(("", ",Mkt-RF\n202401, 0.1\n202402, 0.1\n202403, 0.1\n")), {"kind": "return"}, "daily file"),
    ],
)
def test_the_wrong_kind_or_unit_is_refused_with_the_key(read, content, options, remedy):
    with pytest.raises(DataError, match="varhouse inspect") as refusal:
        read(content, **options)
    assert remedy in str(refusal.value)


def test_prices_that_move_by_differences_may_keep_changing_sign(read):
    assert read(table("", str), moves="differences")["close"].to_list() == list(RETURNS)


def test_french_tables_are_named_apart_and_only_those_of_returns_are_read(read):
    header = ",Hi PRIOR,Hlth \n"
    content = french(
        (
            "Average Value Weighted Returns -- Daily",
            header + "20240102,  1.00, -99.99\n20240103, -2.00, 0.50\n",
        ),
        ("Average Equal Weighted Returns -- Daily", header + "20240102,  3.00, -999\n20240103, 0.00, 4.00\n"),
        ("Number of Firms in Portfolios", header + "20240102,  31, 7\n20240103, 31, 7\n"),
    )
    quotes = read(content, kind="return")
    assert quotes.select("symbol", pl.col("date").dt.day(), pl.col("close").round(9)).rows() == [
        ("Hi PRIOR", 2, 101),
        ("Hi PRIOR", 3, 98.98),
        ("Hi PRIOR (equal weighted)", 2, 103),
        ("Hi PRIOR (equal weighted)", 3, 103),
        ("Hlth", 3, 100.5),
        ("Hlth (equal weighted)", 3, 104),
    ]
    assert quotes["date"].min() == dt.date(2024, 1, 2)

import datetime as dt

import numpy as np
import polars as pl
import pytest

from tests.data.files.samples import workbook
from tests.projects import weekdays
from varhouse.config.reported import Reported
from varhouse.data.frames import findings_frame
from varhouse.errors import DataError
from varhouse.reported.alignment import aligned, missing_days, reported_forecasts
from varhouse.reported.file import read_reported
from varhouse.reported.review import reviewed

BANK = {"model": "bank", "confidence": 0.99, "var": "VaR"}
FRIDAY, MONDAY, TUESDAY, WEDNESDAY = (dt.date(2024, 1, day) for day in (12, 15, 16, 17))


@pytest.fixture
def read(tmp_path):
    def read(text, **keys):
        (tmp_path / "desk.csv").write_text(text, encoding="utf-8")
        portfolio = Reported(**{"reported": "desk*.csv", "forecasts": [BANK]} | keys)
        file = read_reported(portfolio, tmp_path)
        whole = reviewed(file.rows, portfolio)
        return whole._replace(findings=findings_frame(file.findings + whole.findings)), portfolio

    return read


@pytest.mark.parametrize(
    "text",
    [
        "Date,PnL,VaR\n2024-01-15,-1200.5,1000\n2024-01-16,30,1100\n",
        "Desk\n\nDate;P&L (EUR);var\n16.01.2024;30,00;-1.100,00\n15.01.2024;-1.200,50;-1.000,00\nTotal;1;\n",
        'COB,NAV,Clean P&L,VaR\n01/15/2024,9,"($1,200.50)","$1,000"\n01/16/2024,9,$30,"$1,100"\n',
        "date,result,VaR\n2024-01-13,,\n2024-01-15,-1200.5,1000\n2024-01-16,30,1100\n2024-01-16,30,1100\n",
        "Date,P&L YTD,pnl_usd_k,VaR\n2024-01-15,-5,-1200.5,1000\n2024-01-16,5,30,1100\n",
        "Date,Desk,Gain/loss,VaR 95,VaR\n2024-01-15,Rates,-1200.5,-1,1000\n2024-01-16,Rates,30,1,1100\n",
    ],
)
def test_files_as_people_save_them(read, text):
    file, _ = read(text)
    assert file.rows.select("date", "pnl", "risk: VaR").rows() == [
        (MONDAY, -1200.5, 1000),
        (TUESDAY, 30, 1100),
    ]
    assert file.findings.is_empty()


def test_the_three_pnls_are_told_apart(read):
    file, _ = read("Date,RTPL,P&L (actual),Hypothetical PnL,VaR\n2024-01-15,1,2,3,4\n")
    assert file.rows.select("pnl", "actual_pnl", "theoretical_pnl").row(0) == (3, 2, 1)


def test_a_glob_joins_files(read, tmp_path):
    (tmp_path / "desk2.csv").write_text("Date,VaR,PnL\n2024-01-16,5,6\n")
    assert read("Date,PnL,VaR\n2024-01-15,1,2\n")[0].rows["pnl"].to_list() == [1, 6]


@pytest.mark.parametrize(
    ("lag", "last", "expected"),
    [
        (0, "3", [(FRIDAY, MONDAY, 1, 10), (MONDAY, TUESDAY, 2, 20), (TUESDAY, WEDNESDAY, 3, 30)]),
        (0, "", [(FRIDAY, MONDAY, 1, 10), (MONDAY, TUESDAY, 2, 20), (TUESDAY, None, None, 30)]),
        (1, "3", [(MONDAY, TUESDAY, 2, 10), (TUESDAY, WEDNESDAY, 3, 20), (WEDNESDAY, None, None, 30)]),
    ],
)
def test_each_var_meets_the_pnl_that_it_was_made_for(read, lag, last, expected):
    file, portfolio = read(f"Date,PnL,VaR\n{MONDAY},1,10\n{TUESDAY},2,20\n{WEDNESDAY},{last},30\n", lag=lag)
    closes = aligned(file.rows, portfolio)
    paired = reported_forecasts(closes, portfolio).join(closes, on="as_of").sort("as_of")
    assert paired.select("as_of", "date", "pnl", "var").rows() == expected
    assert findings_frame(missing_days(closes, portfolio)).is_empty()


def test_an_unnamed_pnl_may_begin_with_a_run_of_gains(read):
    pnl = [1.0] * 60 + [-1.0]
    file, _ = read(pl.DataFrame({"Date": weekdays(61), "Ergebnis": pnl, "VaR": 2}).write_csv())
    assert file.rows["pnl"].to_list() == pnl


@pytest.mark.parametrize(("weekend", "days"), [(0, 10), (None, 10), (-1, 14)])
def test_weekends_count_only_if_they_have_a_pnl(read, weekend, days):
    rows = pl.DataFrame({"Date": pl.date_range(MONDAY, MONDAY + dt.timedelta(13), eager=True), "VaR": 2})
    file, _ = read(rows.with_columns(PnL=pl.Series(([1] * 5 + [weekend] * 2) * 2)).write_csv())
    assert len(file.rows) == days
    assert file.findings["rule"].to_list() == ["padded_weekend"] * (days < 14)


def test_what_puts_a_verdict_in_doubt_is_a_finding(read):
    rows = pl.DataFrame({"Date": weekdays(200), "PnL": np.random.default_rng(0).normal(size=200)})
    rows = rows.with_columns(VaR=2.33 * (pl.col("PnL") ** 2).ewm_mean(alpha=0.06).sqrt())

    def rules(rows, **keys):
        return read(rows.write_csv(), **keys)[0].findings["rule"].to_list()

    assert rules(rows, lag=1) == []
    assert rules(rows) == ["look_ahead"]
    assert rules(rows.rename({"VaR": "10d"}), lag=1, forecasts=[BANK | {"var": "10d"}]) == ["not_one_day"]
    assert rules(rows.rename({"PnL": "Loss"}), lag=1, columns={"pnl": "Loss"}) == ["loss_as_pnl"]
    assert rules(pl.concat([rows[:50], rows[70:]]), lag=1) == ["gap"]


@pytest.mark.parametrize(("lag", "days"), [(0, [MONDAY]), (1, [WEDNESDAY])])
def test_a_var_of_zero_is_a_finding_unless_the_pnl_that_it_is_for_is_zero_too(read, lag, days):
    file, _ = read(f"Date,PnL,VaR\n{FRIDAY},1,9\n{MONDAY},2,0\n{TUESDAY},0,0\n{WEDNESDAY},-3,9\n", lag=lag)
    assert file.findings.select("rule", "date").rows() == [("zero_var", day) for day in days]
    assert "VaR is 0 on 1 of" in file.findings["detail"][0]


@pytest.mark.parametrize("sign", ["", "-"])
def test_levels_that_are_swapped_are_a_finding(read, sign):
    text = f"Date,PnL,A,B\n{MONDAY},1,{sign}5,7\n{TUESDAY},-2,{sign}5,7\n{WEDNESDAY},1,{sign}8,7\n"

    def rules(at_95, at_99, model="bank"):
        forecasts = [BANK | {"var": at_99}, {"model": model, "confidence": 0.95, "var": at_95}]
        return read(text, forecasts=forecasts)[0].findings["rule"].to_list()

    assert rules("B", "A") == ["swapped_levels"]
    assert rules("A", "B") == rules("B", "A", "stressed") == []


def test_what_is_missing_or_odd_is_a_finding(read):
    days = pl.date_range(dt.date(2023, 1, 2), dt.date(2023, 12, 1), "7d", eager=True)
    lines = [f"{day},{(-1) ** n},{'broken' if n == 5 else 0.02},0.01" for n, day in enumerate(days)]
    file, portfolio = read("\n".join(["Date,PnL,VaR,ES", *lines]), forecasts=[BANK | {"es": "ES"}])
    assert file.findings["rule"].to_list() == ["unreadable", "different_units", "es_below_var", "not_daily"]
    assert "desk.csv, line 7: 'broken'" in file.findings["detail"][0]
    assert findings_frame(missing_days(aligned(file.rows, portfolio), portfolio))["date"].to_list() == [
        days[5]
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "Date,PnL,VaR99\n2024-01-15,1,2\n",
            "line 1: there is no column 'VaR' for forecasts. Did you mean 'VaR99'",
        ),
        ("Date,NAV,VaR\n2024-01-15,1,2\n", "plainly the P&L.*columns = "),
        ("Date,Verlust,VaR\n2024-01-15,1,2\n2024-01-16,-1,2\n", "plainly the P&L"),
        ("Date,VaR change,VaR\n2024-01-15,1,2\n2024-01-16,-1,2\n", "plainly the P&L"),
        ("Date,PnL,P/L,VaR\n2024-01-15,1,2,3\n", "'PnL' or 'P/L' may be"),
        ("Date,PnL,VaR\n2024-01-15,1,2\n2024-01-15,3,2\n", "line 2 and desk.csv, line 3 differ"),
        ("Date,PnL,VaR\n2024-01-15,1,2\n2024-13-45,3,2\n", "line 3: '2024-13-45' is not a date"),
        ("Date,PnL,VaR\n2024-01-15,1,2\n2024-01-16,3,-2\n", "sign is unclear"),
        ("Date,PnL,VaR\n2024-01-15,1,\n", "'VaR' has no number"),
        ("Date,PnL,VaR\n", "no rows"),
    ],
)
def test_what_would_need_a_guess_is_refused(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)


DESKS = "Date,Desk,Book,PnL,VaR\n2024-01-15,Rates,7,-5,10\n2024-01-15,FX,7,1,2\n2024-01-15,FX,8,3,4\n"


@pytest.mark.parametrize(
    ("where", "row"), [({"Desk": "rates"}, (-5, 10)), ({"desk": "FX", "Book": "8"}, (3, 4))]
)
def test_where_takes_one_desk_of_several(read, where, row):
    file, _ = read(DESKS, where=where)
    assert file.rows.select("pnl", "risk: VaR").rows() == [row]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({}, "line 2 and desk.csv, line 3 differ .* where = "),
        ({"Desk": "Credit"}, "no row with 'Credit' under 'Desk'"),
        ({"Dsk": "FX"}, "no column 'Dsk' for where. Did you mean 'Desk'"),
    ],
)
def test_a_file_of_several_desks_needs_a_where_that_fits(read, where, message):
    with pytest.raises(DataError, match=message):
        read(DESKS, where=where)


def test_unformatted_days_of_a_1904_workbook_count_from_1904(tmp_path):
    day = (MONDAY - dt.date(1904, 1, 1)).days
    rows = [["Date", "PnL", "VaR"], [day, -5.5, 10], [day + 1, 3.5, 11]]
    (tmp_path / "desk.xlsx").write_bytes(workbook(date_1904=True, Data=rows))
    file = read_reported(Reported(reported="desk.xlsx", forecasts=[BANK]), tmp_path)
    assert file.rows["date"].to_list() == [MONDAY, TUESDAY]

import pytest

from tests.data.files.samples import DAYS, closes
from tests.data.files.vendors import SEVERAL, VENDORS
from varhouse.errors import DataError

D, E = DAYS[2], DAYS[3]  # 16 and 17 January 2024

REFUSED = {
    "Date,Last,Settle\n2024-01-16,1,2": "line 1: the close may be in any of the columns 'Last', 'Settle'",
    "Date,Close (USD),Close (EUR)\n2024-01-16,1,2": r'columns = { close = "Close \(USD\)" }',
    "Date,Previous Close,Open\n2024-01-16,1,2": "no column is known to be the close",
    "Date,Yesterday's close\n2024-01-16,1": "no column is known to be the close",
    "Date,Volume\n2024-01-16,1": "no column is known to be the close",
    "Date,Yield\n2024-01-16,1": 'kind = "yield"',
    "2024-01-16,1,2,3,4": "'2', '3', '4', '5'",
    "Date,AB,AB\n2024-01-16,1,2": "2 columns are called 'AB'",
    "From,To,Close\n2024-01-16,2024-01-17,2": 'columns = { date = "From" }',
    "Date,Papier,Close\n2024-01-16,AB,1\n2024-01-16,CD,2": 'columns = { symbol = "Papier" }',
    "Date,Close\n2024-01-16,1,234.5": "line 2: the row has more cells than the header",
    "Date,Close,\n2024-01-16,1,234.5,": "line 2: the row has more cells than the header",
    "Date,Close\n2024-01-16,1\nDate,Dividend\n2024-01-17,2": "line 3: another table starts here",
    "Symbol,2024-01-16,2024-01-17,2024-01-18\nAB,1,2,3": "the dates run across",
    "Open,Close\n38100,38200\n38200,38300": "no dates",
    "Date,Expiry,Close\nday 3,2024-03-15,1": "line 2: 'day 3' is not a date",
    "Date,Close\n": "holds no prices",
    "": "is empty",
    "<!DOCTYPE html><p>Too many requests": "web page",
    'Date,Name,Close\n2024-01-16,"AB,1\n2024-01-17,AB,2\n': "line 2: a quotation mark",
}


@pytest.mark.parametrize("vendor", VENDORS)
def test_finds_the_close(read, vendor):
    content, symbol = VENDORS[vendor]
    assert closes(read(content)) == [(symbol, D, 12.5)]


@pytest.mark.parametrize("shape", SEVERAL)
def test_tells_series_apart(read, shape):
    assert closes(read(SEVERAL[shape])) == [("AB", D, 1.5), ("CD", E, 2.5)]


@pytest.mark.parametrize("content", REFUSED)
def test_refuses_with_the_cause(read, content):
    with pytest.raises(DataError, match=rf"^prices\.csv.*{REFUSED[content]}"):
        read(content)


@pytest.mark.parametrize(
    "titles", ["AB,LOW,CD,NAV", "DT,SYM,OPEN,AB", "Stock,Index,USD Index,Gold", "Growth,Value,Size,Quality"]
)
def test_a_series_may_be_called_like_a_field(read, titles):
    quotes = read(f"Date,{titles}\n2024-01-16,1.5,2.5,3.5,4.5")
    assert quotes.select("symbol", "close").rows() == list(
        zip(titles.split(","), [1.5, 2.5, 3.5, 4.5], strict=True)
    )


@pytest.mark.parametrize(
    ("content", "columns", "symbol"),
    [
        ("Date,Last,Settle\n2024-01-16,1,12.5", {"close": "settle"}, "prices"),
        ("Date,AB,CD\n2024-01-16,1,12.5", {"close": "CD"}, "CD"),
        ("2024-01-16,1,2,12.5,4", {"close": "4"}, "prices"),
        ("From,To,Close\n2024-01-12,2024-01-16,12.5", {"date": "To"}, "prices"),
        ("2024-01-12,2024-01-16,12.5", {"date": "2"}, "prices"),
        ("Date,Expiry,Close\n2024-01-12,2024-01-16,12.5", {"date": "Expiry"}, "prices"),
        ("Kun,Mal,Ilk,Son\n20240116,AB,1,12.5", {"date": "Kun", "symbol": "Mal", "close": "Son"}, "AB"),
    ],
)
def test_the_config_settles_columns(read, content, columns, symbol):
    assert closes(read(content, columns=columns)) == [(symbol, D, 12.5)]


def test_a_misspelt_column_gets_a_hint(read):
    with pytest.raises(DataError, match=r"no column 'Clsoe' for columns\.close\. Did you mean 'Close'"):
        read("Date,Close\n2024-01-16,1", columns={"close": "Clsoe"})


def test_a_source_of_yields_reads_the_yield(read):
    assert read("Date,Price,Yield\n2024-01-16,99,4.1%", kind="yield")["close"].to_list() == [4.1]


def test_adjusted_closes_stay_with_their_series(read):
    quotes = read("Date,AB.Close,CD.Close,CD.Adjusted\n2024-01-16,1,2,3")
    assert quotes.select("symbol", "close", "adj_close").rows() == [("AB", 1, None), ("CD", 2, 3)]


@pytest.mark.parametrize(
    "titles",
    [
        "Close*,Adj Close**",
        "Close,Adj Cls",
        "Close (unadjusted),Close (adjusted)",
        "Close Close price adjusted for splits.,Adj Close Adjusted close price adjusted for dividends.",
    ],
)
def test_the_close_and_the_adjusted_close_are_told_apart(read, titles):
    assert read(f"Date,{titles}\n2024-01-16,2,1").select("close", "adj_close").rows() == [(2, 1)]


def test_an_adjusted_close_alone_is_the_close_too(read):
    assert read("Date,Open,Adj Close\n2024-01-16,1,2").select("close", "adj_close").rows() == [(2, 2)]


def test_the_adjusted_close_does_not_override_a_chosen_open(read):
    quotes = read("Date,Open,Close,Adj Close\n2024-01-16,1,2,3", columns={"close": "Open"})
    assert quotes.select("close", "adj_close").rows() == [(1, None)]

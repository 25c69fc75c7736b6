import pytest

from tests.data.files.vendors import NEW, OLD, ROWS, without

CLOSES = [400, 101, 99.99, 99.99, 20, 22, 11]
ADJUSTED = [400, 404, 399.96, 407.9592, 20, 22, 11]


@pytest.mark.parametrize("header", [OLD, NEW])
def test_a_series_for_each_permno_whose_returns_are_crsps(read, header):
    quotes = read(header + ROWS)
    assert quotes["symbol"].to_list() == ["10001"] * 4 + ["10002"] * 3
    assert quotes["close"].to_list() == pytest.approx(CLOSES)
    assert quotes["adj_close"].to_list() == pytest.approx(ADJUSTED)
    assert quotes["split"].to_list() == [None, 4, *[None] * 5]
    assert quotes["unread"].null_count() == 7


@pytest.mark.parametrize("header", [OLD, NEW])
def test_returns_alone_need_no_options_and_lose_none(read, header):
    for quotes in (read(without(header + ROWS, 3)), read(header + ROWS, kind="return")):
        assert quotes["close"].to_list() == pytest.approx([100, 101, 99.99, 101.9898, 100, 110, 55])


def test_one_security_runs_through_several_files_and_a_row_for_each_distribution(read_folder):
    lines = ROWS.splitlines(keepends=True)
    quotes = read_folder({"b.csv": OLD + "".join(lines[:2]), "a.csv": NEW + "".join([lines[3], *lines[2:]])})
    assert quotes.height == 8
    distinct = quotes.unique(["symbol", "date", "close", "adj_close"], maintain_order=True)
    assert distinct["adj_close"].to_list() == pytest.approx(ADJUSTED)


def test_a_price_without_a_return_is_joined_by_its_own_move(read):
    quotes = read(OLD + ROWS.replace("-0.010000,-0.010000", "C,C"))
    assert quotes["adj_close"].to_list() == pytest.approx(ADJUSTED)


def test_a_ticker_is_the_name_where_it_means_one_security(read):
    content = OLD + ROWS + "10003,20240102,DDD,5,C,C\n10003,20240103,,5,0,0\n"
    assert set(read(content)["symbol"]) == {"10001", "10002", "DDD"}
    assert set(read(without(content, 4, 5))["symbol"]) == {"10001", "10002", "DDD"}
    assert set(read(content, columns={"symbol": "PERMNO"})["symbol"]) == {"10001", "10002", "10003"}


def test_the_price_factor_gives_splits(read):
    quotes = read("PERMNO,date,PRC,CFACPR\n1,20240102,1.5,0.058824\n1,20240103,26,1\n")
    assert quotes["split"].to_list() == [None, 1 / 17]


def test_a_garbled_return_is_a_fault_and_a_letter_is_not(read):
    assert read(OLD + ROWS.replace("0.020000", "0.02oo"))["unread"].drop_nulls().to_list() == ["0.02oo"]

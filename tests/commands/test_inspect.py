import csv
import io
import json

import pytest

from flows.cli import main
from tests.data.holdings.samples import SAMPLES
from varhouse.config.loading import load


@pytest.fixture
def inspect(tmp_path, capsys):
    def inspect(text, *options, status=0):
        (tmp_path / "file.csv").write_text(text, encoding="utf-8")
        assert main(["inspect", str(tmp_path / "file.csv"), *options]) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return inspect


def test_the_table_says_how_the_file_is_read(inspect):
    printed = inspect(SAMPLES["schwab_accounts"].text)
    assert "holdings as of 2024-07-05: 2 stock, 2 fx, 1 option" in printed
    assert "market values that sum to 2,000.00 $" in printed
    assert "quantity: Qty (Quantity)" in printed
    assert "line 8: total (Account Total)" in printed


def test_csv_gives_only_the_rows_and_keeps_text_inert(inspect):
    printed = inspect("Ticker,Weight (%),Desk\nBRK.B,60,=1+1\nBRK.B,40,b\n", "--format", "csv")
    assert list(csv.reader(io.StringIO(printed))) == [
        ["date", "id", "type", "symbol", "quantity", "market_value", "weight", "desk"],
        ["", "BRK-B", "stock", "BRK-B", "", "", "0.6", "'=1+1"],
        ["", "BRK-B (2)", "stock", "BRK-B", "", "", "0.4", "b"],
    ]


@pytest.mark.parametrize(
    "text",
    [
        "date,symbol,value\n2024-01-02,A,10\n2024-01-03,A,11\n",
        "Date,Ticker,Open,High,Low,Close,Shares\n2024-01-02,A,1,1,1,10,5\n2024-01-03,A,1,1,1,11,5\n",
        "Date,A\n2024-01-02,10\n2024-01-03,11\n",
    ],
)
def test_series_are_told_from_holdings(inspect, text):
    rows = inspect(text, "--format", "csv").splitlines()
    assert rows == ["symbol,date,close,adj_close", "A,2024-01-02,10.0,10.0", "A,2024-01-03,11.0,11.0"]


@pytest.mark.parametrize("name", SAMPLES)
def test_each_layout_is_known_for_holdings_and_gets_a_valid_config(inspect, tmp_path, name):
    found = json.loads(inspect(SAMPLES[name].text, "--format", "json"))
    assert found["kind"] == "holdings"
    assert [row["type"] for row in found["rows"]] == [line[0] for line in SAMPLES[name].holds]
    assert main(["init", str(tmp_path), "--holdings", str(tmp_path / "file.csv")]) == 0
    portfolio = load(tmp_path / "varhouse.toml").config.portfolios["file"]
    assert (portfolio.file, portfolio.backcast) == ("file.csv", SAMPLES[name].date is not None)


def test_a_series_of_returns_under_pandas_header_is_no_list_of_weights(inspect):
    rows = "".join(f"2024-01-{day:02},{(-1) ** day / 100}\n" for day in range(1, 31))
    assert json.loads(inspect(f",0\n{rows}", "--format", "json"))["kind"] == "series"


@pytest.mark.parametrize(("value", "proxy"), [(1, "SPY"), (50, None)])
def test_init_sets_a_proxy_only_for_trifles_with_no_ticker(tmp_path, value, proxy):
    (tmp_path / "file.csv").write_text(f"Ticker,Name,Shares,Value\nA,a,9,990\n,Some rights,7,{value}\n")
    assert main(["init", str(tmp_path), "--holdings", str(tmp_path / "file.csv")]) == 0
    assert load(tmp_path / "varhouse.toml").config.portfolios["file"].proxy == proxy


def test_init_leaves_an_open_order_of_day_and_month_to_the_user(tmp_path, capsys):
    (tmp_path / "file.csv").write_text("As at 07/08/2024\nTicker,Shares\nA,1\n")
    assert main(["init", str(tmp_path), "--holdings", str(tmp_path / "file.csv")]) == 0
    assert "Set date_format" in capsys.readouterr().out
    assert load(tmp_path / "varhouse.toml").config.portfolios["file"].date_format is None


def test_a_misspelt_header_is_not_taken_for_a_price(inspect):
    assert "Did you mean 'quantity'" in inspect("date,symbol,quantty\n2024-01-02,A,1\n", status=1)


def test_init_writes_nothing_for_a_file_that_it_cannot_read(tmp_path, capsys):
    (tmp_path / "file.csv").write_text("Ticker,Shares\nA,many\n")
    assert main(["init", str(tmp_path), "--holdings", str(tmp_path / "file.csv")]) == 1
    assert "varhouse inspect" in capsys.readouterr().err
    assert not (tmp_path / "varhouse.toml").exists()


def test_a_banks_var_file_is_taken_for_neither_prices_nor_holdings(inspect):
    text = "COB,Desk,VaR 99%,Clean P&L\n2024-01-15,Rates,(900),-5\n2024-01-16,Rates,(800),7\n"
    found = json.loads(inspect(text, "--format", "json"))
    assert found["columns"] == {"COB": "date", "Clean P&L": "pnl", "VaR 99%": "VaR or ES", "Desk": "not used"}
    assert found["rows"][0] == {"date": "2024-01-15", "pnl": -5, "VaR 99%": -900}
    assert 'reported = "file.csv"' in inspect(text)
    assert "where = " in inspect(f"{text}2024-01-16,FX,(80),1\n", status=1)


@pytest.mark.parametrize(
    "rows", ["2024-01-15,9,5\n2024-01-16,8,7\n", "2024-01-15,-0.01,-0.02\n2024-01-16,0.02,0.01\n"]
)
def test_the_tickers_var_and_pl_stay_series(inspect, rows):
    assert json.loads(inspect(f"Date,VAR,PL\n{rows}", "--format", "json"))["kind"] == "series"


def test_init_names_a_portfolio_without_the_date_of_its_download(tmp_path):
    file = tmp_path / "Trading-Positions-2024-07-05-101500.csv"
    file.write_text("Ticker,Shares\nA,1\n")
    assert main(["init", str(tmp_path), "--holdings", str(file)]) == 0
    assert list(load(tmp_path / "varhouse.toml").config.portfolios) == ["trading"]


def test_a_long_list_of_lines_passed_over_is_cut_short(inspect):
    printed = inspect("Ticker,Shares\n" + "".join(f"A{n},1\nTotal,1\n" for n in range(25)))
    assert printed.count(": total") == 20
    assert "and 5 more" in printed

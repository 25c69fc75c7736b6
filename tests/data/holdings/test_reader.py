import contextlib
import csv
import datetime as dt
import io
import json
import random
from collections import Counter

import polars as pl
import pytest
import xlsxwriter

from tests.data.holdings.samples import SAMPLES
from varhouse.data.holdings.keys import HoldingsKeys
from varhouse.data.holdings.reader import read_holdings
from varhouse.data.holdings.tickers import unpunctuated
from varhouse.errors import DataError

DAY = dt.date(2024, 3, 28)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "book.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_holdings(tmp_path / "book.csv", HoldingsKeys(**options))

    return read


def held(file):
    return [
        (line.security.type, line.security.label)
        + ((line.quantity, line.market_value) if line.quantity or line.market_value else (line.weight,))
        for line in file.lines
    ]


def as_workbook(rows):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(rows):
            sheet.write_row(at, 0, row)
    return buffer.getvalue()


@pytest.mark.parametrize("name", SAMPLES)
def test_layouts_of_issuers_and_brokers(read, name):
    sample = SAMPLES[name]
    file = read(sample.text)
    assert held(file) == sample.holds
    assert {line.date and str(line.date) for line in file.lines} == {sample.date}
    assert not [doubt for doubt in file.doubts if "total" in doubt.detail]


@pytest.mark.parametrize("name", [name for name, one in SAMPLES.items() if not {";", "\t"} & set(one.text)])
def test_the_same_rows_in_a_workbook(read, name):
    rows = csv.reader(io.StringIO(SAMPLES[name].text.lstrip("\ufeff")))
    assert held(read(as_workbook(rows))) == SAMPLES[name].holds


@pytest.mark.parametrize("name", SAMPLES)
def test_every_row_with_a_figure_is_a_holding_or_is_listed_as_passed_over(read, name):
    file = read(SAMPLES[name].text)
    seen = {line.number for line in file.lines} | {remark.line for remark in file.passed_over}
    rows = enumerate(SAMPLES[name].text.split("\n"), 1)
    assert {
        at for at, row in rows if any(map(str.isdigit, row)) and row[0] != "©" and "($000)" not in row
    } <= seen


def test_terms_from_columns_and_from_names(read):
    def terms(name, at):
        return read(SAMPLES[name].text).lines[at].security.terms

    assert terms("ishares_bonds", 0) == {"coupon": 0.0275, "maturity": dt.date(2034, 2, 15)}
    assert terms("vanguard_fund", 2) == {"coupon": 0.04, "maturity": dt.date(2034, 2, 15)}
    assert terms("vanguard_account", 1) == {"coupon": 0, "maturity": dt.date(2025, 4, 10)}
    assert terms("german_bank", 1) == {"coupon": 0.023, "maturity": dt.date(2033, 2, 15), "frequency": 1}
    put = {"underlying": "QQQ", "right": "put", "strike": 600, "expiry": dt.date(2026, 12, 31)}
    assert terms("etrade", 2) == put | {"style": "american", "multiplier": 100}


def test_text_columns_and_titles_become_tags(read):
    assert read(SAMPLES["long_and_short"].text).lines[0].security.tags == {"side": "Long", "desk": "tech"}
    accounts = [line.security.tags["account"] for line in read(SAMPLES["schwab_accounts"].text).lines]
    assert accounts == ["Individual ...789"] * 3 + ["Swing trades ...123"] * 2
    [line] = read("symbol,quantity,Cost,Bought,Style\nA,1,2.5,2020-01-31,growth\n").lines
    assert line.security.tags == {"style": "growth"}


def test_currencies(read):
    file = read(SAMPLES["ishares_world"].text)
    assert file.currency == "USD"
    assert [line.security.currency for line in file.lines[:3]] == ["USD", "EUR", "GBP"]
    assert read(SAMPLES["global_x"].text).lines[2].security.currency == "JPY"
    assert read(SAMPLES["degiro"].text).currency == "EUR"


@pytest.mark.parametrize(
    ("rows", "weights"),
    [
        ([["Ticker", "Weight (%)"], ["A", 0.6], ["B", 0.4]], [0.6, 0.4]),  # formatted as percent
        ([["Ticker", "Weight (%)"], ["A", 4.1], ["B", 2.5]], [0.041, 0.025]),  # only the largest holdings
        ([["Ticker", "Weight (%)"], ["A", 1.3], ["B", -0.36]], [1.3, -0.36]),
        ([["Ticker", "Weight"], ["A", 130], ["B", -30]], [1.3, -0.3]),
        ([["Ticker", "Weight"], ["A", 1.3], ["B", -1.3]], [1.3, -1.3]),
        ([["Ticker", "Weight"], ["A", "0.6%"], ["B", "0.4%"]], [0.006, 0.004]),
    ],
)
def test_the_unit_of_weights(read, rows, weights):
    assert [line.weight for line in read(as_workbook(rows)).lines] == weights


def test_an_undated_total_does_not_change_the_unit_of_weights(read):
    file = read("Date,Ticker,Weight (%)\n2024-03-28,A,0.6\n2024-03-28,B,0.4\n,Total,1\n")
    assert [line.weight for line in file.lines] == [0.6, 0.4]


@pytest.mark.parametrize("separator", ";\t")
def test_a_comma_before_the_date_of_a_title_is_not_the_separator(read, separator):
    text = "Positions as of 4 PM ET, 03/28/2024\nSymbol;Shares\nA;1,000\nB;2\n"
    assert [line.quantity for line in read(text.replace(";", separator)).lines] == [1000, 2]


def test_a_statement_tells_exchanges_in_a_table_of_their_own(read):
    file = read(
        "Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity\n"
        "Open Positions,Data,Summary,Stocks,EUR,MC,1\n"
        "Financial Instrument Information,Header,Asset Category,Symbol,Listing Exch\n"
        "Financial Instrument Information,Data,Stocks,MC,SBF\n"
    )
    assert held(file) == [("stock", "MC.PA", 1, None)]


@pytest.mark.parametrize(
    ("header", "use"),
    [
        ("Share/ Par", "quantity"),
        ("Shares/Units (#)", "quantity"),
        ("Owned quantity", "quantity"),
        ("PercentageOfFund", "weight"),
        ("weightPercentage", "weight"),
        ("% of Acct (% of Account)", "weight"),
        ("Value (%)", "weight"),
        ("Percent Shares", "not used"),
        ("Price/Earnings", "not used"),
        ("Instrument ID", "not used"),
        ("Rate", "not used"),
    ],
)
def test_headers_are_known_by_their_words(read, header, use):
    assert read(f"Ticker,Market Value,{header}\nA,5,1\n").columns[header] == use


FULL = """All holdings
Ticker,Name,Shares,Market Value,Weight (%)
AAA,ALPHA INC,100,5124,51.24
BBB,BETA CORP,30,2876,28.76
CCC,GAMMA PLC,7,2000,20.00
Total,,,10000,100
"""


@pytest.mark.parametrize("above", [True, False])
@pytest.mark.parametrize(
    "summary",
    [
        "\n".join(FULL.split("\n")[1:4]),
        "Name,Weight (%)\nAlpha Inc.,51.2\nBeta Corp.,28.8\nTotal top ten,80",
        "symbol,weight\nAAA,51%\nBBB,29%\nOther,20%",
        "Ticker,Value ($000)\nAAA,5.12\nBBB,2.88",
        "Ticker,Weight\nAAA,0.51\nBBB,0.29\nCCC,0.2",
    ],
)
def test_a_table_of_the_largest_holdings_is_not_counted_again(read, summary, above):
    tables = [f"Top ten holdings\n{summary}\n", FULL]
    file = read("Holdings as of 2024-03-28\n\n" + "\n".join(tables if above else tables[::-1]))
    sizes = [(line.date, line.quantity, line.weight) for line in file.lines]
    assert sizes == [(DAY, 100, 0.5124), (DAY, 30, 0.2876), (DAY, 7, 0.2)]
    assert [one.reason for one in file.passed_over].count("summary") == summary.count("\n")
    [doubt] = file.doubts
    assert "repeats lines of another" in doubt.detail and not file.always_held


def test_a_summary_of_a_table_of_weights_leaves_their_unit_alone(read):
    file = read("Ticker,Weight (%)\nA,0.51\nB,0.29\n\nTicker,Weight (%)\nA,0.512\nB,0.288\nC,0.2\n")
    assert [line.weight for line in file.lines] == [0.512, 0.288, 0.2]


@pytest.mark.parametrize(
    ("titles", "size", "second"),
    [
        (("Ann", "Bob"), "Shares", "A,30\nB,21"),
        (("Ann", "Bob"), "Market Value", "A,33\nB,22"),
        (("Ann", "Bob"), "Weight", "A,28\nB,22"),
        (("Ann", "Bob"), "Shares", "A,30"),
        (("Custodial ...123", "Custodial ...456"), "Shares", "A,30\nB,20"),
        (("As of 2024-02-29", "As of 2024-03-28"), "Shares", "A,30\nB,20"),
    ],
)
def test_accounts_and_dates_with_the_same_stocks_are_no_summaries(read, titles, size, second):
    file = read(f"{titles[0]}\nTicker,{size}\nA,30\nB,20\n\n{titles[1]}\nTicker,{size}\n{second}\n")
    assert len(file.lines) == 2 + len(second.split())


def test_parquet(read):
    buffer = io.BytesIO()
    pl.DataFrame({"date": [dt.date(2024, 1, 2)], "symbol": ["A"], "quantity": [1.234]}).write_parquet(buffer)
    [line] = read(buffer.getvalue()).lines
    assert (line.date, line.security.symbol, line.quantity) == (dt.date(2024, 1, 2), "A", 1.234)


def test_a_workbook_in_xml_that_is_not_well_formed(read):
    def sheet(title, *rows):
        kinds = {str: "String", float: "Number"}
        cells = '<ss:Cell><ss:Data ss:Type="{}">{}</ss:Data></ss:Cell>'
        xml = "</ss:Row><ss:Row>".join("".join(cells.format(kinds[type(x)], x) for x in row) for row in rows)
        return f'<ss:Worksheet ss:Name="{title}"><ss:Row>{xml}</ss:Row></ss:Worksheet>'

    text = (
        '\ufeff\ufeff<?xml?><ss:Workbook xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">'
        + sheet("Holdings", ["as of", "28-Mar-2024"], ["Ticker", "Name", "Shares"], ["T", "AT&T", 1.234])
        + sheet("Historical", ["As Of", "NAV per Share", "Shares Outstanding"], ["28-Mar-2024", 9.5, 100.0])
    )
    [line] = read(text + "</ss:Workbook>").lines
    assert (line.date, line.security.tags, line.quantity) == (DAY, {"name": "AT&T"}, 1.234)
    with pytest.raises(DataError, match="ends within the workbook"):
        read(text)


def test_an_open_order_of_day_and_month_is_assumed_only_by_a_countrys_marks_and_is_said(read):
    text = SAMPLES["administrator"].text
    assert "month first" in read(text).doubts[0].detail
    assert read(text, date_format="%d/%m/%Y").lines[0].date == dt.date(2024, 8, 7)
    with pytest.raises(DataError, match="date_format"):
        read("As at 07/08/2024\nTicker,Shares\nA,1\n")


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("Ticker,Value\nA,10\nB,20\nTotal,50\n", "total is 50.00, but its lines sum to 30.00"),
        (SAMPLES["schedule_of_investments"].text, "a table starts here that is not read"),
        ("Date,A,B\n2024-01-02,100,200\n", "read as market values"),
        ("Ticker,Shares,Date\nA,1,2020-01-02\nB,1,2021-01-04\nC,1,2022-01-03\n", "dates of purchase"),
        ("Ticker,Weight\nA,1.2\nB,0.9\n", "read as fractions, 2.1 times the book"),
        (SAMPLES["ishares_italy"].text, "read with the day first"),
        (SAMPLES["ishares_feeder"].text, "lists the same book again"),
        (SAMPLES["chase"].text, "in one book as of 2024-03-15"),
    ],
)
def test_doubts(read, text, doubt):
    assert doubt in read(text).doubts[0].detail


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("symbol,quantty\nA,1\n", "line 1: unknown column 'quantty'. Did you mean 'quantity'"),
        ("symbol,quantity,curency\nA,1,EUR\n", "line 1: unknown column 'curency'. Did you mean 'currency'"),
        ("Ticker,Shares,Dtae\nA,1,2024-01-02\n", "line 1: unknown column 'Dtae'. Did you mean 'date'"),
        ("id,ID,quantity\na,b,1\n", "line 1: two columns are called 'ID'"),
        ("date,symbol,quantity\n2024-01-02,a,1\n2024-02-30,b,1", "line 3: date '2024-02-30' is not a date"),
        ("date,symbol,quantity\n01/02/2024,a,1", "line 2: .* date_format"),
        ("symbol,quantity\na,1,000", "line 2: the row has more cells"),
        ("symbol;quantity\na;1.000", "line 2: '1.000' may be 1 or 1000"),
        ("Ticker,Shares\nA,1\nB,many\n", "line 3: quantity: 'many' is not a number"),
        ("Ticker,Name,Shares\nA,a,1\nB,b,\nC,c,1\n", "line 3: 'B' has no quantity"),
        ("Ticker,Value\nA,10\n,7\n", "line 3: nothing says what is held"),
        ("Ticker,Shares,Value,Sector\nA,1,10,x\nB,2,2", "line 3: the file ends within this row"),
        ("Ticker,Amount\nA,10\n", "line 1: 'Amount' may count shares or money"),
        ("A,150\nB,20\n", "line 1: the numbers do not sum to 1 or 100"),
        ("Date,Action,Symbol,Quantity\n2024-01-02,Buy,A,1\n", "line 1: this is a table of trades"),
        ("Date,Open,Close\n2024-01-02,1,2\n", "has no header"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(DataError, match=rf"book\.csv.*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("written", "symbol"),
    [
        (("BRK.B",), "BRK-B"),
        (("BRK/B", "NYSE"), "BRK-B"),
        (("FOXA", "NASDAQ"), "FOXA"),
        (("TREE UW",), "TREE"),
        (("VOD.L",), "VOD.L"),
        (("BT.A", "London Stock Exchange"), "BT-A.L"),
        (("VOLV B", "Nasdaq Omx Nordic"), "VOLV-B.ST"),
        (("NOKIA", "Nasdaq Omx Helsinki Ltd."), "NOKIA.HE"),
        (("MC", "Nyse Euronext - Euronext Paris"), "MC.PA"),
        (("5930", "XKRX"), "005930.KS"),
        (("LIN", "", "United Kingdom", "USD"), "LIN"),
        (("RIO", "", "Australia", "AUD"), "RIO.AX"),
        (("RHM.GY",), "RHM.DE"),
        (("THYAO.E", "Istanbul Stock Exchange"), "THYAO.IS"),
        (("ISA", "Bolsa De Valores De Colombia"), "ISA.CL"),
        (("COMI", "Egyptian Exchange"), "COMI.CA"),
        (("NOVOB DC",), "NOVO-B.CO"),
        (("GMAB DC",), "GMAB.CO"),
        (("NDA SE", "Nasdaq Omx Nordic"), "NDA-SE.ST"),
        (("NAN",), "NAN"),
        (("SM", "Philippine Stock Exchange Inc."), "SM.PS"),
        (("GLEN", "", "Switzerland", "GBP"), "GLEN.L"),
        (("ROG", "", "CH"), "ROG.SW"),
        (("TSM", "", "TW"), "TSM"),
        (("NVO", "", "Denmark"), "NVO"),
        (("AAPL", "", "", "CHF"), "AAPL"),
        (("AAPL", "", "United States", "GBP"), "AAPL"),
    ],
)
def test_yahoos_symbols(read, written, symbol):
    row = ",".join([*written, "", "", ""][:4])
    [line] = read(f"Ticker,Exchange,Country,Currency,Shares\n{row},1\n").lines
    assert line.security.symbol == symbol


def test_punctuation_of_a_class_does_not_count_but_an_exchange_does():
    assert len({unpunctuated(one) for one in ("BRK.B", "BRK-B", "BRKB", "BRK/B", "brk b", "NYSE:BRK.B")}) == 1
    assert unpunctuated("ABC.L") != unpunctuated("ABCL")


def test_damaged_files_are_read_or_refused_without_a_traceback(read):
    generator, loaded = random.Random(0), 0
    pieces = [*',;"\n-.%(/ 0', "Total", "1e999", "Cash", "Symbol", "Weight", "13/13/2024", "€", "\0", ""]
    for _ in range(300):
        text = generator.choice(list(SAMPLES.values())).text
        for _ in range(generator.randint(1, 6)):
            at = generator.randrange(len(text) + 1)
            text = text[:at] + generator.choice(pieces) + text[at + generator.choice((0, 1, 8, 60)) :]
        with contextlib.suppress(DataError):
            loaded += bool(read(text).lines)
    assert loaded > 50


def test_real_files_are_read_to_their_true_totals(reference_data):
    kinds = {"stock": "equity", "fx": "cash", "future": "futures", "bond": "bond"}
    for name, truth in json.loads((reference_data / "holdings.json").read_text(encoding="utf-8")).items():
        file = read_holdings(reference_data / "holdings" / name)
        lines = [line for line in file.lines if line.date == file.lines[-1].date]
        assert Counter(kinds[line.security.type] for line in lines) == truth["by_kind"], name
        if "only in the repo file name" not in truth["notes"]:
            assert (lines[0].date and str(lines[0].date)) == truth["as_of"], name
        if "market_value_sum" in truth:
            assert sum(line.market_value for line in lines) == pytest.approx(
                truth["market_value_sum"], abs=0.01
            )
        if "weight_sum" in truth:
            unit = 100 if truth["weight_unit"] == "percent" else 1
            assert unit * sum(line.weight for line in lines) == pytest.approx(truth["weight_sum"], abs=1e-6)
        largest = max(lines, key=lambda line: line.market_value or line.weight or 0)
        assert largest.security.symbol == truth["largest"]["symbol"], name
        assert largest.quantity == truth["largest"]["quantity"], name


@pytest.mark.parametrize("header", ["Fund", "Fund Name"])
@pytest.mark.parametrize("fund", ["Cash", "Money Market Fund"])
def test_the_name_of_the_fund_that_holds_a_stock_does_not_make_it_cash(read, header, fund):
    lines = f"{fund},CHIP,10\n{fund},GRID,20\nGrowth,CHIP,30\nGrowth,MEDI,40\n"
    file = read(f"{header},Ticker,Quantity\n{lines}")
    assert [(line.security.type, line.quantity) for line in file.lines] == [
        ("stock", quantity) for quantity in (10, 20, 30, 40)
    ]


def test_a_column_of_funds_that_are_held_still_names_them(read):
    file = read(
        "Fund,Ticker,Quantity\nIndex Fund,VFIAX,10\nIndex Fund,VOO,20\nBond Fund,BND,30\n"
        "World Fund,VT,40\nMoney Market Fund,CASHX,50\n"
    )
    assert [line.security.type for line in file.lines] == ["stock"] * 4 + ["fx"]

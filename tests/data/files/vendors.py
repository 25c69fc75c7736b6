"""Price files in the layouts of many vendors, CRSP's tables, and Alpha Vantage's replies."""

from tests.data.files.samples import DAYS, A

# One row each, in the shape of a vendor's export. The close is always 12.5.
VENDORS = {
    "stooq": ("<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<CLOSE>,<VOL>\nAB.US,D,20240116,000000,9,12.5,7", "AB.US"),
    "stooq pl": ("Data,Otwarcie,Najwyzszy,Zamkniecie,Wolumen\n2024-01-16,9,14,12.5,7", "prices"),
    "wsj": ("Date, Open, High, Low, Close\n01/16/24, 9, 14, 8, 12.5\n01/12/24, 9, 14, 8,", "prices"),
    "nasdaq": ("Date,Close/Last,Volume,Open\n01/16/2024,$12.50,7,$9.00", "prices"),
    "investing de": (
        '"Datum","Zuletzt","Eröffn.","Vol.","+/- %"\n"16.01.2024","12,50","9,00","1,2M","1%"',
        "prices",
    ),
    "investing es": ('Fecha,Último,Apertura,% var.\n16.01.2024,"12,5",9,1%', "prices"),
    "nse": ("Date ,series ,OPEN ,PREV. CLOSE ,ltp ,close ,52W H \n16-Jan-2024,EQ,9,8,11,12.5,20", "prices"),
    "bhavcopy": (
        "SYMBOL,SERIES,CLOSE,LAST,PREVCLOSE,TIMESTAMP,ISIN,\nAB,EQ,12.5,11,8,16-JAN-2024,IN1,",
        "AB",
    ),
    "tushare": (
        ",ts_code,trade_date,open,close,pre_close,pct_chg\n0,000001.SZ,20240116,9,12.5,8,1",
        "000001.SZ",
    ),
    "twse": (
        '"113年01月 2330"\n"日期","收盤價","漲跌價差",\n"113/01/16","12.50","X0.00",\n"說明:"',
        "prices",
    ),
    "tej": ("證券代碼,年月日,收盤價(元)\n0050,2024/1/16,12.5", "0050"),
    "fred": ("observation_date,DGS10\n2024-01-15,\n2024-01-16,12.5", "DGS10"),
    "ecb portal": ('"DATE","TIME PERIOD","EXR.D.USD"\n"2024-01-16","16 Jan 2024","12.5"', "EXR.D.USD"),
    "ecb sdmx": ("FREQ,CURRENCY,TIME_PERIOD,OBS_VALUE,DECIMALS\nD,USD,2024-01-16,12.5,4", "prices"),
    "bloomberg": (
        "Security,SPX Index\nStart Date,1/1/2024\nPeriod,D\n\nDate,PX_LAST,PX_VOLUME\n1/16/2024,12.5,7",
        "SPX Index",
    ),
    "bundesbank": (
        ";BBK01.X;BBK01.X_FLAGS\nunit;USD;\nlast update;2024-02-01;\n2024-01-15;.;No value\n2024-01-16;12,5;",
        "BBK01.X",
    ),
    "euronext": (
        "\"Historical Data\"\nFR0000\nDate;Open;Last;Close;'Number of Shares'\n16/01/2024;9;11;12.5;7",
        "prices",
    ),
    "crsp": ("PERMNO,date,TICKER,PRC,RET\n14593,20240116,AB,12.5,0.01", "AB"),
    "metatrader": ("<DATE>\t<OPEN>\t<CLOSE>\t<TICKVOL>\n2024.01.16\t9.1\t12.5\t7", "prices"),
    "coins": (
        "unix,date,symbol,open,close,Volume BTC\n1705363200,2024-01-16 00:00:00,BTC/USD,9,12.5,7",
        "BTC/USD",
    ),
    "alpha vantage": ("date,1. open,4. close,5. volume\n2024-01-16,9,12.5,7", "prices"),
    "quantmod": ('"Index","AB.Open","AB.Close","AB.Volume"\n2024-01-16,9,12.5,7', "AB"),
    "r row names": ('"AB.Open","AB.Close"\n"2024-01-16",9,12.5', "AB"),
    "r row numbers": ('"Date","Open","Close"\n"1","2024-01-16",9,12.5', "prices"),
    "yfinance": ("Price,Close,High\nTicker,2330,2330\nDate,,\n2024-01-16,12.5,14", "2330"),
    "yfinance reset": ("Date,Close,High\n,AB,AB\n2024-01-16,12.5,14", "AB"),
    "units": ("Date,Close,High\n,USD,USD\n2024-01-16,12.5,14", "prices"),
    "unit in the title": ("Date,Previous close (GBP),Close (GBP)\n2024-01-16,8,12.5", "prices"),
    "japanese": ("日付,始値,終値\n2024年1月16日,9,12.5", "prices"),
    "no header": ("2024-01-16,12.5", "prices"),
    "no header, long": ("AB,2024-01-16,12.5", "AB"),
    "no header, compact": ("20240116,12.5", "prices"),
    "unknown language": ("Tanggal,AB\n16/01/2024,12.5", "AB"),
    "second date": ("Expiry,Date,Settle\n2024-03-15,2024-01-16,12.5", "prices"),
    "guarded symbol": ('date,code,close\n2024-01-16,="0050",12.5', "0050"),
    "symbol like a gap": ("date,ticker,close\n2024-01-16,NA,12.5", "NA"),
    "tidy": ("date,series,value\n2024-01-16,AB,12.5", "AB"),
}

# Two series: AB closes at 1.5 on the 16th, and CD at 2.5 on the 17th.
SEVERAL = {
    "mixed calendars": "date,AB,CD\n2024-01-16,1.5,\n2024-01-17,#N/A,2.5",
    "nameless dates": ",AB,CD\n2024-01-16,1.5,\n2024-01-17,,2.5",
    "remarks": "date,Wochentag,AB,CD,Year\n2024-01-16,Di,1.5,,2024\n2024-01-17,Mi,,2.5,2024",
    "units below": "date,AB,CD\n,USD,EUR\n2024-01-16,1.5,\n2024-01-17,,2.5",
    "groups above": ",Stocks,\ndate,AB,CD\n2024-01-16,1.5,\n2024-01-17,,2.5",
    "datastream": "Name,Ab Inc,Cd Inc\nCode,AB,CD\nCURRENCY,U$,E\n16/01/2024,1.5,NA\n17/01/2024,NA,2.5",
    "by field": "Price,Close,Close,Low\nTicker,AB,CD,AB\nDate,,,\n2024-01-16,1.5,,1\n2024-01-17,,2.5,",
    "by ticker": "Ticker,AB,AB,CD\nPrice,Low,Close,Close\nDate,,,\n2024-01-16,1,1.5,\n2024-01-17,,,2.5",
    "merged fields": ",Close,,Low,\nDate,AB,CD,AB,CD\n2024-01-16,1.5,,1,\n2024-01-17,,2.5,,2",
    "merged tickers": ",AB,,CD,\nDate,Low,Close,Low,Close\n2024-01-16,1,1.5,,\n2024-01-17,,,2,2.5",
    "joined titles": "Date,Close_AB,Close_CD,Low_AB,Low_CD\n2024-01-16,1.5,,1,\n2024-01-17,,2.5,,2",
    "tuples": "Date,\"('Close', 'AB')\",\"('Close', 'CD')\"\n2024-01-16,1.5,\n2024-01-17,,2.5",
    "side by side": "Date,AB,Date,CD\n2024-01-16,1.5,2024-01-17,2.5",
    "side by side, serial": "Date,AB,Date,CD\n45307,1.5,45308,2.5",
    "side by side, dates last": "AB,Date,CD,Date\n1.5,2024-01-16,2.5,2024-01-17",
    "blocks": "AB,,,CD,\nDate,PX_LAST,,Date,PX_LAST\n2024-01-16,1.5,,2024-01-17,2.5",
    "blocks, a late one": "Date,AB,Date,CD\n2024-01-16,1.5,,\n"
    + "2024-01-17,,,\n" * 40
    + "2024-01-18,,2024-01-17,2.5",
    "names over dates": "AB,,CD,\n2024-01-16,1.5,2024-01-17,2.5",
    "joined files": "date,symbol,close\n2024-01-16,AB,1.5\ndate,symbol,close\n2024-01-17,CD,2.5",
}

OLD = "PERMNO,date,TICKER,PRC,RET,RETX\n"
NEW = "permno,DlyCalDt,Ticker,DlyPrc,DlyRet,DlyRetx\n"
# A split, a midpoint, a dividend and a new ticker; then another company with the old ticker, which delists.
ROWS = """\
10001,20240102,AAA,400,C,C
10001,20240103,AAA,101,0.010000,0.010000
10001,20240104,AAA,-99.99,-0.010000,-0.010000
10001,20240105,BBB,99.99,0.020000,0.000000
10002,20240103,,,B,B
10002,20240104,CCC,20,-66,-66
10002,20240105,AAA,22,0.100000,0.100000
10002,20240108,AAA,0,-0.500000,-0.500000
"""


def without(content, *columns):
    rows = [line.split(",") for line in content.splitlines()]
    return "".join(",".join(x for i, x in enumerate(row) if i not in columns) + "\n" for row in rows)


PRICES = dict(zip(map(str, DAYS), A, strict=True))


def reply(about, title, fields):
    days = {day: fields(str(price)) for day, price in reversed(PRICES.items())}
    return {"Meta Data": {"1. Information": "Daily", **about}, title: days}

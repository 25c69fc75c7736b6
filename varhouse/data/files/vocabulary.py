"""The words that files use, and what a header means. Add a vendor's headers to `HEADERS`."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

CURRENCY_HEADERS = "currency, ccy, crncy, währung, devise, valuta, moneda, 幣別, 币种"

RETURN_HEADERS = """return, returns, ret, daily return, daily returns, simple return, total return,
    pct change, pct chg, change percent, rendite, 報酬率, 涨跌幅, 日收益率"""

SETTLEMENT_HEADERS = """settle, settlement, settle price, settlement price, px settle, settle pr, sttlm pric,
    結算價, 结算价"""

# For each role, its headers in tiers: a file's column in an earlier tier beats one in a later tier,
# and two in the same tier are an ambiguity.
HEADERS = {
    "date": (
        """date, dates, trade date, trading date, trading day, trade dt, trad dt, price date, nav date,
        observation date, business date, exchange date, as of, as of date, data date, date1,
        dly cal dt, mdate, datum, handelstag, kursdatum, fecha, data, dato, séance, päivämäärä, tarih,
        дата, 日期, 交易日期, 交易日, 年月日, 資料日期, 净值日期, 淨值日期, 日付, 날짜, 일자""",
        """datetime, timestamp, time period, time, day, period, dt, ds, open time, effective date,
        valuation date, tag, zeit, jour, día, giorno, dag, 时间, 時間""",
    ),
    "symbol": (
        """symbol, symbols, ticker, tickers, ticker symbol, tckr symb, sym, tic, ric, ts code, stock code,
        security code, stock id, series id, symbole, símbolo, kürzel, тикер, 證券代碼, 證券代號, 股票代號,
        股票代碼, 公司代碼, 证券代码, 股票代码, 基金代码, 指数代码, 銘柄コード, 종목코드""",
        """code, coid, stkcd, secid, security, instrument, stock, asset, código, codice, 代碼, 代號, 代码,
        コード""",
        "isin, wkn, cusip, sedol, permno, identifier, security id, instrument id, asset id",
        """name, security name, stock name, index name, company, company name, fund, fund name, pair,
        currency pair, wertpapier, nom, nombre, nome, naam, 名稱, 名称, 簡稱, 简称, 證券名稱, 证券名称,
        股票名稱, 股票名称, 公司""",
    ),
    # A symbol in a tidy table, but beside open, high and low the class of share (NSE's "EQ").
    "series": ("series, variable",),
    "close": (
        "unadjusted close, unadj close, raw close, 未調整收盤價, 不复权收盘价",
        """close, closing, close price, closing price, price close, close last, close value,
        closing value, closing level, close index value, closing index value, official close, px last,
        px close, cls pric, clsprc, prccd, schluss, schlusskurs, schlusspreis, clôture, cours de clôture,
        fermeture, cierre, precio de cierre, chiusura, prezzo di chiusura, fechamento, fecho,
        preço de fechamento, slot, slotkoers, stängning, stängningskurs, slutkurs, sluttkurs, lukkekurs,
        päätöskurssi, zamknięcie, kurs zamknięcia, kapanış, закрытие, цена закрытия, 收盤, 收盤價,
        收盤指數, 收市, 收市價, 收盘, 收盘价, 收盘指数,
        close close price adjusted for splits, 收盘点位, 收市价, 終値, 종가""",
        SETTLEMENT_HEADERS
        + """, price, last, last price, last trade, last traded price, ltp, prc, dly prc,
        nav, net asset value, nav per share, zuletzt, letzter,
        letzter preis, letzter kurs, kurs, preis, dernier, dernier cours, cours, prix, último,
        último precio, precio, cotización, prezzo, ultimo prezzo, preço, cotação, laatste, koers, senaste,
        siste, ostatnio, şimdi, fiyat, цена, 價格, 价格, 最新價, 最新价, 成交價, 成交价,
        淨值, 单位净值, 基準価額""",
        """value, obs value, level, index level, index value, rate, exchange rate, mid, mid price, px mid,
        spot, spot price, wert, valeur, valor, valore, waarde, значение, 匯率, 汇率""",
    ),
    "adj_close": (
        """adj close, adjusted close, close adj, close adjusted, adjusted, adj price, adjusted price,
        adj close price, adjusted close price, adj closing price, adjusted closing price, close hfq,
        close qfq, bereinigter schlusskurs, adj schluss, schlusskurs bereinigt, clôture ajustée,
        cours ajusté, cierre ajustado, chiusura aggiustata, chiusura rettificata, fechamento ajustado,
        調整後收盤價, 調整收盤價, 還原收盤價, 還原股價, 經調整收市價, 调整后收盘价, 复权收盘价,
        前复权收盘价, 后复权收盘价, 收盘价前复权, 收盘价后复权, 复权单位净值, 調整後終値, 수정종가""",
    ),
    "split": ("stock splits, stock split, splits, split, split coefficient, split factor, split ratio",),
    # The close of a source of that kind, and no price in any other.
    "yield": ("yield, yld, yield to maturity, ytm, rendite, rendement, rendimento, 殖利率, 收益率",),
    "volatility": ("volatility, implied volatility, implied vol, volatilität, volatilité, 波動率, 波动率",),
    # These show that the columns are the fields of one series, not one series each.
    "other": (
        """open, high, low, volume, vol, open price, high price, low price, opening price, px open,
        px high, px low, px volume, px bid, px ask, adj open, adj high, adj low, adj volume, bid, ask,
        bid price, ask price, vwap, average, average price, turnover, amount, trades, shares, quantity,
        open interest, open int, market cap, dividend, dividends, dividend amount, capital gains,
        adj factor, return, returns, ret, log return, daily return, pre close, lclose, eröffnung,
        eröffnungskurs, erster, hoch, tief, höchst, tiefst, volumen, umsatz, stücke, vortag, ouverture,
        ouv, plus haut, plus bas, haut, bas, veille, apertura, máximo, mínimo, máxima, mínima, massimo,
        minimo, volumi, abertura, opening, hoog, laag, otwarcie, najwyższy, najniższy, wolumen, öppning,
        högst, lägst, açılış, откр, открытие, макс, мин, объём, 開盤, 開盤價, 最高, 最高價, 最低, 最低價,
        開盤指數, 最高指數, 最低指數, 成交量, 成交股數, 成交金額, 成交筆數, 當日均價, 开盘, 开盘价,
        最高价, 最低价, 成交额, 成交金额, 交易量, 换手率, 始値, 高値, 安値, 出来高, 시가, 고가, 저가,
        거래량""",
    ),
    # These are never a series, and say nothing about their neighbours.
    "aside": (
        """index, index level 0, id, no, row, year, month, week, weekday, quarter, exchange, note, notes,
        comment, comments, source, 備註, 备注, 序號, 序号, 星期, """
        + CURRENCY_HEADERS,
    ),
}

# A header that is not listed but holds one of these is another day's price, or a difference.
NOT_THE_CLOSE = (
    r"^prev|\b(prev|previous|prvs|prior|yesterday|vortag\w*|precedente?|anterior)\b|^[前昨].*[收終]|前日"
    r"|\b(change|chg|pct|veranderung|variation|variacion|variazione|variacao)\b|漲跌|涨跌"
)

# In a remark on a close, and as the start of a header that is not listed.
ADJUSTED = r"(?<!un)(?<!not )adj|(?<!不)复权|還原|(?<!未)調整"
ADJUSTED_CLOSE = r"adj(usted)?(clos|cls|last|nav)"

CURRENCY_CODES = """AED ARS AUD BRL CAD CHF CLP CNH CNY COP CZK DKK EGP EUR GBP GBX HKD HUF IDR ILS INR
    ISK JPY KRW MXN MYR NOK NTD NZD PHP PLN RMB RON RUB SAR SEK SGD THB TRY TWD USD VND ZAR"""
CURRENCY_SIGNS = r"[A-Z]{0,2}\$|[£€¥₩₹₽₺₪฿₫¢元円원]|kr\.?|zł|Kč|Ft|S?Fr\.?|Rs\.?|GBp"

MISSING = """. .. ... - -- --- – — ― ? n/a n.a. n.a na nan -nan nat <na> nd n.d. n/d nc null (null) \\n
    none nil missing #n/a #na #nv #n/d #n/b k.a. 無 无 停牌 休市"""

_MONTH_NAMES = (
    "jan january januar jän jänner janv janvier ene enero gen gennaio janeiro januari sty stycznia",
    "feb february februar fév févr février febrero febbraio fev fevereiro februari lut lutego",
    "mar march mär märz mrz maerz mars marzo março mrt maart marts marca",
    "apr april avr avril abr abril aprile kwi kwietnia",
    "may mai mayo mag maggio maio mei maj maja",
    "jun june juni juin junio giu giugno junho cze czerwca",
    "jul july juli juil juillet julio lug luglio julho lip lipca",
    "aug august aoû août ago agosto augustus augusti sie sierpnia",
    "sep sept september septembre septiembre set settembre setembro wrz września",
    "oct october okt oktober octobre octubre ott ottobre out outubro paź października",
    "nov november novembre noviembre novembro lis listopada",
    "dec december dez dezember déc décembre dic diciembre dicembre dezembro des desember gru grudnia",
)
MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

# What else a date may hold: weekdays, ordinal endings and joining words.
DATE_WORDS = """mon tue tues wed thu thur thurs fri sat sun monday tuesday wednesday thursday friday
    saturday sunday mo di mi do fr sa so montag dienstag mittwoch donnerstag freitag samstag sonntag lun
    mar mer jeu ven sam dim lundi mardi mercredi jeudi vendredi samedi dimanche mié jue vie sáb dom lunes
    martes miércoles jueves viernes sábado domingo gio lunedì martedì mercoledì giovedì venerdì sabato
    domenica st nd rd th er de of z"""
_CURRENCIES = frozenset(CURRENCY_CODES.split())
_UNITS = ("", "%", "percent", "points", "pts", "元", "點", "点")
_TICKER = re.compile(r"[A-Z0-9^][A-Z0-9.^=&/:_ -]*(Index|Equity|Curncy|Comdty|Govt)?")
_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")
# pandas numbers repeated headers ("Date.1"), and Alpha Vantage all of them ("4. close").
_NUMBERING = re.compile(r"^\d[a-z]?\. |(?<=[a-z])\.\d+$")


class Meaning(NamedTuple):
    """What a header says that its column holds. Among columns of one role, the lowest `tier` is used."""

    role: str = ""  # a key of HEADERS, or empty for an unknown header
    tier: int = 0
    symbol: str | None = None  # of a header such as "AAPL.Close"


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).casefold()
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=65_536)
def normalised(text: str) -> str:
    """The text without case, accents, spaces or punctuation."""
    return re.sub(r"[^\w%]|_", "", _plain(text))


_LISTED = {
    normalised(header): Meaning(role, tier)
    for role, tiers in HEADERS.items()
    for tier, headers in enumerate(tiers)
    for header in headers.split(",")
}
_RETURNS = set(map(normalised, RETURN_HEADERS.split(",")))
_SETTLEMENTS = set(map(normalised, SETTLEMENT_HEADERS.split(",")))
_SPELLED = {header.strip() for tiers in HEADERS.values() for tier in tiers for header in tier.split(",")}


def is_listed(header: str) -> bool:
    """Tell whether a header is in `HEADERS`, ignoring case, accents, punctuation and what is in brackets."""
    return normalised(_BRACKETS.sub("", header)) in _LISTED


def is_spelled(header: str) -> bool:
    """Whether a header is listed with these very accents."""
    return _BRACKETS.sub("", header).strip().casefold() in _SPELLED


def says_return(header: str) -> bool:
    """Whether a header names simple returns. It counts only in a source of that kind."""
    return normalised(_BRACKETS.sub("", header)).strip("%") in _RETURNS


def is_settlement(header: str) -> bool:
    """Whether a header names a future's settlement price."""
    return normalised(_BRACKETS.sub("", header)) in _SETTLEMENTS


def is_ticker(text: str) -> bool:
    """Tell whether a text has the shape of a ticker, as "BRK.B" and "SPX Index" have."""
    return bool(_TICKER.fullmatch(text))


def is_unit(text: str) -> bool:
    """Tell whether a text is empty or only names a unit, such as "USD", "%" or "points"."""
    return text.upper() in _CURRENCIES or normalised(text) in _UNITS


@lru_cache(maxsize=65_536)
def meaning(header: str) -> Meaning:
    """The role of a column with this header: "Schlusskurs" and "AAPL.Close" are both a "close"."""
    header = unicodedata.normalize("NFKC", header[:200])
    if not header.startswith("^") and (listed := _LISTED.get(normalised(_NUMBERING.sub("", header)))):
        return listed
    if not normalised(header) or re.fullmatch(r"Unnamed: \d+\w*", header):
        return Meaning("aside")
    if re.search(NOT_THE_CLOSE, _plain(header).replace("_", " ")):
        return Meaning("other")
    return _with_symbol(header) or _without_remarks(header)


def _with_symbol(header: str) -> Meaning | None:
    """Read a header that joins a field to a ticker or a currency: "AAPL.Close", "Close_AAPL", "Close USD"."""
    found = []
    for gap in re.finditer(r"[ _.,:|()'-]+", header):
        left, right = (part.strip("()' ") for part in (header[: gap.start()], header[gap.end() :]))
        for field, rest in ((left, right), (right, left)):
            listed = _LISTED.get(normalised(field))
            if not listed or listed.role in ("symbol", "series", "aside"):
                continue
            if is_unit(rest.removeprefix("in ")):
                found.append((len(field), listed))
            elif is_ticker(rest) and _is_field(field, listed):
                found.append((len(field), listed._replace(symbol=rest)))
    return max(found, key=lambda pair: pair[0])[1] if found else None  # "Adj Close" before "Close"


def _is_field(text: str, listed: Meaning) -> bool:
    """Tell whether a word beside a ticker is a field.

    In capitals a common word may be part of a name: "NAV US Equity", "FED_RATE".
    """
    if listed.role in ("yield", "volatility"):
        return False
    return not text.isupper() or any(word in text for word in ("CLOSE", "PX_", "VOLUME"))


def _without_remarks(header: str) -> Meaning:
    """Look a header up without what stands in brackets, unless that says that a close is adjusted."""
    listed = _LISTED.get(normalised(_BRACKETS.sub("", _NUMBERING.sub("", header))), Meaning())
    adjusted = (
        re.search(ADJUSTED, _plain(header))
        if listed.role == "close"
        else re.match(ADJUSTED_CLOSE, normalised(header))
    )
    return Meaning("adj_close") if adjusted else listed


def tidy_symbol(text: str) -> str:
    """A symbol without padding, or the guards that keep a spreadsheet from dropping its zeros."""
    text = " ".join(unicodedata.normalize("NFKC", text).split()).strip("\ufeff\u200b\u200e\u200f")
    return re.sub(r"""^="(.*)"$|^'(.*?)'?$""", r"\1\2", text).strip()

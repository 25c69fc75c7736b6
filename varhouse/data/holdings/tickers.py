"""A ticker as an issuer writes it, and the symbol under which Yahoo and most price files list it."""

import re
from functools import lru_cache
from typing import NamedTuple

from varhouse.data.files.vocabulary import normalised


class Exchange(NamedTuple):
    """A stock exchange, with the names and codes by which files refer to it."""

    suffix: str  # Yahoo's
    currency: str
    codes: str  # Bloomberg's, the MIC and brokers'
    names: str  # a pattern, for its name without case, accents or spaces
    country: str = ""  # a pattern too, for a file that names no exchange
    digits: int = 0  # to which a numeric ticker is padded


# The first match counts, so Nasdaq's Nordic exchanges and NYSE Euronext stand before the American ones.
EXCHANGES = (
    Exchange(".L", "GBP", "LN XLON LSE LSEETF LON", "london", "gb|uk|unitedkingdom|vereinigteskonigreich"),
    Exchange(".IL", "USD", "LI LSEIOB1", "internationalorderbook"),
    Exchange(".DE", "EUR", "GY GR XETR IBIS IBIS2 ETR", "xetra|deutschebo", "de|germany|deutschland"),
    Exchange(".F", "EUR", "GF XFRA FWB FRA", "frankfurt"),
    Exchange(".PA", "EUR", "FP XPAR SBF EPA", "paris", "fr|france|frankreich"),
    Exchange(".AS", "EUR", "NA XAMS AEB AMS", "amsterdam", "nl|netherlands|niederlande"),
    Exchange(".BR", "EUR", "BB XBRU EBR", "brussel", "be|belgium|belgien"),
    Exchange(".LS", "EUR", "PL XLIS", "lisbon", "pt|portugal"),
    Exchange(".MI", "EUR", "IM XMIL MTAA BVME", "italiana|milan", "it|italy|italien"),
    Exchange(".MC", "EUR", "SM SQ XMAD BME", "madrid", "es|spain|spanien"),
    Exchange(".IR", "EUR", "ID XDUB", "irish|dublin", "ie|ireland|irland"),
    Exchange(".VI", "EUR", "AV XWBO", "wiener|vienna", "at|austria|osterreich"),
    Exchange(".HE", "EUR", "FH XHEL", "helsinki", "fi|finland|finnland"),
    Exchange(".AT", "EUR", "GA XATH", "athens", "gr|greece"),
    Exchange(".SW", "CHF", "SW SE VX XSWX XVTX EBS SIX", "swiss", "ch|switzerland|schweiz"),
    Exchange(".CO", "DKK", "DC XCSE CPH", "copenhagen", "dk|denmark|danemark"),
    Exchange(".ST", "SEK", "SS XSTO SFB STO", "stockholm|omxnordic", "se|sweden|schweden"),
    Exchange(".OL", "NOK", "NO XOSL OSE", "oslo", "no|norway|norwegen"),
    Exchange(".WA", "PLN", "PW XWAR", "warsaw", "pl|poland"),
    Exchange(".BD", "HUF", "HB XBUD", "budapest", "hu|hungary"),
    Exchange(".PR", "CZK", "CP XPRA", "prague", "cz|czechrepublic"),
    Exchange(".IS", "TRY", "TI XIST", "istanbul", "tr|turkey"),
    Exchange(".ME", "RUB", "RM RX MISX MOEX", "moscow|classica", "ru|russia|russianfederation"),
    Exchange(".CA", "EGP", "EY EC XCAI EGX", "egypt|cairo", "eg|egypt"),
    Exchange(".TA", "ILS", "IT XTAE TASE", "telaviv", "il|israel"),
    Exchange(".JO", "ZAR", "SJ XJSE JSE", "johannesburg", "za|southafrica"),
    Exchange(".SR", "SAR", "AB XSAU", "saudi|tadawul", "sa|saudiarabia"),
    Exchange(".QA", "QAR", "QD DSMD", "qatar", "qa|qatar"),
    Exchange(".KW", "KWD", "KK XKUW", "kuwait", "kw|kuwait"),
    Exchange(".AE", "AED", "UH DB DH XDFM XADS", "dubai|abudhabi", "ae|unitedarabemirates"),
    Exchange(".T", "JPY", "JP JT XTKS XJPX TSEJ TYO", "tokyo", "jp|japan", 4),
    Exchange(".HK", "HKD", "HK XHKG SEHK HKEX", "hongkong", "hk|hongkong", 4),
    Exchange(".SS", "CNY", "CG C1 XSHG", "shanghai", "", 6),
    Exchange(".SZ", "CNY", "CS C2 XSHE", "shenzhen", "", 6),
    Exchange(".TWO", "TWD", "ROCO TPEX", "gretai|taipei", "", 4),
    Exchange(".TW", "TWD", "TT XTAI TWSE", "taiwan", "tw|taiwan", 4),
    Exchange(".KQ", "KRW", "KQ XKOS", "kosdaq", "", 6),
    Exchange(".KS", "KRW", "KS KP XKRX KRX", "korea", "kr|southkorea|korea|koreasouth", 6),
    Exchange(".NS", "INR", "IN IS XNSE NSE", "ofindia", "in|india"),
    Exchange(".BO", "INR", "IB XBOM BSE", "bombay|bseltd"),
    Exchange(".SI", "SGD", "SP XSES SGX", "singapore", "sg|singapore|singapur"),
    Exchange(".JK", "IDR", "IJ XIDX", "indonesia", "id|indonesia"),
    Exchange(".BK", "THB", "TB XBKK", "thailand", "th|thailand"),
    Exchange(".KL", "MYR", "MK XKLS", "malaysia", "my|malaysia"),
    Exchange(".PS", "PHP", "PM XPHS", "philippine", "ph|philippines"),
    Exchange(".AX", "AUD", "AU AT XASX ASX", "^asx|australia", "au|australia|australien"),
    Exchange(".NZ", "NZD", "NZ XNZE NZX", "newzealand", "nz|newzealand"),
    Exchange(".V", "CAD", "CV XTSX TSXV VENTURE", "venture"),
    Exchange(".TO", "CAD", "CN CT XTSE TSX", "toronto", "ca|canada|kanada"),
    Exchange(".SA", "BRL", "BZ BS BVMF XBSP B3", "bovespa|saopaulo", "br|brazil"),
    Exchange(".MX", "MXN", "MM MF XMEX", "mexicana", "mx|mexico"),
    Exchange(".SN", "CLP", "CI CC XSGO", "santiago", "cl|chile"),
    Exchange(".CL", "COP", "CB CX XBOG BVC", "colombia|bogota", "co|colombia"),
    Exchange(
        "", "USD", "US UN UW UQ UA UP UR UF UV XNYS XNAS ARCX BATS ARCA AMEX", "nasdaq|newyork|nyse|cboebzx"
    ),
)
_US = EXCHANGES[-1]
_BY_CODE = {code: exchange for exchange in EXCHANGES for code in exchange.codes.split()}
_BY_SUFFIX = {exchange.suffix: exchange for exchange in EXCHANGES if exchange.suffix}

# American class shares that some issuers write with no mark, and that nothing else tells from a ticker.
_UNMARKED = """AGMA AKOA AKOB BFA BFB BHA BIOB BRKA BRKB CRDA CRDB CWENA GEFB GTNA HEIA HVTA JWA JWB LENB LGFA
    LGFB MKCV MOGA MOGB PBRA RDSA RDSB STZB TAPA UHALB WSOB"""
_CLASS_SHARES = frozenset(_UNMARKED.split())
# The large Nordic companies with classes of shares. Bloomberg runs NOVO and B together, and Yahoo does not.
_NORDIC = """ADDT ALIV ALK AMBU ASSA ATCO BALD BEIJ CARL CLAS COLO EKTA ELUX EPI ERIC ESSITY FOI GETI HEXA HM
    HOLM HPOL HUSQ INDU INVE KINV LAGR LATO LIFCO LUND MAERSK MTG NCC NIBE NOVO NSIS NZYM PEAB ROCK SAAB SAGA
    SBB SCA SEB SECT SECU SHB SKA SKF SSAB SWEC SWED TEL2 TREL VOLCAR VOLV WALL"""
_NORDIC_CLASS = re.compile(f"({'|'.join(_NORDIC.split())})([A-D])")
_WITH_CLASSES = (".CO", ".ST")
_RECEIPT = re.compile(r"\b[AG]D[RS]\b")
_BLOOMBERG = re.compile(r"(\S+(?: [A-Z])?)( +|\.)([A-Z][A-Z12])(?: (?:Equity|EQUITY))?")
_TICKER = re.compile(
    r"[A-Z0-9^][A-Z0-9.^=&/:_*-]{0,14}(?: [A-Z0-9]{1,3}){0,2}(?: (?:Equity|EQUITY|Index|Comdty|Curncy))?"
)


def is_ticker(text: str) -> bool:
    """Tell whether a text has the shape of a holding's ticker, as "BRK/B" and "VOD LN Equity" have."""
    return bool(_TICKER.fullmatch(text))


@lru_cache(maxsize=1024)
def exchange_named(name: str) -> Exchange | None:
    """Find an exchange by a code or a name, such as "XLON" or "London Stock Exchange"."""
    plain = normalised(name)
    by_name = (exchange for exchange in EXCHANGES if re.search(exchange.names, plain))
    return _BY_CODE.get(name.upper()) or next(by_name, None)


def exchange_of(symbol: str) -> Exchange | None:
    """Find the exchange that a Yahoo symbol's suffix stands for: London for "VOD.L", and None for "AAPL"."""
    return _BY_SUFFIX.get(symbol[symbol.rfind(".") :])


def yahoo_symbol(ticker: str, listed: Exchange | None = None, name: str = "") -> str:
    """Yahoo's symbol for a ticker: "BRK.B" is "BRK-B", and "NOVO B" in Copenhagen "NOVO-B.CO".

    An exchange that the ticker itself shows, as in "VOD LN", "VOD.LN" or "LSE:VOD", overrules `listed`.
    The holding's `name` may tell a class of shares, or a depositary receipt.
    """
    prefix, _, bare = ticker.partition(":")
    if bare and (named := exchange_named(prefix)):
        ticker, listed = bare, named
    if exchange_of(ticker) and listed is not _US:
        return ticker
    coded = _BLOOMBERG.fullmatch(ticker)
    if coded and (named := _BY_CODE.get(coded[3])) and (coded[2] != "." or named is not _US):  # not REI.UN
        is_part = listed and listed is not named and re.fullmatch(listed.country, coded[3].lower())
        ticker, listed = (ticker, listed) if is_part else (coded[1], named)  # NDA SE is listed in Sweden
    if listed is None or listed is _US or (listed.digits and not ticker[:1].isdigit()):
        marked = re.fullmatch(r"([A-Z]{1,5})[./ ]([A-Z])\**", ticker)
        if marked or ticker in _CLASS_SHARES:
            return f"{marked[1]}-{marked[2]}" if marked else f"{ticker[:-1]}-{ticker[-1]}"
        return ticker.rstrip("*")
    local = re.sub(r"[./ ]+", "-", ticker.strip("./* ")).upper()
    if listed.suffix == ".IS":
        local = local.removesuffix("-E")  # which marks a share there
    elif listed.suffix == ".L" and _RECEIPT.search(name):
        return f"{local}.IL"
    elif listed.suffix in _WITH_CLASSES and "-" not in local:
        is_named = re.search(rf"(?i:class |ser\.? ?|-){re.escape(local[-1:])}\b", name)
        local = f"{local[:-1]}-{local[-1:]}" if is_named or _NORDIC_CLASS.fullmatch(local) else local
    return (local.lstrip("0").zfill(listed.digits) if listed.digits else local) + listed.suffix


def why_unsure(symbol: str, currency: str | None) -> str | None:
    """Say why a symbol from `yahoo_symbol` may not be Yahoo's, for a stock that is quoted in `currency`."""
    if not (listed := exchange_of(symbol)):
        return None if currency in ("USD", None) else f"in {currency} on no known exchange"
    local = symbol.removesuffix(listed.suffix)
    if listed.suffix == ".KL" and not local[:1].isdigit():
        return "Yahoo lists Kuala Lumpur by number, as 1155.KL"
    if listed.suffix in _WITH_CLASSES and re.fullmatch(r"\w{3,}[AB]", local):
        return "the last letter may be a class, which Yahoo sets apart, as in NOVO-B.CO"
    return "a vendor's placeholder" if re.fullmatch(r"\d{7}[A-Z]", local) else None


@lru_cache(maxsize=1024)
def home_exchange(country: str, currency: str | None, is_local: bool) -> Exchange | None:
    """The main exchange of the country if it trades in the currency, else the currency's only one.

    A country alone counts only if the ticker `is_local`, since a foreign firm may list in New York.
    """
    if normalised(country) in ("us", "usa", "unitedstates"):
        return None
    main = [exchange for exchange in EXCHANGES if exchange.country]
    at_home = [exchange for exchange in main if re.fullmatch(exchange.country, normalised(country))]
    in_currency = [exchange for exchange in main if exchange.currency == currency]
    fitting = [exchange for exchange in at_home if is_local or exchange in in_currency] or in_currency
    return fitting[0] if len(fitting) == 1 else None


def unpunctuated(symbol: str) -> str:
    """Reduce a symbol to a key that its spellings share: "BRKB" for BRK.B, BRK-B, NYSE:BRK/B and brkb.

    An exchange's suffix stays apart, so ABC.L is not ABCL.
    """
    symbol = yahoo_symbol(symbol.upper()).removesuffix(".US")
    suffix = exchange.suffix if (exchange := exchange_of(symbol)) else ""
    return re.sub(r"(?<=[A-Z])[-./_ ](?=[A-Z]{1,2}$)", "", symbol.removesuffix(suffix)) + suffix

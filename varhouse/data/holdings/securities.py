"""What a line holds: its type of position, its symbol, and the terms that its name spells out."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

from varhouse.config.section import HUNDREDTHS
from varhouse.config.terms import TYPES
from varhouse.data.holdings import names, vocabulary
from varhouse.data.holdings.contracts import is_future
from varhouse.data.holdings.lines import Security
from varhouse.data.holdings.tickers import Exchange, exchange_named, home_exchange, is_ticker, yahoo_symbol
from varhouse.data.holdings.totals import says_total
from varhouse.errors import did_you_mean

_ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d")
_CUSIP = re.compile(r"[0-9A-Z]\d\d[0-9A-Z]{5}\d")
_DEBT = re.compile(r"\b(treasury|treas|t-?) ?(bills?|notes?|bonds?|nts?|n/b)|\b(cpn|due|mtd)\b", re.I)
_FUND = re.compile(r"\b(etf|etn|fund|fd|index|idx|trust|ucits|ishares|vanguard|spdr|portfolio)\b", re.I)
_MONEY_FUND = re.compile(vocabulary.MONEY_FUNDS, re.I)
_MONEY_TICKER = re.compile(r"[A-Z]{3}XX\**|[A-Z]+\*\*")
_RIGHTS = ("c", "p", "call", "put")
_PLACEHOLDERS = {"", "-", "--", "---", "n/a", "#n/a", "nan", "null", "none", "unassigned"}


def is_blank(text: str) -> bool:
    """Tell whether a cell is empty or a placeholder such as "n/a". NA and NAN are tickers, and are not."""
    return text.lower() in _PLACEHOLDERS and text != "NAN"


@lru_cache(maxsize=1024)
def type_called(asset_class: str) -> str | None:
    """The type of position that an asset class or a heading stands for. "Bonds & Cash" stands for none."""
    words = asset_class[:80].lower()
    if words in TYPES:
        return words
    parts = re.split(r" & | and | ?/ ?|, ", words)
    if len(parts) > 1 and len(set(map(type_called, parts)) - {None}) > 1:
        return None
    named = (name for name, pattern in vocabulary.CLASSES.items() if re.search(pattern, words))
    return next(named, "stock" if re.search(vocabulary.STOCK_WORDS, words) else None)


@dataclass
class Description:
    """All that a line says about what it holds."""

    texts: Mapping[str, str]  # by role, without the blank ones
    terms: dict[str, Any]  # from the columns that are keys of some type of position
    classes: list[str]  # its asset classes, and the heading above it
    tags: dict[str, str] = field(default_factory=dict)
    own_keys: bool = False
    at_par: bool | None = None  # whether a unit is worth about 1
    quoted_per_100: bool | None = None  # whether its value is its quantity × its price / 100
    worldwide: bool = False  # its file lists shares of many countries
    day_first: bool = False  # of a date such as 01/12/2025 in its name

    def __post_init__(self) -> None:
        written = self.texts.get("symbol", "")
        coded = not self.own_keys and bool(_ISIN.fullmatch(written) or _CUSIP.fullmatch(written))
        named = not self.own_keys and " " in written and not is_ticker(written)
        self.ticker = "" if coded or named else written
        self.name = self.texts.get("name") or (written if named else "")
        codes = (self.texts.get("isin"), written if coded else "", *map(self.texts.get, ("cusip", "sedol")))
        self.codes = [code for code in codes if code]
        self.written = written

    @property
    def written_currency(self) -> str | None:
        return self.texts.get("local_currency") or self.texts.get("currency")

    @cached_property
    def currency(self) -> str | None:
        code = self.written_currency
        if self.own_keys or not code:
            return code
        return HUNDREDTHS.get(code, code.upper()) if re.fullmatch("[A-Za-z]{3}", code) else None

    @property
    def exchange(self) -> Exchange | None:
        """The exchange that the line names, or else the one that its currency and country show."""
        if named := exchange_named(self.texts.get("exchange", "")):
            return named
        country = self.texts.get("country") or ("" if self.own_keys else self.texts.get("isin", "")[:2])
        if not (country or self.worldwide or "local_currency" in self.texts):
            return None  # one currency on every line may be the fund's
        is_local = self.ticker.isdigit() or (self.worldwide and not self.currency)
        return home_exchange(country, self.currency, is_local)

    @cached_property
    def option(self) -> dict[str, Any] | None:
        """The terms in a listed option's symbol, or else in its name."""
        spelled = (names.option(text) for text in (self.written, self.name) if len(text) > 8)
        return next(filter(None, spelled), None)

    @cached_property
    def maturity(self) -> dt.date | None:
        return self.terms.get("maturity") or names.date(self.name, self.day_first)

    @cached_property
    def pair(self) -> tuple[str, str] | None:
        """The two currencies of a forward, that of its quantity first."""
        pair = names.currency_pair(f"{self.name} {self.written}")
        return pair[::-1] if pair and self.ticker == pair[1] else pair


def identify(line: Description) -> Security:
    """Work out what a line holds: its type of position, symbol, currency and terms.

    Raises `ValueError` for an unknown type in a file that uses our own keys.
    """
    kind = _type_of(line)
    ticker, symbol, currency = line.ticker, line.ticker, line.currency
    label = next(filter(None, (line.ticker, *line.codes, line.name, line.texts.get("id"))), "")
    terms = dict(line.terms) if line.own_keys else _taken(kind, line.terms)
    if kind == "stock":
        symbol = yahoo_symbol(ticker, line.exchange, line.name) if ticker else next(iter(line.codes), "")
        label = line.ticker if line.own_keys else symbol or label
    elif kind == "fx":
        named = names.currency(f"{line.ticker} {line.name}")
        currency = currency or named if line.own_keys else named or currency
        is_fund = not (names.is_cash(line.name or line.ticker) or names.is_cash(line.ticker))
        symbol = (line.ticker.rstrip("*") or next(iter(line.codes), "")) if is_fund else ""
        label = symbol or line.name or line.ticker or ("" if line.own_keys else "Cash")
        ticker = "" if line.own_keys and "type" in line.texts else ticker  # said outright to be cash
    elif kind == "bond" and not line.own_keys:
        terms = _bond_terms(line) | terms
        symbol = next(iter(line.codes), "")
        label = symbol or line.name or line.ticker
    elif kind == "option" and line.option:
        terms = line.option | terms
        symbol = label = line.written or line.name
    elif kind == "fx_forward" and not line.own_keys:
        terms |= {"pair": line.pair, "maturity": line.maturity}
        symbol, label = "", line.name or line.ticker
    elif kind == "future":
        symbol = line.ticker or line.written
    aliases = tuple(filter(None, (*line.codes, line.written, line.name)))
    return Security(
        kind, line.texts.get("id", ""), label, ticker, symbol, aliases,
        currency, terms, line.tags, line.own_keys, in_hundredths=line.written_currency in HUNDREDTHS,
    )  # fmt: skip


def _taken(kind: str, terms: Mapping[str, Any]) -> dict[str, Any]:
    """Keep the terms that a type of position has. Issuers also fill in others, such as a coupon for cash."""
    keys = TYPES[kind].model_fields if kind in TYPES else ()
    taken = {key: value for key, value in terms.items() if key in keys}
    if right := {"c": "call", "p": "put"}.get(str(taken.get("right", ""))[:1].lower()):
        taken["right"] = right
    return taken


def _type_of(line: Description) -> str:
    written = line.texts.get("type", "").lower()
    if line.own_keys and written in TYPES:
        return written
    if line.own_keys and written and not type_called(written):
        raise ValueError(f"unknown type '{written}'. {did_you_mean(written, TYPES)}")
    if _is_total(line):
        return "total"
    stated = next(filter(None, map(type_called, line.classes)), None)
    if line.option or (not line.own_keys and str(line.terms.get("right")).lower() in _RIGHTS):
        return "option"
    if stated is None and not line.own_keys and is_future(line.written, line.name):
        return "future"
    if stated in (None, "fx", "bond") and _is_bond(line, stated):
        return "bond"
    if stated == "fx_forward" and not line.pair and _is_cash(line, stated):
        return "fx"
    if stated in (None, "fx") and line.pair and not line.own_keys and not line.ticker.endswith("=X"):
        return "fx_forward" if stated or re.search(r"(?i)forward|\bfwd\b", line.name) else "stock"
    if stated in (None, "stock", "bond") and _is_cash(line, stated):
        return "fx"
    if stated == "fx" and line.at_par is None and _is_listed_fund(line):
        return "stock"
    if stated is None and not line.own_keys and re.search(r"\b(SWAP|TRS)\b", f"{line.written} {line.name}"):
        return "swap"
    return "stock" if stated in (None, "bond") else stated


def _is_total(line: Description) -> bool:
    labels = [text for text in (line.written, line.name, line.texts.get("id")) if text]
    if labels and line.own_keys:  # only its sum can tell
        return False
    if line.codes or line.quoted_per_100 is not None:
        return False
    anywhere = (*line.texts.values(), *line.tags.values())
    return any(map(says_total, labels[:1] if line.ticker else anywhere))


def _is_bond(line: Description, stated: str | None) -> bool:
    """Tell whether a line is a bond, given the type that its asset class has `stated`.

    A fund of bonds is a stock, whatever its asset class; a bill is a bond, even if classed as cash.
    """
    if line.own_keys:
        return stated == "bond" and "maturity" in line.terms
    if stated == "bond" and line.codes and line.maturity and line.quoted_per_100:
        return True
    if names.is_cash(line.name) or _MONEY_TICKER.fullmatch(line.ticker):
        return False
    if _MONEY_FUND.search(line.name):  # or an insured certificate of deposit
        return bool(line.quoted_per_100 and names.date(line.name) and names.coupon(line.name))
    if stated == "fx":
        return bool(line.maturity and (_DEBT.search(line.name) or line.codes) and line.quoted_per_100)
    is_share = line.quoted_per_100 is False and not line.at_par
    if "maturity" in line.terms:
        return not (line.ticker and is_share and stated is None)
    if line.maturity and (stated or _DEBT.search(line.name) or names.coupon(line.name) is not None):
        return not (line.ticker and is_share)
    if stated is None or (line.ticker and _FUND.search(line.name)):
        return bool(not line.ticker and line.quoted_per_100)
    return not line.ticker or bool(
        line.quoted_per_100 or (line.name and not is_share and _DEBT.search(line.name))
    )


def _is_cash(line: Description, stated: str | None) -> bool:
    """Tell whether a line is a balance or a money fund.

    USD and CASH are also tickers, and FirstCash is a company: a name or a price can overrule.
    """
    if line.name and names.is_cash(line.name):
        return not is_ticker(line.ticker) or names.is_cash(line.ticker) or line.at_par is not False
    if line.at_par is False and line.ticker:
        return False
    if _MONEY_FUND.search(line.name) or _MONEY_TICKER.fullmatch(line.ticker):
        return True
    if not line.ticker:
        is_note = line.codes and line.quoted_per_100 is None and line.maturity
        return line.at_par is True and stated != "stock" and not is_note
    by_ticker = names.is_cash(line.ticker) and (
        line.ticker in ("USD", "EUR", "GBP")
        or not line.ticker.isalpha()
        or line.ticker.lower() == "cash"
        or line.at_par is True
    )
    return by_ticker and (not line.name or line.at_par is True or not line.ticker.isalpha())


def _is_listed_fund(line: Description) -> bool:
    """Tell whether a line that is classed as cash is a listed fund, such as BIL.

    With no price or value, its shares would pass for so many dollars.
    """
    is_short = bool(re.fullmatch("[A-Z]{2,4}", line.ticker)) and not line.own_keys
    return is_short and not (names.is_cash(line.ticker) or _is_cash(line, "fx"))


def _bond_terms(line: Description) -> dict[str, Any]:
    """Give a bond's maturity and the coupon in its name. In most European currencies it pays once a year."""
    annual = line.currency in ("EUR", "CHF", "SEK", "DKK", "NOK")
    terms = {"maturity": line.maturity, "coupon": names.coupon(line.name), "frequency": 1 if annual else None}
    return {key: term for key, term in terms.items() if term is not None}

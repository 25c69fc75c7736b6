"""What each column of a table of holdings is."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import islice

from varhouse.config.section import HUNDREDTHS
from varhouse.config.terms import TYPES, all_terms, holds
from varhouse.data.files.dates import DateReader
from varhouse.data.files.matching import Headers
from varhouse.data.files.numbers import is_missing, is_number, readings
from varhouse.data.files.trade_tables import has_trade_headers
from varhouse.data.files.vocabulary import CURRENCY_CODES, normalised
from varhouse.data.holdings.keys import HoldingsKeys
from varhouse.data.holdings.lines import DOLLAR
from varhouse.data.holdings.vocabulary import IDLE_WORDS, PERCENT_WORDS, ROLES
from varhouse.errors import DataError

SIZES = ("quantity", "face", "market_value", "weight", "amount", "notional")
NAMES = ("symbol", "isin", "cusip", "sedol", "name", "id")
CURRENCIES = frozenset(CURRENCY_CODES.split())

_NUMBERS = (*SIZES, "price", "coupon", "multiplier", "strike", "duration")
_SIGNS = {
    "$": DOLLAR, "US$": "USD", "A$": "AUD", "AU$": "AUD", "C$": "CAD", "CA$": "CAD", "NZ$": "NZD",
    "HK$": "HKD", "S$": "SGD", "NT$": "TWD", "MX$": "MXN", "R$": "BRL", "€": "EUR", "£": "GBP", "₹": "INR",
    "Rs": "INR", "₩": "KRW", "₺": "TRY", "₪": "ILS", "฿": "THB", "zł": "PLN", "円": "JPY",
}  # fmt: skip
_SIGN = re.compile(r"(?<![A-Z])[A-Z]{0,2}\$|[€£₹₩₺₪฿円]|(?<![A-Za-z])(?:Rs|zł)(?![A-Za-z])")
_ALSO_TAGS = ("name", "isin", "cusip", "sedol", "account", "exchange", "country", "side")
_NUMBERED = re.compile(  # headers of tags whose labels are often numbers
    r"(sub)?(desk|book|portfolio|fund|strategy|trader|sector|costcentre|costcenter)(id|no|number|code|name)?"
)
_ACCOUNT_TYPES = {"cash", "margin", "short", "financing"}  # what some brokers list under "Type"
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_UNIT = re.compile(rf"\b(?:(?:in|en) )?(?:{'|'.join(sorted(CURRENCIES))})\b|\bin %|(?<=\w) ?%$")
_WORD = re.compile(r"%|[A-Z]?[a-z]+(?=[A-Z])|[^\W_]+")  # also in "SecurityName"
_OVERRULED_BY = {"local_currency": "currency"}  # a detected role that would go before one that is named
_SCALES = {r"(?<![\d,.])'?000s?\b|\b1,?000s?\b|thousand|\btsd\b": 1e3, r"\b(mn|mm|mio|millions?)\b": 1e6}
_SAMPLE = 200


class MisspeltColumn(DataError):
    """A header is one slip from one of our keys."""


@dataclass(frozen=True)
class ColumnRoles:
    """What each column of a table of holdings is read as. Columns are counted from 0."""

    headers: Sequence[str]
    roles: dict[str, int]  # the column of each role, and of each term of a position
    tags: dict[str, int]
    classes: list[int]  # every column that may tell the type of a line, the most exact first
    own_keys: bool  # the file is written for us: fractions are fractions, and a stray term is an error
    coupons_in_percent: bool
    worldwide: bool  # its holdings are of many countries, and so are known by their tickers at home
    labels: set[int]  # the columns that tell whose a line is, such as its fund's

    def header(self, role: str) -> str:
        """Give the header of a role's column, or "" if the table has none."""
        return self.headers[self.roles[role]] if role in self.roles else ""

    @property
    def prices_in_pence(self) -> bool:
        return bool(re.search(r"(?i)\((p|pence|gbx)\)", self.header("price")))

    @property
    def width(self) -> int:
        return max(at for at, header in enumerate(self.headers) if header) + 1

    @property
    def uses(self) -> dict[str, str]:
        """Each header, and what it is read as."""
        used = dict.fromkeys(self.tags.values(), "tag") | {at: role for role, at in self.roles.items()}
        return {header: used.get(at, "not used") for at, header in enumerate(self.headers) if header}


@cache
def number_roles() -> frozenset[str]:
    """Give the roles and the terms of positions whose cells are numbers."""
    return frozenset(_NUMBERS).union(key for key, term in all_terms().items() if holds(term, float, int))


@cache
def date_roles() -> frozenset[str]:
    """Give the roles and the terms of positions whose cells are dates."""
    return frozenset(key for key, term in all_terms().items() if holds(term, dt.date)) | {"date"}


@cache
def _our_keys() -> dict[str, str]:
    keys = {*all_terms(), "date", "market_value", "weight"} - {"tags", "pricing"}
    return {normalised(key): key for key in sorted(keys)}


@lru_cache(maxsize=4096)
def roles_of(header: str) -> dict[str, int]:
    """Give the roles that a header may have, each with its rank. The lower rank is the better match.

    A header that matches only without idle words, as "Units held" does, ranks below an exact one.
    """
    header = header[:200]
    bare = _BRACKETS.sub("", header).strip()
    words = [word.lower() for word in _WORD.findall(_UNIT.sub("", bare))]
    in_percent = "%" in header or bool(PERCENT_WORDS.intersection(words))
    words = [word for word in words if word not in PERCENT_WORDS]
    spellings = [header, bare, "".join(words), "".join(word for word in words if word not in IDLE_WORDS)]
    if in_percent:  # "PercentageOfFund" and "Fund (%)" are "% fund"
        spellings.append("%" + "".join(word for word in words if word != "of"))
    first, _, second = bare.partition("/")
    if normalised(second) in ROLES or normalised(second) in ("nom", "yield"):  # but not "Price/Earnings"
        spellings.append(first)
    for trimmed, spelling in enumerate(spellings):
        roles = ROLES.get(normalised(spelling), {})
        if in_percent:  # "Value (%)" is no value
            roles = {role: rank for role, rank in roles.items() if role in ("weight", "coupon", "price")}
        if roles and not (trimmed and "id" in roles):
            return {role: 2 * rank + (trimmed > 2) for role, rank in roles.items()}
    return {}


def known_headers(cells: Sequence[str]) -> int:
    """Count a row's cells that are known headers, or keys of a position."""
    return sum(bool(roles_of(text)) or normalised(text) in _our_keys() for text in cells if text)


def lists_holdings(cells: Sequence[str]) -> bool:
    """Whether a row is the header of a table of holdings, and not of trades."""
    return names_and_sizes(cells) and not has_trade_headers(cells)


def names_and_sizes(cells: Sequence[str]) -> bool:
    """Whether a row is the header of a table that names securities and gives their sizes."""
    if known_headers(cells) < 2:
        return False
    naming = {at for at, text in enumerate(cells) if roles_of(text).keys() & {*NAMES, "underlying"}}
    sizing = {at for at, text in enumerate(cells) if roles_of(text).keys() & SIZES}
    ours = {_our_keys().get(normalised(text)) for text in cells}
    typed = "type" in ours and bool(ours & (number_roles() - {"market_value", "weight"}))
    return typed or bool(naming and sizing and len(naming | sizing) > 1)


def currency_in(header: str) -> str | None:
    """The currency that a header such as "Market Value (EUR)" names."""
    codes = [word for word in re.findall(r"\b[A-Z]{3}\b", header) if word in CURRENCIES]
    return next(iter(codes), None) or min(signed_currencies(header), default=None)


def signed_currencies(text: str) -> set[str]:
    """Give the currencies whose signs a text holds: "EUR" for €, "CAD" for C$, and `DOLLAR` for a bare $."""
    return {_SIGNS.get(sign, DOLLAR) for sign in _SIGN.findall(text)}


def scale_in(header: str) -> float:
    """What a header such as "Value ($000)" says that its amounts are to be multiplied by."""
    return next((scale for unit, scale in _SCALES.items() if re.search(unit, header, re.I)), 1)


def find_columns(header: Headers, rows: Sequence[Sequence[str]], keys: HoldingsKeys) -> ColumnRoles:
    """Tell what each column holds, from its header and the rows below it. `keys` overrule detection."""
    headers, place = list(header.titles.values()), header.place
    cells = {at: _distinct(row[at] for row in rows) for at, title in enumerate(headers) if title}
    given, labels = keys.roles(header), keys.label_columns(header)
    owners = {at for at in labels if _NUMBERED.fullmatch(normalised(headers[at]))}  # "Fund" names no holding
    free = {at: texts for at, texts in cells.items() if at not in (*given.values(), *owners)}
    roles = _listed_roles(headers, free, given, place)
    if "name" not in given and _name_is_an_owner(headers, rows, roles):
        del free[roles["name"]]
        roles = _listed_roles(headers, free, given, place)
    beside_amounts = (
        {} if roles.keys() & {"currency", "local_currency"} else _codes_beside(headers, rows, roles)
    )
    ours = {key: at for at in cells if (key := _our_keys().get(normalised(headers[at])))}
    ours = {key: at for key, at in ours.items() if given.get(key) == at or (key not in given and at in free)}
    if "style" in ours and not {"european", "american"} & {text.lower() for text in cells[ours["style"]]}:
        del ours["style"]  # growth or value, and not an option's
    own_keys = _has_own_keys(roles, ours, cells)
    if own_keys:
        roles |= {key: at for key, at in ours.items() if key != "type"}
    others = {headers[at]: cells[at] for at in free if at not in (*ours.values(), *labels)}
    check_near_misses(others, set(roles) | set(ours), place)
    classes = [at for at in free if "type" in roles_of(headers[at]) and not _is_account_type(cells[at])]
    classes.sort(key=lambda at: roles_of(headers[at])["type"])
    classes = [given["type"]] if "type" in given else classes
    terms = {at for role, at in roles.items() if role not in _ALSO_TAGS}
    if "type" in roles and normalised(headers[roles["type"]]) != "type":
        terms.remove(roles["type"])
    tags = {
        " ".join(headers[at].lower().split()): at
        for at in cells
        if at in labels or (at not in terms and _is_tag(headers[at], cells[at]))
    }
    roles |= beside_amounts
    coupons = roles.get("coupon")
    in_percent = coupons is not None and not own_keys and _are_percent(headers[coupons], cells[coupons])
    worldwide = not own_keys and _is_worldwide(roles, rows[:_SAMPLE])
    return ColumnRoles(headers, roles, tags, classes, own_keys, in_percent, worldwide, labels)


def _codes_beside(
    headers: Sequence[str], rows: Sequence[Sequence[str]], roles: dict[str, int]
) -> dict[str, int]:
    """Find a column of the holdings' currencies that shares a header with the amounts next to it.

    "Local value" may head the codes, and nothing the amounts; or the reverse. Gives its role and its place.
    """
    untitled = {at for at, header in enumerate(headers) if not header}
    for at in sorted({at + step for at in untitled for step in (-1, 0)} - {-1, *roles.values()}):
        codes = _distinct(row[at] for row in rows)
        if codes and codes <= CURRENCIES | HUNDREDTHS.keys():
            is_converted = "market_value" in roles and currency_in(headers[roles["market_value"]])
            return {"local_currency" if is_converted else "currency": at}
    return {}


def _name_is_an_owner(headers: Sequence[str], rows: Sequence[Sequence[str]], roles: dict[str, int]) -> bool:
    """Tell whether the column taken for names, such as "Fund", says whose a line is and not what it holds.

    It does if most lines with a code share their label with another code.
    """
    code = next((roles[role] for role in ("symbol", "isin", "cusip", "sedol") if role in roles), None)
    if code is None or "name" not in roles or not _NUMBERED.fullmatch(normalised(headers[roles["name"]])):
        return False
    pairs = {(row[roles["name"]], row[code]) for row in rows if not is_missing(row[code])}
    codes_by_label = Counter(label for label, _ in pairs)
    return sum(count for count in codes_by_label.values() if count > 1) > len(pairs) / 2


def _is_worldwide(roles: dict[str, int], rows: Sequence[Sequence[str]]) -> bool:
    """Tell whether the holdings are in several currencies, or over 15% have a country code other than US."""
    currencies, countries = (
        [row[roles[role]] for row in rows] if role in roles else [] for role in ("currency", "country")
    )
    foreign = sum(len(code) == 2 and code.isupper() and code != "US" for code in countries)
    return len(CURRENCIES.intersection(currencies)) > 1 or foreign > 0.15 * len(rows)


def _distinct(texts: Iterable[str]) -> set[str]:
    """Enough of a column's different cells to tell what it holds."""
    return set(islice((text for text in dict.fromkeys(texts) if not is_missing(text)), _SAMPLE))


def _are_percent(header: str, coupons: set[str]) -> bool:
    """Tell whether coupons are written in percent, given that none is above 30%.

    A workbook may store fractions under a header that says percent.
    """
    largest = max((number for text in coupons for number in readings(text) if number), default=0)
    return largest > 0.3 or ("%" in header and largest > 0.15)


def _listed_roles(
    headers: Sequence[str], cells: dict[int, set[str]], given: dict[str, int], place: str
) -> dict[str, int]:
    """The column of each role: those `given`, and the best of `cells` for each of the others.

    Of two columns of values, the one in a single currency is used: "Value in EUR" and not "Value".
    """
    claims = sorted(
        (
            not cells[at],
            "local" in headers[at].lower() and role in SIZES,
            rank,
            not currency_in(headers[at]),
            at,
            role,
        )
        for at in cells
        for role, rank in roles_of(headers[at]).items()
        if _fits(role, headers[at], cells[at]) and _OVERRULED_BY.get(role) not in given
    )
    claimed = {role for *_, role in claims}
    roles = dict(given)
    for *_, at, role in claims:
        if role not in roles and at not in roles.values():
            roles[role] = at
        elif role in roles and headers[at].casefold() == headers[roles[role]].casefold():
            if role == "currency" and "price" in claimed:  # one beside each amount
                continue
            raise DataError(f"{place}: two columns are called '{headers[at]}'. Remove one")
    if (amount := roles.pop("amount", None)) is not None:
        is_money = "quantity" in roles or currency_in(" ".join([headers[amount], *cells[amount]]))
        if not (is_money or "market_value" in roles or "weight" in roles):
            raise DataError(
                f"{place}: '{headers[amount]}' may count shares or money. "
                "Call the column 'quantity' or 'market_value'"
            )
        roles.setdefault("market_value" if is_money or "market_value" not in roles else "quantity", amount)
    return roles


def _fits(role: str, header: str, cells: set[str]) -> bool:
    """Whether a column's cells allow a role, where its header alone leaves doubt."""
    if role == "country" and normalised(header) == "region":  # else it may be a continent
        return all(len(text) == 2 for text in cells)
    if role in SIZES and cells and cells <= CURRENCIES:  # it heads the currency of the amounts beside it
        return False
    if role == "exchange":  # and not an exchange rate
        return not _holds_numbers(cells)
    if role == "type":
        return not _is_account_type(cells)
    if role == "date" and normalised(header) == "tradedate":  # else the day on which each lot was bought
        return len(cells) == 1
    if role == "date":
        return normalised(header) == "date" or any(map(DateReader().is_date, cells))
    rivals = roles_of(header).keys()
    if rivals & _NUMBERS and rivals - set(_NUMBERS):
        return (role in _NUMBERS) == _holds_numbers(cells)
    if role == "symbol" and "name" in rivals:
        return 2 * sum(text.isupper() and " " not in text[5:] for text in cells) >= len(cells)
    return True


def _is_account_type(cells: set[str]) -> bool:
    return bool(cells) and {text.lower() for text in cells} <= _ACCOUNT_TYPES


def _holds_numbers(cells: set[str]) -> bool:
    return 2 * sum(map(is_number, cells)) > len(cells)


def _is_tag(header: str, cells: set[str]) -> bool:
    is_amount = roles_of(header).keys() & _NUMBERS and _holds_numbers(cells)
    return bool(cells) and not is_amount and (_names_a_tag(header, cells) or _holds_text(cells))


def _names_a_tag(header: str, cells: set[str]) -> bool:
    numbered = _NUMBERED.fullmatch(normalised(header)) and all(map(str.isdigit, cells))
    return bool(numbered or roles_of(header).keys() & _ALSO_TAGS)


def _holds_text(cells: set[str]) -> bool:
    return 2 * sum(is_number(text) or DateReader().is_date(text) for text in cells) <= len(cells)


def _has_own_keys(roles: dict[str, int], ours: dict[str, int], cells: dict[int, set[str]]) -> bool:
    """Tell whether a table is written in the config's own keys, and not by a fund or a broker.

    Either it uses nothing but those keys, or it has our types and a term that no issuer lists.
    """
    spelled = all(ours.get(role) == at for role, at in roles.items() if role not in (*_ALSO_TAGS, "duration"))
    if spelled and not roles.keys() & {"market_value", "weight"}:
        return True
    typed = "type" in ours and {text.lower() for text in cells[ours["type"]]} <= TYPES.keys()
    return typed and bool(ours.keys() & {"curve", "volatility", "buy_amount", "fixed_rate", "factor"})


def check_near_misses(columns: Mapping[str, set[str]], present: set[str], place: str) -> None:
    """Refuse a header that is one slip from a key which the table lacks, since as a tag it would be lost.

    `columns` has each header's cells, if they are known. "Rate" over numbers is no slip for "date".
    """
    for header, cells in columns.items():
        written = normalised(header)
        for spelling, key in _our_keys().items() if not roles_of(header) else ():
            is_slip = key not in present and len(spelling) > 3 and _is_slip(written, spelling)
            if is_slip and (key not in date_roles() or not cells or any(map(DateReader().is_date, cells))):
                raise MisspeltColumn(
                    f"{place}: unknown column '{header}'. Did you mean '{key}'? If it is a tag, rename it"
                )


def _is_slip(written: str, meant: str) -> bool:
    """Whether a letter is added, dropped or changed, or two are swapped."""
    if written == meant or abs(len(written) - len(meant)) > 1:
        return False
    at = next((at for at, (a, b) in enumerate(zip(written, meant, strict=False)) if a != b), None)
    if at is None:
        return True
    rest, wanted = written[at:], meant[at:]
    return rest[1:] in (wanted, wanted[1:]) or wanted[1:] == rest or rest[1::-1] + rest[2:] == wanted

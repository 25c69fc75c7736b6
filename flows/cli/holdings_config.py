"""The config that `varhouse init --holdings` writes."""

import datetime as dt
import json
import os
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from string import Template

from varhouse.data.holdings.columns import roles_of
from varhouse.data.holdings.contracts import contract
from varhouse.data.holdings.keys import HoldingsKeys
from varhouse.data.holdings.lines import DOLLAR, HoldingsFile, Security
from varhouse.data.holdings.reader import read_holdings
from varhouse.data.holdings.tickers import exchange_named, exchange_of, why_unsure
from varhouse.errors import SEE_INSPECT, ConfigError, DataError
from warehouse.figures import some_of

START = dt.date(2005, 1, 1)
LISTED = 10  # the most securities that one piece of advice names
OPTION_INDICES = {"SPX": "^GSPC"} | {root: f"^{root}" for root in ("XSP", "NDX", "XND", "RUT", "DJX", "OEX")}
STAND_IN_RATES = {"USDCNH": "USDCNY"}  # Yahoo has no history of the offshore yuan
SMALL = 0.01  # stocks with no ticker get a proxy unasked if together they are under this share of the book
QUOTED_IN_OTHERS = ("EUR", "GBP", "AUD", "NZD")  # the market prices these in dollars, and dollars in the rest
TREASURIES = """
# Treasury yields, for the dollar bonds. Each bond's price gives its spread over them.
[[sources]]
yahoo = ["^IRX", "^FVX", "^TNX", "^TYX"]
kind = "yield"
start = {start}

[curves.usd]
currency = "USD"
quotes = "par"
tenors = {{ "3M" = "^IRX", "5Y" = "^FVX", "10Y" = "^TNX", "30Y" = "^TYX" }}
"""
RATES_UP = """
[scenarios.rates_up]
shocks = { usd = 0.01 }
others = "predicted"
"""


def config_for(path: Path, folder: Path) -> tuple[str, list[str]]:
    """The text of a config in `folder` for the book in a holdings file, and what to tell the user."""
    if not path.is_file():
        raise ConfigError(f"{path} is not a file. Correct the path.")
    file, open_dates = _read(path)
    if not file.lines:
        raise DataError(f"{path} holds no position. Add a row for each below the header.")
    securities = list(dict.fromkeys(line.security for line in file.lines))
    dates = {line.date for line in file.lines if line.date}
    start = min([START, *(dt.date(max(date.year - 5, 1), 1, 1) for date in dates)])
    held_in = {code for one in securities for code in _currencies(one)}
    currency = _reporting_currency(file, securities)
    bonds = {one.currency or currency or "USD" for one in securities if one.type == "bond"}
    symbols = dict(pair for one in securities for pair in _indices(one))
    unnamed = [
        one
        for one in securities
        if (one.type == "stock" and not one.ticker)
        or (one.type == "future" and one.symbol not in symbols and not one.own_keys)
    ]
    has_proxy = _is_small(file, unnamed)
    held_in |= {"USD"} if has_proxy or _has_us_tickers(securities) else set()

    is_sized = any(line.quantity is not None or line.market_value is not None for line in file.lines)
    keys = [
        f"{'positions' if is_sized else 'weights'} = {_quoted(_relative(path, folder))}",
        f'currency = "{currency}"'
        if currency
        else '# currency = "..."             # that of the file\'s values, which it does not name',
    ]
    if len(dates) == 1:
        keys.append(
            "backcast = true                # held on all earlier days too, so that it can be backtested"
        )
    elif not dates and is_sized:
        keys.append(
            "# date = 2024-01-31            # the file has none. Set it together with backcast = true"
        )
    pairs = ", ".join(f"{_quoted(name)} = {_quoted(symbol)}" for name, symbol in symbols.items())
    keys.append(
        f"symbols = {{ {pairs} }}"
        if pairs
        else '# symbols = { "FB" = "META" }  # the file\'s names to Yahoo\'s'
    )
    text = Template(
        files("flows").joinpath("templates", "holdings.toml").read_text(encoding="utf-8")
    ).substitute(
        start=start,
        market=(TREASURIES.format(start=start) if "USD" in bonds else "")
        + _exchange_rates(held_in | {currency or "USD"}),
        drivers=json.dumps(["SPY", "^TNX"] if "USD" in bonds else ["SPY"]),
        rates=RATES_UP if "USD" in bonds else "",
        name=_name(path),
        keys="\n".join(keys),
        proxy='proxy = "SPY"  ' if has_proxy else '# proxy = "SPY"',
    )
    advice = _advice(file, [one.label for one in unnamed], has_proxy, bonds - {"USD"})
    if not currency:
        sign = "'$' may be any dollar" if file.currency else "The file names no currency"
        advice.insert(
            0, f"{sign}. Set 'currency' to that of its values, with its rate under [fx] if it needs one."
        )
    if "CNH" in held_in:
        advice.append("Yahoo has no history of CNH, so the onshore yuan stands in for it under [fx].")
    return text, open_dates + advice + _unsure_symbols(securities, currency)


def _reporting_currency(file: HoldingsFile, securities: list[Security]) -> str | None:
    """Give the currency that a file's values are in, or None if nothing in it tells."""
    if file.currency and file.currency != DOLLAR:
        return file.currency
    held = [security for security in securities if security.type != "fx"] or securities
    shown = [_home_currency(security) for security in held]
    known = set(filter(None, shown))
    if len(known) == 1 and (all(shown) or (known == {"USD"} and shown.count(None) < len(shown) / 2)):
        return known.pop()
    has_amounts = any(line.market_value or line.price for line in file.lines)
    return None if has_amounts and not securities[0].own_keys else "USD"  # which then only sets the report's


def _home_currency(security: Security) -> str | None:
    """Give the currency that a holding states, or that its exchange or an American code shows."""
    named = (exchange_named(label) for tag, label in security.tags.items() if "exchange" in roles_of(tag))
    exchange = exchange_of(security.symbol) or next(named, None)
    if security.currency or exchange:
        return security.currency or (exchange and exchange.currency)
    is_american = re.compile(r"US[A-Z0-9]{9}\d|\d{3}[0-9A-Z]{5}\d|\S+ U[SNWQ]( Equity)?").fullmatch
    return "USD" if any(map(is_american, security.aliases)) else None


def _unsure_symbols(securities: list[Security], currency: str | None) -> list[str]:
    """Say which stocks may have another symbol at Yahoo than the one that we will ask for, and why."""
    stocks = [security for security in securities if security.type == "stock" and security.ticker]
    unsure = defaultdict(list)
    for stock in stocks:
        if reason := why_unsure(stock.symbol, _home_currency(stock) or currency):
            unsure[reason].append(stock.label)
    return [
        f"Not sure of Yahoo's symbols for {some_of(labels, LISTED)} ({reason}). Give them under 'symbols'."
        for reason, labels in unsure.items()
    ]


def _name(path: Path) -> str:
    """The file's name without its date, since the portfolio outlives one download."""
    stem = re.sub(r"holdings|positions|\d{4}[-_]?\d\d[-_]?\d\d.*", "", path.name.lower().partition(".")[0])
    return re.sub(r"[^a-z0-9]+", "_", stem).strip("_") or "book"


def _read(path: Path) -> tuple[HoldingsFile, list[str]]:
    """The file, and a note if its dates need `date_format`, which only a config can give."""
    try:
        return read_holdings(path), []
    except DataError as error:
        fault = str(error).rstrip(".")
    if "Set date_format" in fault:
        with suppress(DataError):
            return read_holdings(path, HoldingsKeys("%d/%m/%Y")), [
                f"{fault}, in the portfolio, before the first run."
            ]
    raise DataError(f"{fault}. {SEE_INSPECT}".replace("?.", "?"))


def _currencies(security: Security) -> Iterable[str]:
    exchange = exchange_of(security.symbol) if security.type == "stock" else None
    pair = security.terms.get("pair") or (security.terms.get("buy"), security.terms.get("sell"))
    dollar_line = "USD" if exchange and exchange.suffix == ".L" and not security.currency else None
    return filter(None, (exchange and exchange.currency, security.currency, dollar_line, *pair))


def _has_us_tickers(securities: Iterable[Security]) -> bool:
    return any(
        one.type == "stock" and one.ticker and not (one.currency or exchange_of(one.symbol))
        for one in securities
    )


def _indices(security: Security) -> Iterable[tuple[str, str]]:
    """A derivative's name in the file, and Yahoo's symbol for its index."""
    if security.type == "future" and (known := contract(security)):
        yield security.symbol, known.index_symbol
    if (underlying := security.terms.get("underlying")) in OPTION_INDICES:
        yield underlying, OPTION_INDICES[underlying]


def _is_small(file: HoldingsFile, unnamed: list[Security]) -> bool:
    """Tell whether the securities with no symbol are all stocks, and together under SMALL of the book."""
    sizes = dict.fromkeys(unnamed, 0.0)
    for line in file.lines:
        sizes[line.security] = sizes.get(line.security, 0) + abs(line.market_value or line.weight or 0)
    is_stock = bool(unnamed) and all(one.type == "stock" for one in unnamed)
    return is_stock and sum(sizes[one] for one in unnamed) < SMALL * sum(sizes.values())


def _exchange_rates(currencies: set[str]) -> str:
    """Write the table `[fx]`, with each currency against the dollar. The cross rates follow from those."""
    pairs = [
        f"{code}USD" if code in QUOTED_IN_OTHERS else f"USD{code}" for code in sorted(currencies - {"USD"})
    ]
    lines = (f'{pair} = "{STAND_IN_RATES.get(pair, pair)}=X"\n' for pair in pairs)
    return "\n[fx]\n" + "".join(lines) if len(currencies) > 1 else ""


def _advice(file: HoldingsFile, unnamed: list[str], has_proxy: bool, no_curve: set[str]) -> list[str]:
    advice = [f"Check {doubt.text}." for doubt in file.doubts[:5]]
    if unnamed:
        remedy = "Give them under 'symbols', or set 'proxy'"
        done = f"They are under {SMALL:.0%} of the book, so 'proxy' is set"
        advice.append(
            f"Yahoo's symbols cannot be told for {some_of(unnamed, LISTED)}. {done if has_proxy else remedy}."
        )
    if no_curve:
        advice.append(f"Its bonds in {', '.join(sorted(no_curve))} need a curve. Add one under [curves].")
    return advice


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def _quoted(text: str) -> str:
    """Write a text as a TOML string, which any JSON string is."""
    return json.dumps(text, ensure_ascii=False)

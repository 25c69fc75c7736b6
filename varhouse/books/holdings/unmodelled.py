"""Names the holdings that are not what we price them as: floaters, linkers, adjusted and VIX options."""

import datetime as dt
import math
import re

from varhouse.books.holdings.amended import key_for
from varhouse.books.holdings.readings import gap
from varhouse.config.terms import Bond, Option
from varhouse.data.holdings.lines import Line, Security
from varhouse.findings import Finding
from varhouse.market.market import Market

DURATION_RATIO = 1.5  # between ours and the file's, beyond which the bond is not a plain one
DURATION_GAP = 0.5  # years: a smaller difference is never reported

_FLOATER = re.compile(
    r"(?<!FXD-)(?<!FX-)(?<!FIX-)(?<!TO[- ])\b(FRNS?|FLOAT(ER|ING)?|FLTG?|VAR(IABLE)? RATE|CCT(S|EU)?)\b"
    r"|\b(SOFR|SONIA|\w*IBOR)\b|^TF ",
    re.I,
)
_LINKER = re.compile(
    r"\b(CPI|RPI|HICP|TIPS?|TII|ILB|I/L|IL GILT|UKTI|DBRI|OAT[E€]?I|BTP[E€]?I|LINKER|INFL\w*|INDEX.LINKED)\b",
    re.I,
)
_ADJUSTED_ROOT = re.compile(r"([A-Z.]{1,5})\d")
_VIX = re.compile(r"[\^$.]?VIX(CLS|W| Index)?")
_ON_FUTURES = "an option on VIX follows the VIX future of its own expiry, which moves far less than the index"


def is_linker(security: Security) -> bool:
    """Tell whether a bond's name says that it is linked to inflation."""
    return any(map(_LINKER.search, security.aliases))


def check_option(security: Security, underlying: str, market: Market) -> None:
    """Raise ValueError for an option that cannot be priced on `underlying`, the symbol for its root."""
    root, listing = security.terms.get("underlying", ""), market.listings.get(underlying)
    if _VIX.fullmatch(root) and not (listing and listing.kind == "price"):
        raise ValueError(f"{_ON_FUTURES}. {_name_the_future(security)}")
    adjusted = _ADJUSTED_ROOT.fullmatch(root)
    if not adjusted or root in market.listings or security.terms.get("multiplier", 100) != 100:
        return
    if underlying == adjusted[1] or not listing:
        raise ValueError(
            f"the digit in the root {root} marks a contract that was adjusted for a split or a merger, so it "
            f'is not on 100 shares of {adjusted[1]}. Set symbols."{root}" = "{adjusted[1]}", and give the '
            f'shares that one contract delivers, as in terms."{root}" = {{ deliverable = 10 }}'
        )


def of_option(line: Line, option: Option) -> Finding | None:
    """Give a finding for an option that is priced on the index VIX."""
    if not _VIX.fullmatch(option.underlying):
        return None
    return Finding("unmodelled", _ON_FUTURES, remedy=_name_the_future(line.security))


def of_bond(line: Line, bond: Bond, day: dt.date) -> Finding | None:
    """Give a finding if a line's duration or name shows no plain bond. `day` is its snapshot's."""
    if bond.maturity <= day:
        return None
    floats = any(map(_FLOATER.search, line.security.aliases))
    ours, stated = duration(bond, day), line.duration or None  # files write zero for none
    priced = f"we price a fixed coupon to {bond.maturity}, which has a duration of {ours:.2f}"
    remedy = (
        f"Give its next reset or call, and its coupons a year, as terms.{key_for(line.security)} = "
        "{ maturity = ..., frequency = ... }, or name a fund to stand in under 'symbols'"
    )
    if (
        stated is not None
        and abs(ours - stated) > DURATION_GAP
        and gap(ours, stated) > math.log(DURATION_RATIO)
    ):
        detail = f"the file gives a duration of {stated:.2f}, but {priced}"
        if ours < stated:
            return Finding("unmodelled", detail, remedy="Check its maturity, and correct it under 'terms'")
        cause = "it floats" if floats else "it may float, be called or be prepaid"
        return Finding("unmodelled", f"{cause}: {detail}", remedy=remedy)
    if floats and stated is None and ours > DURATION_GAP:
        return Finding("unmodelled", f"its name says that it floats, but {priced}", remedy=remedy)
    if not is_linker(line.security):
        return None
    detail = "it is linked to inflation, and is priced on the nominal curve"
    if line.market_value or line.security.own_keys:
        return Finding("linker", detail)
    return Finding("unmodelled", f"{detail}, without its index ratio", remedy="Add its market value")


def duration(bond: Bond, day: dt.date) -> float:
    """Estimate a bond's modified duration in years, to within a few percent.

    It is −P′(y)/P(y), where P(y) = c × (1 − vᵀ) / y + vᵀ, v = 1 / (1 + y), c is the coupon and T the years
    left. The yield y is (c + (1 − price) / T) over the mean of the price and par.
    """
    years, price = (bond.maturity - day).days / 365.25, (bond.price or 100) / 100
    rate = min(max((bond.coupon + (1 - price) / years) / ((1 + price) / 2), 0.001), 1)

    def value(rate: float) -> float:
        discount = float((1 + rate) ** -years)
        return bond.coupon * (1 - discount) / rate + discount

    return (value(rate - 1e-4) - value(rate + 1e-4)) / 2e-4 / value(rate)


def _name_the_future(option: Security) -> str:
    return f"""Load that future's prices, and set terms.{key_for(option)} = {{ underlying = "ITS SYMBOL" }}"""

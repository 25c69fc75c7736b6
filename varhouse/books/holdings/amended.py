"""The names by which the config knows a holding, and the key `terms`, which amends its lines."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import cache

from varhouse.config.terms import TYPES, StatedTerms
from varhouse.data.holdings.lines import Line, Security
from varhouse.errors import DataError
from varhouse.findings import Finding


def position_name(security: Security) -> str:
    """Name a holding as its position will be named: by its id, its label, or in our own keys its terms."""
    if security.own_keys and not security.id and security.type != "stock":
        given = {"symbol": security.ticker, "currency": security.currency, **security.terms}
        with suppress(AttributeError, TypeError, ValueError):  # a term is missing or wrong, as a run will say
            return TYPES[security.type].model_construct(**given).label or "cash"
    return security.id or security.label or security.type


def key_for(security: Security) -> str:
    """Write the TOML key under which `terms` and `symbols` find a holding, for a message."""
    return json.dumps(security.id or security.label or position_name(security), ensure_ascii=False)


def is_accepted(finding: Finding, patterns: Sequence[str]) -> bool:
    """Tell whether one of the `patterns` of a portfolio's key `accept` names a finding's subject."""
    name = finding.subject or ""
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)


def accepting(names: Sequence[str | None], accepted: Sequence[str]) -> str:
    """Word the remedy that adds some `names` to those that the key `accept` already has."""
    listed = json.dumps([*accepted, *names], ensure_ascii=False)
    return f"To keep our reading, set accept = {listed} in the portfolio"


class Amender:
    """Applies the portfolio's key `terms`: called with a line, it gives the line with those terms.

    Lines that shared a `Security` still do. Raises `DataError` for a term that the holding cannot take.
    """

    def __init__(self, terms: Mapping[str, StatedTerms]) -> None:
        self._terms = terms
        self._amended: dict[Security, Security] = {}
        self._stated_for = cache(self._find)

    def _find(self, security: Security) -> StatedTerms | None:
        """Find a holding's entry by its id, symbol, code or name; an option's also by its root."""
        root = security.terms.get("underlying", "")
        names = (
            security.id,
            security.symbol,
            security.label,
            *security.aliases,
            position_name(security),
            root,
        )
        return next((self._terms[name] for name in names if name in self._terms), None)

    def security(self, security: Security) -> Security:
        """Give a security with the terms that the config states for it."""
        return self(Line("", 0, None, security)).security if self._terms else security

    def __call__(self, line: Line) -> Line:
        if not (stated := self._stated_for(line.security)):
            return line
        security, given = line.security, stated.model_dump(exclude_none=True)
        currency, shares = given.pop("currency", security.currency), given.pop("deliverable", None)
        keys = TYPES[security.type].model_fields if security.type in TYPES else {}
        strays = [key for key in given if key not in keys]
        if strays or (shares and "strike" not in security.terms):
            key = strays[0] if strays else "deliverable"
            raise DataError(f"{line.place}: this {security.type} takes no '{key}'. Remove it from 'terms'.")
        if stated.maturity and line.date and stated.maturity <= line.date:
            raise DataError(
                f"{line.place}: its maturity under 'terms', {stated.maturity}, has passed. Update it."
            )
        # A contract on fewer shares, for the same money, is one with a higher strike and price a share.
        per_share = security.terms.get("multiplier", 100) / shares if shares else 1
        if shares:
            given |= {"multiplier": shares, "strike": security.terms["strike"] * per_share}
        amended = replace(security, currency=currency, terms={**security.terms, **given})
        security = self._amended.setdefault(security, amended)
        return replace(line, security=security, price=line.price and line.price * per_share)

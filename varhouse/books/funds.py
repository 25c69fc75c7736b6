"""The days on which a fund's VaR cannot show that it keeps its limit, for want of the risk of volatility."""

import datetime as dt

from varhouse.books.history import History, HoldingPeriod
from varhouse.findings import Finding


def fixed_volatility_spells(history: History) -> list[tuple[dt.date, dt.date]]:
    """Gives the first and last date of each period in which an option's volatility never moves."""
    return [
        (period.dates[0].item(), period.dates[-1].item())
        for period in history.periods
        if _with_fixed_volatility(period)
    ]


def unchecked_limit_findings(history: History) -> list[Finding]:
    """Gives one finding if the latest book holds such options, and otherwise none."""
    if not (underlyings := _with_fixed_volatility(history.periods[-1])):
        return []
    detail = (
        f"the fund's limit cannot be shown to be kept: its options on {', '.join(underlyings)} have a fixed "
        "volatility, so the VaR leaves out that risk"
    )
    remedy = f'Name a series for each underlying, as in volatility = {{ "{underlyings[0]}" = "..." }}'
    return [Finding("unchecked_fund_limit", detail, remedy=remedy)]


def _with_fixed_volatility(period: HoldingPeriod) -> list[str]:
    """List the underlyings of the period's options that have a fixed volatility."""
    fixed = (position for position in period.holdings.positions if position.has_fixed_volatility)
    return sorted({getattr(position, position.symbol_term) for position in fixed})

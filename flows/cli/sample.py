"""`varhouse sample`: the invented files on which the manual's examples run."""

import csv
import datetime as dt
import math
import random
from collections.abc import Sequence
from pathlib import Path
from statistics import NormalDist

import numpy as np

from varhouse.errors import ConfigError

Rows = Sequence[Sequence[object]]

FIRST, LAST = dt.date(2017, 1, 3), dt.date(2024, 12, 31)
CASH = 1_250_000
# Each sector's beta to the market, and the millions that the fund holds of each of its stocks.
SECTORS = {
    "Technology": (1.5, {"Chipworks": 9, "Cloudline": 7, "Dataforge": 5, "Netspan": 3}),
    "Financials": (1.1, {"Harbour Bank": 6, "Keystone Life": 4, "Ledger Trust": 3}),
    "Energy": (0.9, {"Deepwell": 4, "Pipeway": 3}),
    "Health Care": (0.7, {"Medivale": 6, "Genecraft": 4, "Orthotec": 3}),
    "Utilities": (0.4, {"Gridlight": 5, "Waterford Power": 4}),
}
STOCKS = [(name[:4].upper(), name, sector) for sector, (_, held) in SECTORS.items() for name in held]


def run(folder: Path) -> int:
    days = _weekdays(FIRST, LAST)
    closes = _closes(len(days))
    tickers = [ticker for ticker, _, _ in STOCKS]
    files: dict[str, Rows] = {
        "prices.csv": [
            ["Date", *tickers, "SPY"],
            *([day, *row] for day, row in zip(days, closes, strict=True)),
        ],
        "fund_holdings.csv": _published_holdings(closes[-1][:-1]),
        "desk.csv": _desk(),
    }
    for number, day in enumerate(_weekdays(dt.date(2024, 12, 2), dt.date(2024, 12, 27))):
        files[f"custody/{day}.csv"] = _custody(day, number)
    if taken := [folder / name for name in files if (folder / name).exists()]:
        raise ConfigError(f"{taken[0]} already exists, and is untouched. Choose an empty folder.")
    (folder / "custody").mkdir(parents=True, exist_ok=True)
    for name, rows in files.items():
        with (folder / name).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)
    print(f"Wrote prices.csv, fund_holdings.csv, desk.csv and custody/ in {folder}. All are invented.")
    return 0


def _weekdays(first: dt.date, last: dt.date) -> list[dt.date]:
    days = (first + dt.timedelta(offset) for offset in range((last - first).days + 1))
    return [day for day in days if day.weekday() < 5]


def _closes(days: int) -> list[list[float]]:
    """Simulates a row of closes a day, with a column for each stock and then one for the market.

    Each stock moves with the market, with its sector and by itself. The market has fat tails, and its
    volatility clusters and rises after falls.
    """
    generator, variance = random.Random(7), 1.0

    def shock() -> float:
        """Student's t with six degrees of freedom, at unit variance."""
        return generator.gauss() * math.sqrt(4 / generator.gammavariate(3, 2))

    rows = [[generator.uniform(20, 120) for _ in STOCKS] + [200]]
    for _ in range(days - 1):
        size, market = 0.009 * math.sqrt(variance), shock()
        moves = {sector: beta * market + 0.5 * shock() for sector, (beta, _) in SECTORS.items()}
        returns = [0.0003 + size * (moves[sector] + 0.8 * shock()) for *_, sector in STOCKS]
        returns.append(0.0003 + size * market)
        rows.append([close * math.exp(move) for close, move in zip(rows[-1], returns, strict=True)])
        variance = 0.02 + variance * (0.89 + (0.15 if market < 0 else 0.03) * market**2)
    return [[round(close, 2) for close in row] for row in rows]


def _published_holdings(prices: list[float]) -> Rows:
    """Lays out one fund's holdings as issuers publish them, with a title, a date, a table and a footer."""
    lines = []
    for (ticker, name, sector), price in zip(STOCKS, prices, strict=True):
        shares = round(SECTORS[sector][1][name] * 1e6 / price, -2)
        lines.append((ticker, name.upper(), sector, "Equity", shares, price))
    lines.append(("USD", "USD CASH", "Cash", "Cash", CASH, 1))
    total = sum(shares * price for *_, shares, price in lines)
    return [
        ["Example Equity Fund"],
        ["Fund Holdings as of", f"{LAST:%b %d, %Y}"],
        [],
        ["Ticker", "Name", "Sector", "Asset Class", "Shares", "Price", "Market Value", "Weight (%)"],
        *(
            [*words, f"{n:,.0f}", f"{price:.2f}", f"{n * price:,.2f}", f"{100 * n * price / total:.2f}"]
            for *words, n, price in lines
        ),
        [],
        ["The fund, its companies and their prices are invented."],
    ]


def _custody(day: dt.date, number: int) -> Rows:
    """Lists two funds on the custodian's day of that number. Growth buys 1,000 shares of CHIP a day."""
    return [
        ["Date", "Fund", "Ticker", "Sector", "Quantity"],
        [day, "Growth", "CHIP", "Technology", 40_000 + 1_000 * number],
        [day, "Growth", "CLOU", "Technology", 30_000],
        [day, "Growth", "MEDI", "Health Care", 25_000],
        [day, "Income", "HARB", "Financials", 40_000],
        [day, "Income", "PIPE", "Energy", 20_000],
        [day, "Income", "GRID", "Utilities", 60_000],
    ]


def _desk(days: int = 1300, window: int = 250) -> Rows:
    """Simulates a trading desk's P&L, which has fat tails and clustered volatility, and its VaR and ES.

    The desk's system takes the P&L for normal, with last year's standard deviation. Its risk model leaves out
    a tenth of the P&L's variance.
    """
    generator = np.random.default_rng(3)
    shocks, variance = generator.standard_t(5, days + window) * np.sqrt(3 / 5), np.ones(days + window)
    for day in range(1, len(shocks)):
        variance[day] = 0.02 + (0.09 * shocks[day - 1] ** 2 + 0.89) * variance[day - 1]
    volatility = 250_000 * np.sqrt(variance)
    pnl = volatility * shocks
    unexplained, intraday = volatility * generator.normal(size=(2, len(shocks)))
    profits = np.column_stack([pnl, pnl + 15_000 + 0.25 * intraday, 0.9 * pnl + 0.3 * unexplained])[window:]
    normal = NormalDist()
    multiples = normal.inv_cdf(0.99), normal.inv_cdf(0.975), normal.pdf(normal.inv_cdf(0.975)) / 0.025
    forecasts = np.outer([pnl[day : day + window].std(ddof=1) for day in range(days)], multiples)
    figures = np.hstack([profits, forecasts]).round().astype(int).tolist()
    figures[-40][3] = None  # the night on which the system gave no 99% VaR
    dates = _weekdays(dt.date(2020, 1, 6), LAST)[:days]
    header = ["Date", "Hypothetical", "Actual", "RTPL", "VaR 99", "VaR 97.5", "ES 97.5"]
    return [header, *([date, *row] for date, row in zip(dates, figures, strict=True))]

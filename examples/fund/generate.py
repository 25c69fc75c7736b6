"""Writes an invented fund's holdings, laid out as issuers publish them, and eight years of closes.

Each stock moves with the market, with its sector and by itself. The market has fat tails, and its volatility
clusters and rises after falls. Only the standard library is needed, so any Python runs this.
"""

import csv
import datetime as dt
import math
import random
from pathlib import Path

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
STOCKS = [(name, sector) for sector, (_, held) in SECTORS.items() for name in held]


def ticker(name: str) -> str:
    return name[:4].upper()


def closes(days: int) -> list[list[float]]:
    """A row a day, with a column for each stock and then one for the market."""
    generator, variance = random.Random(7), 1.0

    def shock() -> float:
        """Student's t with six degrees of freedom, at unit variance."""
        return generator.gauss() * math.sqrt(4 / generator.gammavariate(3, 2))

    rows = [[generator.uniform(20, 120) for _ in STOCKS] + [200]]
    for _ in range(days - 1):
        size, market = 0.009 * math.sqrt(variance), shock()
        moves = {sector: beta * market + 0.5 * shock() for sector, (beta, _) in SECTORS.items()}
        returns = [0.0003 + size * (moves[sector] + 0.8 * shock()) for _, sector in STOCKS]
        returns.append(0.0003 + size * market)
        rows.append([close * math.exp(move) for close, move in zip(rows[-1], returns, strict=True)])
        variance = 0.02 + variance * (0.89 + (0.15 if market < 0 else 0.03) * market**2)
    return [[round(close, 2) for close in row] for row in rows]


def holdings(prices: list[float]) -> list[list[str]]:
    lines = []
    for (name, sector), price in zip(STOCKS, prices, strict=True):
        shares = round(SECTORS[sector][1][name] * 1e6 / price, -2)
        lines.append((ticker(name), name.upper(), sector, "Equity", shares, price))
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


def write(name: str, rows: list) -> None:
    with Path(name).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    print(f"Wrote {name}")


def main() -> None:
    every_day = (FIRST + dt.timedelta(days) for days in range((LAST - FIRST).days + 1))
    dates = [date for date in every_day if date.weekday() < 5]
    prices = closes(len(dates))
    header = ["Date", *(ticker(name) for name, _ in STOCKS), "SPY"]
    write("fund_holdings.csv", holdings(prices[-1][:-1]))
    write("prices.csv", [header, *([date, *row] for date, row in zip(dates, prices, strict=True))])


if __name__ == "__main__":
    main()

"""Full revaluation of each kind of instrument, against a loop that moves QuantLib's quotes and reprices.

Both sides have their positions built beforehand, and give each position's P&L in 250 scenarios, on one core.
"""

import datetime as dt
from collections.abc import Callable, Iterator

import numpy as np
import QuantLib as ql
from threadpoolctl import threadpool_limits

from benchmarks.figure import Figure, in_turns
from varhouse.books.positions import Positions
from varhouse.books.resolved import resolved
from varhouse.config.market import Curve
from varhouse.config.positions import named
from varhouse.config.terms import position
from varhouse.market.market import Listing, Market
from varhouse.market.series import Series

TODAY, COUNT, SCENARIOS = dt.date(2024, 3, 13), 200, 250
TENORS = 1, 2, 3, 5, 7, 10, 20, 30
LEVELS = {"STOCK": 100.0, "VOL": 0.25, "EURUSD": 1.1, "BBB": 0.015}
LEVELS |= {
    f"{curve}{tenor}": rate + tenor / 3000
    for curve, rate in [("usd", 0.04), ("eur", 0.02)]
    for tenor in TENORS
}
ACT_365, ACT_ACT = ql.Actual365Fixed(), ql.ActualActual(ql.ActualActual.ISMA)

Priced = tuple[dict[str, object], Callable[[], float]]  # our terms, and QuantLib's value of the same


def our_market() -> Market:
    days, listings = np.array([TODAY], "datetime64[D]"), {}
    for symbol, level in LEVELS.items():
        kind = {"STOCK": "price", "EURUSD": "price", "VOL": "volatility"}.get(symbol, "yield")
        series = Series(days, np.array([level]), np.array([level]))
        listings[symbol] = Listing(series, kind, None, days[:0], np.empty(0))
    curves = {
        name: Curve(currency=name, quotes="zero", tenors={f"{tenor}Y": f"{name}{tenor}" for tenor in TENORS})
        for name in ("usd", "eur")
    }
    return Market(listings, {"EURUSD": "EURUSD"}, curves)


class Peer:
    """QuantLib's market, and a maker of random positions for each kind."""

    def __init__(self) -> None:
        self.today = ql.Settings.instance().evaluationDate = ql.Date.from_date(TODAY)
        self.random = np.random.default_rng(0)
        self.quotes = {symbol: ql.SimpleQuote(LEVELS[symbol]) for symbol in ("STOCK", "VOL", "EURUSD", "BBB")}
        self.curves = {name: ql.RelinkableYieldTermStructureHandle() for name in ("usd", "eur")}
        self.move(LEVELS)

    def move(self, levels: dict[str, float]) -> None:
        for symbol in self.quotes.keys() & levels.keys():
            self.quotes[symbol].setValue(levels[symbol])
        for name, handle in self.curves.items():
            if f"{name}1" in levels:
                rates = [levels[f"{name}{tenor}"] for tenor in (1, *TENORS)]
                handle.linkTo(
                    ql.ZeroCurve([self.today + 365 * tenor for tenor in (0, *TENORS)], rates, ACT_365)
                )

    def future(self) -> Priced:
        contract = ql.Stock(ql.QuoteHandle(self.quotes["STOCK"]))
        return {"type": "future", "symbol": "STOCK", "quantity": 1}, contract.NPV

    def forward(self) -> Priced:
        maturity = self._day(730)
        priced = ql.FxForward(
            100, ql.EURCurrency(), 112, ql.USDCurrency(), maturity, False, 0, ql.NullCalendar()
        )
        spot = ql.QuoteHandle(self.quotes["EURUSD"])
        priced.setPricingEngine(ql.DiscountingFxForwardEngine(self.curves["eur"], self.curves["usd"], spot))
        terms = {"type": "fx_forward", "buy": "EUR", "buy_amount": 100, "sell": "USD", "sell_amount": 112}
        return terms | {"maturity": maturity.to_date()}, priced.npvTargetCurrency

    def swap(self) -> Priced:
        start, curve = self._day(20), self.curves["usd"]
        dates = self._schedule(start, start + ql.Period(int(self.random.integers(1, 29)), ql.Years))
        calendar = ql.NullCalendar(), ql.Unadjusted, False
        index = ql.IborIndex("floating", dates.tenor(), 0, ql.USDCurrency(), *calendar, ACT_365, curve)
        priced = ql.VanillaSwap(ql.Swap.Payer, 100, dates, 0.04, ACT_ACT, dates, index, 0.0, ACT_365)
        priced.setPricingEngine(ql.DiscountingSwapEngine(curve))
        terms = {"type": "swap", "curve": "usd", "notional": 100, "fixed_rate": 0.04, "pay": "fixed"}
        return terms | {"start": start.to_date(), "maturity": dates.endDate().to_date()}, priced.NPV

    def bond(self) -> Priced:
        maturity = self._day(29 * 365)
        priced = ql.FixedRateBond(0, 100, self._schedule(self.today - 400, maturity), [0.05], ACT_ACT)
        risky = ql.ZeroSpreadedTermStructure(self.curves["usd"], ql.QuoteHandle(self.quotes["BBB"]))
        priced.setPricingEngine(ql.DiscountingBondEngine(ql.YieldTermStructureHandle(risky)))
        terms = {"type": "bond", "curve": "usd", "face": 100, "coupon": 0.05, "spread": "BBB"}
        return terms | {"maturity": maturity.to_date()}, priced.NPV

    def european(self) -> Priced:
        return self._option("european")

    def american(self) -> Priced:
        return self._option("american")

    def _option(self, style: str) -> Priced:
        flat = [
            ql.YieldTermStructureHandle(ql.FlatForward(self.today, rate, ACT_365)) for rate in (0.03, 0.04)
        ]
        surface = ql.BlackConstantVol(
            self.today, ql.NullCalendar(), ql.QuoteHandle(self.quotes["VOL"]), ACT_365
        )
        spot = ql.QuoteHandle(self.quotes["STOCK"])
        process = ql.BlackScholesMertonProcess(spot, *flat, ql.BlackVolTermStructureHandle(surface))
        right, strike, expiry = (
            self.random.choice(["call", "put"]),
            self.random.uniform(80, 120),
            self._day(730),
        )
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if right == "call" else ql.Option.Put, strike)
        if style == "american":  # its quickest engine that is as accurate as ours
            priced = ql.VanillaOption(payoff, ql.AmericanExercise(self.today, expiry))
            priced.setPricingEngine(ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.fastScheme()))
        else:
            priced = ql.VanillaOption(payoff, ql.EuropeanExercise(expiry))
            priced.setPricingEngine(ql.AnalyticEuropeanEngine(process))
        terms = {"type": "option", "underlying": "STOCK", "volatility": "VOL", "style": style, "quantity": 1}
        terms |= {"right": str(right), "strike": strike, "expiry": expiry.to_date()}
        return terms | {"rate": 0.04, "dividend_yield": 0.03}, priced.NPV

    def _day(self, latest: int) -> ql.Date:
        """A random one to come, which is no month's end."""
        day = self.today + int(self.random.integers(1, latest))
        return day - 4 if day.dayOfMonth() > 27 else day

    def _schedule(self, start: ql.Date, maturity: ql.Date) -> ql.Schedule:
        unadjusted = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted
        return ql.Schedule(
            start, maturity, ql.Period(6, ql.Months), *unadjusted, ql.DateGeneration.Backward, False
        )


def figure(kind: str, make: Callable[[Peer], Priced], tolerance: float) -> Figure:
    peer, market = Peer(), our_market()
    terms, values = zip(*(make(peer) for _ in range(COUNT)), strict=True)
    holdings = Positions(resolved(named(list(map(position, terms))), None, "USD", market), "USD", market)
    symbols = [market.symbols(factor)[0] for factor in holdings.factors]
    close = np.array([LEVELS[symbol] for symbol in symbols])
    sizes = [{"STOCK": 0.015, "VOL": 0.07, "EURUSD": 0.005}.get(symbol, 0.0006) for symbol in symbols]
    shocks = peer.random.normal(0, sizes, (SCENARIOS, len(symbols)))
    book = holdings.book(market, close, np.datetime64(TODAY))

    def theirs() -> np.ndarray:
        table = []
        for levels in [close, *(close + shocks * np.where(holdings.by_ratio, close, 1))]:
            peer.move(dict(zip(symbols, levels.tolist(), strict=True)))
            table.append([value() for value in values])
        return np.array(table[1:]) - table[0]

    np.testing.assert_allclose(book.scale * book.vectors(shocks), theirs(), rtol=0, atol=tolerance)
    ours_took, they_took = in_turns(lambda: [book.vectors(shocks) for _ in range(10)], theirs, repeats=3)
    ours_each, theirs_each = np.array([ours_took / 10, they_took]) / (COUNT * SCENARIOS) * 1e9
    return Figure(
        f"Full revaluation of {COUNT} {kind} in {SCENARIOS} scenarios",
        f"{ours_each:.1f} ns each",
        f"QuantLib loop: {theirs_each:,.0f} ns",
        f"{theirs_each / ours_each:.0f}×",
        "≥ 30×",
        bool(theirs_each >= 30 * ours_each),
    )


def figures() -> Iterator[Figure]:
    with threadpool_limits(1):
        yield figure("futures", Peer.future, 1e-9)
        yield figure("currency forwards", Peer.forward, 1e-9)
        yield figure("swaps", Peer.swap, 1e-9)
        yield figure("bonds with a moving spread", Peer.bond, 1e-9)
        yield figure("European options", Peer.european, 1e-9)
        yield figure("American options", Peer.american, 0.01)


if __name__ == "__main__":
    print(*figures(), sep="\n")

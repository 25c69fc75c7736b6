"""`varhouse.risk` beside the historical simulation of ORE, the Open Source Risk Engine, on one book.

Each side starts from daily levels and the positions' terms, and revalues the book in full in every scenario.
ORE is given our conventions: no holidays, zero rates that are linear between tenors, and options whose rate
and dividend yield are constant. Its text inputs are written before its clock starts.
"""

import datetime as dt
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np
import polars as pl

import varhouse
from benchmarks.figure import Figure

TODAY, EACH_KIND, SCENARIOS, CONFIDENCE = dt.date(2024, 3, 13), 100, 250, 0.99
STOCKS, TENORS = [f"S{number}" for number in range(10)], (1, 2, 3, 5, 7, 10, 20, 30)
RATE, DIVIDEND_YIELD = 0.04, 0.02  # of every option
INDEX = "USD-FLOAT-6M"  # ORE's name for the curve of the bonds and swaps
# ORE's curves have a node on the first day too, at the first tenor's rate: {days from today: tenor}.
NODES = {1: TENORS[0]} | {365 * tenor: tenor for tenor in TENORS}


def history() -> pl.DataFrame:
    """Generate daily closes, implied volatilities and zero rates, the last two in percent."""
    random, days = np.random.default_rng(0), SCENARIOS + 1

    def walks(count: int, size: float) -> np.ndarray:
        return size * (random.standard_t(6, (count, days)) + random.standard_t(6, days)).cumsum(axis=1)

    levels = dict(zip(STOCKS, 100 * np.exp(walks(len(STOCKS), 0.008)), strict=True))
    levels |= zip([f"{stock}VOL" for stock in STOCKS], 25 * np.exp(walks(len(STOCKS), 0.015)), strict=True)
    levels |= zip([f"Y{tenor}" for tenor in TENORS], 4 + walks(len(TENORS), 0.02), strict=True)
    return pl.DataFrame({"date": np.busday_offset(TODAY, np.arange(-SCENARIOS, 1))} | levels)


def book(levels: pl.DataFrame) -> list[dict]:
    """Generate as many options as bonds and swaps. The swaps start within a month, so they need no fixing."""
    random, positions = np.random.default_rng(1), []

    def day(first_year: int, last_year: int) -> dt.date:
        return dt.date(*random.integers((first_year, 1, 1), (last_year, 12, 27), endpoint=True).tolist())

    for _ in range(EACH_KIND):
        stock, start = str(random.choice(STOCKS)), TODAY + dt.timedelta(int(random.integers(1, 15)))
        option = {"type": "option", "underlying": stock, "volatility": f"{stock}VOL", "style": "european"}
        option |= {"right": str(random.choice(["call", "put"])), "expiry": day(2025, 2026)}
        option |= {"strike": round(levels[stock][-1] * random.uniform(0.8, 1.2)), "rate": RATE}
        option |= {"quantity": int(random.choice([-5000, 10_000])), "dividend_yield": DIVIDEND_YIELD}
        bond = {"type": "bond", "curve": "usd", "face": 100_000, "maturity": day(2025, 2052)}
        bond |= {"coupon": round(random.uniform(0.01, 0.07), 4)}
        swap = {"type": "swap", "curve": "usd", "notional": 500_000, "start": start}
        swap |= {"maturity": start.replace(year=day(2025, 2052).year), "frequency": 2}
        swap |= {"fixed_rate": round(random.uniform(0.03, 0.05), 4)}
        positions += [option, bond, swap | {"pay": str(random.choice(["fixed", "floating"]))}]
    return positions


def our_var(levels: pl.DataFrame, positions: list[dict]) -> float:
    return varhouse.risk(
        levels,
        positions,
        confidence=CONFIDENCE,
        window=SCENARIOS,
        quantile="inverted_cdf",  # as ORE, which takes the third worst of 250 scenarios
        currency="USD",
        kind={f"{stock}VOL": "volatility" for stock in STOCKS},
        curves={"usd": {"quotes": "zero", "tenors": {f"{tenor}Y": f"Y{tenor}" for tenor in TENORS}}},
    ).var


def xml(tag: str, *inner: str, **children: object) -> str:
    """Write an element. `tag` may have attributes, and each keyword is a child with that text."""
    elements = [f"<{name}>{text}</{name}>" for name, text in children.items()]
    return f"<{tag}>{''.join([*inner, *elements])}</{tag.split()[0]}>"


def leg(start: dt.date, end: dt.date, notional: float, rate: float | None, pays: bool) -> str:
    """Write a half-yearly leg, which floats if it has no `rate`."""
    rules = xml("Rules", StartDate=start, EndDate=end, Tenor="6M", Calendar="NullCalendar", Convention="U")
    if rate is None:
        terms = xml("FloatingLegData", Index=INDEX, FixingDays=0)
    else:
        terms = xml("FixedLegData", Rates=xml("Rate", str(rate)))
    return xml(
        "LegData",
        terms,
        LegType="Floating" if rate is None else "Fixed",
        DayCounter="A365F" if rate is None else "ActActISMA",
        Payer=pays,
        Currency="USD",
        PaymentConvention="U",
        ScheduleData=rules,
        Notionals=xml("Notional", str(notional)),
    )


def trade(number: int, terms: dict) -> str:
    """Write one of our positions as a trade of ORE's."""
    if terms["type"] == "option":
        kind, fields = "EquityOption", ""
        option = xml(
            "OptionData",
            LongShort="Long" if terms["quantity"] > 0 else "Short",
            OptionType=terms["right"].title(),
            Style="European",
            Settlement="Cash",
            ExerciseDates=xml("ExerciseDate", str(terms["expiry"])),
        )
        contract = {"Name": terms["underlying"], "Strike": terms["strike"], "Currency": "USD"}
        data = xml("EquityOptionData", option, Quantity=abs(terms["quantity"]), **contract)
    elif terms["type"] == "bond":
        kind, fields, issued = "Bond", "", terms["maturity"].replace(year=TODAY.year - 1)
        coupons = leg(issued, terms["maturity"], terms["face"], terms["coupon"], pays=False)
        dates = {"IssueDate": issued, "SettlementDays": 0, "Calendar": "NullCalendar"}
        data = xml("BondData", coupons, SecurityId="BOND", ReferenceCurveId=INDEX, CreditRisk=False, **dates)
    else:
        kind, fields, pays_fixed = "Swap", xml("discount_curve", INDEX), terms["pay"] == "fixed"
        shared = terms["start"], terms["maturity"], terms["notional"]
        data = xml(
            "SwapData", leg(*shared, terms["fixed_rate"], pays_fixed), leg(*shared, None, not pays_fixed)
        )
    return xml(f'Trade id="{number}"', data, xml("Envelope", AdditionalFields=fields), TradeType=kind)


def quotes(close: dict) -> dict[str, dict[str, float]]:
    """Give today's quotes under ORE's names, by the curve that they belong to."""
    dates = {TODAY + dt.timedelta(days): tenor for days, tenor in NODES.items()}
    curves = {
        "FLAT": {f"ZERO/RATE/USD/FLAT/A365F/{date}": RATE for date in dates},
        "ZERO": {f"ZERO/RATE/USD/ZERO/A365F/{date}": close[f"Y{dates[date]}"] / 100 for date in dates},
    }
    for stock in STOCKS:
        curves[f"{stock}SPOT"] = {f"EQUITY/PRICE/{stock}/USD": close[stock]}
        curves[stock] = {f"EQUITY_DIVIDEND/RATE/{stock}/USD/{date}": DIVIDEND_YIELD for date in dates}
        curves[f"{stock}VOL"] = {f"EQUITY_OPTION/RATE_LNVOL/{stock}/USD/5Y/ATMF": close[f"{stock}VOL"] / 100}
    return curves


def market(curves: dict[str, dict[str, float]]) -> dict[str, str]:
    """Write ORE's configuration of the market and the pricers, by the method that takes each part."""
    listed = {name: "".join(xml("Quote", quote) for quote in curves[name]) for name in curves}
    common = {"CurveDescription": "", "Currency": "USD", "DayCounter": "A365F"}
    yields = [
        xml(
            "YieldCurve",
            xml("Segments", xml("Direct", Type="Zero", Quotes=listed[name], Conventions="ZERO")),
            CurveId=name,
            DiscountCurve="",
            InterpolationVariable="Zero",
            InterpolationMethod="Linear",
            **common,
        )
        for name in ("FLAT", "ZERO")
    ]
    equities, volatilities = [], []
    for stock in STOCKS:
        [spot], [volatility] = curves[f"{stock}SPOT"], curves[f"{stock}VOL"]
        forward = {"ForecastingCurve": "FLAT", "Type": "DividendYield", "Quotes": listed[stock]}
        equities.append(xml("EquityCurve", CurveId=stock, SpotQuote=spot, **forward, **common))
        constant = xml("VolatilityConfig", xml("Constant", Quote=volatility))
        volatilities.append(xml("EquityVolatility", constant, CurveId=stock, **common))

    def by_stock(group: str, tag: str, prefix: str) -> str:
        return xml(f'{group} id="default"', *(xml(f'{tag} name="{s}"', f"{prefix}/USD/{s}") for s in STOCKS))

    def pricer(kind: str, model: str, engine: str, *parameters: str) -> str:
        settings = xml("EngineParameters", *parameters)
        return xml(f'Product type="{kind}"', settings, Model=model, Engine=engine, ModelParameters="")

    names, tenors = "".join(xml("Name", stock) for stock in STOCKS), ",".join(f"{days}D" for days in NODES)
    nodes = xml("Configuration", Tenors=tenors, Interpolation="LinearZero", Extrapolation="FlatZero")
    index = {"FixingCalendar": "NullCalendar", "SettlementDays": 0, "BusinessDayConvention": "U"}
    simulated = xml(
        "Market",
        xml("Equities", Names=names, DividendTenors="5Y"),
        xml(
            "EquityVolatilities",
            Simulate=True,
            ReactionToTimeDecay="ConstantVariance",
            Names=names,
            Expiries="5Y",
        ),
        BaseCurrency="USD",
        Currencies=xml("Currency", "USD"),
        YieldCurves=nodes,
        Indices=xml("Index", INDEX),
    )
    return {
        "setConventions": xml(
            "Conventions",
            xml("Zero", Id="ZERO", TenorBased=False, DayCounter="A365F", Compounding="Continuous"),
            xml("IborIndex", Id=INDEX, DayCounter="A365F", EndOfMonth=False, **index),
        ),
        "setCurveConfigs": xml(
            "CurveConfiguration",
            xml("YieldCurves", *yields),
            xml("EquityCurves", *equities),
            xml("EquityVolatilities", *volatilities),
        ),
        "setTodaysMarketParams": xml(
            "TodaysMarket",
            xml('Configuration id="default"', DiscountingCurvesId="default"),
            xml('DiscountingCurves id="default"', xml('DiscountingCurve currency="USD"', "Yield/USD/FLAT")),
            xml('IndexForwardingCurves id="default"', xml(f'Index name="{INDEX}"', "Yield/USD/ZERO")),
            by_stock("EquityCurves", "EquityCurve", "Equity"),
            by_stock("EquityVolatilities", "EquityVolatility", "EquityVolatility"),
        ),
        "setPricingEngine": xml(
            "PricingEngines",
            pricer("EquityOption", "BlackScholesMerton", "AnalyticEuropeanEngine"),
            pricer("Swap", "DiscountedCashflows", "DiscountingSwapEngine"),
            pricer(
                "Bond",
                "DiscountedCashflows",
                "DiscountingRiskyBondEngine",
                xml('Parameter name="TimestepPeriod"', "50Y"),
            ),
        ),
        "setHistVarSimMarketParams": xml("Simulation", simulated),
    }


def scenario_file(levels: pl.DataFrame) -> str:
    """Write each day's risk factors as ORE's CSV, in which a curve is its discount factors."""
    factors = {"Date": pl.col("date"), "Scenario": pl.lit(1), "Numeraire": pl.lit(1)}
    for node, (days, tenor) in enumerate(NODES.items()):
        factors[f"DiscountCurve/USD/{node}"] = pl.lit(np.exp(-RATE * days / 365))
        factors[f"IndexCurve/{INDEX}/{node}"] = (-pl.col(f"Y{tenor}") / 100 * days / 365).exp()
    for stock in STOCKS:
        factors[f"EquitySpot/{stock}/0"] = pl.col(stock)
        factors[f"EquityVolatility/{stock}/0"] = pl.col(f"{stock}VOL") / 100
    return levels.select(**factors).write_csv()


class Peer:
    """ORE's inputs for a book, with its history in a file in `folder`."""

    def __init__(self, levels: pl.DataFrame, positions: list[dict], folder: Path) -> None:
        curves = quotes(levels.row(-1, named=True))
        self.quotes = [
            f"{TODAY} {name} {level!r}" for curve in curves.values() for name, level in curve.items()
        ]
        (folder / "scenarios.csv").write_text(scenario_file(levels))
        self.settings = {"setAsOfDate": str(TODAY), "setBaseCurrency": "USD", "setResultsPath": str(folder)}
        self.settings |= market(curves) | {
            "setPortfolio": xml("Portfolio", *(trade(*numbered) for numbered in enumerate(positions))),
            "setAnalytics": "HISTSIM_VAR",
            "setScenarioReader": str(folder / "scenarios.csv"),
            "setBenchmarkVarPeriod": f"{levels['date'][1]},{TODAY}",  # the days on which moves end
            "setMporDays": 1,
            "setMporCalendar": "WeekendsOnly",
            "setVarQuantiles": str(1 - CONFIDENCE),
            "setEntireMarket": True,
            "setAllFixings": True,
            "setBuildFailedTrades": False,
            "setObservationModel": "Defer",  # as quick as "None", and quicker than "Disable"
        }
        self.log = str(folder / "log.txt")

    def run(self) -> tuple[float, float, int]:
        """Give ORE's VaR, its CPU-seconds, and how many passes it made over the scenarios.

        The analytic makes a pass for each row of its report, which splits VaR by risk class and risk type.
        Call this in a process of its own: one that uses both ORE and QuantLib can crash.
        """
        import ORE

        started, inputs = process_time(), ORE.InputParameters()
        for method, setting in self.settings.items():
            getattr(inputs, method)(setting)
        app = ORE.OREApp(inputs, self.log, 7)  # the mask logs errors alone
        app.run(ORE.StrVector(self.quotes), ORE.StrVector())
        if errors := app.getErrors():
            raise RuntimeError("\n".join(errors))
        quantiles = app.getReport("var").dataAsReal(3)  # of P&L, with the whole book's first
        return -quantiles[0], process_time() - started, len(quantiles)


def figures() -> Iterator[Figure]:
    if not find_spec("ORE"):
        print("Skipped ore: open-source-risk-engine is not installed.", file=sys.stderr)
        return
    levels = history()
    positions = book(levels)
    our_var(levels, positions)  # loads the compiled kernels
    turns = []
    with TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as process:
        peer = Peer(levels, positions, Path(folder))
        for _ in range(3):
            started = process_time()
            turns.append(
                [our_var(levels, positions), process_time() - started, *process.submit(peer.run).result()]
            )
    ours, our_time, theirs, their_time, passes = np.median(turns, axis=0).tolist()
    ratio, gap = their_time / our_time, abs(ours / theirs - 1)
    yield Figure(
        f"Historical VaR of {EACH_KIND} European options, {EACH_KIND} bonds and {EACH_KIND} swaps, "
        f"in {SCENARIOS} scenarios",
        f"{our_time:.2f} CPU-s",
        f"ORE: {their_time:.1f} CPU-s, in {passes:.0f} passes",
        f"{ratio:.0f}×, or {ratio / passes:.1f}× a pass",
        "",
        None,
    )
    yield Figure(
        f"The {CONFIDENCE:.0%} VaR of that book",
        f"{ours:,.4f}",
        f"ORE: {theirs:,.4f}",
        f"a relative gap of {gap:.0e}",
        "< 1e-9",
        gap < 1e-9,
    )


if __name__ == "__main__":
    print(*figures(), sep="\n")

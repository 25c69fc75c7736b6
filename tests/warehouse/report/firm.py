"""A small firm after a bad night, in which each portfolio shows one thing that a report must tell."""

import json

import numpy as np
import polars as pl

from flows.cli import main
from tests.projects import Folder, random_prices, weekdays
from warehouse.report import write_report

HOSTILE = "</script><script>document.title='x'</script><b>%{x} {{7*7}} \\\"&amp;"
DAYS = weekdays(480)
SECTORS = ["Banks", "Energy", "Technology"]
STOCKS = {f"S{number}": SECTORS[number % 3] for number in range(8)}
SHARES = 62_000_000  # of each, which makes a book of about 50 billion yen
TIGHT = 400 * SHARES / 3.08  # a limit of which a desk of four stocks uses 308%


def _prices():
    """The last two closes are 100, except that FALLS ends at 90."""
    prices = random_prices([*STOCKS, "IDX", "FALLS", "GONE"], DAYS)
    eve = pl.col("close").filter(pl.col("date") == DAYS[-2]).first().over("symbol")
    last = pl.when(pl.col("symbol") == "FALLS").then(90.0).otherwise(100.0)
    return prices.with_columns(
        close=pl.when(pl.col("date") == DAYS[-1]).then(last).otherwise(100 * pl.col("close") / eve)
    )


def _desk():
    """Two breaches of the hypothetical P&L and nine of the actual; a risk model that misprices the book."""
    generator = np.random.default_rng(1)
    pnl = generator.uniform(-9e5, 9e5, 260).round()
    hypothetical, actual = pnl.copy(), pnl.copy()
    hypothetical[[50, 150]] = -3_175_501
    actual[20:245:25] = -2e6
    columns = {"Hypothetical": hypothetical, "Actual": actual, "RTPL": generator.permutation(pnl)}
    return pl.DataFrame({"Date": DAYS[-260:], **columns, "VaR99": 1_234_567.0, "VaR975": 1e6})


CONFIG = f"""
    horizons = [1, 20]
    confidence = [0.95, 0.99]
    sources = [{{ file = "prices.csv" }}, {{ file = "gone.csv" }}]
    scenarios.crash = {{ shocks = {{ IDX = -0.2 }}, others = "predicted" }}
    scenarios.{json.dumps(HOSTILE)}.classes = {{ equity = -0.1 }}
    models.hs = {{ method = "historical", window = 250 }}
    models.normal = {{ method = "parametric", window = 250 }}
    models.{json.dumps(HOSTILE)} = {{ method = "historical", volatility = "ewma", window = 250 }}
    limits = [
        {{ name = "gross", portfolio = "funds/Growth", measure = "gross_exposure", max = {TIGHT} }},
        {{ name = "gross", portfolio = "brim", measure = "gross_exposure", max = {1e6 / 0.998} }},
        {{ name = "sector", portfolio = "funds", measure = "net_exposure", each = "sector", max = 4e10 }},
    ]

    [portfolios]
    calm = {{ weights = ["IDX"], models = ["hs"], limit = {{ model = "hs", confidence = 0.99, var = 0.5 }} }}
    brim = {{ weights = ["S0"], models = ["hs"], value = 1e6 }}
    loser = {{ weights = ["FALLS"], models = ["hs"] }}
    orphan = {{ weights = ["GONE"], models = ["hs"] }}
    half = {{ weights = ["GONE", "S0"], models = ["hs"] }}
    geared = {{ weights = {{ IDX = 2.6 }}, rules = "ucits", benchmark = "calm", models = ["hs"] }}

    [portfolios.thin]
    weights = ["S1"]
    value = 1e6
    net_assets = 4e5
    rules = "ucits"
    limit = {{ model = "normal", confidence = 0.99, var = 5e5 }}

    [portfolios.funds]
    positions = "custody.csv"
    split_by = ["Desk"]
    currency = "JPY"
    official = "hs"
    drivers = ["IDX"]

    [portfolios.desk]
    reported = "desk.csv"
    currency = "EUR"
    models = []
    forecasts = [
        {{ model = "bank", confidence = 0.99, var = "VaR99" }},
        {{ model = "bank", confidence = 0.975, var = "VaR975" }},
    ]

    [portfolios.{json.dumps(HOSTILE)}]
    models = [{json.dumps(HOSTILE)}]
    positions = [
        {{ id = {json.dumps(HOSTILE)}, symbol = "S0", quantity = 1000, tags.desk = {json.dumps(HOSTILE)} }},
        {{ id = "=1+1", symbol = "S1", quantity = 500 }},
    ]
"""


def build(path):
    """Run two nights. `before.html` is the report on `calm` after the first, and `risk.html` the last on all.

    Between them an incident is signed off, GONE's file is removed, and an old price of FALLS is corrected.
    """
    prices, is_gone = _prices(), pl.col("symbol") == "GONE"
    is_wrong = (pl.col("symbol") == "FALLS") & (pl.col("date") == DAYS[-2])
    folder = Folder(
        path, CONFIG, prices.filter(~is_gone).with_columns(pl.col("close") * (1 - 0.08 * is_wrong))
    )
    folder.write(prices.filter(is_gone, pl.col("date") < DAYS[-1]), "gone.csv")
    folder.write(_desk().head(-1), "desk.csv")
    book = {"symbol": list(STOCKS), "sector": list(STOCKS.values()), "Desk": ["Growth", "Value"] * 4}
    folder.write(pl.DataFrame(book | {"quantity": SHARES, "date": DAYS[0]}), "custody.csv")
    folder.backfill(end=DAYS[-2])
    write_report(folder.warehouse, path / "before.html", ["calm"])

    incident = folder.sql(
        "SELECT incident FROM limit_incidents WHERE open AND portfolio = 'funds/Growth'"
    ).item()
    main(
        ["sign-off", str(incident), "--by", "Head of risk", "--note", HOSTILE, "--config", str(folder.config)]
    )
    (path / "gone.csv").unlink()
    folder.write(prices.filter(~is_gone))
    folder.write(_desk(), "desk.csv")
    folder.nightly(DAYS[-1])
    write_report(folder.warehouse, path / "risk.html")
    return folder

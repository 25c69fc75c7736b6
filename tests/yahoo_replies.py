"""A stand-in for Yahoo's servers, for the real yfinance to talk to. It never opens a socket.

yahoo = install(monkeypatch, tmp_path)
apple = yahoo.add("AAPL", days, closes)      # closes as traded
apple.splits[day] = 4                        # the replies restate earlier days, as Yahoo's do
apple.dividends[day] = 0.25
apple.closes[day] = 101.5                    # a new or corrected price; `del` withdraws one
yahoo.until = day                            # later days and events have not happened yet
yahoo.jitter = 1e-5
yahoo.quota = 10                             # requests for prices, after which all get HTTP 429
yahoo.fail("AAPL", 429, times=2)             # or 500, or requests.Timeout(); for good without `times`
"""

import datetime as dt
import json
import math
import threading
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, unquote, urlsplit
from zoneinfo import ZoneInfo

import numpy as np
import requests

import tasks.sources.yahoo_client

OPEN, CLOSE = dt.time(9, 30), dt.time(16)


def install(monkeypatch, tmp_path):
    """Send everything that `fetch_quotes` asks to a new FakeYahoo, with no pause between retries."""
    import yfinance as yf

    yahoo = FakeYahoo()
    yf.set_tz_cache_location(str(tmp_path / "yfinance"))
    # An open cache stays where it was, with the time zones of earlier tests.
    monkeypatch.setattr(yf.cache._TzCacheManager, "_tz_cache", None)
    monkeypatch.setattr(tasks.sources.yahoo_client, "_session", lambda: yahoo)
    monkeypatch.setattr(
        tasks.sources.yahoo_client, "BACKOFF", (0.0,) * len(tasks.sources.yahoo_client.BACKOFF)
    )
    return yahoo


@dataclass
class Listing:
    closes: dict  # by date, as traded; None is a row of nulls
    currency: str = "USD"
    timezone: str = "America/New_York"
    splits: dict = field(default_factory=dict)  # by date: new shares for one old
    dividends: dict = field(default_factory=dict)  # by ex-date: cash for one share
    errors: dict = field(default_factory=dict)  # by date: a wrong factor on all earlier adjusted closes
    exchange: str = ""  # Yahoo's code
    session_end: dt.datetime | None = None  # of the current session; by default, the last day's close

    def stamp(self, day, time=OPEN):
        return int(dt.datetime.combine(day, time, ZoneInfo(self.timezone)).timestamp())

    def restated(self, until):
        """The days up to `until`, with Yahoo's Close and Adj Close as they stand then."""
        days = np.array(sorted(day for day in self.closes if day <= until))
        traded = np.array([self.closes[day] for day in days], dtype=float)
        close, paid = traded.copy(), np.ones(len(days))
        for day, ratio in self.splits.items():
            close[(days < day) & (day <= until)] /= ratio
        for day, cash in self.dividends.items():
            if day <= until and (earlier := days < day).any():
                paid[earlier] *= 1 - cash * self.splits.get(day, 1) / traded[earlier][-1]
        for day, factor in self.errors.items():
            paid[days < day] *= factor
        return days, close, close * paid


class FakeYahoo(requests.Session):
    def __init__(self):
        super().__init__()
        self.listings = {}
        self.recorded = {}  # by symbol: a body to serve as it is
        self.until = dt.date.max
        self.jitter = 0.0  # relative, in adjusted closes
        self.quota = math.inf
        self.asked = []  # (symbol, query) of each chart request
        self._failures = {}
        self._random = np.random.default_rng(0)
        self._lock = threading.Lock()

    def add(self, symbol, days, closes, **details):
        self.listings[symbol] = Listing(dict(zip(days, closes, strict=True)), **details)
        return self.listings[symbol]

    def fail(self, symbol, how, times=math.inf, html=False):
        """Answer the symbol's next requests with an HTTP status, or an exception. `times=0` mends it."""
        self._failures[symbol] = [how, times, html]

    def send(self, request, **_):
        url = urlsplit(request.url)
        status, body = 200, "crumb" if "getcrumb" in url.path else "{}"
        if "/chart/" in url.path:
            with self._lock:
                status, body = self._chart(unquote(url.path.rsplit("/", 1)[1]), dict(parse_qsl(url.query)))
        response = requests.Response()
        response.status_code, response._content, response.url = status, body.encode(), request.url
        response.request, response.encoding = request, "utf-8"
        return response

    def _chart(self, symbol, query):
        self.asked.append((symbol, query))
        self.quota -= "period1" in query
        if self.quota < 0:
            return 429, "Too Many Requests"
        how, times, html = self._failures.get(symbol, (None, 0, False))
        if times > 0:
            self._failures[symbol][1] -= 1
            if isinstance(how, Exception):
                raise how
            return how, "<html>Oops</html>" if html else _error("Internal Server Error", "Something broke")
        if float(query.get("period2", 0)) - float(query.get("period1", 0)) > 100 * 365.25 * 86_400:
            return 422, _error("Unprocessable Entity", "Only 100 years of daily data are allowed per request")
        if symbol in self.recorded:
            return 200, self.recorded[symbol]
        if symbol not in self.listings:
            return 404, _error("Not Found", "No data found, symbol may be delisted")
        result = self._result(symbol, float(query.get("period1", "-inf")), float(query.get("period2", "inf")))
        return 200, json.dumps({"chart": {"result": [result], "error": None}})

    def _result(self, symbol, first, last):
        listing = self.listings[symbol]
        days, close, adjusted = listing.restated(self.until)
        adjusted *= 1 + self._random.uniform(-self.jitter, self.jitter, len(days))
        stamps = np.array([listing.stamp(day) for day in days])
        asked = (first <= stamps) & (stamps < last)
        meta = _meta(symbol, listing, days[-1] if len(days) else self.until)
        if not asked.any():
            return {"meta": meta, "indicators": {"quote": [{}], "adjclose": [{}]}}

        def events(by_day, describe):
            stamped = {listing.stamp(day): size for day, size in by_day.items() if day <= self.until}
            return {at: {"date": at, **describe(size)} for at, size in stamped.items() if first <= at < last}

        quote = dict.fromkeys(("open", "high", "low", "close"), _single_precision(close[asked]))
        happened = {
            "splits": events(
                listing.splits, lambda n: {"numerator": n, "denominator": 1, "splitRatio": f"{n}:1"}
            ),
            "dividends": events(listing.dividends, lambda cash: {"amount": cash}),
        }
        return {
            "meta": meta,
            "timestamp": stamps[asked].tolist(),
            "events": {name: found for name, found in happened.items() if found},
            "indicators": {
                "quote": [{**quote, "volume": [1000] * int(asked.sum())}],
                "adjclose": [{"adjclose": _single_precision(adjusted[asked])}],
            },
        }


def _single_precision(prices):
    return [None if math.isnan(price) else price for price in prices.astype(np.float32).tolist()]


def _error(code, description):
    return json.dumps({"chart": {"result": None, "error": {"code": code, "description": description}}})


def _meta(symbol, listing, last_day):
    end = int(listing.session_end.timestamp()) if listing.session_end else listing.stamp(last_day, CLOSE)
    session = {"timezone": "", "gmtoffset": 0, "start": end - 23_400, "end": end}
    return {
        "symbol": symbol,
        "currency": listing.currency,
        "exchangeName": listing.exchange,
        "instrumentType": "EQUITY",
        "exchangeTimezoneName": listing.timezone,
        "regularMarketTime": end,
        "priceHint": 2,
        "currentTradingPeriod": dict.fromkeys(("pre", "regular", "post"), session),
        "validRanges": ["1d", "5d", "1mo", "max"],
    }

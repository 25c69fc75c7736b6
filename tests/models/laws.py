"""Laws that hold for every book under every model, and a long run that tries them on fresh seeds.

    python -m tests.models.laws 2000           # so many books, from a first seed that it draws and prints
    python -m tests.models.laws 1 --seed 4711  # the book of one failure again

A seed decides a `Trial`: the market, the book, the model and the horizon. A law is a function of a trial,
and raises an AssertionError if it is broken. test_laws.py runs each on a few fixed seeds.
"""

import argparse
import datetime as dt
import secrets
import warnings
from collections import defaultdict
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_limits

from tests.models.kinds import MODELS, WINDOW
from tests.models.random_books import (
    entered_otherwise,
    numbered,
    payment_dates,
    random_book,
    random_position,
    scaled,
)
from tests.models.worlds import TENORS, date_of, market_of, prices_from, random_closes
from varhouse.books.history import history_of
from varhouse.books.outcomes import outcomes
from varhouse.config.model import DEFAULT_MODELS, Model
from varhouse.config.portfolio import Portfolio
from varhouse.config.positions import Snapshot
from varhouse.models.forecasting import forecasts
from varhouse.models.risk import Request

# Those that an optimiser in Python fits take the same paths as the compiled ones, a hundred times slower.
QUICK = {
    name: keys for name, keys in MODELS.items() if keys.get("refit_every", 1) < 1000 and "factors" not in keys
}
QUICK["gjr_evt_both"] = DEFAULT_MODELS["gjr_evt"] | {"filter": "both", "window": WINDOW, "refit_every": 7}
CONFIDENCE = 0.95
HELD_FOR, FOLLOWED_FOR = 8, 25  # days before the forecast, and after it
# Of the daily shocks of a normal market. The yields' are in percent, and the others relative.
DEVIATIONS = {"A": 0.01, "B": 0.015, "C": 0.008, "ABROAD": 0.012, "EURUSD": 0.005, "VOL": 0.015}
DEVIATIONS |= dict.fromkeys(TENORS.values(), 0.03)


class Trial:
    """A random market and book, with the model and the horizon of one forecast."""

    day = WINDOW + 30

    def __init__(self, seed):
        self.seed, generator = seed, np.random.default_rng(seed)
        self.closes = self._closes(generator)
        self.positions = random_book(generator, self.closes, self.day)
        self.currency = str(generator.choice(["USD", "EUR"]))
        self.time_passes = bool(generator.integers(2))
        self.horizon = int(generator.choice([1, 2, 5, 10, 20]))
        self.name = str(generator.choice(list(QUICK)))
        self.model = self._model(QUICK[self.name])

    def __str__(self):
        passing = "time passes" if self.time_passes else "no time passes"
        return f"seed {self.seed}: {self.name}, {self.horizon} days, in {self.currency}, {passing}"

    def _closes(self, generator):
        """The euro's markets have their own holidays. A stock and the implied volatility may be young."""
        closes = random_closes(self.day + FOLLOWED_FOR, self.seed)
        closes["NEW"] = closes["B"][::-1].copy()
        closes["NEW"][: generator.choice([0, 60, self.day - 3, self.day + 5])] = np.nan
        holidays = generator.integers(1, self.day - HELD_FOR, 3)
        closes["ABROAD"][holidays] = closes["EURUSD"][holidays] = np.nan
        for symbol in ("C", "VOL"):
            closes[symbol][: generator.choice([0, 0, 20, 90])] = np.nan
        return closes

    def _model(self, keys):
        return Model.model_validate(keys | ({"draws": 2000} if "draws" in keys else {}))

    @property
    def is_curved(self):
        return any(terms.get("type") == "option" or terms.get("gamma") for terms in self.positions)

    @cached_property
    def market(self):
        return market_of(self.closes)

    def history(self, positions, time_passes=None):
        keys = {"currency": self.currency, "positions": numbered(positions), "drivers": ["A", "B"]}
        keys["time_passes"] = self.time_passes if time_passes is None else time_passes
        portfolio = Portfolio.model_validate(keys)
        return history_of(
            portfolio, [Snapshot(date_of(self.day - HELD_FOR), portfolio.positions)], self.market
        )

    def figures_of(self, positions):
        """Gives VaR and ES, or nothing if there is no forecast."""
        history, request = self.history(positions), Request((CONFIDENCE,), (self.horizon,), 0)
        days = np.flatnonzero(history.dates == np.datetime64(date_of(self.day)))
        blocks, _ = forecasts(history, days, {"model": self.model}, request) if len(days) else ([], [])
        return np.array([figure for block in blocks for figure in (*block["var"], *block["es"])])

    @cached_property
    def figures(self):
        return self.figures_of(self.positions)

    def assert_same(self, positions, tolerance):
        """Compares figures to a share of the larger of them, since carry may take one through zero."""
        found = self.figures_of(positions)
        if len(self.figures) or (found > 1e-6).any():  # a book with nothing at risk may have no days
            assert_allclose(
                found, self.figures, rtol=0, atol=tolerance * np.abs(self.figures).max(initial=0) + 1e-6
            )


def a_tiny_position_changes_nothing(trial):
    generator = np.random.default_rng([trial.seed, 1])
    size = generator.choice([-1e-9, 1e-9])
    tiny = random_position(generator, trial.closes, trial.day - generator.choice([0, 5]), size)
    if generator.random() < 0.3:
        tiny = {"symbol": "NEW", "quantity": size}
    trial.assert_same([*trial.positions, tiny], 1e-3)


def splitting_a_line_changes_nothing(trial):
    """Nor does the order of the lines. A part may exceed the whole, and the other is then short."""
    generator = np.random.default_rng([trial.seed, 2])
    share = generator.choice([generator.random(), 3])
    first, *others = generator.permutation(trial.positions)
    lines = [scaled(first, share), *others, scaled(first, 1 - share)]
    if share < 1:
        trial.assert_same(lines, 1e-4)
    else:
        _assert_same_at_another_size(trial, lines, 1e-4)


def one_exposure_entered_two_ways_gives_one_figure(trial):
    ways = [
        [terms]
        if _pays_abroad(trial, terms)
        else entered_otherwise(terms, trial.closes, trial.day, trial.currency)
        for terms in trial.positions
    ]
    lines = [line for way in ways for line in way]
    tolerance = 5e-3 if trial.time_passes else 1e-3  # a strip that matures cuts the horizon into stretches
    is_abroad = trial.currency == "USD" and any(terms.get("symbol") == "ABROAD" for terms in trial.positions)
    if trial.model.filters and trial.is_curved and is_abroad:
        tolerance = 0.1  # the currency of an option's underlying is filtered with it, and a balance is not
    _assert_same_at_another_size(trial, lines, tolerance)


def _pays_abroad(trial, terms):
    """Whether a bond pays a foreign coupon within the horizon, and so differs from its strips.

    The coupon stays in its currency until the horizon's end, whereas a strip is converted as it matures.
    """
    if not (trial.time_passes and trial.currency == "EUR" and "coupon" in terms):
        return False
    return any(
        date_of(trial.day) < date <= date_of(trial.day + trial.horizon) for date in payment_dates(terms)
    )


def _assert_same_at_another_size(trial, lines, tolerance):
    """The gross size says which holdings set the book's days, and is the unit of carried parameters."""
    days, other_days = (
        {period.calendar.tobytes() for period in trial.history(held).periods}
        for held in (trial.positions, lines)
    )
    if days == other_days:
        trial.assert_same(lines, max(tolerance, 0.02 * (trial.model.refit_every > 1)))


def daily_pnls_sum_to_the_cash_that_changed_hands(trial):
    """With the change in value of what is still held."""
    # The stock keeps the book's days going after all else has ended.
    positions = [*trial.positions, {"symbol": "A", "quantity": 1}]
    history = trial.history(positions, time_passes=True)
    found = outcomes(history, np.arange(HELD_FOR, HELD_FOR + FOLLOWED_FOR + 1), (1,))
    cash = sum(_cash_paid(trial, terms) for terms in positions)
    assert_allclose(found["pnl"][:-1].sum(), found["value"][-1] - found["value"][0] + cash, atol=1e-6)


def _cash_paid(trial, terms):
    """What a position pays after the trial's day, each payment converted on the day that it is booked."""
    closes, kind = trial.closes, terms.get("type", "stock")
    days = range(trial.day + 1, trial.day + FOLLOWED_FOR + 1)

    def close_by(date):
        return int(np.busday_count(date_of(0), date + dt.timedelta(1))) - 1

    def converted(amount, currency, day):
        euro = closes["EURUSD"][day]
        return amount * {("EUR", "USD"): euro, ("USD", "EUR"): 1 / euro}.get((currency, trial.currency), 1)

    def paid(amount, currency, date):
        """One at a weekend is booked on Monday, unless it ends the position."""
        if not date_of(trial.day) < date <= date_of(days[-1]):
            return 0
        is_last = date == terms.get("maturity", terms.get("expiry"))
        return converted(amount, currency, close_by(date) + (date.weekday() > 4 and not is_last))

    symbol = terms.get("symbol") or terms.get("underlying") or terms.get("factor")
    currency = "EUR" if symbol == "ABROAD" else trial.currency
    if kind == "future":
        margins = np.diff(closes[symbol]) * terms["quantity"] * terms["multiplier"]
        return sum(converted(margins[day - 1], currency, day) for day in days)
    if kind == "exposure":
        returns = np.array([closes[symbol][day] / closes[symbol][day - 1] - 1 for day in days])
        return (terms["delta"] * returns + terms["gamma"] * returns**2 / 2).sum()
    if kind == "option":
        above = closes[symbol][min(close_by(terms["expiry"]), days[-1])] - terms["strike"]
        payoff = max(above if terms["right"] == "call" else -above, 0)
        return paid(terms["quantity"] * payoff, currency, terms["expiry"])
    if kind == "fx_forward":
        legs = (terms["buy_amount"], terms["buy"]), (-terms["sell_amount"], terms["sell"])
        return sum(paid(*leg, terms["maturity"]) for leg in legs)
    if kind == "bond":
        coupon = terms["face"] * terms["coupon"] / terms.get("frequency", 2)
        coupons = sum(paid(coupon, "USD", date) for date in payment_dates(terms))
        return coupons + paid(terms["face"], "USD", terms["maturity"])
    total = 0
    for start, end in pairwise(payment_dates(terms)) if kind == "swap" else ():
        if terms["start"] < end and start <= date_of(days[-1]):
            begins = max(start, terms["start"])
            years, curve = (end - begins).days / 365, [closes[y][close_by(begins)] for y in TENORS.values()]
            floating = np.expm1(np.interp(years, [0.25, 2, 10], curve) / 100 * years)
            fixed = terms["fixed_rate"] / terms["frequency"] * (end - begins) / (end - start)
            total += paid(
                terms["notional"] * (floating - fixed) * (1 if terms["pay"] == "fixed" else -1), "USD", end
            )
    return total


class NormalTrial(Trial):
    """A trial on a market whose daily shocks are normal and independent, with a long window."""

    day = 760

    def shocks(self, generator, *shape):
        common = generator.standard_normal(shape)
        return {
            symbol: size
            * (0.6 * common * (-1 if symbol == "VOL" else 1) + 0.8 * generator.standard_normal(shape))
            for symbol, size in DEVIATIONS.items()
        }

    def _closes(self, generator):
        first = {"EURUSD": 1.1, "VOL": 20}
        return {
            symbol: 5 + np.append(0, daily.cumsum())
            if symbol in TENORS.values()
            else prices_from(daily, first.get(symbol, 100))
            for symbol, daily in self.shocks(generator, self.day + FOLLOWED_FOR).items()
        }

    def _model(self, keys):
        """Long memories keep the error of estimation small beside any fault."""
        longer = {"window": 750, "min_history": 750, "age_decay": 0.998, "buckets": [[100, 0.2], [650, 0.8]]}
        keys = keys | {key: longer[key] for key in longer if key in keys and keys[key] != "expanding"}
        return super()._model(keys | ({"decay": 0.995} if keys.get("volatility") == "ewma" else {}))

    @cached_property
    def breach_rates(self):
        """The true probabilities of a loss beyond VaR, and of one that at least equals it."""
        history = self.history(self.positions)
        [(period, [row])] = history.split(np.flatnonzero(history.dates == np.datetime64(date_of(self.day))))
        book = history.book(period, row)
        shocks = self.shocks(np.random.default_rng([self.seed, 3]), self.horizon, 2000)
        shocks["USDEUR"] = 1 / (1 + shocks["EURUSD"]) - 1
        paths = np.stack([self._shocks_of(factor, shocks) for factor in period.holdings.factors], axis=-1)
        [(_, pnl)] = book.over(paths, [self.horizon])
        margins = -book.scale * pnl - self.figures[0]
        return np.mean(margins > 1e-6), np.mean(margins > -1e-6)

    def _shocks_of(self, factor, shocks):
        [symbol] = self.market.symbols(factor) if factor.kind != "rate" else [self._yield_of(factor)]
        if factor.kind == "fx":
            return shocks["EURUSD" if self.currency == "USD" else "USDEUR"]
        return shocks[symbol] / (1 if factor.by_ratio else 100)

    def _yield_of(self, factor):
        return dict(zip(self.market.curve("curve"), TENORS.values(), strict=True))[factor]

    @property
    def is_fair(self):
        """Whether the model claims to suit the book. Some approximate on purpose, and warn of it."""
        misses_curvature = self.is_curved and self.model.method == "parametric"
        return (
            len(self.figures)
            and self.figures.any()
            and not misses_curvature
            and self.model.rates == "covariance"
        )


def breach_rates_are_right(trial):
    """On one book a model may be unlucky in its window, so the bounds are wide. `main` pools them too."""
    trial = NormalTrial(trial.seed)
    if not trial.is_fair:
        return None
    beyond, at_least = trial.breach_rates
    message = f"on a normal market ({trial}), its 95% VaR is breached with probability {beyond:.3f}"
    assert beyond < 0.16 and at_least > 0.008, message
    return float(np.clip(1 - CONFIDENCE, beyond, at_least))


LAWS = [
    a_tiny_position_changes_nothing,
    splitting_a_line_changes_nothing,
    one_exposure_entered_two_ways_gives_one_figure,
    daily_pnls_sum_to_the_cash_that_changed_hands,
    breach_rates_are_right,
]


def main():
    parser = argparse.ArgumentParser(description="Tries the laws on random books.")
    parser.add_argument("books", type=int, nargs="?", default=2000)
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**9), help="that of the first book")
    options = parser.parse_args()
    print(f"Trying {options.books:,} books from seed {options.seed}", flush=True)
    failures, rates = 0, defaultdict(list)
    for trial in map(Trial, range(options.seed, options.seed + options.books)):
        for law in LAWS:
            try:
                if (rate := law(trial)) is not None:
                    rates[trial.model.method].append(rate)
            except Exception as error:  # a crash is a failure too
                failures += 1
                print(
                    f"{law.__name__} fails on {trial}\n    {' '.join(repr(error).split())[-230:]}", flush=True
                )
    for method, found in sorted(rates.items()):
        mean, error = np.mean(found), np.std(found) / np.sqrt(len(found))
        print(
            f"{method}: the 95% VaR of {len(found):,} books is breached on {mean:.2%} ± {error:.2%} of days"
        )
        failures += len(found) >= 30 and abs(mean - 0.05) > 0.005 + 3 * error
    raise SystemExit(f"{failures} failures" if failures else 0)


if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)
    with threadpool_limits(1, "blas"):
        main()

import numpy as np
import polars as pl
import pytest

from benchmarks.books import books
from benchmarks.league import HEDGED_REQUEST, MODELS, REFERENCE, backtest, league, scores


def test_the_standard_error_is_that_of_a_ratio_of_yearly_sums():
    generator = np.random.default_rng(0)
    reference = generator.uniform(1, 2, 400)
    rival = reference * 0.9 + generator.normal(0, 0.3, 400)
    losses = {"model": [REFERENCE] * 400 + ["rival"] * 400, "loss": np.append(reference, rival)}
    frame = pl.DataFrame(losses | {"year": [*range(400)] * 2, "kind": "any", "horizon": 1, "p": 0.5})
    [found] = league([frame]).filter(model="rival").to_dicts()
    years = generator.integers(400, size=(4000, 400))
    assert found["gap"] == pytest.approx(rival.sum() / reference.sum() - 1)
    assert found["error"] == pytest.approx(np.std(rival[years].sum(1) / reference[years].sum(1)), rel=0.05)


@pytest.fixture(scope="module")
def first_books(reference_data):
    """The league's first book of each kind."""
    return {book.kind: book for book in reversed(books())}


@pytest.mark.parametrize("kind", ["Long calls", "Short straddles"])
def test_filters_beat_plain_history_on_option_books(kind, first_books):
    """On every third day of three decades. The benchmark takes them all."""
    models = {name: MODELS[name] for name in ("`hs`", "`fhs`", REFERENCE)}
    found = league([scores(first_books[kind], models, every=3)])
    gaps = dict(found.filter(horizon=1)["model", "gap"].rows())
    assert gaps["`hs`"] > max(gaps["`fhs`"], 0)


def test_a_monthly_currency_hedge_is_seldom_breached_at_any_horizon(first_books):
    """A forecast that misses its ending, or holidays, is breached on over a tenth of days."""
    rows = backtest(first_books["Currency hedges"], {"`fhs`": MODELS["`fhs`"]}, HEDGED_REQUEST, every=41)
    assert rows.group_by("horizon").agg(pl.mean("breach"))["breach"].max() < 0.05

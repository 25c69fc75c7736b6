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


@pytest.mark.parametrize("kind", ["Long calls", "Short straddles"])
def test_filters_beat_plain_history_on_option_books(kind, reference_data):
    book = next(one for one in books() if one.kind == kind)
    found = league([scores(book, {name: MODELS[name] for name in ("`hs`", "`fhs`", REFERENCE)})])
    gaps = dict(found.filter(horizon=1)["model", "gap"].rows())
    assert gaps["`hs`"] > max(gaps["`fhs`"], 0)


def test_a_monthly_currency_hedge_is_seldom_breached_at_any_horizon(reference_data):
    """A forecast that misses its ending, or holidays, is breached on over a tenth of days."""
    book = next(book for book in books() if book.kind == "Currency hedges")
    rows = backtest(book, {"`fhs`": MODELS["`fhs`"]}, HEDGED_REQUEST, every=41)
    assert rows.group_by("horizon").agg(pl.mean("breach"))["breach"].max() < 0.05

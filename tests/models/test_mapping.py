"""How `parametric` takes cash flows that fall between the tenors of their curve."""

import numpy as np
import pytest
from scipy import stats

from tests.models.worlds import bond, date_of, history, random_closes, risk

CLOSES, TENORS = random_closes(250), ["Y3M", "Y2", "Y10"]
BUTTERFLY = [bond(face, date_of(250 + days)) for face, days in [(1e6, 1300), (-6e5, 780), (-4.8e5, 2080)]]


def var(positions, **keys):
    book = history(CLOSES, positions=positions)
    return np.array(risk(book, [250], {"method": "parametric", **keys}, (0.99,), (1,)))[0].item()


def test_var_comes_from_the_key_rate_deltas():
    def value(closes):
        book = history(closes, positions=BUTTERFLY)
        return book.book(book.periods[0], 250).value

    bumped = [[value(CLOSES | {tenor: CLOSES[tenor] + bump}) for bump in (1e-6, -1e-6)] for tenor in TENORS]
    deltas = np.array([(up - down) / 2e-6 for up, down in bumped])
    pnl = np.diff([CLOSES[tenor] for tenor in TENORS]).T @ deltas
    assert var(BUTTERFLY) == pytest.approx(stats.norm.ppf(0.99) * pnl.std(ddof=1), rel=1e-5)


def test_the_variance_map_misjudges_a_hedge():
    assert var(BUTTERFLY, mapping="variance") != pytest.approx(var(BUTTERFLY), rel=0.1)

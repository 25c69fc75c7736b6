import datetime as dt

import numpy as np
import pytest

from tests.instruments import oracle
from tests.instruments.desk import TODAY, Priced, check_against, curve, later
from varhouse.config.terms import position

SWAP = {"type": "swap", "curve": "ust", "notional": 1e6, "fixed_rate": 0.04, "pay": "fixed"}
SWAP |= {"start": dt.date(2020, 1, 15), "maturity": dt.date(2027, 1, 15), "frequency": 2}


def from_the_curve(first, last, accrual):
    return (1 / curve("ust", first).discount(oracle.day(last)) - 1) / accrual


def theirs(terms, moves=0.0, as_of=TODAY, fixing=from_the_curve):
    keys = "notional", "fixed_rate", "pay", "start", "maturity", "frequency"
    return oracle.swap(as_of, curve("ust", as_of, moves), *(terms[key] for key in keys), fixing).NPV()


@pytest.mark.parametrize("seed", range(40))
def test_started_and_forward_swaps_with_stubs_match_quantlib(seed):
    random = np.random.default_rng(seed)
    start = later(random.choice([0, *random.integers(-700, 400, 4)]))
    maturity = later(random.integers(400, 9000), max(start, TODAY))
    terms = SWAP | {
        "start": start,
        "maturity": maturity.replace(day=min(maturity.day, 27)),
        "frequency": int(random.choice([1, 2, 4, 12])),
        "fixed_rate": random.uniform(-0.01, 0.08),
        "pay": str(random.choice(["fixed", "floating"])),
    }
    check_against(Priced(terms), lambda moves: theirs(terms, moves), 1e6)


@pytest.mark.parametrize("as_of", ["2021-01-14", "2021-01-15", "2021-01-18"])
def test_around_a_reset(as_of):
    as_of = dt.date.fromisoformat(as_of)
    check_against(Priced(SWAP, as_of=as_of), lambda moves: theirs(SWAP, moves, as_of), 1e6)


def test_a_stated_fixing_is_for_the_period_of_the_snapshot_alone():
    terms = SWAP | {"fixing": 0.07}
    assert Priced(terms).values[0] == pytest.approx(theirs(SWAP, fixing=lambda *_: 0.07), abs=1e-6)
    for as_of in (dt.date(2020, 12, 1), dt.date(2021, 8, 2)):
        assert Priced(terms, as_of=as_of).values[0] == pytest.approx(theirs(SWAP, as_of=as_of), abs=1e-6)


def test_a_period_older_than_the_curve_is_fixed_on_its_first_day():
    terms, as_of = SWAP | {"start": dt.date(2018, 1, 15)}, dt.date(2019, 1, 10)
    assert Priced(terms, as_of=as_of).values[0] == pytest.approx(theirs(terms, as_of=as_of), abs=1e-6)


def test_swaps_on_two_curves_keep_their_places():
    book = [SWAP, SWAP | {"curve": "bund"}, SWAP | {"pay": "floating", "start": later(90)}]
    assert Priced(*book).values == pytest.approx([Priced(one).values[0] for one in book], abs=1e-6)


def test_ageing_across_a_reset_keeps_the_payment_and_earns_the_new_rate():
    before, reset, after = dt.date(2021, 1, 8), dt.date(2021, 1, 15), dt.date(2021, 1, 22)

    def fixing(first, last, accrual):
        return (1 / curve("ust", before, as_of=first).discount(oracle.day(last)) - 1) / accrual

    paid = 1e6 * (from_the_curve(dt.date(2020, 7, 15), reset, 0.5) - 0.04) / 2
    terms = [SWAP[key] for key in ("notional", "fixed_rate", "pay", "start", "maturity", "frequency")]
    left = oracle.swap(after, curve("ust", before, as_of=after), *terms, fixing).NPV()
    assert Priced(SWAP, as_of=before).shocked(until=after)[0] == pytest.approx(left + paid, abs=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": dt.date(2027, 1, 15)}, "is not before maturity"),
        ({"notional": -5}, "'pay' gives the side"),
        ({"fixed_rate": 4}, "looks like a percentage"),
        ({"pay": "float"}, "Did you mean 'floating'"),
        ({"frequency": 0}, "not a number of coupons"),
    ],
)
def test_bad_terms(change, message):
    with pytest.raises(ValueError, match=message):
        position(SWAP | change)

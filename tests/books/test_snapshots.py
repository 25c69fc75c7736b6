import datetime as dt

import pytest

from tests.projects import Folder
from varhouse.books.holdings.listed import holdings_of
from varhouse.config.loading import load
from varhouse.config.terms import TYPES, Option
from varhouse.errors import DataError
from varhouse.market.market import Market

HEADER = (
    "date,type,symbol,currency,quantity,curve,face,coupon,frequency,maturity,"
    "underlying,right,strike,expiry,volatility\n"
)
EVERY_TYPE = """\
2020-01-31,stock,0050,_,10,_,_,_,_,_,_,_,_,_,_
2020-01-31,FX,_,eur,-5,_,_,_,_,_,_,_,_,_,_
2020-01-31,bond,_,_,_,ust,1000,4.5%,2,2030-05-15,_,_,_,_,_
2020-01-31,option,_,_,3,_,_,_,_,_,SPX,Put,3000,2020-06-19,VIX
"""


def read(tmp_path, text):
    config = '[[sources]]\nfile = "prices.csv"\n[portfolios.p]\npositions = "book.csv"'
    project = load(Folder(tmp_path, config).config)
    (tmp_path / "book.csv").write_text(text, encoding="utf-8")
    market = Market({}, later={"A", "B", "AAPL", "0050"})  # their prices are not needed here
    return holdings_of(project.config.portfolios["p"], project, market).snapshots


@pytest.mark.parametrize("filler", ["", "0", "0.00", "-", "N/A"])
def test_cells_that_a_type_lacks_may_be_empty_or_zero(tmp_path, filler):
    [snapshot] = read(tmp_path, HEADER + EVERY_TYPE.replace("_", filler))
    terms = [one.model_dump(exclude_defaults=True, exclude={"type"}) for one in snapshot.positions]
    assert terms == [
        {"id": "0050", "symbol": "0050", "quantity": 10},
        {"id": "EUR", "currency": "EUR", "quantity": -5},
        {
            "id": "ust 4.500% 2030-05-15",
            "curve": "ust",
            "face": 1000,
            "coupon": 0.045,
            "maturity": dt.date(2030, 5, 15),
        },
        {
            "id": "SPX 3000 put 2020-06-19",
            "underlying": "SPX",
            "right": "put",
            "strike": 3000,
            "expiry": dt.date(2020, 6, 19),
            "volatility": "VIX",
            "quantity": 3,
        },
    ]


def test_snapshots_are_sorted_lots_are_numbered_and_a_bare_date_is_an_empty_book(tmp_path):
    text = "date,symbol,quantity\n2020-03-02,,\n2020-01-31,A,1\n2020-02-03,B,2\n2020-01-31,A,3\n"
    books = [(str(one.date), [position.id for position in one.positions]) for one in read(tmp_path, text)]
    assert books == [("2020-01-31", ["A", "A (2)"]), ("2020-02-03", ["B"]), ("2020-03-02", [])]


def test_other_columns_of_text_are_tags(tmp_path):
    [snapshot] = read(tmp_path, "Name,Symbol,Quantity,Remarks\nApple,AAPL,5,bought in May\n")
    assert [(one.id, one.quantity) for one in snapshot.positions] == [("AAPL", 5)]
    assert snapshot.positions[0].tags == {"name": "Apple", "remarks": "bought in May"}


def test_a_number_in_quotes_is_not_taken_for_a_volatility_symbol():
    with pytest.raises(ValueError, match="is read as a symbol"):
        Option(underlying="A", right="put", strike=1, expiry="2030-01-01", volatility="20%", quantity=1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("symbol,quantity\nA,1\nB,many\n", "line 3: quantity: 'many' is not a number"),
        ("symbol,quantity\nA,1\nB,\nC,1\n", "line 3: quantity: this is required"),
        ("symbol,quantity,strike\nA,1,50\n", "line 2: type 'stock' takes no 'strike', only symbol, quantity"),
        ("type,symbol,quantity\nstok,A,1\n", "line 2: unknown type 'stok'. Did you mean 'stock'"),
        ("date,symbol,quantity\n2020-01-31,A,1\n,B,1\n", "line 3: the date is missing"),
        ("id,symbol,quantity\nx,A,1\nx,B,1\n", "line 3: the id 'x' is twice"),
        (
            "type,curve,face,coupon,maturity\nbond,c,1,4.5,2030-05-15\n",
            "line 2: coupon: 4.5 looks like a perc",
        ),
        (
            "type,curve,face,quantity,maturity\nbond,c,1,5,2030-05-15\n",
            "line 2: type 'bond' takes no 'quantity'",
        ),
        ("type,currency,quantity\nfx,GBp,5\n", "line 2: currency: 'GBp' is a hundredth of GBP"),
        ("symbol,quantity,dat\nA,1,2020-01-31\n", "line 1: unknown column 'dat'"),
        ("symbol,quantity\n", "holds no position"),
    ],
)
def test_a_bad_row_is_named(tmp_path, text, message):
    with pytest.raises(DataError, match=f"book.csv.*{message}"):
        read(tmp_path, text)


def test_a_new_type_keeps_its_symbol(tmp_path, monkeypatch):
    monkeypatch.setitem(TYPES, "warrant", TYPES["stock"])
    [snapshot] = read(tmp_path, "type,symbol,quantity\nwarrant,A,3\n")
    assert [(one.type, one.symbol, one.quantity) for one in snapshot.positions] == [("warrant", "A", 3)]

import json

import pytest

from tests.data.files.samples import A, closes, series
from tests.data.files.vendors import PRICES, reply
from varhouse.errors import DataError


@pytest.mark.parametrize(
    ("document", "symbol"),
    [
        (
            reply({"2. Symbol": "ACME"}, "Time Series (Daily)", lambda p: {"1. open": "1", "4. close": p}),
            "ACME",
        ),
        (reply({"2. From Symbol": "EUR", "3. To Symbol": "USD"}, "FX", lambda p: {"4. close": p}), "EURUSD"),
        (reply({"2. Digital Currency Code": "BTC"}, "Days", lambda p: {"4a. close (USD)": p}), "BTC"),
        ({"name": "Oil", "data": [{"date": day, "value": str(p)} for day, p in PRICES.items()]}, "prices"),
        ([{"date": day, "ticker": "ACME", "close": p, "more": {}} for day, p in PRICES.items()], "ACME"),
        ({day: {"close": p} for day, p in PRICES.items()}, "prices"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_one_table_is_read(read, document, symbol, encoding):
    assert closes(read(json.dumps(document).encode(encoding), "prices.json")) == series(symbol, A)


def test_adjusted_closes_and_splits(read):
    fields = {"4. close": "108.300", "5. adjusted close": "54.150", "8. split coefficient": "2.0"}
    quotes = read(json.dumps(reply({}, "Time Series (Daily)", lambda _: fields)))
    assert quotes.select("close", "adj_close", "split").unique().rows() == [(108.3, 54.15, 2)]


def test_a_day_given_twice_is_left_for_the_checks(read):
    assert read('{"2024-01-02": {"close": 1.5}, "2024-01-02": {"close": 2.5}}').height == 2


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ('{"Note": "5 calls a minute"}', "5 calls a minute"),
        ('{"Meta Data": {"2. Symbol": "A"}, "Time Series (Daily)": {"2024-', "cannot be read as JSON"),
        ("[" * 100_000, "cannot be read as JSON"),
        ('{"a": [{"date": "2024-01-02"}], "b": [{"close": 1}]}', "not one list"),
        ("[]", "not one list"),
        ('{"unit": "percent", "data": [{"date": "2024-01-02", "value": "3.95"}]}', 'kind = "yield"'),
    ],
    ids=range(6),
)
def test_other_json_is_refused(read, content, said):
    with pytest.raises(DataError, match=said):
        read(content)

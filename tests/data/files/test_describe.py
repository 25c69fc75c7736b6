import pytest

from tests.data.files.return_tables import french, percent, table
from varhouse.data.files import describe_series


@pytest.fixture
def describe(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def describe(content):
        (tmp_path / "a[1].csv").write_text(content)
        return describe_series(tmp_path / "a[1].csv")

    return describe


def test_every_line_is_read_or_accounted_for(describe):
    found = describe(
        "Export\nDate,Open,Close\n2024-01-02,1,2.5\n2024-01-03,1,\n2024-01-04,1,n/a\n\n2024-01-05,1,x\n"
        "2024-01-08,1,3.5\nTotal,4,6\n"
    )
    assert (found.columns, found.unused) == ([("date", "Date"), ("close", "Close")], ["Open"])
    assert found.quotes["line", "adj_close"].rows() == [(3, 2.5), (8, 3.5)]
    assert [(first, last, why[:12]) for _, first, last, why in found.passed_over] == [
        (1, 1, "a title, a n"),
        (4, 5, "no value"),
        (7, 7, "cannot be re"),
        (9, 9, "a title, a h"),
    ]


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (table("date,3M\n", lambda r: 20 + r), {}),
        (table("Date,3 Mo,10 Yr\n", lambda r: f"{5 + r},{4 + r}"), {"kind": "yield"}),
        (table("Date,Yield\n", lambda r: 5 + r), {"kind": "yield"}),
        (table("", str), {"kind": "return"}),
        (table("", percent), {"kind": "return", "unit": "percent"}),
        (table("date,return\n", percent), {"kind": "return", "unit": "percent"}),
        (french(("", ",Mkt-RF\n20240102, 0.1\n")), {"kind": "return"}),
        (table("", lambda r: 20 + r) + "2024-03-01,-37.5\n", {"moves": "differences"}),
    ],
    ids=range(8),
)
def test_it_names_the_keys_that_the_source_needs(describe, content, keys):
    assert describe(content).keys == keys

"""What the record makes of each way in which holdings files arrive."""

import numpy as np
import polars as pl
import pytest

from tests.deliveries.custodian import BOOK, DAYS, HEADER, PRICES, Fund, rows, snapshot
from varhouse.books.holdings import arrivals
from varhouse.books.holdings.record import as_json, from_json
from varhouse.data.delivery import name_order
from varhouse.data.holdings.lines import Security
from varhouse.errors import ConfigError, DataError

MON, TUE, WED, THU = DAYS[25:29]
CORRECTED = BOOK | {"C": 1500}
OTHER = {symbol: quantity + 300 for symbol, quantity in BOOK.items()}
HALF = dict(list(BOOK.items())[:3])


@pytest.fixture
def fund(tmp_path):
    fund = Fund(tmp_path)
    assert fund.night({"in/mon.csv": snapshot(MON), "in/tue.csv": snapshot(TUE)}) == []
    return fund


def test_a_file_is_read_once_even_if_it_is_touched_or_moved(tmp_path, monkeypatch):
    fund, read, real = Fund(tmp_path, 'positions = "in/**/*.csv"'), [], arrivals.read_holdings
    monkeypatch.setattr(arrivals, "read_holdings", lambda *given: read.append(given[2]) or real(*given))
    fund.night({"in/x.csv": snapshot(MON), "in/x_v2.csv": snapshot(MON, CORRECTED)})
    fund.night({"in/y.csv": snapshot(TUE), "in/x.csv": snapshot(MON)})
    fund.night({"in/old/x.csv": snapshot(MON)}, archived=["in/x.csv"])
    assert read == ["x.csv", "x_v2.csv", "y.csv"]
    assert fund.held == {MON: CORRECTED, TUE: BOOK}


def test_archiving_loses_nothing_when_only_names_give_the_dates(tmp_path):
    fund, text = Fund(tmp_path), "Ticker,Shares\nA,5\n"
    fund.night({f"in/{MON}.csv": text})
    fund.night({f"in/{TUE}.csv": text}, archived=[f"in/{MON}.csv"])
    assert fund.night(archived=[f"in/{TUE}.csv"]) == []
    assert fund.held == {MON: {"A": 5}, TUE: {"A": 5}}


def test_a_file_speaks_for_the_dates_from_its_first_to_its_last(tmp_path):
    fund = Fund(tmp_path, 'positions = "book.csv"')
    fund.night({"book.csv": snapshot(MON) + rows(TUE) + rows(WED)})
    fund.night({"book.csv": snapshot(TUE, CORRECTED) + rows(THU)})
    assert fund.held == {MON: BOOK, TUE: CORRECTED, THU: BOOK}


def test_a_corrected_date_in_the_config_leaves_no_snapshot_behind(tmp_path):
    fund = Fund(tmp_path, f'positions = "book.csv"\ndate = {MON}')
    fund.night({"book.csv": "symbol,quantity\nA,1\n"})
    fund.configure(f'positions = "book.csv"\ndate = {WED}')
    fund.night()
    assert fund.held == {WED: {"A": 1}}


def test_an_undated_book_has_no_history(tmp_path):
    fund = Fund(tmp_path)
    fund.night({"in/a.csv": "symbol,quantity\nA,1\n", "in/b.csv": "symbol,quantity\nB,2\n"})
    fund.night({"in/a.csv": "symbol,quantity\nA,3\n"}, archived=["in/b.csv"])
    assert fund.held == {None: {"A": 3}}
    with pytest.raises(ConfigError, match="no file matches"):
        fund.night(archived=["in/a.csv"])


def test_a_resend_replaces_and_another_account_adds(fund):
    assert fund.night({"in/again.csv": snapshot(TUE, CORRECTED)}) == ["resent_holdings"]
    assert fund.held[TUE] == CORRECTED
    fund.night({"in/pension.csv": snapshot(TUE, OTHER)})
    assert fund.held[TUE] == {symbol: CORRECTED[symbol] + OTHER[symbol] for symbol in BOOK}
    fund.configure('positions = "in/*.csv"\nsame_date = "latest"')
    assert fund.night() == []
    assert fund.held[TUE] == OTHER


def test_a_version_in_the_name_marks_a_resend_that_changes_every_line(fund):
    assert fund.night({"in/tue_v2.csv": snapshot(TUE, OTHER)}) == ["resent_holdings"]
    assert fund.held[TUE] == OTHER


def test_accounts_that_say_who_they_are_add_up_though_they_hold_the_same(tmp_path):
    fund, text = Fund(tmp_path), "date,account,symbol,quantity\n{0},{1},A,5\n{0},{1},B,5\n"
    assert fund.night({f"in/{name}.csv": text.format(MON, name) for name in ("east", "west")}) == []
    assert fund.held == {MON: {"A": 10, "B": 10}}


def test_names_are_ordered_as_versions():
    names = ["x.csv", "x_v2.csv", "x_v9.csv", "x_v10.csv"]
    assert sorted(names[2:] + names[:2], key=name_order) == names
    assert sorted(["x (1).csv", "x.csv", "x-2.csv"], key=name_order)[0] == "x.csv"


@pytest.mark.parametrize(
    ("second", "rule"), [(rows(WED), "doubled_snapshot"), (snapshot(WED), "file_reading")]
)
def test_a_snapshot_that_is_appended_twice_is_held_once(fund, second, rule):
    assert fund.night({"in/wed.csv": snapshot(WED) + second}) == [rule]
    assert fund.held[WED] == BOOK


@pytest.mark.parametrize("name", ["in/wed.csv", "in/tue.csv"])
def test_a_file_cut_within_any_line_is_not_believed(fund, name):
    whole = snapshot(WED if "wed" in name else TUE)
    for length in (length for length in range(len(whole) - 1) if not whole[:length].endswith("\n")):
        assert fund.night({name: whole[:length]}), whole[:length]
        assert fund.said.failures and fund.held == {MON: BOOK, TUE: BOOK}, whole[:length]
    assert fund.night({name: whole[:-1]}) == []  # a whole file needs no last line break


def test_a_header_alone_fails_runs_only_until_another_file_comes(fund):
    assert fund.night({"in/wed.csv": HEADER}) == ["empty_file"] and fund.said.failures
    assert fund.night({"in/thu.csv": snapshot(THU)}) == ["empty_file"] and not fund.said.failures
    assert fund.night(archived=["in/wed.csv"]) == []


def test_a_forgotten_snapshot_returns_only_when_its_file_says_something_else(tmp_path):
    fund = Fund(tmp_path, 'positions = "book.csv"')
    fund.night({"book.csv": snapshot(MON) + rows(TUE)})
    fund.record.forget(TUE)
    fund.night({"book.csv": snapshot(MON) + rows(TUE) + rows(WED)})
    assert list(fund.held) == [MON, WED]
    fund.night({"book.csv": snapshot(MON) + rows(TUE, CORRECTED) + rows(WED)})
    assert fund.held[TUE] == CORRECTED


def test_pointing_at_another_book_withdraws_this_one_until_it_is_pointed_back(fund):
    fund.night(archived=["in/mon.csv"])
    fund.configure('positions = "other/*.csv"')
    assert fund.night({"other/wed.csv": snapshot(WED, OTHER)}) == ["repointed"]
    assert fund.held == {WED: OTHER}
    fund.configure('positions = "in/*.csv"')
    assert fund.night() == ["repointed"]
    assert fund.held == {MON: BOOK, TUE: BOOK}


def test_a_book_whose_folder_has_moved_keeps_its_history(fund):
    fund.night(archived=["in/mon.csv"])
    fund.configure('positions = "new/*.csv"')
    assert fund.night({"new/wed.csv": snapshot(WED, CORRECTED)}) == ["repointed"]
    assert fund.held == {MON: BOOK, TUE: BOOK, WED: CORRECTED}


def test_a_mistyped_path_changes_nothing(fund):
    fund.configure('positions = "ni/*.csv"')
    with pytest.raises(ConfigError, match="no file matches"):
        fund.night()
    assert list(fund.record.in_force()) == [MON, TUE]


def test_a_fault_in_a_snapshot_whose_file_is_gone_names_forget(fund):
    fund.night({"in/wed.csv": snapshot(WED, BOOK | {"C": ""})})
    fund.night(archived=["in/wed.csv"])
    with pytest.raises(DataError, match=r"wed\.csv, line 4: quantity.*`varhouse forget`"):
        fund.jumps()


def test_a_security_survives_being_stored():
    terms = {"maturity": MON, "pair": ("EUR", "USD"), "coupon": 0.1 + 0.2, "right": None}
    security = Security("fx_forward", aliases=("x",), terms=terms, tags={"desk": "日本"})
    assert vars(from_json(as_json(security))) == vars(security)


def with_books(path, books, keys=""):
    fund = Fund(path, f'positions = "book.csv"\n{keys}')
    dated = zip(DAYS[5:], books, strict=False)
    fund.night({"book.csv": HEADER + "".join(rows(day, book) or f"{day},,\n" for day, book in dated)})
    return fund


@pytest.mark.parametrize(
    "wrong", [HALF, {}, dict(list(BOOK.items())[:4]), {symbol: 2 * size for symbol, size in BOOK.items()}]
)
def test_a_jump_is_found_once_and_the_return_from_it_is_none(tmp_path, wrong):
    assert with_books(tmp_path, [BOOK] * 3 + [wrong] + [BOOK] * 3).jumps() == [DAYS[8]]


def test_a_market_move_is_no_jump_and_a_trade_beyond_max_change_is(tmp_path):
    crash = PRICES.with_columns(
        close=pl.col("close") / pl.when(pl.col("date") >= DAYS[6]).then(3).otherwise(1)
    )
    books = [{"A": quantity} for quantity in (100, 100, 110, 122)]
    assert with_books(tmp_path, books, "max_change = 0.1").jumps(crash) == [DAYS[8]]


def test_a_fund_that_trades_heavily_or_closes_does_not_drown(tmp_path):
    generator = np.random.default_rng(0)
    books = [
        {symbol: int(generator.integers(100, 3000)) for symbol in generator.permutation(list(BOOK))[:count]}
        for count in generator.integers(1, 7, 45)
    ]
    assert len(with_books(tmp_path / "trader", books).jumps()) <= 4
    assert with_books(tmp_path / "closed", [BOOK] * 5 + [{}] * 20).jumps() == [DAYS[10]]


@pytest.mark.parametrize(
    ("first", "second", "held"),
    [(HALF, BOOK, BOOK), (BOOK, HALF, BOOK), (BOOK, CORRECTED, CORRECTED), (HALF, CORRECTED, CORRECTED)],
)
def test_a_snapshot_that_starts_again_is_held_once(fund, first, second, held):
    assert fund.night({"in/wed.csv": snapshot(WED, first) + rows(WED, second)}) == ["doubled_snapshot"]
    assert fund.held[WED] == held


def test_two_accounts_in_one_file_are_no_repeat(fund):
    assert fund.night({"in/wed.csv": snapshot(WED) + rows(WED, OTHER)}) == []
    assert fund.held[WED] == {symbol: BOOK[symbol] + OTHER[symbol] for symbol in BOOK}


@pytest.mark.parametrize("in_one_file", [True, False])
def test_a_small_fund_that_is_missing_is_a_jump_and_a_sale_is_not(tmp_path, in_one_file):
    fund, files = Fund(tmp_path), {}
    for place, day in enumerate(DAYS[5:12]):
        funds = {"EQ": HALF, "FI": {"D": 1000} | ({"E": 300} if place < 2 else {}), "EM": {"F": 300}}
        for label in list(funds)[: 2 if place in (4, 5) else 3]:
            name = f"in/{day}.csv" if in_one_file else f"in/{label} {day}.csv"
            text = rows(day, funds[label]).replace("\n", f",{label if in_one_file else ''}\n")
            files[name] = files.get(name, "date,symbol,quantity,fund\n") + text
    fund.night(files)
    assert fund.jumps() == [DAYS[9]]


def test_history_follows_a_moved_book_whose_sizes_all_drift(fund):
    drifted = {symbol: size + 10 for symbol, size in BOOK.items()}
    fund.night(archived=["in/mon.csv"])
    fund.configure('positions = "new/*.csv"')
    fund.night({"new/wed.csv": snapshot(WED, drifted)})
    assert fund.held == {MON: BOOK, TUE: BOOK, WED: drifted}


def test_history_that_gives_way_to_a_list_in_the_config_is_named_and_returns(fund):
    fund.night(archived=["in/mon.csv"])
    fund.configure('positions = [{ symbol = "A", quantity = 1 }]')
    assert fund.night() == ["repointed"] and fund.night() == []
    fund.configure('positions = "./in/*.csv"')
    fund.night()
    assert fund.held == {MON: BOOK, TUE: BOOK}


def test_a_fund_of_funds_that_sells_one_has_lost_no_account(tmp_path):
    fund, text = Fund(tmp_path), "date,symbol,quantity,fund\n"
    for place, day in enumerate(DAYS[5:9]):
        text += "".join(f"{day},{symbol},100,Fund {symbol}\n" for symbol in list(BOOK)[: 6 - (place == 3)])
    fund.night({"in/all.csv": text})
    assert fund.jumps() == []

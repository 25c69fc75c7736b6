import datetime as dt

import numpy as np

from varhouse.blocks import distinct, frame_of, where

DAYS = np.array(["2020-01-01", "NaT", "2020-01-03"], "datetime64[D]")


def test_blocks_with_different_columns_and_gaps_become_one_frame():
    first = {"as_of": DAYS[:1], "model": "a", "text": np.array([None], object), "var": np.array([np.nan])}
    second = {"as_of": DAYS, "model": "b", "text": np.array(["x", "y", "z"]), "es": np.arange(3.0)}
    assert frame_of([first, where(np.zeros(1, bool), first), where(second["es"] > 0, second)]).rows() == [
        (dt.date(2020, 1, 1), "a", None, None, None),
        (None, "b", "y", None, 1.0),
        (dt.date(2020, 1, 3), "b", "z", None, 2.0),
    ]


def test_rows_of_matrices_become_lists_of_any_length():
    days, numbers = DAYS[[0, 2]], np.arange(6.0).reshape(3, 2).T
    first = {"as_of": days, "numbers": numbers, "dates": days[:, None]}
    second = {"as_of": days[:1], "numbers": np.empty((1, 0)), "dates": days[None]}
    one, three = days.tolist()
    assert frame_of([first, second]).drop("as_of").rows() == [
        ([0, 2, 4], [one]),
        ([1, 3, 5], [three]),
        ([], [one, three]),
    ]
    assert frame_of([second])["numbers"].to_list() == [[]]


def test_only_the_first_row_with_each_key_is_kept():
    blocks = [
        {"as_of": DAYS[:1].repeat(len(keys)), "name": name, "key": np.array(keys)}
        for name, keys in (("a", [7, 3, 7]), ("b", [3]), ("c", [3, 1]))
    ]
    assert frame_of(distinct(blocks, "key")).drop("as_of").rows() == [("a", 7), ("a", 3), ("c", 1)]

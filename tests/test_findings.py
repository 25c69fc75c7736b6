"""The catalogue of rules keeps in step with the code."""

import datetime as dt
import re
from pathlib import Path
from typing import get_args

import pytest

from varhouse.data.frames import findings_frame
from varhouse.findings import CATALOGUE, RULES, Action, Finding

ROOT = Path(__file__).parents[1]
CODE = "".join(
    file.read_text(encoding="utf-8")
    for package in ("flows", "tasks", "varhouse", "warehouse")
    for file in (ROOT / package).rglob("*.py")
)


def test_the_code_makes_each_rule_of_the_catalogue_and_no_other():
    assert [name for name in RULES if f'"{name}"' not in CODE] == []
    assert set(re.findall(r'(?:\bFinding|\bCheck|\.fail)\(\s*"(\w+)"', CODE)) <= set(RULES)
    assert {rule.action for rule in CATALOGUE} <= set(get_args(Action))


def test_a_finding_becomes_a_row_with_its_whole_message_and_its_parts():
    day = dt.date(2024, 1, 2)
    found = Finding("empty_position", "its size is zero", "IBM", day, "Remove it", "a.csv, line 3")
    message = "a.csv, line 3: its size is zero. Remove it"
    assert findings_frame([found]).rows() == [
        ("IBM", day, "empty_position", "skipped", message, "Remove it", "a.csv, line 3")
    ]


def test_a_rule_that_is_not_in_the_catalogue_is_refused():
    with pytest.raises(KeyError, match="no_such_rule"):
        Finding("no_such_rule", "anything")

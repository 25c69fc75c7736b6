"""The remedies that error messages share."""

import shlex
import sys

import pytest

from varhouse import errors

PYTHON = "/my tools/bin/python"


@pytest.mark.parametrize(
    ("has_pip", "words"),
    [
        (True, [PYTHON, "-m", "pip", "install", "psycopg[binary]"]),
        (False, ["uv", "pip", "install", "psycopg[binary]", "--python", PYTHON]),
    ],
)
def test_a_missing_package_is_installed_where_varhouse_runs(has_pip, words, monkeypatch):
    monkeypatch.setattr(sys, "executable", PYTHON)
    monkeypatch.setattr(errors, "find_spec", lambda name: has_pip)
    assert shlex.split(errors.install_command("psycopg[binary]")) == words

"""The generated pages of the manual are those that the source now gives, and nothing in them is left out."""

import re
import tomllib
from argparse import ArgumentParser

import pytest

import docsite.commands
import docsite.config
import varhouse
from docsite import GENERATED, path_of, text_of
from docsite.writing import Undescribed
from varhouse.config.root import Config
from varhouse.config.section import Section


@pytest.mark.parametrize("name", GENERATED)
def test_the_page_is_up_to_date(name):
    assert path_of(name).read_text(encoding="utf-8") == text_of(name), f"Run: python -m docsite {name}"


def test_the_examples_of_the_config_are_valid():
    examples = re.findall(r"^```toml\n(.*?)^```", path_of("config").read_text(encoding="utf-8"), re.M | re.S)
    assert len(examples) > 8
    for example in examples:
        assert Config.model_validate(tomllib.loads(example)).model_fields_set


class Inner(Section):
    """A table within a table."""

    plain: int = 0
    """A key with a description."""
    silent: int = 0


class Outer(Section):
    """A config."""

    inner: tuple[Inner, ...] = ()
    """A list of tables."""


def test_a_key_with_no_description_is_refused(monkeypatch):
    monkeypatch.setattr(docsite.config, "Config", Outer)
    with pytest.raises(Undescribed, match=r"Inner\.silent"):
        text_of("config")


def test_a_flag_with_no_description_is_refused(monkeypatch):
    program = ArgumentParser()
    program.add_subparsers().add_parser("run", description="Run.").add_argument("--silent")
    monkeypatch.setattr(docsite.commands, "parser", lambda: program)
    with pytest.raises(Undescribed, match="varhouse run --silent"):
        text_of("commands")


def test_a_public_name_with_no_description_is_refused(monkeypatch):
    monkeypatch.setattr(varhouse.DataError, "__doc__", None)
    with pytest.raises(Undescribed, match=r"varhouse\.DataError"):
        text_of("library")

"""Lists what a release offers to programs: its commands, config keys, functions, views and events.

`offered/VERSION.txt` keeps the list of each release, which `python -m tests.formats.surface` writes.
"""

import argparse
import dataclasses
import inspect
import tempfile
import typing
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import duckdb
import polars as pl
from pydantic import BaseModel

import varhouse
from flows import cli
from tasks.publish import Summary
from tests.projects import Folder, random_prices, weekdays
from varhouse.config.registry import DISTRIBUTIONS, METHODS, VOLATILITIES
from varhouse.config.root import Config
from varhouse.config.terms import TYPES
from warehouse.alerts import Alerts

HERE = Path(__file__).parent / "offered"
FUNCTIONS = {
    "varhouse": [name for name in varhouse.__all__ if name.islower()],
    "varhouse.statistics": import_module("varhouse.statistics").__all__,
    "flows.backfill": ["backfill"],
    "flows.nightly": ["nightly"],
}


def offered(path):
    """Gives a line for each thing on offer, with its place or default. `path` is a folder to work in."""
    fields = (
        f"field {kind.__name__}.{each.name}"
        for kind in (Summary, Alerts)
        for each in dataclasses.fields(kind)
    )
    parts = (f"part {name}" for name in (*METHODS, *VOLATILITIES, *DISTRIBUTIONS))
    folder, summary = bad_fortnight(path)
    of_run = {*_views(folder), *_events(summary), *fields}
    return sorted({*_commands(), *_keys(Config, ""), *_terms(), *parts, *_functions(), *of_run})


def bad_fortnight(path):
    """Gives a project and the summary of its night, after A has fallen ever faster and B has gone stale."""
    config = """
        confidence = [0.99]
        horizons = [1, 20]
        sources = [{ file = "prices.csv" }]
        models.hs = { method = "historical" }
        portfolios.limited = { weights = ["A"], limit = { model = "hs", confidence = 0.99, var = 0.06 } }
        portfolios.fund = { weights = ["A"], rules = "ucits" }
        portfolios.stale.weights = ["A", "B"]
    """
    days = weekdays(530)
    fall = (pl.col("date").rank("dense").cast(float) - 520).clip(0) ** 2
    prices = random_prices("AB", days).with_columns(pl.col("close") * 0.98**fall)
    folder = Folder(path, config, prices.filter((pl.col("symbol") == "A") | (pl.col("date") < days[517])))
    folder.backfill(end=days[519])
    return folder, folder.nightly(days[-1])


def _events(summary):
    for event in summary.news.events(summary.run_id):
        payload = event["payload"]
        yield from (f"event {event['event']} {key}" for key in payload)
        yield from (f"event {event['event']} rows.{key}" for row in payload["rows"] for key in row)


def _commands():
    [commands] = (
        action for action in cli.parser()._actions if isinstance(action, argparse._SubParsersAction)
    )
    for name, parser in commands.choices.items():
        for place, action in enumerate(each for each in parser._actions if not each.option_strings):
            yield f"command {name} argument {place} = {action.default}"
        for action in parser._actions:
            for flag in action.option_strings:
                yield f"command {name} {flag} = {action.default}"
                yield from (f"command {name} {flag} {choice}" for choice in action.choices or ())


def _keys(section, prefix):
    for name, field in section.model_fields.items():
        key = prefix + (field.validation_alias or field.alias or name)
        is_plain = isinstance(field.default, int | float | str) and name != "type"
        yield f"key {key}" + f" = {field.default}" * is_plain
        for part in _parts(field.annotation):
            if isinstance(part, str):
                yield f"key {key} takes {part}"
            elif inspect.isclass(part) and issubclass(part, BaseModel) and name != "positions":
                yield from _keys(part, f"{key}.")


def _parts(annotation):
    """The types and the literal values that an annotation is made of."""
    arguments = typing.get_args(annotation)
    return [part for argument in arguments for part in _parts(argument)] if arguments else [annotation]


def _terms():
    for name, terms in TYPES.items():
        yield from _keys(terms, f"position {name}.")


def _functions():
    for module, names in FUNCTIONS.items():
        for name in names:
            function = getattr(import_module(module), name)
            for place, each in enumerate(
                inspect.signature(getattr(function, "fn", function)).parameters.values()
            ):
                position = f" at {place}" * (each.kind is each.POSITIONAL_OR_KEYWORD)
                default = f" = {each.default}" * (each.default is not each.empty)
                yield f"function {module}.{name}({each.name}){position}{default}"


def _views(folder):
    with duckdb.connect(folder.warehouse, read_only=True) as connection:
        ours = "WHERE schema_name = 'main' AND NOT internal"
        columns = f"SELECT table_name, column_index, column_name, data_type FROM duckdb_columns() {ours}"
        yield from ("view {} {:02} {} {}".format(*row) for row in connection.sql(columns).fetchall())
        macros = f"SELECT function_name, parameters FROM duckdb_functions() {ours}"
        yield from ("macro {} {}".format(*row) for row in connection.sql(macros).fetchall())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        lines = offered(scratch)
    HERE.mkdir(exist_ok=True)
    (HERE / f"{version('varhouse')}.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")

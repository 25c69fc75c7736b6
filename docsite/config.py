"""The page of the config's keys: a section for each class of `varhouse.config`, and a row for each field."""

import datetime as dt
import inspect
import json
import re
from collections.abc import Iterator, Sequence
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from docsite.writing import attribute_docstrings, described, either, see_also, table
from varhouse.config.origin import Remote
from varhouse.config.positions import Position
from varhouse.config.root import Config
from varhouse.config.section import listed
from varhouse.config.terms import TYPES

SOURCE = "the docstrings in `varhouse/config/`"
INTRODUCTION = """\
This page lists every key of `varhouse.toml`. `varhouse init` writes a commented one to start from, and the
[glossary](glossary.md) explains the terms.

- Paths are relative to the config.
- Rates, weights, volatilities and confidence levels are fractions.
- A date is written `2024-01-31`. The type { name = text } is a table whose keys you choose.
- A *url* is a table, `{ url = "https://..." }`, which each run fetches. Any key that takes one takes a
  [query](../tasks/read-a-database.md) too: `{ sql = "...", connection = "..." }`.
  `${NAME}` in either comes from the environment, and its value is never stored or shown.
- An unknown key is an error, and so is a key that would do nothing where it stands."""

# The tables that have a section of their own although they are no top-level key, or under another title.
TITLES = {"": "Top level", "reported": "Reported portfolios", "portfolios.positions": "Positions"}
SEE_ALSO = {
    "exports": ["tasks/feed-a-dashboard.md"],
    "schedule": ["tasks/run-unattended.md"],
    "sources": ["reference/price-files.md", "concepts/data-quality.md", "concepts/corporate-actions.md"],
    "portfolios": [
        "reference/holdings-files.md",
        "reference/trades.md",
        "concepts/books.md",
        "concepts/firm.md",
    ],
    "portfolios.terms": ["concepts/reconciliation.md"],
    "portfolios.positions": ["concepts/instruments.md"],
    "reported": ["tasks/validate-a-banks-var.md"],
    "curves": ["concepts/books.md"],
    "scenarios": ["tasks/stress-a-fund.md"],
    "limits": ["tasks/set-limits.md"],
    "models": ["concepts/models.md"],
}
TYPE_NAMES = {
    str: "text",
    int: "integer",
    float: "number",
    bool: "boolean",
    dt.date: "date",
    Remote: "url",
    NoneType: "",
}
BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}

Section = type[BaseModel]


def page() -> Iterator[str]:
    yield from ("# Config", INTRODUCTION)
    paths = _paths(Config, "", {})
    for section, path in paths.items():
        yield f"{'###' if _is_nested(path) else '##'} {_title(path)}"
        yield from _description(section, paths)
        yield see_also(SEE_ALSO.get(path, ()))
        if section is Position:
            for name, terms in TYPES.items():
                yield f"### `{name}`"
                yield from _description(terms, paths)


def _paths(section: Section, path: str, found: dict[Section, str]) -> dict[Section, str]:
    """Give each table's class with the dotted key at which it is first met, in the order of the page."""
    found[section] = path
    below = [
        (f"{path}.{name}".lstrip("."), inner)
        for name, field in section.model_fields.items()
        for inner in _sections_in(field.annotation)
    ]
    for key, inner in sorted(below, key=lambda entry: not _is_nested(entry[0])):
        if inner not in found:
            _paths(inner, key, found)
    return found


def _sections_in(annotation: Any) -> list[Section]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel) and annotation not in TYPE_NAMES:
        return [annotation]
    return [section for argument in get_args(annotation) for section in _sections_in(argument)]


def _is_nested(path: str) -> bool:
    return "." in path and path not in TITLES


def _title(path: str) -> str:
    above, _, key = path.rpartition(".")
    return TITLES.get(path) or (f"{_title(above)}: `{key}`" if above else key.capitalize())


def _description(section: Section, paths: dict[Section, str]) -> Iterator[str]:
    """Give a class's docstring and the table of its keys. A type of position lists only its own keys."""
    yield described(section.__doc__, f"The class {section.__name__}", "Give it a docstring")
    is_type = section in TYPES.values()
    rows = []
    for name, field in section.model_fields.items():
        is_inherited = is_type and name not in inspect.get_annotations(section)
        is_written_under_another_key = field.validation_alias and not field.alias
        if is_inherited or is_written_under_another_key:
            continue
        text = attribute_docstrings(section).get(name)
        meaning = described(text, f"The key {section.__name__}.{name}", "Put a string under its field")
        kind = _type(field.annotation, field.metadata, paths) or "text"
        if (section, name) == (Position, "type"):
            kind = either(f"[`{choice}`](#{choice})" for choice in TYPES)
        rows.append((f"`{field.alias or name}`", kind, _default(field), meaning))
    yield table(("Key", "Type", "Default", "Meaning"), rows)


def _type(annotation: Any, constraints: Sequence[Any], paths: dict[Section, str]) -> str:
    """Put a field's type in words, with the choices and bounds that its constraints give."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        inner = [part for extra in arguments[1:] for part in getattr(extra, "metadata", [extra])]
        return _type(arguments[0], [*constraints, *inner], paths)
    if origin in (Union, UnionType):
        return either(filter(None, (_type(argument, constraints, paths) for argument in arguments)))
    if origin is Literal or (annotation is str and (arguments := _choices(constraints))):
        return either(f"`{_toml(choice)}`" for choice in arguments)
    if origin is dict:
        keys, values = (_type(argument, (), paths) for argument in arguments)
        return f"{{ {keys if keys == 'date' else 'name'} = {values} }}"
    if origin is tuple:
        items = [_type(argument, (), paths) for argument in arguments if argument is not ...]
        if ... not in arguments:
            return f"pair ({', '.join(item.split()[0] for item in items)})"
        plural = re.sub(r"^(.?table|pair)", r"\1s", items[0])
        return f"{items[0]}, or a list" if listed in constraints else f"list of {plural}"
    if annotation in paths:
        anchor = _title(paths[annotation]).lower().replace(" ", "-")
        return f"[table](#{re.sub('[:`]', '', anchor)})"
    bounds = {
        sign: f" {sign} {getattr(constraint, bound):,}"
        for bound, sign in BOUNDS.items()
        for constraint in constraints  # a later one tightens an earlier one
        if hasattr(constraint, bound)
    }
    name = TYPE_NAMES.get(annotation, "any value")
    return name + " and".join(bounds.values()) if annotation in (int, float) else name


def _choices(constraints: Sequence[Any]) -> tuple[str, ...]:
    """Give the names that a validator made by `one_of` allows, or none if there is no such validator."""
    checks = [getattr(constraint, "func", None) for constraint in constraints]
    return tuple(
        name
        for check in checks
        if inspect.isfunction(check) and check.__qualname__.startswith("one_of.")
        for name in inspect.getclosurevars(check).nonlocals["names"]
    )


def _default(field: FieldInfo) -> str:
    """Give a field's default as TOML. It is blank if the key's absence is no value that can be written."""
    if field.is_required():
        return "required"
    is_blank = field.default_factory or isinstance(field.default, BaseModel)
    return "" if is_blank or field.default in (None, "", (), {}, dt.date.min) else f"`{_toml(field.default)}`"


def _toml(value: Any) -> str:
    return json.dumps(int(value) if isinstance(value, float) and value.is_integer() else value)

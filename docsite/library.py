"""The page of the Python library, from the docstrings of the names in each public module's `__all__`."""

import inspect
import re
from collections.abc import Callable, Iterator
from functools import cached_property
from importlib import import_module
from typing import Any

from docsite.writing import attribute_docstrings, described, see_also, table

SOURCE = "the docstrings of the public names"
INTRODUCTION = """\
The library runs the warehouse's models and backtests on pandas or polars frames, with no Prefect and no
DuckDB. Verdicts and rankings need a warehouse. Only the names on this page are public, and everything else
may change.

```python
import varhouse
from arch.data import sp500

prices = sp500.load()["Adj Close"]  # pandas or polars
risk = varhouse.forecast(prices, method="evt", volatility="gjr", confidence=0.99)
print(risk.tail(3))  # the last row is tomorrow's VaR
print(varhouse.backtest(risk).select("test", "breaches", "p_value"))
```

varhouse also installs packages named `flows`, `tasks` and `warehouse`, so give a notebook that uses it an
environment of its own."""
TASKS = "tasks/price-a-book-in-a-notebook.md", "tasks/try-your-own-model.md"

MODULES = {
    "Risk and backtests": ("varhouse",),
    "Statistics of arrays": ("varhouse.statistics",),
    "Prefect flows": ("flows.backfill", "flows.nightly", "flows.announce"),
}
LINE = 100  # characters in a signature, beyond which each parameter gets a line


def page() -> Iterator[str]:
    yield from ("# The Python library", INTRODUCTION, see_also(TASKS))
    for title, modules in MODULES.items():
        yield f"## {title}"
        for module in map(import_module, modules):
            public = {name: getattr(module, name) for name in module.__all__}
            for name in sorted(public, key=lambda name: inspect.isclass(public[name])):
                yield f"### `{name}`"
                if inspect.isclass(public[name]):
                    yield from _class(f"{module.__name__}.{name}", public[name])
                else:
                    yield from _function(f"{module.__name__}.{name}", public[name])
                    yield from _result(public[name])


def _result(function: Callable[..., Any]) -> Iterator[str]:
    """Describe what a function returns, if that is of a class of the library's own."""
    result = inspect.signature(function).return_annotation
    if inspect.isclass(result) and result.__module__.startswith("varhouse."):
        yield f"### `{result.__name__}`"
        yield f"`{function.__name__}` returns this. Its attributes and methods are public, but not its name."
        yield from _class(result.__name__, result)


def _function(name: str, function: Callable[..., Any]) -> Iterator[str]:
    """Give a function's signature, without its annotations, and its docstring."""
    signature = inspect.signature(function)
    bare = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name != "self"
    ]
    call = f"{name}{inspect.Signature(bare)}"
    if len(call) > LINE:
        parameters = re.split(r", (?![^(]*\))", call.partition("(")[2][:-1])
        call = "".join([f"{name}(\n", *(f"    {parameter},\n" for parameter in parameters), ")"])
    yield from (f"```py\n{call}\n```", _docstring(name, function))


def _class(name: str, cls: type) -> Iterator[str]:
    """Give a class's docstring, the table of its public attributes and properties, and its public methods."""
    bases = [base.__name__ for base in cls.__bases__ if issubclass(base, BaseException)]
    yield f"```py\nclass {name}{f'({bases[0]})' if bases else ''}\n```"
    yield _docstring(name, cls)
    members = {key: member for key, member in vars(cls).items() if not key.startswith("_")}
    texts = {key: attribute_docstrings(cls).get(key) for key in inspect.get_annotations(cls)}
    texts |= {
        key: member.__doc__
        for key, member in members.items()
        if isinstance(member, property | cached_property)
    }
    remedy = "Give it a docstring, or a name that starts with _"
    rows = [
        (f"`{key}`", described(text, f"{name}.{key}", remedy))
        for key, text in texts.items()
        if not key.startswith("_")
    ]
    if rows:
        yield table(("Attribute", "Meaning"), rows)
    for key, member in members.items():
        if inspect.isfunction(member):
            yield f"#### `{cls.__name__}.{key}`"
            yield from _function(f"{cls.__name__}.{key}", member)


def _docstring(name: str, public: object) -> str:
    """Give a docstring as Markdown, with each doctest in a fence."""
    text = described(public.__doc__, name, "Give it a docstring")
    return re.sub(r"(?m)^>>> .*(\n.+)*", lambda example: f"```pycon\n{example[0]}\n```", text)

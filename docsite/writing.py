"""What the generated pages share: descriptions that must exist, and the Markdown to set them in."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import pairwise

from docsite import ROOT


class Undescribed(Exception):
    """Something public has no description in the source."""


def described(text: str | None, what: str, remedy: str) -> str:
    """Give a description without its indentation, or raise `Undescribed` if there is none."""
    if not text or not text.strip():
        raise Undescribed(f"{what} has no description. {remedy}.")
    return inspect.cleandoc(text)


@cache
def attribute_docstrings(cls: type) -> dict[str, str]:
    """Give the string that stands under each annotated attribute of a class, or of its bases in varhouse."""
    found = {}
    for base in reversed(cls.__mro__):
        if base is cls or base.__module__.startswith("varhouse."):
            [definition] = ast.parse(textwrap.dedent(inspect.getsource(base))).body
            for statement, following in pairwise(ast.iter_child_nodes(definition)):
                match statement, following:
                    case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                        found[name] = text
    return found


def table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Set rows of Markdown as a table. A cell may have line breaks and bars."""
    lines = [headers, ["---"] * len(headers), *rows]
    cells = [[" ".join(cell.split()).replace("|", r"\|") for cell in line] for line in lines]
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def escaped(text: str) -> str:
    """Turn plain text into Markdown that shows it as it is. Names with an underscore are set as code."""
    text = re.sub(r"<(?=[\w/])", "&lt;", text.replace("*", r"\*"))
    return re.sub(r"(?<![`\w])([a-z]\w*_\w+)(?![`\w])", r"`\1`", text)


def see_also(pages: Iterable[str]) -> str:
    """Link from a page of the reference to some pages of `docs/`, by their titles. Gives "" for none."""
    links = []
    for page in pages:
        title = (ROOT / "docs" / page).read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        links.append(f"[{title}]({f'../{page}'.removeprefix('../reference/')})")
    return f"See also: {'; '.join(links)}." if links else ""


def either(options: Iterable[str]) -> str:
    """Join options, each once, as in "a, b or c"."""
    *others, last = dict.fromkeys(options)
    return f"{', '.join(others)} or {last}" if others else last

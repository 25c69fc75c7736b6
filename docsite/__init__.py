"""Builds the manual: the pages that are generated from the source, and the hooks of the site.

Each module named in `GENERATED` has a function `page`, which gives the blocks of `docs/reference/NAME.md`.
"""

from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).parents[1]
GENERATED = "config", "views", "commands", "findings", "library"


def path_of(name: str) -> Path:
    """Give the file of a generated page."""
    return ROOT / "docs" / "reference" / f"{name}.md"


def text_of(name: str) -> str:
    """Give a generated page as the source now has it. Raises `Undescribed` if a description is missing."""
    module = import_module(f"docsite.{name}")
    title, *blocks = module.page()
    notice = f"*`make docs` generates this page from {module.SOURCE}. Make changes there.*"
    return "\n\n".join([title, notice, *filter(None, blocks)]) + "\n"

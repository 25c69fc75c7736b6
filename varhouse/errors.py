"""Errors whose message is written for the user: it names the place and the remedy."""

import re
import sys
from collections.abc import Iterable
from difflib import get_close_matches
from importlib.util import find_spec

SEE_INSPECT = "`varhouse inspect FILE` shows how a file is read."


class VarhouseError(Exception):
    """The base of our errors: something that the user can mend. The message says where and how."""


class ConfigError(VarhouseError):
    """The config, or an argument, asks for something impossible."""

    def __init__(self, message: str, position: str | None = None) -> None:
        super().__init__(message)
        self.position = position  # the id of the one at fault, so that its file and line can be cited


class DataError(VarhouseError):
    """A file, a frame or a vendor's reply cannot be used."""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the known names, or else lists a few."""
    by_folded = {option.casefold(): option for option in known}
    if nearest := get_close_matches(name.casefold(), by_folded, n=1):
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    shown = sorted(by_folded.values())
    if not shown:
        return "There are none."
    return f"Known: {', '.join(shown[:12])}{', ...' if len(shown) > 12 else ''}."


def install_command(package: str) -> str:
    """Give the command that installs a package into the environment that is running.

    A bare `pip install` would miss it: `uv tool install` gives varhouse an environment with no pip.
    """
    python, package = (
        f'"{word}"' if re.search(r"[ \[]", word) else word for word in (sys.executable, package)
    )
    if find_spec("pip"):
        return f"{python} -m pip install {package}"
    return f"uv pip install {package} --python {python}"

"""Where a table comes from, and the keys that say how its deliveries are to be taken."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from varhouse.config.address import Address, checked_variables
from varhouse.config.section import Section, one_of


def _web_address(url: str) -> str:
    if not re.match(r"https?://[^/\s]|\$\{", url.strip(), re.I):
        raise ValueError("a url starts with https:// or http://. For a file on disk, use 'file'")
    return checked_variables(url)


Url = Annotated[str, AfterValidator(_web_address)]
SameDate = Annotated[str, one_of(("latest",))]
MaxAge = Annotated[int, Field(strict=True, ge=0)]  # weekdays


class Remote(Section):
    """A table that each run fetches: `{ url = "https://..." }`.

    `${NAME}` in the address stands for a variable of the environment, whose value is never stored or shown.
    """

    url: Url
    """The address, which starts with `https://` or `http://`."""

    def __str__(self) -> str:
        return str(self.address)

    @property
    def address(self) -> Address:
        return Address(self.url)

    @property
    def fault(self) -> str | None:
        """Why it cannot be fetched by this process, as "key: why"; None if nothing is amiss."""
        return self.address.fault and f"url: {self.address.fault}"


def is_remote(given: Any) -> bool:
    """Tell `{ url = "..." }` from another table that a key may take, such as one of weights."""
    return isinstance(given, Remote) or (isinstance(given, dict) and isinstance(given.get("url"), str))


def as_origin(given: Any) -> Any:
    """Turn a table of the config into a `Remote`, and leave anything else for the key's own type to judge."""
    return Remote.model_validate(given) if isinstance(given, dict) else given


# A file's name or a glob, or a table to fetch. `str(origin)` is what messages call it.
Origin = Annotated[Annotated[str, Field(min_length=1)] | Remote, BeforeValidator(as_origin)]

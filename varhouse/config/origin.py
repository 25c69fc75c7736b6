"""Where a table comes from, and the keys that say how its deliveries are to be taken."""

import os
import re
from typing import Annotated, Any
from urllib.parse import quote, quote_plus

from pydantic import AfterValidator, BeforeValidator, Field

from varhouse.config.section import Section, one_of

VARIABLE = r"\$\{([A-Za-z_][A-Za-z0-9_]*)\}"  # of the environment, in a url
# A url's user and password. The password may hold / ? or #, unless what comes before that could be a port.
_LOGIN = re.compile(
    r"^(?P<scheme>[^/?#]*://)"
    r"(?P<login>[^/?#]*|[^/?#:\[]*:(?!(?:\d*|\$\{\w+\})[/?#])[^@]*(?:@[^/?#]*)?)@"
)
_KEPT_IN_LOGIN = ":%"  # a password may have been percent-encoded already


def _web_address(url: str) -> str:
    if not re.match(r"https?://[^/\s]|\$\{", url.strip(), re.I):
        raise ValueError("a url starts with https:// or http://. For a file on disk, use 'file'")
    if "${" in re.sub(VARIABLE, "", url):
        raise ValueError("write a variable of the environment as ${NAME}, in letters, digits and _")
    return url.strip()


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
        """Give the address as it is written, less any user and password."""
        return _LOGIN.sub(r"\g<scheme>", self.url)

    @property
    def variables(self) -> dict[str, str]:
        """The value of each variable that the address names; empty for one that is not set."""
        return {name: os.environ.get(name, "").strip() for name in re.findall(VARIABLE, self.url)}

    @property
    def fault(self) -> str | None:
        """Why it cannot be fetched by this process, as "key: why"; None if nothing is amiss."""
        unset = [name for name, value in self.variables.items() if not value]
        return f"url: the environment has no {unset[0]}. Set it for the process that runs." if unset else None

    @property
    def address(self) -> str:
        """The url with its variables filled in, and its user and password encoded. It may hold secrets."""

        def filled(text: str) -> str:
            return re.sub(VARIABLE, lambda found: self.variables[found[1]], text)

        written = _LOGIN.sub(lambda found: _encoded(found, filled(found["login"])), self.url)
        # One variable may hold the whole address, with its login.
        return _LOGIN.sub(lambda found: _encoded(found, found["login"]), filled(written))

    def hidden(self, text: str) -> str:
        """Put `${NAME}` in place of each variable's value in a text, however an address spells it."""
        names = {
            spelling: f"${{{name}}}"
            for name, value in self.variables.items()
            for part in (value, *re.findall(r"(?<=[=:])[^/&@]{6,}", value))  # a key within a whole address
            for quoted in (quote(part), quote(part, safe=""), quote(part, _KEPT_IN_LOGIN), quote_plus(part))
            for spelling in (part, part.lower(), quoted)
            if part
        }
        values = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
        # Its own name is matched first, and so stays whole even where a value is as short as "1".
        pattern = f"{re.escape(str(self))}|{values}"
        return re.sub(pattern, lambda found: names.get(found[0], found[0]), text) if names else text


def _encoded(found: re.Match[str], login: str) -> str:
    return f"{found['scheme']}{quote(login, _KEPT_IN_LOGIN)}@"


def is_remote(given: Any) -> bool:
    """Tell `{ url = "..." }` from another table that a key may take, such as one of weights."""
    return isinstance(given, Remote) or (isinstance(given, dict) and isinstance(given.get("url"), str))


def as_origin(given: Any) -> Any:
    """Turn a table of the config into a `Remote`, and leave anything else for the key's own type to judge."""
    return Remote.model_validate(given) if isinstance(given, dict) else given


# A file's name or a glob, or a table to fetch. `str(origin)` is what messages call it.
Origin = Annotated[Annotated[str, Field(min_length=1)] | Remote, BeforeValidator(as_origin)]

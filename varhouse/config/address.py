"""Addresses that may hold secrets: how they are filled in, shown, and kept out of any text."""

import os
import re
from dataclasses import dataclass
from urllib.parse import quote, quote_plus, unquote

VARIABLE = r"\$\{([A-Za-z_][A-Za-z0-9_]*)\}"  # of the environment, in an address
# A url's user and password. The password may hold / ? or #, unless what comes before that could be a port.
_LOGIN = re.compile(
    r"^(?P<scheme>[^/?#]*://)"
    r"(?P<login>[^/?#]*|[^/?#:\[]*:(?!(?:\d*|\$\{\w+\})[/?#])[^@]*(?:@[^/?#]*)?)@"
)
_KEPT_IN_LOGIN = ":%"  # a password may have been percent-encoded already
_SCHEME = r"[\w+${}]+://"  # which may be a variable
_HOST = r"(?:\[[^]@]*\]|[^:/?@]*)(?::(?:\d+|\$\{\w+\}))?"
# A database's URL. Its login is the shortest that leaves a well-formed rest, so it may hold any character.
_DATABASE = re.compile(
    rf"(?P<scheme>{_SCHEME})(?:(?P<login>[^/].*?)@)??"
    rf"(?P<place>(?<=://)/[^?]*|{_HOST}(?:/[^@?]*)?)(?P<options>\?\w+=.*)?"
)
_PASSWORD_OPTION = re.compile(
    r"(?:password|passwd|pwd|secret|token)(?:=|%3D)(\{[^}]+\}|(?:(?!%3B)[^&;])+)", re.I
)
# A URL in a config's text: up to its closing quote, or else to the end of its line.
_URL_IN_TEXT = re.compile(rf"""(?<="){_SCHEME}(?:\\.|[^"\n])*|(?<='){_SCHEME}[^'\n]*|\b{_SCHEME}.*""")


@dataclass(frozen=True, repr=False)
class Address:
    """A web address as the user wrote it, in which `${NAME}` stands for a variable of the environment."""

    written: str

    def __str__(self) -> str:
        """Give the address as it is written, less any user and password. It is safe to show and to store."""
        return _LOGIN.sub(r"\g<scheme>", self.written)

    @property
    def variables(self) -> dict[str, str]:
        """The value of each variable that the address names; empty for one that is not set."""
        return {name: os.environ.get(name, "").strip() for name in re.findall(VARIABLE, self.written)}

    @property
    def fault(self) -> str | None:
        """Why this process cannot fill the address in, with the remedy; None if nothing is amiss."""
        unset = [name for name, value in self.variables.items() if not value]
        return f"the environment has no {unset[0]}. Set it for the process that runs." if unset else None

    @property
    def filled(self) -> str:
        """The address with its variables filled in, and its user and password encoded. It holds secrets."""

        def encoded(found: re.Match[str]) -> str:
            return f"{found['scheme']}{quote(self._fill(found['login']), _KEPT_IN_LOGIN)}@"

        # The login is sought twice, because one variable may hold the whole address.
        return _LOGIN.sub(encoded, self._fill(_LOGIN.sub(encoded, self.written)))

    def hidden(self, text: str) -> str:
        """Mask the address's secrets in a text, percent-encoded or not. A variable's becomes `${NAME}`."""
        masks = {
            spelling: mask
            for secret, mask in self._secrets().items()
            for quoted in (quote(secret, safe) for safe in ("/", "", _KEPT_IN_LOGIN, ":"))
            for spelling in (secret, secret.lower(), quoted, quote_plus(secret))
            if secret
        }
        secrets = "|".join(map(re.escape, sorted(masks, key=len, reverse=True)))
        # Its own name is matched first, and so stays whole even where a secret is as short as "1".
        pattern = f"{re.escape(str(self))}|{secrets}"
        return re.sub(pattern, lambda found: masks.get(found[0], found[0]), text) if masks else text

    def _secrets(self) -> dict[str, str]:
        """Map each text that must not be shown to what stands in its place."""
        return {
            part: f"${{{name}}}"
            for name, value in self.variables.items()
            for part in (value, *re.findall(r"(?<=[=:])[^/&@]{6,}", value))  # a key within a whole address
        }

    def _fill(self, text: str) -> str:
        return re.sub(VARIABLE, lambda found: self.variables[found[1]], text)


class Connection(Address):
    """A database's URL as the user wrote it, such as `postgresql://risk:${PASSWORD}@db/prices`.

    A variable in the login or the options is taken as it is, so a password there needs no percent-encoding.
    """

    def __str__(self) -> str:
        """Give the URL as it is written, less its login and options. It is safe to show and to store."""
        if parts := _DATABASE.fullmatch(self.written):
            return parts["scheme"] + parts["place"]
        return "".join(found[0] for found in re.finditer(VARIABLE, self.written)) or "the database"

    @property
    def filled(self) -> str:
        """The URL with its variables filled in and encoded, for SQLAlchemy or libpq. It holds secrets."""

        def with_encoded_values(text: str) -> str:
            return re.sub(VARIABLE, lambda found: quote(self.variables[found[1]], ":"), text)

        parts = _DATABASE.fullmatch(self.written) or _DATABASE.fullmatch(self._fill(self.written))
        if not parts:
            return self._fill(self.written)
        login = quote(with_encoded_values(parts["login"]), _KEPT_IN_LOGIN) + "@" if parts["login"] else ""
        options = with_encoded_values(parts["options"] or "").replace("@", "%40")
        return self._fill(parts["scheme"]) + login + self._fill(parts["place"]) + options

    def _secrets(self) -> dict[str, str]:
        parts = _DATABASE.fullmatch(self.filled)
        passwords = [unquote(parts["login"] or "").partition(":")[2]] if parts else []
        passwords += map(unquote, _PASSWORD_OPTION.findall(self.filled))
        return dict.fromkeys(passwords, "***") | super()._secrets()


def without_passwords(text: str) -> str:
    """Put `***` for each password that is written out in a URL within a text, such as a config."""

    def masked(password: str) -> str:
        return password if re.fullmatch(f"({VARIABLE})?", password) else "***"

    def cleaned(found: re.Match[str]) -> str:
        url = found[0]
        parts = (not url.lower().startswith("http") and _DATABASE.fullmatch(url)) or _LOGIN.match(url)
        if parts and parts["login"]:
            user, colon, password = parts["login"].partition(":")
            url = parts["scheme"] + user + colon + masked(password) + url[parts.end("login") :]
        return _PASSWORD_OPTION.sub(lambda option: option[0].removesuffix(option[1]) + masked(option[1]), url)

    return _URL_IN_TEXT.sub(cleaned, text) if "://" in text else text


def checked_connection(url: str) -> str:
    """Check the form of a database's URL in a config. The error never quotes the URL."""
    if not (_DATABASE.fullmatch(url.strip()) or re.match(VARIABLE, url.strip())):
        raise ValueError(
            'write the database as a URL, such as "postgresql://user:${PASSWORD}@host/database" '
            'or "sqlite:///prices.db"'
        )
    return checked_variables(url)


def checked_variables(address: str) -> str:
    """Check that each `${` in an address starts a variable, and give the address without outer spaces."""
    if "${" in re.sub(VARIABLE, "", address):
        raise ValueError("write a variable of the environment as ${NAME}, in letters, digits and _")
    return address.strip()

"""Where a table comes from, and the keys that say how its deliveries are to be taken."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, model_validator

from varhouse.config.address import Address, Connection, checked_connection, checked_variables
from varhouse.config.query import checked_query, query_name
from varhouse.config.section import Section, one_of


def _web_address(url: str) -> str:
    if not re.match(r"https?://[^/\s]|\$\{", url.strip(), re.I):
        raise ValueError("a url starts with https:// or http://. For a file on disk, use 'file'")
    return checked_variables(url)


# A dump of the config may be stored, so these are dumped as they are shown.
Url = Annotated[str, AfterValidator(_web_address), PlainSerializer(lambda url: str(Address(url)))]
Database = Annotated[
    str, AfterValidator(checked_connection), PlainSerializer(lambda url: str(Connection(url)))
]
Query = Annotated[str, AfterValidator(checked_query)]
SameDate = Annotated[str, one_of(("latest",))]
MaxAge = Annotated[int, Field(strict=True, ge=0)]  # weekdays


class Remote(Section):
    """A table that each run fetches: `{ url = "https://..." }`, or `{ sql = "...", connection = "..." }`.

    `${NAME}` in an address stands for a variable of the environment, whose value is never stored or shown.
    """

    url: Url | None = None
    """The address, which starts with `https://` or `http://`."""
    sql: Query | None = None
    """A query whose rows are read as a file's are. `:since` in it is the first date that the run needs."""
    connection: Database | None = Field(default=None, repr=False)
    """The database of `sql`, as an SQLAlchemy URL such as `"postgresql://risk:${PASSWORD}@db/books"`."""

    def __str__(self) -> str:
        """Give a name that holds no secret. That of a query changes with its words."""
        return f"{self.address}#{query_name(self.sql)}" if self.sql else str(self.address)

    @property
    def address(self) -> Address:
        return Connection(self.connection) if self.connection else Address(self.url or "")

    @property
    def fault(self) -> str | None:
        """Why this process cannot fetch the table, as "key: reason", or None if nothing is amiss."""
        return self.address.fault and f"{'connection' if self.sql else 'url'}: {self.address.fault}"

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        check_query_keys(self.sql, self.connection)
        if bool(self.url) == bool(self.sql):
            raise ValueError("give either a 'url', or 'sql' and 'connection'")
        return self


def check_query_keys(sql: str | None, connection: str | None) -> None:
    """Raise a ValueError if a table has only one of the keys `sql` and `connection`."""
    if sql and not connection:
        raise ValueError("""'sql' needs its database. Add one, such as connection = "sqlite:///firm.db\"""")
    if connection and not sql:
        raise ValueError("'connection' does nothing without 'sql'. Add the query, or remove it")


def is_remote(given: Any) -> bool:
    """Tell a url or a query from another table that a key may take, such as one of weights."""
    return isinstance(given, Remote) or (
        isinstance(given, dict) and any(isinstance(given.get(key), str) for key in Remote.model_fields)
    )


def as_origin(given: Any) -> Any:
    """Turn a table of the config into a `Remote`, and leave anything else for the key's own type to judge."""
    return Remote.model_validate(given) if isinstance(given, dict) else given


# A file's name or a glob, or a table to fetch. `str(origin)` is what messages call it.
Origin = Annotated[Annotated[str, Field(min_length=1)] | Remote, BeforeValidator(as_origin)]

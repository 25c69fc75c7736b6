"""The library's arguments, checked as the config's keys of the same names are."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from varhouse.config.loading import explain
from varhouse.errors import ConfigError

Table = TypeVar("Table", bound=BaseModel)


def validated(table: type[Table], keys: Mapping[str, Any]) -> Table:
    """Build a config class from a function's arguments, or raise a `ConfigError` that names the wrong one.

    The library calls its one portfolio and model "_", and that name is cut from the message.
    """
    try:
        return table.model_validate(plain(keys))
    except ValidationError as error:
        raise ConfigError(explain(error).split("._", 1)[-1].lstrip(".: ")) from None


def plain(value: Any) -> Any:
    """Give numpy's and pandas' numbers and arrays as Python's own. A user's `options` stay as they are."""
    if isinstance(value, Mapping):
        return {str(key): item if key == "options" else plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value

"""`[[exports]]`: the places to which each run copies some views."""

import re
from pathlib import PurePath
from typing import Annotated, Literal

from pydantic import Field, field_validator

from varhouse.config.address import Address, Connection, checked_connection, checked_variables
from varhouse.config.section import Section, listed

# Those of the latest day, and those with a row for each portfolio, model or incident.
DEFAULT_VIEWS = (
    "latest_var",
    "latest_traffic_light",
    "model_verdicts",
    "limit_incidents",
    "contributions",
    "risk_classes",
    "var_changes",
    "positions",
    "portfolios",
)
OTHER_FORMATS = ".csv", ".json", ".xls", ".xlsb", ".xlsm", ".ods", ".db", ".duckdb", ".sqlite"
CHOICES = 'Give a folder, a file ending in .xlsx, or a URL such as "postgresql://user:${PASSWORD}@host/db"'

Format = Literal["parquet", "workbook", "postgres"]


class Export(Section):
    """A place to which views are copied after each publication. Each is a table `[[exports]]`.

    ```toml
    [[exports]]
    to = "postgresql://varhouse:${DASHBOARD_PASSWORD}@db.example.com/risk"
    views = ["latest_var", "limit_usage"]
    ```

    An export that fails makes the run partial, and the next run catches up.
    """

    to: Annotated[str, Field(min_length=1)]
    """A folder for Parquet files, a workbook ending in `.xlsx`, or a PostgreSQL URL. `${NAME}` comes from the
    environment, and its value is never stored or shown."""
    views: Annotated[tuple[str, ...], listed, Field(min_length=1)] | None = None
    """The views or tables to copy, ours or your own. By default they are `latest_var`,
    `latest_traffic_light`, `model_verdicts`, `limit_incidents`, `contributions`, `risk_classes`,
    `var_changes`, `positions` and `portfolios`."""

    @field_validator("to")
    @classmethod
    def _is_a_place(cls, to: str) -> str:
        format_of(to.strip())
        return checked_connection(to) if "://" in to else checked_variables(to)

    @property
    def names(self) -> tuple[str, ...]:
        """The key `views`, or the default ones by names that no analyst's table can take."""
        return self.views or tuple(f"_varhouse.{name}" for name in DEFAULT_VIEWS)

    @property
    def address(self) -> Address:
        """The key `to`, as an object that prints with no secret."""
        return Connection(self.to) if "://" in Address(self.to).filled else Address(self.to)


def format_of(to: str) -> Format:
    """Tell what kind of place `to` is. Raises a ValueError, which quotes no secret, if it is none of them."""
    if re.match(r"postgres(ql)?(\+\w+)?://", to, re.I):
        return "postgres"
    if re.search(r"://|^\w{2,}:|:[^/\\]*@|\b(host|dbname|password|pwd) ?=", to, re.I):
        raise ValueError(f"the only database that takes exports is PostgreSQL, by its URL. {CHOICES}")
    suffix = PurePath(to).suffix.lower()
    if suffix in OTHER_FORMATS or not to:
        raise ValueError(f"nothing is exported as {suffix or 'a blank'}. {CHOICES}")
    return "workbook" if suffix == ".xlsx" else "parquet"

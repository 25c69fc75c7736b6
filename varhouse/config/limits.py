"""`[[limits]]`: the most that some portfolios may have of one measure of risk, from a date on."""

import datetime as dt
import re
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from varhouse.config.portfolio import Confidence, Horizon, Limit
from varhouse.config.section import Day, Number, Section, fraction, one_of
from varhouse.errors import did_you_mean

FORECAST_MEASURES = "var", "es"
EXPOSURE_MEASURES = "net_exposure", "gross_exposure", "dv01"
# The keys that each measure takes, beyond those of every limit.
MEASURES = {
    **dict.fromkeys(FORECAST_MEASURES, ("model", "confidence", "horizon")),
    "stress_loss": ("scenario",),
    **dict.fromkeys(EXPOSURE_MEASURES, ("each",)),
}

Text = Annotated[str, Field(min_length=1)]
Positive = Annotated[Number, Field(gt=0)]


class LimitEntry(Section):
    """A limit on one measure of risk, for one portfolio or for many. Each is a table `[[limits]]`.

    ```toml
    [[limits]]
    name = "fund VaR"
    portfolio = "funds/*"
    measure = "var"
    max_share = 0.02
    warn = 0.8
    ```

    Of two entries with one name and date, the pattern with fewer stars wins.
    """

    name: Text
    """The limit's name. Entries of one name give its amounts over time. Each is written in full, with the
    same `measure` and `each`."""
    portfolio: Text
    """A portfolio's name, in which `*` stands for any text within one level, though not for `active`. A
    pattern that matches no portfolio is an error."""
    measure: Annotated[str, one_of(MEASURES)]
    """What is limited."""
    max: Positive | None = None
    """The most that is allowed, in the portfolio's currency. Give this or `max_share`."""
    max_share: Positive | None = None
    """The most that is allowed, as a fraction of the portfolio's `net_assets`. Where none are given for a
    day, its value stands in."""
    warn: Annotated[Positive, fraction(1)] | None = None
    """The fraction of the limit from which its status is `warning`."""
    first_date: Day = Field(dt.date.min, alias="from")
    """The first close at which the entry holds; by default it always has. It lasts until the next entry of
    that name."""
    model: str | None = None
    """For `var` and `es`, the model. By default it is the official one, or the portfolio's only one."""
    confidence: Confidence = 0.99
    """For `var` and `es`, the confidence level."""
    horizon: Horizon = 1
    """For `var` and `es`, the horizon in trading days."""
    scenario: str | None = None
    """For `stress_loss`, the name of one of the config's `scenarios`."""
    each: Text | None = None
    """For an exposure or `dv01`, a tag, or `type`, `currency` or `symbol`. The limit then holds for each of
    its labels, and for the positions that lack it, whose `label` is NULL."""

    @classmethod
    def of_portfolio(cls, name: str, limit: Limit) -> Self:
        """Give the entry that a portfolio's own key `limit` stands for. Its name is "limit"."""
        keys = limit.model_dump(exclude={"var"})
        return cls.model_validate(
            keys | {"name": "limit", "portfolio": name, "measure": "var", "max": limit.var}
        )

    @property
    def tag(self) -> str | None:
        """The tag that `each` names, in the lower case in which positions have it."""
        return self.each.strip().lower() if self.each else None

    def matches(self, portfolio: str) -> bool:
        """Tell whether `portfolio` fits the pattern: "funds/*" takes in funds/EQ, but not funds/EQ/Growth."""
        return bool(re.fullmatch("[^/]*".join(map(re.escape, re.split(r"\*+", self.portfolio))), portfolio))

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        if isinstance(table, dict) and (unknown := [key for key in table if key not in known]):
            raise ValueError(f"unknown key '{unknown[0]}'. {did_you_mean(unknown[0], known)}")
        return table

    @model_validator(mode="after")
    def _keys_fit_the_measure(self) -> Self:
        if (self.max is None) == (self.max_share is None):
            raise ValueError("give either 'max', an amount, or 'max_share', a fraction of net assets")
        others = {key for keys in MEASURES.values() for key in keys} - set(MEASURES[self.measure])
        if unused := sorted(others & self.model_fields_set):
            raise ValueError(f"'{unused[0]}' does nothing for a limit on {self.measure}. Remove it")
        if self.measure == "stress_loss" and self.scenario is None:
            raise ValueError("a limit on stress_loss needs a 'scenario'. Name one of [scenarios]")
        may_be_levered = self.measure in ("net_exposure", "gross_exposure")
        if self.max_share and self.max_share > (25 if may_be_levered else 1):
            raise ValueError(
                f"max_share = {self.max_share:g} looks like a percentage. "
                f"Write it as a fraction: {self.max_share / 100:g}"
            )
        return self

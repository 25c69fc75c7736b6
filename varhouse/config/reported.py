"""`[portfolios.NAME]` with `reported`: somebody else's P&L and VaR, read from a file."""

from collections import Counter
from typing import Annotated, Self

from pydantic import Field, model_validator

from varhouse.config.origin import MaxAge, Origin, SameDate
from varhouse.config.portfolio import Confidence, GivenNetAssets, Limit, Portfolio
from varhouse.config.positions import WholeCurrency
from varhouse.config.section import Section, Where, listed, one_of

SIGNS = ("loss", "quantile")  # a VaR of 5 is written as 5, or as −5

Text = Annotated[str, Field(min_length=1)]


class PnlHeaders(Section):
    """The file's headers, where they are not plain."""

    date: Text | None = None
    pnl: Text | None = None
    actual_pnl: Text | None = None
    theoretical_pnl: Text | None = None


class ReportedForecast(Section):
    """The headers of one model's one-day VaR and ES at one level."""

    model: Text
    confidence: Confidence
    var: Text
    es: Text | None = None
    sign: Annotated[str, one_of(SIGNS)] | None = None


class Reported(Section):
    reported: Origin
    same_date: SameDate | None = None
    max_age: MaxAge | None = None
    columns: PnlHeaders = Field(default_factory=PnlHeaders)
    where: Where = {}
    forecasts: Annotated[tuple[ReportedForecast, ...], listed] = ()
    lag: Annotated[int, Field(strict=True, ge=0, le=1)] = 0
    models: Annotated[tuple[str, ...], listed] | None = None  # the challengers
    currency: WholeCurrency | None = None
    official: Text | None = None
    limit: Limit | None = None
    net_assets: GivenNetAssets = None
    date_format: str | None = None
    decimal: Annotated[str, one_of((".", ","))] | None = None
    encoding: Text | None = None
    sheet: Text | None = None

    @property
    def definition(self) -> str:
        """The keys that say which P&L it is."""
        keys = {"reported", "columns", "where", "lag", "sheet"}
        return self.model_dump_json(include=keys, exclude_defaults=True)

    @property
    def net_assets_keys(self) -> Portfolio:
        """The keys by which its files of net assets are read, as a portfolio with holdings has them."""
        shared = "net_assets", "currency", "where", "same_date", "date_format"
        return Portfolio.model_construct(**{key: getattr(self, key) for key in shared})

    @model_validator(mode="after")
    def _each_forecast_once(self) -> Self:
        for (model, level), count in Counter((one.model, one.confidence) for one in self.forecasts).items():
            if count > 1:
                raise ValueError(f"'{model}' is listed twice at {level:g}. Give each model a name of its own")
        return self

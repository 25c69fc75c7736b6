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
    """The headers of a file of reported P&L, where they are not detected. A profit is positive."""

    date: Text | None = None
    """The header of the dates."""
    pnl: Text | None = None
    """The header of the hypothetical P&L, which the backtests judge."""
    actual_pnl: Text | None = None
    """The header of the actual P&L, which only the supervisors' tests read."""
    theoretical_pnl: Text | None = None
    """The header of the risk-theoretical P&L, for the test of P&L attribution."""


class ReportedForecast(Section):
    """The headers of one model's one-day VaR and ES at one level."""

    model: Text
    """The name that the model is to have in the views."""
    confidence: Confidence
    """The confidence level of its VaR and ES."""
    var: Text
    """The header of its VaR."""
    es: Text | None = None
    """The header of its ES, if the file has one."""
    sign: Annotated[str, one_of(SIGNS)] | None = None
    """Whether the figures are positive losses or quantiles of the P&L. By default each column is read as two
    thirds of its values suggest."""


class Reported(Section):
    """A portfolio whose daily P&L and one-day VaR another system made. It is backtested, and needs no prices.

    ```toml
    [portfolios.desk]
    reported = "desk.csv"
    forecasts = [{ model = "bank", confidence = 0.99, var = "VaR 99" }]
    ```
    """

    reported: Origin
    """A file, glob, url or query with one row a day, in any format that prices may have."""
    same_date: SameDate | None = None
    """With `"latest"`, the later of two files with one day counts. Otherwise they must agree."""
    max_age: MaxAge | None = None
    """The weekdays by which its newest row may lag the run's day. Beyond that the run is partial."""
    columns: PnlHeaders = Field(default_factory=PnlHeaders)
    """The headers of the dates and the P&L. By default they are detected."""
    where: Where = {}
    """In a file of several desks, the label or labels of this one's rows, in any case: `{
    Desk = "Rates" }`."""
    forecasts: Annotated[tuple[ReportedForecast, ...], listed] = ()
    """The columns of VaR and ES, for each model and level."""
    lag: Annotated[int, Field(strict=True, ge=0, le=1)] = 0
    """With 0, a row's VaR is for that row's P&L. With 1, it was made at that row's close, for the next row's
    P&L."""
    models: Annotated[tuple[str, ...], listed] | None = None
    """The challengers: our own models, run on the past P&L. By default they are all those under `[models]`.
    The default models run only if they are named here."""
    currency: WholeCurrency | None = None
    """The currency of the P&L and the VaR."""
    official: Text | None = None
    """Its own official model, in place of the top level's."""
    limit: Limit | None = None
    """One limit on its one-day VaR."""
    net_assets: GivenNetAssets = None
    """The base of a limit's `max_share`: an amount, amounts by date, or a file, glob, url or query."""
    date_format: str | None = None
    """The dates' format, such as `"%d/%m/%Y"`, if it cannot be detected."""
    decimal: Annotated[str, one_of((".", ","))] | None = None
    """The decimal mark, if it cannot be detected."""
    encoding: Text | None = None
    """The code page, if it cannot be detected."""
    sheet: Text | None = None
    """The sheet of a workbook, if it cannot be detected."""

    @property
    def definition(self) -> str:
        """The keys that say which P&L is read, as JSON without the defaults."""
        keys = {"reported", "columns", "where", "lag", "sheet"}
        return self.model_dump_json(include=keys, exclude_defaults=True)

    @property
    def net_assets_keys(self) -> Portfolio:
        """The keys by which its files of net assets are read, as a portfolio with holdings has them."""
        shared = "net_assets", "currency", "where", "same_date", "date_format"
        return Portfolio.model_construct(**{key: getattr(self, key) for key in shared})

    @model_validator(mode="after")
    def _each_forecast_once(self) -> Self:
        for (model, level), count in Counter(
            (forecast.model, forecast.confidence) for forecast in self.forecasts
        ).items():
            if count > 1:
                raise ValueError(f"'{model}' is listed twice at {level:g}. Give each model a name of its own")
        return self

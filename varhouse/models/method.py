"""The interface of a method, such as historical simulation or Monte Carlo."""

from abc import ABC, abstractmethod
from typing import Protocol

from varhouse.arrays import Floats
from varhouse.config.model import Model
from varhouse.models.parts import Parts
from varhouse.models.risk import Request, Risk
from varhouse.models.route import Route
from varhouse.scenarios.sample import DaySample


class Breakdown(Protocol):
    """One day's forecast, ready to be split among the book's positions."""

    def components(self, whole: Risk) -> Risk:
        """Give each position's component of the `whole` forecast, one row each.

        They need only nearly sum to it, since the caller shares out the difference.
        """

    def standalone(self, parts: Parts, refit: bool) -> Risk:
        """Gives the risk of each part held alone. With `refit`, a filter is fitted to the part's own P&L."""


class Method(ABC):
    """A way to forecast VaR and ES. `models.replaying.Replaying` is the base of those that replay history.

    A method follows the route that it is given. Under `Valuation.FULL` it revalues `book.at(horizon)`; under
    any other it leaves time out, and the book's carry is added for it.
    """

    def __init__(self, model: Model, request: Request) -> None:
        self.model, self.request = model, request

    @abstractmethod
    def forecast(self, sample: DaySample, route: Route) -> Risk:
        """Give VaR and ES as days × confidence × horizon, as shares of each day's scale; NaN for none."""

    @abstractmethod
    def breakdown(self, sample: DaySample, route: Route) -> Breakdown:
        """Prepare to split the forecast of a sample of one day by position. That day must have a forecast."""

    @property
    def reads_in_place(self) -> bool:
        """Whether it never copies the windows of one series, so that any number of days fit in memory."""
        return False

    def seconds(self, windows: Floats, positions: int) -> tuple[Floats | float, Floats | float]:
        """Estimate each day's seconds in compiled code and in Python, beyond those of replaying the book.

        `windows` has the length of each day's window. The estimate only decides how work is cut into jobs.
        """
        return 2e-8 * windows, 0.0


def method_of(model: Model, request: Request) -> Method:
    """Gives the model's method, set up for the request's levels and horizons."""
    return model.method_part.load()(model, request)

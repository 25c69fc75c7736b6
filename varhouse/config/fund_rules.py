"""What UCITS and SEC rule 18f-4 ask of a fund's VaR. The view `fund_limits` applies the limits."""

from dataclasses import dataclass

from varhouse.config.model import Model
from varhouse.errors import ConfigError

CONFIDENCE = 0.99
HORIZONS = (1, 20)  # of the backtest, and of the limit


@dataclass(frozen=True)
class FundRules:
    """One regulation's limits on a fund's VaR, and what it asks of the model."""

    title: str
    history: int  # the fewest days that a model may be based on
    effective_history: bool  # whether days that a model gives almost no weight do not count
    absolute: float = 0.20  # of net assets
    relative: float = 2.0  # times the benchmark's VaR
    closed_end: float | None = None  # both limits' multiple for a closed-end fund with preferred stock

    def limit_ratio(self, relative: bool, closed_end: bool) -> float:
        """Give the limit on VaR: a multiple of the benchmark's if `relative`, else a share of net assets."""
        limit = self.relative if relative else self.absolute
        return limit * self.closed_end if closed_end and self.closed_end else limit

    def objection(self, model: Model) -> str | None:
        """Why a fund's VaR may not come from that model, with the remedy; None if it may."""
        if model.is_stressed:
            return f"{self.title} limits today's VaR, not stressed VaR. Give it a moving window"
        if model.fewest_returns < self.history:
            key = "min_history" if model.span == "expanding" else "window"
            return (
                f"{self.title} needs at least {self.history} days of history, and it uses "
                f"{model.fewest_returns}. Set {key} = {self.history} or more"
            )
        if self.effective_history and (days := _weighted_days(model)) < self.history - 0.5:
            return (
                f"{self.title} needs an effective history of {self.history} days, and its weights amount to "
                f'{days:.0f}. Use equal weights, or method = "historical" with the volatility as a filter'
            )
        return None


RULES = {
    "ucits": FundRules("UCITS", history=250, effective_history=True),
    "sec_18f4": FundRules("SEC rule 18f-4", history=750, effective_history=False, closed_end=1.25),
}


def check_sees_options(model: Model) -> None:
    """Raise `ConfigError` for a model that ignores gamma, which neither rule allows for a fund of options."""
    if model.reads_delta_alone:
        raise ConfigError(
            "it reads delta alone, which the rules do not allow for a fund that holds options. "
            """Add approximation = "delta_gamma", or leave it out with the portfolio's 'models'."""
        )


def _weighted_days(model: Model) -> float:
    """The number of equally weighted days that say as much as the model's window: 1 / Σ weight².

    A filter only rescales the window's days, so all of them count.
    """
    if model.buckets and not model.replays:
        return 1 / sum(weight**2 / days for days, weight in model.buckets)
    decay = model.decay if model.volatility == "ewma" and not model.replays else model.age_decay
    if decay is None:
        return model.fewest_returns
    beyond = decay**model.fewest_returns
    return (1 + decay) / (1 - decay) * (1 - beyond) / (1 + beyond)

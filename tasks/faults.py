"""Decides whether an error in one portfolio, model or scenario stops the run, or only makes it partial."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from tasks.issues import Issues
from tasks.run import Run
from tasks.store_prices import Loaded
from varhouse.errors import ConfigError, VarhouseError
from varhouse.market.market import UnknownSymbol


class Faults:
    """Catches the errors of a run's valuation, and gathers them in `issues`.

    With a new config and no failed source, an error is most likely a mistake in the config, so it is `fatal`
    and stops the run. Otherwise the rest must still publish. A symbol whose prices all come `later` than the
    run's end is nobody's fault, and gets only a note.
    """

    def __init__(self, run: Run, loaded: Loaded) -> None:
        self._run, self.later, self.issues = run, loaded.later, Issues()
        self.failed: set[str | None] = set()  # the portfolios that cannot be valued
        self.fatal = run.config_is_new and not loaded.issues.failures

    @contextmanager
    def caught(self, rule: str, key: str, portfolio: str | None = None) -> Iterator[None]:
        """Record an error of the block as a finding of `rule`, led by a `key` such as "scenarios.crash"."""
        try:
            yield
        except _Fatal:
            raise
        except VarhouseError as error:
            if isinstance(error, UnknownSymbol) and error.symbol in self.later:
                self.issues.skip(
                    f"{key}: '{error.symbol}' has no price up to {self._run.scope.end}.", portfolio
                )
            elif self.fatal:
                raise _Fatal(str(self._run.project.error(f"{key}: {error}"))) from None
            else:
                self.issues.fail(rule, f"{key}: {error}", portfolio=portfolio)
                self.failed |= {portfolio} if rule == "portfolio_failed" else set()

    def of(self, portfolio: str) -> AbstractContextManager[None]:
        """Catch an error that leaves a portfolio with no figures."""
        return self.caught("portfolio_failed", f"portfolios.{portfolio}", portfolio)


class _Fatal(ConfigError):
    """An error that already names its key, so that an outer `caught` does not name it again."""

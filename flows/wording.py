"""Numbers and runs in words, for the terminal and for Prefect alike."""

from typing import TYPE_CHECKING, Any

from warehouse.figures import counted, level
from warehouse.status import restatement_in_words

if TYPE_CHECKING:
    from tasks.publish import Summary


def measure(forecast: dict[str, Any]) -> str:
    return f"{forecast['horizon']}-day {level(forecast['confidence'])} VaR"


def amount(value: float) -> str:
    """Four significant digits, and whole units from a thousand up."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:#.4g}" if value else "0"


def cell(value: object, column: str) -> str:
    if isinstance(value, float):
        return level(value) if column == "confidence" else amount(value)
    return "" if value is None else str(value)


def headline(summary: "Summary") -> str:
    revised = f" ({summary.prices_revised:,} revised)" if summary.prices_revised else ""
    work = (
        f"Loaded {counted(summary.prices_loaded, 'price')}{revised} and computed "
        f"{counted(summary.forecasts_computed, 'forecast')}."
    )
    if not summary.days_restated and not summary.days_withdrawn:
        return work
    return f"{work} {restatement_in_words(summary.days_restated, summary.days_withdrawn).capitalize()}."

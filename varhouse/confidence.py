"""From a confidence level to the probability of its tail."""

from decimal import Decimal

from varhouse.errors import ConfigError


def tail_probability(confidence: float) -> float:
    """Give 1 − confidence, worked out in decimal, since in floating point (1 − 0.99) × 500 exceeds 5."""
    return float(1 - Decimal(str(confidence)))


def checked(confidence: float) -> float:
    """Give back a confidence level, or raise `ConfigError` unless 0.5 ≤ confidence < 1."""
    if not 0.5 <= confidence < 1:
        raise ConfigError(f"The confidence is {confidence}: give a fraction from 0.5 to below 1, like 0.99.")
    return confidence

"""Volatility estimators. A new one subclasses `base.Estimator`, and is named in the registry."""

from varhouse.config.model import Model
from varhouse.scenarios.volatility.base import Estimator


def estimator_of(model: Model) -> Estimator:
    """Gives the model's estimator of volatility: `sma`, if it names none."""
    return model.volatility_part.load()(model)

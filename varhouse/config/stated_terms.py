"""`[portfolios.NAME.terms]`: what a holdings file leaves out of a line, or says in a way that we misread."""

from typing import Annotated

from varhouse.config.positions import WholeCurrency
from varhouse.config.section import Day, Number, Section, Symbol, fraction
from varhouse.config.terms import Positive


class StatedTerms(Section):
    """The terms of one holding that overrule its file's."""

    currency: WholeCurrency | None = None
    multiplier: Positive | None = None
    underlying: Symbol | None = None
    deliverable: Positive | None = None  # the shares that an adjusted option delivers for strike × 100
    coupon: Annotated[Number, fraction(0.3)] | None = None
    maturity: Day | None = None

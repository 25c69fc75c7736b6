"""`[portfolios.NAME.terms]`: what a holdings file leaves out of a line, or says in a way that we misread."""

from typing import Annotated

from varhouse.config.positions import WholeCurrency
from varhouse.config.section import Day, Number, Section, Symbol, fraction
from varhouse.config.terms import Positive


class StatedTerms(Section):
    """The terms of one holding that overrule its file's, as in `terms = { FAM4 = { multiplier = 1 } }`."""

    currency: WholeCurrency | None = None
    """The currency that the holding is quoted in."""
    multiplier: Positive | None = None
    """The units of the underlying in one future or option."""
    underlying: Symbol | None = None
    """The symbol on which a future or an option is priced."""
    deliverable: Positive | None = None
    """The shares that one contract of an adjusted option delivers for its strike × 100."""
    coupon: Annotated[Number, fraction(0.3)] | None = None
    """A bond's yearly coupon, as a fraction of its face."""
    maturity: Day | None = None
    """A bond's maturity. For a floater or a callable bond, give its next reset or call."""

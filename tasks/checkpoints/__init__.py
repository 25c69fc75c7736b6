"""Checkpoints, which let a nightly run value and plan a portfolio's last days in place of all of them.

`inputs` finds the first date on which prices or holdings differ from what the last run read. `checkpoint` has
what that run knew of the days before, `findings` says which of their findings stand, and `resuming` joins the
two parts. Whatever is in doubt raises `CannotResume`, and the portfolio is then valued whole.
"""


class CannotResume(Exception):
    """The last days of a portfolio do not tell enough, so all its days must be valued. It says why."""

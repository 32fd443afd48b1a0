"""One grade for each price, from the evidence behind it. A is the best, and they sort as text."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from bayesmmpp.valuation._flags import CHECK_FAILED


class Grade(NamedTuple):
    """What a price needs for `letter`. A flag that bars a grade bars the better ones too.

    Attributes
    ----------
    oldest
        The greatest age of the asset's last own print, in trading days.
    fewest_prints
        The least number of its own prints, not counting repeats.
    widest
        The largest sd of the whole price, in bid-ask spreads.
    barred_by
        The flags, or prefixes of flags, that rule the grade out.
    """

    letter: str
    oldest: float
    fewest_prints: int
    widest: float
    barred_by: tuple[str, ...]


_CONTRADICTED = ("unconfirmed_jump", "sources_disagree", "peers_moved")
_UNSUPPORTED = ("single_source", "mid_only", "lifetime_unseen", "refit_advised")
GRADES = (
    Grade("A", 1, 20, 0.5, (*_UNSUPPORTED, CHECK_FAILED)),
    Grade("B", 5, 10, 1.0, ("recent_jump", "kappa_negative", "failed_score")),
    Grade(
        "C", 20, 3, np.inf, (*_CONTRADICTED, "not_converged", "failed_convergence", "failed_group")
    ),
)
WEAKEST, UNPRICED = "D", "E"


def grade(age: float, prints: int, sd: float, spread: float, flags: Collection[str]) -> str:
    """The best grade whose every condition is met. With no spread, the width counts as infinite."""
    if not np.isfinite(sd):
        return UNPRICED
    width, letter = sd / spread if spread > 0 else np.inf, WEAKEST
    for each in reversed(GRADES):
        barred = any(flag.startswith(each.barred_by) for flag in flags)
        if barred or not (age <= each.oldest and prints >= each.fewest_prints):
            break
        if width > each.widest:
            break
        letter = each.letter
    return letter

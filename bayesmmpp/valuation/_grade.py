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
SMALL_STAKE = 0.25
"""A negligible offset, in sds of the whole price: it costs a 90% interval one point of coverage."""
_OF_THE_FLOW = (
    *("not_converged", "failed_convergence", "failed_predictive", "failed_residual"),
    *("failed_stability", "failed_assumption"),
)


def grade(
    age: float, prints: int, sd: float, spread: float, flags: Collection[str], offset: float
) -> str:
    """The best grade whose every condition is met. With no spread, the width counts as infinite.

    `offset` is the root mean square of the flow's offset. Where it is negligible beside `sd`, the
    price does not rest on the flow, and the faults of the flow's fit bar no grade.
    """
    if not np.isfinite(sd):
        return UNPRICED
    # A withheld offset shows as zero, but was too large: it is not negligible.
    if offset <= SMALL_STAKE * sd and "implausible_offset" not in flags:
        flags = [flag for flag in flags if flag not in _OF_THE_FLOW]
    width, letter = sd / spread if spread > 0 else np.inf, WEAKEST
    for each in reversed(GRADES):
        barred = any(flag.startswith(each.barred_by) for flag in flags)
        if barred or not (age <= each.oldest and prints >= each.fewest_prints):
            break
        if width > each.widest:
            break
        letter = each.letter
    return letter

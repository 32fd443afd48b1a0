"""The groups, by age and maturity, in which stale prices are scored and flagged."""

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray

GROUP_TABLE = "score_groups"
"""The key in `Fit.tables` of the scores by group, each with its `status`."""
STALE = 1.0
"""The age from which a price is stale, in trading days. The next-print score covers the rest."""

_AGES = {
    "last print 1 to 5 days old": (STALE, 5),
    "last print 5 to 20 days old": (5, 20),
    "last print over 20 days old": (20, np.inf),
}
_MATURITIES = {
    "stale, under 3 years to maturity": (0, 3),
    "stale, 3 to 7 years to maturity": (3, 7),
    "stale, 7 to 15 years to maturity": (7, 15),
    "stale, over 15 years to maturity": (15, np.inf),
}


def groups_of(age: FloatArray, years: FloatArray) -> dict[str, BoolArray]:
    """By group, which prices are in it. A stale bond is in two: by age, and by maturity.

    `age` is in trading days since the last print, and NaN with none. `years` are to maturity, and
    NaN if that is unknown.
    """
    age = whole_days(age)
    groups = {name: (low <= age) & (age < high) for name, (low, high) in _AGES.items()}
    for name, (low, high) in _MATURITIES.items():
        groups[name] = (age >= STALE) & (low <= years) & (years < high)
    return groups | {"no print": np.isnan(age)}


def whole_days(days: FloatArray) -> FloatArray:
    """`days` without the clock's rounding error, so that two closes are exactly a day apart."""
    return np.round(days, 6)

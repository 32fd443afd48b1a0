"""The one rule for an outlier, and the one rule for a figure in another unit."""

from typing import Any

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray

# In standard deviations. Prices have heavy tails, and those are to be left alone.
_FAR = 8.0
OTHER_UNIT = 2
"""In powers of ten. No market moves a hundredfold, but a default may cost nine tenths."""


def is_far(distance: Any, sd: Any) -> Any:
    """Whether a figure is an outlier, at this `distance` from where it was expected."""
    return np.abs(distance) > _FAR * sd


def is_outlier(values: FloatArray, least: float) -> BoolArray:
    """Which `values` are far from their median, and over `least` from it.

    If over a quarter of them lie far to one side, that is a level of its own, and none is.
    """
    distances = np.abs(values - quantile(values, 0.5))
    # A normal law's standard deviation is three quarters of its interquartile range.
    sd = 0.75 * (quantile(values, 0.75) + quantile(-values, 0.75))
    return is_far(distances, sd) & (distances > least)


def quantile(values: FloatArray, level: float) -> float:
    """NumPy's quantile by the method "lower", which is slow to call for each of many assets."""
    return float(np.sort(values)[int(level * (len(values) - 1))])


def powers_of_ten(figures: Any, reference: Any) -> Any:
    """The power of ten that is nearest to each ratio of positive `figures` to their `reference`.

    From `OTHER_UNIT` on, up or down, the two are in different units.
    """
    return np.round(np.log10(figures / reference))

"""When a figure is an outlier among its fellows, and when it is in another unit."""

from typing import Any

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray

# In interquartile ranges: eight standard deviations, which leaves a heavy tail alone.
_FENCE = 6.0
OTHER_UNIT = 2
"""In powers of ten. No market moves a hundredfold, but a default may cost nine tenths."""


def lower_median(values: FloatArray) -> float:
    return float(np.quantile(values, 0.5, method="lower"))


def is_outlier(values: FloatArray, least: float) -> BoolArray:
    """Which `values` are beyond the fence about their median, and over `least` from it.

    If over a quarter of them lie far to one side, that is a level of its own, and none is.
    """
    ordered, quarter = np.sort(values), -(-(len(values) - 1) // 4)
    fence = max(least, _FENCE * (ordered[-1 - quarter] - ordered[quarter]))
    return np.abs(values - lower_median(values)) > fence


def powers_of_ten(ratios: Any) -> Any:
    """The power of ten that is nearest to each of the positive `ratios`."""
    return np.round(np.log10(ratios))

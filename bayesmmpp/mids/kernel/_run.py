"""One pass over a block's prints, with queries in between."""

from typing import Any

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp._compiled import kernel
from bayesmmpp.mids.kernel._answers import answer
from bayesmmpp.mids.kernel._moves import forget_traits, set_scales
from bayesmmpp.mids.kernel._update import take_print


@kernel
def start(state: Any) -> None:
    """Set each asset's traits (see `ASSET`) and loadings to their priors, in a new state."""
    for index in range(len(state.assets)):
        forget_traits(state.values[0], state.assets[index], 0.0)
        set_scales(state, index)


@kernel
def sweep(
    state: Any, prints: np.ndarray, queries: np.ndarray, densities: FloatArray, readings: np.ndarray
) -> None:
    """Filter `prints` into `densities` (logs). Answer `queries`, sorted by `after`."""
    asked = 0
    for taken in range(len(prints) + 1):
        while asked < len(queries) and queries[asked].after <= taken:
            answer(state, queries[asked], readings[asked])
            asked += 1
        if taken < len(prints):
            densities[taken] = take_print(state, prints[taken])

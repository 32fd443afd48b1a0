"""Each asset's true mid, filtered from every source of prices and from its peers."""

from bayesmmpp.mids._batch import estimate_mids
from bayesmmpp.mids._distribution import PriceDistribution
from bayesmmpp.mids._estimates import MID_FLAGS, MidEstimates
from bayesmmpp.mids._filter import MidFilter
from bayesmmpp.mids._fit import MidFit, fit_mids
from bayesmmpp.mids._inputs import BEST, Drift, Queries

__all__ = [
    "BEST", "MID_FLAGS", "Drift", "MidEstimates", "MidFilter", "MidFit", "PriceDistribution",
    "Queries", "estimate_mids", "fit_mids",
]  # fmt: skip

"""Each asset's true mid, from every print of it and of its peers. `_model.py` has the equations."""

from bayesmmpp.mids._block_filter import BlockFilter, source_records
from bayesmmpp.mids._distribution import PriceDistribution
from bayesmmpp.mids._estimates import MID_FLAGS, MidEstimates
from bayesmmpp.mids._filter import MidFilter, estimate_mids
from bayesmmpp.mids._fit import LARGEST_K, MidFit, fit_mids
from bayesmmpp.mids._inputs import BEST, Drift, Queries
from bayesmmpp.mids._likelihood import Likelihood, Panel
from bayesmmpp.mids._prior_changes import require_known_parameters, require_known_sources
from bayesmmpp.mids._rows import blank_rows
from bayesmmpp.mids._simulate import simulate
from bayesmmpp.mids._trace import as_trace

__all__ = [
    "BEST",
    "LARGEST_K",
    "MID_FLAGS",
    "BlockFilter",
    "Drift",
    "Likelihood",
    "MidEstimates",
    "MidFilter",
    "MidFit",
    "Panel",
    "PriceDistribution",
    "Queries",
    "as_trace",
    "blank_rows",
    "estimate_mids",
    "fit_mids",
    "require_known_parameters",
    "require_known_sources",
    "simulate",
    "source_records",
]  # fmt: skip

"""Each asset's true mid, from every print of it and of its peers. `_model.py` has the equations."""

from typing import TYPE_CHECKING

from bayesmmpp._doors import front_door

if TYPE_CHECKING:
    from bayesmmpp.mids._block_filter import BlockFilter, source_records
    from bayesmmpp.mids._distribution import PriceDistribution
    from bayesmmpp.mids._estimates import MID_FLAGS, MidEstimates
    from bayesmmpp.mids._filter import MidFilter, estimate_mids
    from bayesmmpp.mids._fit import LARGEST_K, MidFit, fit_mids
    from bayesmmpp.mids._inputs import BEST, Drift, Queries
    from bayesmmpp.mids._likelihood import Likelihood, Panel
    from bayesmmpp.mids._prior_changes import require_known_parameters, require_known_sources
    from bayesmmpp.mids._reasons import Reasons
    from bayesmmpp.mids._rows import CURVES, blank_rows
    from bayesmmpp.mids._simulate import simulate
    from bayesmmpp.mids._states import StoredStates
    from bayesmmpp.mids._trace import as_trace
else:
    __getattr__, __dir__ = front_door(__name__)

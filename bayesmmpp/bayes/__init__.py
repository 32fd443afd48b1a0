"""The PyMC model, its PyTensor Ops, sampling, and the `Fit` that results.

The public names serve a user's own model. Each is imported on first use, because PyMC is slow to
import and only sampling needs it.
"""

from typing import TYPE_CHECKING

from bayesmmpp._doors import front_door

if TYPE_CHECKING:
    from bayesmmpp.bayes._convergence import (
        JUDGED,
        LARGEST_RHAT,
        MOST_DIVERGENT,
        SMALLEST_ESS,
        Attempt,
        distinct_columns,
        worst_rhat_and_ess,
    )
    from bayesmmpp.bayes._diagnostics import chain_diagnostics, energy_fraction
    from bayesmmpp.bayes._distribution import MarkovModulatedPoisson
    from bayesmmpp.bayes._finding import Finding, Status
    from bayesmmpp.bayes._finish import named_generator
    from bayesmmpp.bayes._fit import FAILED, NO_DIVERGENCE_RECORD, Fit, SectorFit
    from bayesmmpp.bayes._fit_market import fit_market, resolve_seed
    from bayesmmpp.bayes._fit_sector import fall_backs
    from bayesmmpp.bayes._from_trace import TRACE_WARNINGS, fit_from_traces
    from bayesmmpp.bayes._logp import mmpp_logp
    from bayesmmpp.bayes._model import sector_model
    from bayesmmpp.bayes._pointwise import compute_log_likelihood
    from bayesmmpp.bayes._price_model import price_model
    from bayesmmpp.bayes._price_trace import mids_from_trace, own_shortfalls
    from bayesmmpp.bayes._prior_draws import draw_prior, log_prior
    from bayesmmpp.bayes._sector_data import SectorData
    from bayesmmpp.bayes._stored import FORMAT, Stored
    from bayesmmpp.bayes.accelerator._density import compiled_density
else:
    __getattr__, __dir__ = front_door(__name__)

__all__ = ["MarkovModulatedPoisson", "compute_log_likelihood", "mmpp_logp"]

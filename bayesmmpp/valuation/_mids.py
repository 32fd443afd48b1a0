"""A fit's parameters, as the pricer takes them."""

import warnings
from dataclasses import replace

import numpy as np

from bayesmmpp._errors import FitWarning
from bayesmmpp.bayes import Fit
from bayesmmpp.mids import MidFit, fit_mids
from bayesmmpp.pricing import Parameters, largest_offset, plausible, state_imbalances
from bayesmmpp.valuation._pricer import Pricer


def drifting_flows(fit: Fit) -> dict[str, Parameters]:
    """Each sector's draws, for the filter of the mids.

    An asset's κ is set to NaN if its offset is implausible, so that it moves no mid either.
    """
    flows = {}
    for name, fitted in fit.sectors.items():
        kappa = fitted.averaged.kappa.copy()
        imbalance = state_imbalances(fitted.parameters, fit.settings.prices)
        for index, asset in enumerate(fit.market.sectors[name].assets):
            offsets = plausible(kappa[:, [index]] * imbalance, largest_offset(asset, asset.mid))[0]
            if np.isnan(offsets).any():
                kappa[:, index] = np.nan
        flows[name] = replace(fitted.parameters, kappa=kappa)
    return flows


def with_mids(fit: Fit, threads: int = 1) -> Fit:
    """`fit`, ready for today's pricer: its filter of the mids is fitted now if it has none.

    Every new result from an earlier release's run passes through here, so its caveat is given here.
    """
    if fit.caveat:
        warnings.warn(fit.caveat, FitWarning, stacklevel=2)
        market = replace(fit.market, warnings=(fit.caveat, *fit.market.warnings))
        fit = replace(fit, market=market, caveat="")
    if isinstance(fit.mids, MidFit):
        return replace(fit) if fit.stored else fit
    return replace(fit, mids=fit_mids(fit.market, fit.settings.price_priors, threads))


def pricer_of(fit: Fit) -> Pricer:
    """The pricer of a fit that has been through `with_mids`."""
    assert isinstance(fit.mids, MidFit)
    return Pricer(fit.market, drifting_flows(fit), fit.mids)

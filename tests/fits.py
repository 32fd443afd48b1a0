"""Small fits that many tests share. Each is sampled once per process."""

from functools import cache

import bayesmmpp as bm
from bayesmmpp.mids import Likelihood, fit_mids

QUICK = {"sampler": {"chains": 2, "draws": 400, "tune": 150, "retries": 0}}
EXTENDED = {"sectors": (2,), "days": 80, "activity": (0.1, 0.1, 0.4, 0.05), "tilt": 1.6}
_PRICE_FITS = {}


def fit_mids_once(market, priors=None, threads=1, **options):
    """`fit_mids`, whose result is kept under its options and the density of every print."""
    until = options.get("before", market.as_of.value + 1) - 1
    likelihood = Likelihood.of(market, until, priors or {})
    densities = likelihood.densities(likelihood.priors.centre).tobytes()
    key = densities, repr((likelihood.priors.parameters, until, threads, options))
    if key not in _PRICE_FITS:
        _PRICE_FITS[key] = fit_mids(market, priors, threads, **options)
    return _PRICE_FITS[key]


def fit_mids_briefly(market, priors=None, threads=1, **options):
    """The flow's tests need thousands of requests for a few bonds, whose prices need far fewer.

    Their bonds have no terms.
    """
    is_of_the_flow = len(market.assets) <= 6 and not market.bonds.is_modelled.any()
    if is_of_the_flow and len(market.prints) > 2_000:
        options["most_prints"] = 600
    return fit_mids_once(market, priors, threads, **options)


@cache
def market(**scenario):
    """By default the paper's slow sector 4, for 40 days, with three bonds."""
    return bm.simulate_market(**{"seed": 1, "sectors": (4,), "days": 40, "bonds": 3} | scenario)


def log_of(simulated):
    return bm.read_rfqs(simulated.rfqs, simulated.prices)


@cache
def fitted(**scenario):
    """A converged fit of `market(**scenario)`."""
    config = {"sampler": {"draws": 500, "tune": 150}}
    return bm.fit(log_of(market(**scenario)), seed=1, config=config)


@cache
def valued(**scenario):
    """Its valuation, before any check."""
    return bm.value(fitted(**scenario), checks=False)

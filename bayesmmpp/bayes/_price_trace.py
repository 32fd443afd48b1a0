"""A user's own draws of the price model's parameters, checked against the log's prints."""

from typing import Any

import numpy as np
import xarray as xr

from bayesmmpp._arrays import FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp.bayes._convergence import Attempt, worst_rhat_and_ess
from bayesmmpp.bayes._fit import NO_DIVERGENCE_RECORD, OWN_DRAWS
from bayesmmpp.bayes._trace_draws import library_of, posterior_of, sampler_statistics, trace_group
from bayesmmpp.market import listing
from bayesmmpp.mids import Likelihood, MidFit

SUMMARY = "prints_summary"
_SAME_ARGUMENTS = "Give from_trace the log, as_of and config that build_price_model had."


def prints_summary(likelihood: Likelihood) -> FloatArray:
    """A fingerprint of the prints: a few weighted sums. Unlike a hash, they survive rounding."""
    rows = np.concatenate([panel.prints for panel in likelihood.panels])
    columns = [rows[name] for name in ("level", "asset", "source", "side")]
    sums = np.abs([*columns, rows["clocks"].sum(axis=1)]) @ (2 + np.cos(np.arange(len(rows))))
    return np.array([likelihood.universe.prints.sum(), *sums])


def mids_from_trace(likelihood: Likelihood, until: int, trace: Any) -> MidFit:
    """The price model's fit from a user's draws of `price_model`. `until` is as-of, in ns."""
    posterior, priors, free = posterior_of(trace, "price_trace"), likelihood.priors, likelihood.free
    if not len(free):
        raise InputError(f"price_trace is of another log: this has no prints. {_SAME_ARGUMENTS}")
    sampler = f"{OWN_DRAWS}, from {library_of(posterior)}"
    constants = trace_group(trace, "constant_data")
    if constants is None or SUMMARY not in constants:
        sampler += ", with no constant data to confirm their log"
    elif not np.allclose(constants[SUMMARY], prints_summary(likelihood), rtol=1e-9, atol=0):
        raise InputError(
            f"price_trace is of another log: its prints, or their bonds' terms, differ. "
            f"{_SAME_ARGUMENTS}"
        )
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    natural = np.tile(priors.natural(priors.centre), (*shape, 1))
    for name, places in priors.places.items():
        if np.isin(places, free).any():
            natural[:, :, places] = _variable(posterior, name, priors.sources * places.ndim)
    draws = np.tile(priors.centre, (*shape, 1))
    with np.errstate(all="ignore"):
        draws[:, :, free] = priors.on_the_line(natural)[:, :, free]
    if len(wrong := np.flatnonzero(~np.isfinite(draws).all(axis=(0, 1)))):
        raise InputError(
            f"price_trace: {listing([priors.names[k] for k in wrong])} has draws out of its range. "
            "Give it a prior that is positive, and for a share under 1."
        )

    statistics = trace_group(trace, "sample_stats")
    sampler += "" if statistics is not None and "diverging" in statistics else NO_DIVERGENCE_RECORD
    # A parameter that the user has fixed has no R-hat.
    rhat, ess = worst_rhat_and_ess(draws[:, :, np.ptp(draws, axis=(0, 1)) > 0])
    divergent = float(sampler_statistics(statistics, posterior)["diverging"].mean())
    diagnostics = {"chains": shape[0], "rhat": rhat, "ess_bulk": ess, "divergent": divergent}
    draws, centre = draws.reshape(-1, len(priors.names)), priors.centre.copy()
    centre[free] = draws[:, free].mean(axis=0)
    fitted = tuple(priors.names[place] for place in free)
    return MidFit(priors, centre, draws, np.zeros(len(draws)), fitted, until, sampler, diagnostics)


def own_shortfalls(mids: MidFit) -> list[str]:
    """Each way in which a user's own draws failed to converge, by the flow's standards."""
    figures = (mids.diagnostics[name] for name in ("rhat", "ess_bulk", "divergent"))
    return Attempt(0, len(mids.draws), 1, 0.0, *figures).shortfalls


def _variable(posterior: xr.Dataset, name: str, sources: tuple[str, ...]) -> FloatArray:
    """The draws of `name`: (chain, draw), or (chain, draw, source) if `sources` are given."""
    if name not in posterior:
        raise InputError(f'price_trace lacks the variable "{name}". {_SAME_ARGUMENTS}')
    dims = ("chain", "draw", "source") if sources else ("chain", "draw")
    values = posterior[name]
    if set(values.dims) != set(dims):
        raise InputError(f'price_trace: "{name}" must be by {", ".join(dims)}.')
    if sources:
        if set(theirs := values["source"].values.tolist()) != set(sources):
            raise InputError(
                f"price_trace is of the sources {listing(map(str, theirs))}, and this log has "
                f"{listing(sources)}. {_SAME_ARGUMENTS}"
            )
        values = values.sel(source=list(sources))
    return values.transpose(*dims).to_numpy()

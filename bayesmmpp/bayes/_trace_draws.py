"""The draws in a trace, checked against the log and the model that they claim to be of."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesmmpp._arrays import FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp.bayes._effect_doubts import EFFECT_UNSURE, are_ranks_uniform, is_average_unsure
from bayesmmpp.bayes._fit import NO_DIVERGENCE_RECORD, OWN_DRAWS
from bayesmmpp.bayes._posterior import Draws
from bayesmmpp.bayes._sector_data import SectorData
from bayesmmpp.market import listing

_OPTIONAL = ("switching_scale", "sector_effect", "effect_dispersion")
_STATISTICS = ("energy", "n_steps", "step_size", "tree_depth", "acceptance_rate", "lp")
_SAME_ARGUMENTS = "Give from_trace the log, model, as_of and config that build_model had."
OTHER_PRICES = "another log: its prices differ"
EFFECT_ASSUMED = ", with no Bayes factor, so the flow is assumed to move prices"
_OTHER_TERMS = ", of a model that says more of the effects than their priors and the prices do"
_FEWEST_CHAINS, _FEWEST_DRAWS = 2, 10


def read_draws(data: SectorData, trace: Any, thin: int = 1, any_prices: bool = False) -> Draws:
    posterior, statistics = posterior_of(trace), trace_group(trace, "sample_stats")
    is_confirmed = _require_same_log(data, trace_group(trace, "observed_data"), posterior)
    if not any_prices and (difference := price_difference(data, trace)):
        raise InputError(f"trace is of {difference}. {_SAME_ARGUMENTS}")
    kept = posterior.isel(draw=slice(None, None, thin))
    variables, factors = _variables(data, kept), kept.get("log_bayes_factor")
    _require_structure(data, variables)
    doubt, prior = "", data.settings.priors.effect_probability
    if factors is not None and np.isfinite(factors).all():
        _require_same_probability(data, trace, factors)
        ranks = kept.get("effect_ranks")
        if ranks is None or are_ranks_uniform(ranks.transpose("chain", "draw", ...).to_numpy()):
            variables["log_bayes_factor"] = factors.transpose("chain", "draw").to_numpy().ravel()
            doubt = EFFECT_UNSURE if is_average_unsure(prior, variables["log_bayes_factor"]) else ""
        else:
            doubt = _OTHER_TERMS + EFFECT_ASSUMED
    elif data.evidence is not None and is_of_this_release(trace):
        if not data.extensions.regimes:
            variables["log_bayes_factor"] = np.zeros(len(variables["kappa"]))
        elif prior < 1:
            doubt = EFFECT_ASSUMED

    found = sampler_statistics(statistics, posterior)
    sampler = f"{OWN_DRAWS}, from {library_of(posterior)}{doubt}"
    sampler += "" if is_confirmed else ", with no observed data to confirm their log"
    sampler += "" if statistics is not None and "diverging" in statistics else NO_DIVERGENCE_RECORD
    thinned = {name: values[:, ::thin] for name, values in found.items()}
    return Draws(variables, thinned, float(found["diverging"].mean()), sampler)


def posterior_of(trace: Any, argument: str = "trace") -> xr.Dataset:
    posterior = trace_group(trace, "posterior")
    if posterior is None or not {"chain", "draw"} <= set(posterior.dims):
        raise InputError(f"{argument} must be what pm.sample returns, with a posterior group.")
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    if shape[0] < _FEWEST_CHAINS or shape[1] < _FEWEST_DRAWS:
        raise InputError(
            f"{argument} has {shape[0]} chains of {shape[1]} draws. To judge convergence takes at "
            f"least {_FEWEST_CHAINS} of {_FEWEST_DRAWS}."
        )
    return posterior


def is_of_this_release(trace: Any) -> bool:
    return "run_format" in (trace_group(trace, "constant_data") or ())


def library_of(posterior: xr.Dataset) -> str:
    library = [posterior.attrs.get(f"inference_library{end}") for end in ("", "_version")]
    return " ".join(map(str, filter(None, library))) or "a trace"


def trace_group(trace: Any, name: str) -> xr.Dataset | None:
    """The group `name` of an `InferenceData` or a `DataTree`; None if it has none."""
    group = getattr(trace, name, None)
    group = group.to_dataset() if isinstance(group, xr.DataTree) else group
    return group if isinstance(group, xr.Dataset) else None


def _require_same_log(data: SectorData, observed: xr.Dataset | None, posterior: xr.Dataset) -> bool:
    """Raise if the trace is of another log. Returns False if it holds no requests to compare."""
    ours = [asset.name for asset in data.sector.assets]
    theirs = [str(name) for name in posterior["asset"].values] if "asset" in posterior else ours
    if sorted(theirs) != sorted(ours):
        extra, lacking = sorted({*theirs} - {*ours}), sorted({*ours} - {*theirs})
        raise InputError(
            f"trace is of other assets: it lacks {listing(lacking) or 'none'} of the log's, and "
            f"has {listing(extra) or 'none'} besides. {_SAME_ARGUMENTS}"
        )
    if observed is None or "requests" not in observed:
        return False
    events, rows = data.sector.events, observed["requests"].to_numpy()
    if rows.shape != (len(events) + 1, 2):
        difference = f"it saw {len(rows) - 1:,} events, and this log has {len(events):,}"
    elif not np.allclose(rows[:, 0], [*events.times, events.end], rtol=1e-6, atol=0):
        difference = "the times of its events, or its as-of, differ"
    elif (rows[:-1, 1] != events.is_ask).any():
        difference = "the sides of its events differ"
    else:
        return True
    raise InputError(f"trace is of another log: {difference}. {_SAME_ARGUMENTS}")


def _require_same_probability(data: SectorData, trace: Any, factors: xr.DataArray) -> None:
    """Raise if the trace was made with another `effect_probability` than the settings have."""
    ours, name = data.settings.priors.effect_probability, "effect_probability"
    stored = (trace_group(trace, "constant_data") or factors.attrs).get(name, ours)
    theirs = np.asarray(stored).item()  # PyMC 5's JAX samplers give a scalar a dimension.
    if not np.isclose(theirs, ours):
        raise InputError(
            f"trace was made with [priors] {name} = {theirs:g}, and not {ours:g}. {_SAME_ARGUMENTS}"
        )


def _has_same_scores(data: SectorData, observed: xr.Dataset | None) -> bool:
    if observed is None or "price_scores" not in observed:
        return True
    if data.evidence is None:
        return False
    # The scores' signs and order come from a decomposition, and may differ between machines.
    theirs, ours = (np.sort(np.abs(x)) for x in (observed["price_scores"], data.evidence.scores))
    return theirs.shape == ours.shape and np.allclose(theirs, ours, atol=1e-3)


def price_difference(data: SectorData, trace: Any) -> str | None:
    """How the trace's prices differ from the sector's, in words for an error; None if they agree.

    The whitened `price_scores` carry no unit, sign or asset, so `price_summary` is compared too.
    """
    constants = trace_group(trace, "constant_data")
    if not _has_same_scores(data, trace_group(trace, "observed_data")):
        return OTHER_PRICES
    if constants is None or "price_summary" not in constants or data.evidence is None:
        return None
    theirs, ours = _by_asset(data, constants["price_summary"]).to_numpy(), data.evidence.summary
    if not np.allclose(theirs[:, 1], ours[:, 1], rtol=1e-3, atol=1e-3):
        return OTHER_PRICES
    is_same_unit = np.allclose(theirs[:, 0], ours[:, 0], rtol=1e-3, atol=0)
    return None if is_same_unit else "prices in another unit"


def _by_asset(data: SectorData, values: xr.DataArray) -> xr.DataArray:
    """`values` with its assets in the sector's order.

    The assets' axis is the first after chain and draw, whatever its name. If it has no labels, or
    only 0, 1, 2 and so on, the order is taken to be right. Other labels raise.
    """
    names = [asset.name for asset in data.sector.assets]
    axis = next((dim for dim in values.dims if dim not in ("chain", "draw")), None)
    if axis not in values.coords:
        return values
    labels = [str(label) for label in values[axis].values]
    if sorted(labels) == sorted(names):
        return values.isel({axis: [labels.index(name) for name in names]})
    if labels != [str(place) for place in range(len(labels))]:
        raise InputError(
            f"trace: {values.name} is labelled {listing(labels)}, and not {listing(names)}."
        )
    return values


def sampler_statistics(
    statistics: xr.Dataset | None, posterior: xr.Dataset
) -> dict[str, np.ndarray]:
    """The sampler's statistics, each (chain, draw), for the draws that the posterior still has.

    If the trace has no `diverging` statistic, no draw is counted as divergent.
    """
    found = {"diverging": np.zeros((posterior.sizes["chain"], posterior.sizes["draw"]), dtype=bool)}
    if statistics is None:
        return found
    try:
        kept = statistics.sel({axis: posterior[axis].values for axis in ("chain", "draw")})
    except (KeyError, IndexError):
        raise InputError(
            "trace: sample_stats lacks chains or draws that the posterior has. Cut both alike."
        ) from None
    return found | {
        name: kept[name].transpose("chain", "draw").to_numpy()
        for name in ("diverging", *_STATISTICS)
        if name in kept and set(kept[name].dims) == {"chain", "draw"}
    }


def _variables(data: SectorData, posterior: xr.Dataset) -> dict[str, FloatArray]:
    structure, extensions = data.structure, data.extensions
    shapes: dict[str, tuple[int, ...]] = {
        "bid_rates": (structure.bid_levels,),
        "ask_rates": (structure.ask_levels,),
        "generator": (structure.states, structure.states),
    }
    optional = {"tilt": (), "activity": (extensions.weights,)}
    shapes |= {name: optional[name] for name in extensions.names if name in optional}
    if data.evidence is not None:
        shapes["kappa"] = (len(data.sector.assets),)
    if missing := [name for name in shapes if name not in posterior]:
        raise InputError(f"trace lacks the variable {listing(missing)}. {_SAME_ARGUMENTS}")
    if extra := [name for name in optional if name in posterior and name not in shapes]:
        raise InputError(f"trace has {listing(extra)}, and this model has not. {_SAME_ARGUMENTS}")
    shapes |= {name: () for name in _OPTIONAL if name in posterior}

    if extensions.memories is not None and "memory" in posterior:
        days = posterior["memory"].to_numpy()
        if len(days) != extensions.weights or not np.allclose(days, extensions.memories.days):
            raise InputError(f"trace has other memories for its activity clock. {_SAME_ARGUMENTS}")
    variables = {}
    for name, shape in shapes.items():
        own = posterior[name].transpose("chain", "draw", ...)
        own = _by_asset(data, own) if name == "kappa" else own
        if own.shape[2:] != shape:
            raise InputError(
                f"trace: {name} has shape {own.shape[2:]}, and the model's has {shape}."
            )
        variables[name] = own.to_numpy().astype(np.float64).reshape(-1, *shape)
        if not np.isfinite(variables[name]).all():
            raise InputError(f"trace: {name} holds draws that are not finite.")
    return variables


def _require_structure(data: SectorData, variables: Mapping[str, FloatArray]) -> None:
    """Raise unless every draw obeys the model's constraints, on which the prices rest.

    For example, v over an infinite horizon exists only because the sides are exchangeable.
    """
    structure, generator = data.structure, variables["generator"]
    bid, ask = variables["bid_rates"], variables["ask_rates"]
    labels, places = np.unique(structure.switch_labels, return_index=True)
    switches = generator.reshape(len(generator), -1)[:, places[labels >= 0]]
    weights = variables.get("activity", np.zeros((1, 1)))
    untilted = ask / variables.get("tilt", np.ones(1))[:, None]
    for holds, fault in (
        (min(bid.min(), ask.min(), switches.min()) > 0, "a rate is not positive"),
        (
            min(np.diff(rates).min(initial=0) for rates in (bid, ask)) >= 0,
            "the levels of a side are not in rising order",
        ),
        (weights.min() >= 0 and weights.sum(axis=1).max() < 1, "activity does not sum to under 1"),
        (
            np.allclose(np.tensordot(switches, structure.switch_basis, 1), generator, atol=0),
            f"generator is no {structure.kind} generator, with rows that sum to zero",
        ),
        (
            structure.kind != "exchangeable" or np.allclose(bid, untilted, atol=0),
            "ask_rates, less any tilt, differ from bid_rates, which this model forbids",
        ),
        (
            data.extensions.regimes or not np.ptp(bid, axis=1).any(),
            "its levels differ, and the model chosen for this log has no regimes",
        ),
        (
            not data.settings.priors.kappa_positive or np.min(variables.get("kappa", 0)) >= 0,
            "kappa is negative in some draws, which kappa_positive forbids",
        ),
    ):
        if not holds:
            raise InputError(f"trace: {fault}. Name the model that the draws are of.")

"""From the model's variables to a sector's stored posterior, whichever route sampled them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesmmpp._arrays import FloatArray
from bayesmmpp._version import __version__
from bayesmmpp.em import Fill, estimate_shares
from bayesmmpp.mmpp import Structure, expected_imbalance, imbalance_scales, net_flow
from bayesmmpp.price_impact import draw_sigma, probability_of_effect

if TYPE_CHECKING:
    from bayesmmpp.bayes._sector_data import SectorData

DIMENSIONS = {
    "bid_rates": ("bid_level",),
    "ask_rates": ("ask_level",),
    "generator": ("from_state", "to_state"),
    "activity": ("memory",),
    "imbalance": ("state",),
    **dict.fromkeys(("kappa", "sigma", "bid_share", "ask_share"), ("asset",)),
    **dict.fromkeys(("requests_per_event", "fill_alpha", "fill_beta"), ("side",)),
}
_UNCHANGED = ("tilt", "sector_effect", "effect_dispersion", "effect")


@dataclass(frozen=True)
class Draws:
    """A sampler's output for one sector.

    `variables` have the chains one after another on their first axis, and `statistics` are (chain,
    draw). `divergent` is the share of divergent draws before any thinning. `sampler` says in words
    where the draws came from.
    """

    variables: dict[str, FloatArray]
    statistics: dict[str, np.ndarray]
    divergent: float
    sampler: str

    @property
    def shape(self) -> tuple[int, ...]:
        return self.statistics["diverging"].shape


def named_variables(
    structure: Structure, free: Mapping[str, FloatArray], rate: float
) -> dict[str, FloatArray]:
    """The posterior's variables, per trading day, from draws of the model's `free` ones.

    The rates in `free` are in units of `rate`, the typical rate per side r.
    """
    levels = np.hstack([np.sort(free[name]) for name in _level_names(structure)])
    bid, ask, generator = structure.unpack(rate * levels, rate * free["switching_rates"])
    ask = ask * free["tilt"][:, None] if "tilt" in free else ask
    named = {"bid_rates": bid, "ask_rates": ask, "generator": generator}
    named["switching_scale"] = rate * free["switching_scale"]
    if "activity_weights" in free:
        named["activity"] = free["activity_weights"][:, 1:]
    return named | {name: free[name] for name in _UNCHANGED if name in free}


def free_variables(
    structure: Structure, named: Mapping[str, FloatArray], rate: float
) -> dict[str, FloatArray]:
    """The model's free variables, in units of `rate`: the inverse of `named_variables`."""
    sides = named["bid_rates"] / rate, named["ask_rates"] / rate
    free = dict(zip(_level_names(structure), sides, strict=False))
    labels, places = np.unique(structure.switch_labels, return_index=True)
    entries = named["generator"].reshape(len(sides[0]), -1)
    free["switching_scale"] = named["switching_scale"] / rate
    free["switching_rates"] = entries[:, places[labels >= 0]] / rate
    if "activity" in named:
        free["activity_weights"] = np.c_[1 - named["activity"].sum(axis=1), named["activity"]]
    return free | {name: named[name] for name in _UNCHANGED if name in named}


def as_trace(data: "SectorData", draws: Draws, fill: Fill, rng: np.random.Generator) -> xr.DataTree:
    """A sector's stored draws, as ArviZ's groups `posterior` and `sample_stats`."""
    variables, prior = dict(draws.variables), data.settings.priors.effect_probability
    if is_in_doubt := prior < 1 and "log_bayes_factor" in variables:
        p_effect = probability_of_effect(prior, variables["log_bayes_factor"])
        variables["has_effect"] = _indicators(p_effect, len(fill.alpha), data.sector.name)
    variables |= _drawn_outside_nuts(data, variables, fill, rng)
    posterior = xr.Dataset(
        {
            name: (
                ("chain", "draw", *DIMENSIONS.get(name, ())),
                x.reshape(*draws.shape, *x.shape[1:]),
            )
            for name, x in variables.items()
        },
        attrs={
            "inference_library": "bayesmmpp",
            "inference_library_version": __version__,
            "sampler": draws.sampler,
        },
    )
    if "log_bayes_factor" in variables:
        posterior["log_bayes_factor"].attrs["effect_probability"] = prior
    if is_in_doubt:
        posterior["has_effect"].attrs["probability"] = p_effect
    labels: dict[str, object] = {"asset": [asset.name for asset in data.sector.assets]}
    labels["side"] = ["bid", "ask"]
    if memories := data.extensions.memories:
        labels["memory"] = np.array(memories.days)
        posterior["activity"].attrs["mean_rate"] = memories.mean_rate
    statistics = {name: (("chain", "draw"), x) for name, x in draws.statistics.items()}
    groups = {"posterior": posterior, "sample_stats": xr.Dataset(statistics)}
    return xr.DataTree.from_dict(
        {
            name: group.assign_coords(
                {dim: labels.get(str(dim), np.arange(size)) for dim, size in group.sizes.items()}
            )
            for name, group in groups.items()
        }
    )


def _indicators(probability: float, draws: int, sector: str) -> FloatArray:
    """Draws of `has_effect`: 1 in a share `probability` of them, and 0 (κ = 0) in the rest.

    The sector's name seeds their order. So sectors are independent in a book, and the same draws
    always give the same micro-price.
    """
    rng = np.random.default_rng(list(sector.encode()))
    return rng.permutation(np.arange(draws) + 0.5 < probability * draws).astype(np.float64)


def _drawn_outside_nuts(
    data: "SectorData", sampled: Mapping[str, FloatArray], fill: Fill, rng: np.random.Generator
) -> dict[str, FloatArray]:
    """Draws of what NUTS does not sample: σ, the assets' shares, the fill curve and v."""
    untilted = sampled["ask_rates"] / sampled.get("tilt", np.ones(1))[:, None]
    net = net_flow(sampled["bid_rates"], untilted)
    generator, added = sampled["generator"], {}
    if data.evidence is not None:
        flow_part = sampled["kappa"] * imbalance_scales(generator, net)[0][:, None]
        flow_part *= sampled.get("has_effect", np.ones(1))[:, None]
        added["sigma"] = draw_sigma(data.evidence, flow_part, rng)
    shares = estimate_shares(data.sector, data.settings, len(fill.alpha), rng)
    return added | {
        "imbalance": expected_imbalance(generator, net, data.settings.prices.horizon),
        **dict(zip(("bid_share", "ask_share", "requests_per_event"), shares, strict=True)),
        "fill_alpha": fill.alpha,
        "fill_beta": fill.beta,
    }


def _level_names(structure: Structure) -> tuple[str, ...]:
    return ("levels",) if structure.kind == "exchangeable" else ("bid_levels", "ask_levels")

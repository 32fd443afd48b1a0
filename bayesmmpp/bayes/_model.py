"""The PyMC model of one sector. It is the definition: the fast sampler is tested against it.

Rates are per trading day, and κ is in price units per net client purchase. Sections are those of
Bergault and Guéant's paper.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.pytensorf import rvs_in_graph
from scipy.special import logit

from bayesmmpp.bayes._bayes_factor import effect_ranks, log_bayes_factor
from bayesmmpp.bayes._distribution import MarkovModulatedPoisson
from bayesmmpp.bayes._logp import filtered_states
from bayesmmpp.bayes._ops import LongRun
from bayesmmpp.bayes._stored import FORMAT
from bayesmmpp.bayes._transforms import GivenScores, Rising, Root
from bayesmmpp.bayes._variables import Variables, coordinates, empty_model
from bayesmmpp.mmpp import Extensions, Structure
from bayesmmpp.settings import GAIN_RANGE, KAPPA_TAILS, Priors

if TYPE_CHECKING:
    from bayesmmpp.bayes._sector_data import SectorData
    from bayesmmpp.price_impact import PriceEvidence


class Flow(NamedTuple):
    """The flow's parameters as tensors. `activity` is None with no activity clock.

    `bid` and `ask` are λᵇ and λᵃ by level. `untilted_ask`, λᵃ over the tilt, is what moves prices.
    """

    bid: Any
    ask: Any
    untilted_ask: Any
    generator: Any
    activity: Any


def sector_model(
    data: "SectorData",
    own_priors: Mapping[str, Any],
    into: pm.Model | None = None,
    missing_days: float = 0.0,
) -> pm.Model:
    """Build the model, alone or as a block that is nested `into` another.

    `own_priors` replace those of `default_priors` with the same names. `missing_days` is the
    trading time from the end of the events to as-of, in which the flow was not observed.
    """
    structure, extensions, events = data.structure, data.extensions, data.sector.events
    priors = default_priors(data.settings.priors, data.rate, extensions.weights) | dict(own_priors)
    assets, evidence = [asset.name for asset in data.sector.assets], data.evidence
    with empty_model(data.sector.name, into) as model:
        variables = Variables(model, priors)
        dims, labels = variables.dims, coordinates(structure, extensions, assets)
        model.add_coords(dict(zip(dims(*labels), labels.values(), strict=True)))

        # Section 2.1: a hidden chain picks the intensities of bid and ask requests.
        flow = flow_parameters(variables, structure, extensions, Root(data.switches))
        bid = pm.Deterministic("bid_rates", flow.bid, dims=dims("bid_level"))
        ask = pm.Deterministic("ask_rates", flow.ask, dims=dims("ask_level"))
        generator = pm.Deterministic(
            "generator", flow.generator, dims=dims("from_state", "to_state")
        )
        clock = {}
        if extensions.memories is not None:
            clock["activity"] = pm.Deterministic("activity", flow.activity, dims=dims("memory"))
            clock["memories"] = extensions.memories.days
            clock["mean_rate"] = extensions.memories.mean_rate

        # Section 2.2.1: the likelihood of the requests, with the chain integrated out.
        MarkovModulatedPoisson("requests", bid, ask, generator, **clock, observed=events)

        # It tells `from_trace` that a trace is of this model, and not of an earlier release's.
        pm.Data("run_format", FORMAT)
        if evidence is not None:
            # Not in the likelihood: it is stored so that `from_trace` can recognise the prices.
            model.add_coord(*dims("figure"), ["volatility", "slope"])
            pm.Data("price_summary", evidence.summary, dims=dims("asset", "figure"))

        if not extensions.regimes:
            if evidence is not None:
                # With no regimes there is no imbalance, so κ moves no price and keeps its prior.
                kappa = _effects(variables, evidence) * data.kappa_without_regimes
                pm.Deterministic("kappa", kappa, dims=dims("asset"))
            return model

        # Section 2.2.3: π at sample times within the price moves, and at the last observation.
        at = np.append([] if evidence is None else evidence.gain.times, events.end)
        states = filtered_states(events, at, bid, ask, generator, **clock)
        now = states[-1]
        if missing_days:
            now = (now[:, None] * pt.linalg.expm(generator * missing_days)).sum(axis=0)
        now = pm.Deterministic("state_probabilities", now, dims=dims("state"))
        v = _imbalance(structure, flow, data.settings.prices.horizon)
        v = pm.Deterministic("imbalance", v, dims=dims("state"))
        if evidence is None:
            return model

        # Section 3.1: the micro-price is the mid plus κ v, here averaged over the state.
        kappa, gain = _price_impact(variables, structure, flow, states[:-1], evidence)
        pm.Deterministic("offset", kappa * (now * v).sum(), dims=dims("asset"))

        # The above assumes that the flow moves prices; the alternative is κ = 0. The Bayes factor
        # between the two needs the assets' effects to be normal about the sector's.
        effect, dispersion = model["sector_effect"], model["effect_dispersion"]
        if "effect" not in own_priors and effect not in rvs_in_graph(dispersion.owner.inputs):
            factor = log_bayes_factor(evidence, gain, effect, dispersion)
            factor = pm.Deterministic("log_bayes_factor", factor)
            probability = data.settings.priors.effect_probability
            pm.Data("effect_probability", probability)
            if probability < 1:
                pm.Deterministic("effect_log_odds", logit(probability) + factor)
                # `from_trace` tests these ranks, to notice added terms that the factor lacks.
                # Effects that are cut at zero are not normal, so their ranks are not uniform.
                if not data.settings.priors.kappa_positive:
                    ranks = effect_ranks(evidence, gain, effect, dispersion)
                    pm.Deterministic("effect_ranks", ranks)
    return model


def default_priors(priors: Priors, rate: float, memories: int) -> dict[str, Callable[..., Any]]:
    """Each prior, as a function of the model so far. `rate` is r, the typical rate per side."""
    shape, cut = priors.switching_shape, priors.kappa_positive

    def levels(_: Any) -> Any:
        return pm.LogNormal.dist(np.log(rate), priors.level_sd)

    def effect(model: Any) -> Any:
        centre, sd = model["sector_effect"], model["effect_dispersion"]
        return pm.TruncatedNormal.dist(centre, sd, lower=0) if cut else pm.Normal.dist(centre, sd)

    return {
        "levels": levels,
        "bid_levels": levels,
        "ask_levels": levels,
        # With no regimes: the prior of two levels, given that they are equal.
        "level": lambda _: pm.LogNormal.dist(np.log(rate), priors.level_sd / np.sqrt(2)),
        "switching_scale": lambda _: pm.LogNormal.dist(
            np.log(priors.switching_ratio * rate), priors.switching_sd
        ),
        "switching_rates": lambda model: pm.Gamma.dist(shape, shape / model["switching_scale"]),
        "tilt": lambda _: pm.LogNormal.dist(0, priors.tilt_sd),
        "activity_weights": lambda _: pm.Dirichlet.dist(
            np.full(memories + 1, priors.activity_concentration)
        ),
        "sector_effect": lambda _: (pm.HalfStudentT if cut else pm.StudentT).dist(
            nu=KAPPA_TAILS, sigma=priors.kappa_scale
        ),
        "effect_dispersion": lambda _: pm.HalfStudentT.dist(
            nu=KAPPA_TAILS, sigma=priors.kappa_dispersion
        ),
        "effect": effect,
    }


def flow_parameters(
    variables: Variables,
    structure: Structure,
    extensions: Extensions,
    switch_transform: Any = None,
    sort: Callable[[Any], Any] = pt.sort,
) -> Flow:
    """The intensities and Q (section 2.1 and appendix A.1), the tilt and the clock's weights."""

    def levels(name: str, dim: str) -> Any:
        # In rising order, so that labels cannot switch. Only draws from the prior need the sort.
        return sort(variables.add(name, dim, transform=Rising()))

    if not extensions.regimes:
        bid = untilted_ask = variables.add("level") * np.ones(structure.bid_levels)
    elif structure.kind == "exchangeable":
        bid = untilted_ask = levels("levels", "bid_level")
    else:
        bid, untilted_ask = levels("bid_levels", "bid_level"), levels("ask_levels", "ask_level")

    variables.add("switching_scale")
    switches = variables.add("switching_rates", "switch", transform=switch_transform)
    generator = (switches[:, None, None] * structure.switch_basis).sum(axis=0)

    ask = variables.add("tilt") * untilted_ask if extensions.tilt else untilted_ask
    # The first weight is that of the clock's constant, 1 − Σ aₖ.
    weights = variables.add("activity_weights", "clock_term")[1:] if extensions.memories else None
    return Flow(bid, ask, untilted_ask, generator, weights)


def _imbalance(structure: Structure, flow: Flow, horizon: float | None) -> Any:
    """The paper's v: the net client purchases still to come from each state, up to any horizon."""
    long_run = LongRun(structure.bid_levels, structure.ask_levels)
    law, v, _, _ = long_run(flow.bid, flow.untilted_ask, flow.generator)
    if horizon is None:
        return v
    trend = (law * (flow.untilted_ask - flow.bid[:, None]).ravel()).sum()
    return trend * horizon + v - (pt.linalg.expm(flow.generator * horizon) * v).sum(axis=1)


def _price_impact(
    variables: Variables,
    structure: Structure,
    flow: Flow,
    states: Any,
    evidence: "PriceEvidence",
) -> tuple[Any, Any]:
    """Section 3.1: a price drifts by κ for each net client purchase.

    `PriceEvidence` reduces each asset's moves to one robust score, whose mean is κ times the flow
    over those moves. The scores are whitened, so they are independent. Returns κ (assets,), and the
    factor by which the scores' means scale with the effects.
    """
    # The stationary law; the long-run volatility of the net flow d, and its autocorrelation time.
    long_run = LongRun(structure.bid_levels, structure.ask_levels)
    law, _, moments, _ = long_run(flow.bid, flow.untilted_ask, flow.generator)
    covariance_of_d_and_v, variance_of_d = moments[0], moments[1]
    flow_volatility = pt.sqrt(2 * covariance_of_d_and_v)
    lifetime = covariance_of_d_and_v / variance_of_d

    # The paper's v, if d decays at one rate. Otherwise any part of d that outlasts the price moves
    # is discounted, as in `timely_imbalance`.
    discount = evidence.gain.discount
    restarting = flow.generator + discount * (law - np.eye(structure.states))
    v = long_run(flow.bid, flow.untilted_ask, restarting)[1] * (1 + discount * lifetime)

    # The `Gain`: the net flow forecast over the moves, over that of the reference flow (a point
    # estimate), when both are scaled to the same volatility.
    played_out = -pt.expm1(-evidence.gain.horizons / lifetime)
    gain = (evidence.gain.weights * played_out * (states * v).sum(axis=1)).sum() / flow_volatility

    # At a gain of 1, an asset's effect is the signed volatility that the flow gives its price, over
    # the price's whole volatility. As in Zellner's g-prior, the scale of κ's prior is inverse to
    # the gain, or prices that are pure noise would favour flows that predict little. `prior_gain`
    # is |gain| held smoothly between 1 / GAIN_RANGE and GAIN_RANGE, so that κ stays finite.
    prior_gain = pt.sqrt((gain**2 + GAIN_RANGE**-2) / (1 + (gain / GAIN_RANGE) ** 2))
    kappa = _effects(variables, evidence) * evidence.scale / (flow_volatility * prior_gain)
    kappa = pm.Deterministic("kappa", kappa, dims=variables.dims("asset"))

    combined = (evidence.axes * (kappa * flow_volatility / evidence.scale)).sum(axis=1)
    pm.Normal("price_scores", gain * evidence.strengths * combined, 1, observed=evidence.scores)
    return kappa, gain / prior_gain


def _effects(variables: Variables, evidence: "PriceEvidence") -> Any:
    """Add the hierarchical prior of the assets' effects about the sector's, and return them."""
    variables.add("sector_effect")
    variables.add("effect_dispersion")
    given_scores = GivenScores(evidence.scores, evidence.strengths, evidence.axes)
    return variables.add("effect", "asset", transform=given_scores)

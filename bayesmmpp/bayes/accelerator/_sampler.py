"""One attempt at a sector's posterior: from its data to draws in days and price units."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp._compiled import stored
from bayesmmpp._errors import SolverError
from bayesmmpp.bayes._posterior import Draws, named_variables
from bayesmmpp.bayes._sector_data import SectorData
from bayesmmpp.bayes.accelerator._coordinates import Coordinates
from bayesmmpp.bayes.accelerator._density import Density
from bayesmmpp.bayes.accelerator._form import Form, Program
from bayesmmpp.bayes.accelerator._interpolated import resolution_bits
from bayesmmpp.bayes.accelerator._model_data import ModelData
from bayesmmpp.bayes.accelerator._nuts import (
    FINER,
    Chains,
    Target,
    laplace_coordinates,
    piloted_coordinates,
)
from bayesmmpp.bayes.accelerator._reparameterisation import starting_point
from bayesmmpp.bayes.accelerator._surrogate import LARGE_LOG, PoorSurrogate, sample_surrogate
from bayesmmpp.price_impact import draw_effects, log_bayes_factors
from bayesmmpp.settings import SamplerSettings, Settings

_SAMPLER = "the accelerator, through nutpie"
# An error in the log density with sd s shifts no posterior mean by more than s posterior sds.
_LARGEST_ERROR, _MOST_BITS, _TRIAL_POINTS = 0.02, 10, 24


class SectorSampler:
    """Samples one sector's posterior. The mode and curvature are found once, for every attempt."""

    def __init__(self, data: SectorData, density: Density) -> None:
        numbers = ModelData.of(data)
        self._data = data
        self._target = Target(density, numbers, resolution_bits(len(numbers.gaps)))
        start = around_reference(data, density)
        self._coordinates = laplace_coordinates(self._target, start)
        self._target = _fine_enough(self._target, self._coordinates)
        self._tries_surrogate = len(data.sector.events) >= LARGE_LOG
        self._source = _SAMPLER

    def sample(
        self,
        settings: SamplerSettings,
        thin: int,
        rng: np.random.Generator,
        cores: int,
        report: Callable[[float], None],
    ) -> Draws:
        """Run NUTS for `thin` times `settings.draws` a chain, and keep every `thin`-th draw."""
        longer = settings.model_copy(update={"draws": settings.draws * thin})
        if self._tries_surrogate:
            try:
                chains, variables, k = sample_surrogate(
                    self._target, self._coordinates, longer, thin, rng, cores, report
                )
            except PoorSurrogate as reason:
                self._tries_surrogate = False
                self._source += f", with the full likelihood, since {reason}"
            else:
                source = f"{_SAMPLER}, on a surrogate likelihood and resampled by the full one"
                return self._draws(chains, variables, thin, f"{source} (Pareto k = {k:.2f})", rng)
        seed, pilot_seed = rng.integers(2**63, size=2).tolist()
        target = self._target
        coordinates = piloted_coordinates(target, self._coordinates, longer, pilot_seed, cores)
        chains = target.sample(coordinates, longer, seed, cores, report)
        kept = chains.positions[:, ::thin].reshape(-1, coordinates.size)
        values, variables = target.evaluate(coordinates, kept, cores)
        error = float(np.std(values - chains.statistics["lp"][:, ::thin].ravel()))
        if error <= _LARGEST_ERROR:
            chains.statistics["lp"][:, ::thin] = values.reshape(longer.chains, -1)
            return self._draws(chains, variables, thin, self._source, rng)
        if target.bits >= _MOST_BITS:
            raise SolverError(f"the sampler's likelihood is out by {error:.2g} at its finest.")
        self._target = replace(target, bits=target.bits + FINER)
        self._source += f", again on a finer table, since the first was out by {error:.2g}"
        return self.sample(settings, thin, rng, cores, report)

    def _draws(
        self,
        chains: Chains,
        variables: dict[str, FloatArray],
        thin: int,
        source: str,
        rng: np.random.Generator,
    ) -> Draws:
        statistics = {name: values[:, ::thin] for name, values in chains.statistics.items()}
        divergent = float(chains.statistics["diverging"].mean())
        return Draws(self._in_units(variables, rng), statistics, divergent, source)

    def _in_units(
        self, sampled: dict[str, FloatArray], rng: np.random.Generator
    ) -> dict[str, FloatArray]:
        data, evidence = self._data, self._data.evidence
        sampled = {name: x for name, x in sampled.items() if name not in _held_still(data)}
        variables = named_variables(data.structure, sampled, data.rate)
        if evidence is None:
            return variables
        gain, effect, dispersion = (
            sampled[name][:, None] for name in ("gain", "sector_effect", "effect_dispersion")
        )
        priors = data.settings.priors
        effects = draw_effects(evidence, gain, effect, dispersion, priors.kappa_positive, rng)
        variables["log_bayes_factor"] = log_bayes_factors(evidence, priors, sampled["gain"])
        if not data.extensions.regimes:
            return variables | {"kappa": effects * data.kappa_without_regimes}
        per_effect = sampled["kappa_per_effect"][:, None] / np.sqrt(data.rate)
        return variables | {"kappa": effects * evidence.scale * per_effect}


def _fine_enough(target: Target, coordinates: Coordinates) -> Target:
    """`target`, with its interpolation refined until the error near the mode is half the limit.

    Rounded times need a finer table: they have many equal gaps, whose errors do not cancel.
    """
    positions = np.random.default_rng(0).standard_normal((_TRIAL_POINTS, coordinates.size))
    while target.bits < _MOST_BITS:
        coarser = replace(target, bits=target.bits - FINER)
        fine, sampled = (each.evaluate(coordinates, positions)[0] for each in (target, coarser))
        possible = np.isfinite(fine) & np.isfinite(sampled)
        if not possible.any() or np.std(fine[possible] - sampled[possible]) <= _LARGEST_ERROR / 2:
            break
        target = replace(target, bits=target.bits + 1)
    return target


def density_for(settings: Settings) -> Density | str:
    """The density of the model in `settings`, or why the accelerator has none."""
    structure, memories = settings.flow.as_structure(), len(settings.flow.memories)
    form = Form.of(structure, structure.kind == "exchangeable", memories, settings.priors)
    program = program_of(form)
    return program if isinstance(program, str) else Density(structure, program)


def around_reference(data: SectorData, density: Density) -> Coordinates:
    """Starting coordinates, centred on the flow's point estimate. Other variables start at 0."""
    flow, point, moving = data.reference, np.zeros(density.size), np.ones(density.size, dtype=bool)
    known = {"tilt": np.log(flow.tilt)}
    known["effect_dispersion"] = np.log(data.settings.priors.kappa_dispersion / 2)
    if flow.activity is not None:
        logs = np.log([1 - flow.activity.weights.sum(), *flow.activity.weights])
        known["activity_weights"] = (logs - logs.mean())[:-1]
    for name, place in density.program.point.items():
        point[place], moving[place] = known.get(name, 0.0), name not in _held_still(data)
    rates = density.program.point["switching_rates"]
    point[: rates.stop] = starting_point(data.structure, flow, data.rate)
    # With no regimes the levels are equal, so the gaps between them are held fixed.
    moving[1 : data.structure.free_levels] = data.extensions.regimes
    return Coordinates.around(point, rates, moving)


def _held_still(data: SectorData) -> list[str]:
    """The variables that the compiled model has and this sector's lacks. NUTS holds them fixed."""
    absent = ["tilt"] * (not data.extensions.tilt)
    absent += ["activity_weights"] * (data.extensions.memories is None)
    return absent + ["effect_dispersion", "offset", "sector_effect"] * (data.evidence is None)


@cache
def program_of(form: Form) -> Program | str:
    """The model as a `Program`, cached on disk; or the reason why its graph cannot be traced."""

    def make() -> Program | str:
        from bayesmmpp.bayes.accelerator._collapsed import traced_model

        return traced_model(form)

    return stored("program", make, f"{__package__}._collapsed", repr(form))

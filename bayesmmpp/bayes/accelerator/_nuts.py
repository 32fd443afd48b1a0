"""NUTS through nutpie, in coordinates that make the posterior close to a standard normal."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import minimize

from bayesmmpp._arrays import FloatArray
from bayesmmpp._executor import in_threads
from bayesmmpp.bayes.accelerator._callbacks import DRAWS_DONE, recorder, standard_normal
from bayesmmpp.bayes.accelerator._coordinates import Coordinates
from bayesmmpp.bayes.accelerator._density import Density
from bayesmmpp.bayes.accelerator._model_data import ModelData
from bayesmmpp.bayes.accelerator._quadratic import Quadratic
from bayesmmpp.settings import SamplerSettings

_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "depth": "tree_depth",
    "mean_tree_accept": "acceptance_rate",
}
DEEPEST_TREE = 7
"""NUTS's greatest tree depth: a draw costs under 2⁷ gradients, where a dozen is usual."""
FINER = 2
_SCATTER = 1.5
_WIDEST = 1.5
_PILOT_TUNE, _PILOT_DRAWS_PER_COORDINATE = 40, 2
_CHUNKS = 64


@dataclass(frozen=True)
class Chains:
    """NUTS's output: whitened `positions` (chain, draw, coordinate), `statistics` (chain, draw)."""

    positions: FloatArray
    statistics: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Target:
    """The density that NUTS samples: the model, a sector's data, and any surrogate `quadratic`.

    The likelihood is interpolated at a resolution of 2^`bits` for NUTS, and at four times that in
    `evaluate`, where its error is a sixteenth as large.
    """

    density: Density
    data: ModelData
    bits: int
    quadratic: Quadratic | None = None

    def packet(self, coordinates: Coordinates, finer: int = 0) -> FloatArray:
        return self.density.packet(self.data, coordinates, self.quadratic, self.bits + finer)

    def sample(
        self,
        coordinates: Coordinates,
        settings: SamplerSettings,
        seed: int,
        cores: int,
        report: Callable[[float], None] = lambda done: None,
    ) -> Chains:
        function, packet = self.density.function, self.packet(coordinates)
        return run_nuts(function, coordinates.size, packet, settings, seed, cores, report)

    def evaluate(
        self,
        coordinates: Coordinates,
        positions: FloatArray,
        cores: int = 1,
        report: Callable[[float], None] = lambda done: None,
    ) -> tuple[FloatArray, dict[str, FloatArray]]:
        """The log density (draws,) and the model's variables (draws, ...) at `positions`."""
        density, packet, found = self.density, self.packet(coordinates, FINER), []

        def evaluate_all(chunk: FloatArray) -> list[tuple[float, FloatArray]]:
            return [density.with_variables(position, packet) for position in chunk]

        for chunk in in_threads(evaluate_all, np.array_split(positions, _CHUNKS), cores):
            found += chunk
            report(len(found) / len(positions))
        values, outputs = (np.array(each) for each in zip(*found, strict=True))
        return values, {
            name: outputs[:, part].reshape(-1, *density.program.shapes[name])
            for name, part in density.program.layout.items()
        }


def laplace_coordinates(target: Target, plain: Coordinates) -> Coordinates:
    """Laplace's approximation as coordinates: centred on the mode, whitened by its curvature."""
    density, packet, size = target.density, target.packet(plain), plain.size

    def depth(position: FloatArray) -> tuple[float, FloatArray]:
        value, gradient = density.with_gradient(position, packet)
        return (-value, -gradient) if np.isfinite(value) else (1e100, np.zeros(size))

    mode = minimize(depth, np.zeros(size), jac=True, method="L-BFGS-B", options={"maxiter": 200}).x
    nudges = 1e-4 * np.eye(size)
    curvature = np.array([depth(mode + h)[1] - depth(mode - h)[1] for h in nudges]) / 2e-4
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    return plain.moved(mode, vectors / np.sqrt(values.clip(_WIDEST**-2)) @ vectors.T)


def piloted_coordinates(
    target: Target,
    rough: Coordinates,
    settings: SamplerSettings,
    seed: int,
    cores: int,
) -> Coordinates:
    """Refine the coordinates `rough` by pilot chains a tenth as long, whose draws are dropped.

    Where the data say little the posterior is skewed, and its mode's curvature misleads. The new
    scale is the geometric mean of the draws' covariance and the inverse covariance of their
    gradients. For a normal posterior their errors cancel, so a few draws a coordinate suffice.
    """
    pilot = settings.model_copy(
        update={"draws": settings.draws // 10, "tune": min(settings.tune, _PILOT_TUNE)}
    )
    if pilot.chains * pilot.draws < _PILOT_DRAWS_PER_COORDINATE * rough.size:
        return rough
    positions = target.sample(rough, pilot, seed, cores).positions.reshape(-1, rough.size)
    packet = target.packet(rough)
    gradients = np.array([target.density.with_gradient(each, packet)[1] for each in positions])
    spread, stiffness = (
        0.9 * np.cov(x.T) + 0.1 * np.diag(x.var(axis=0)) for x in (positions, gradients)
    )
    root, inverse_root = _power(stiffness, 0.5), _power(stiffness, -0.5)
    covariance = inverse_root @ _power(root @ spread @ root, 0.5) @ inverse_root
    return rough.moved(positions.mean(axis=0), _power(covariance, 0.5))


def _power(symmetric: FloatArray, exponent: float) -> FloatArray:
    values, vectors = np.linalg.eigh(symmetric)
    return vectors * values.clip(1e-12 * values.max()) ** exponent @ vectors.T


@cache
def nutpie_fault() -> str | None:
    """Why `run_nuts`, which uses nutpie's internals, fails with this nutpie; None if it works.

    It is tried on a standard normal, whose log density at each draw is known.
    """
    trial = SamplerSettings(chains=2, draws=20, tune=20)
    try:
        chains = run_nuts(standard_normal(), 2, np.zeros(1), trial, 1, 1, lambda done: None)
        expected = -0.5 * (chains.positions**2).sum(axis=2)
        if np.ptp(expected) > 0 and np.allclose(chains.statistics["lp"], expected):
            return None
        fault = "it gave wrong draws"
    except Exception as error:
        fault = f"{type(error).__name__}: {error}"
    return f"the installed nutpie is not laid out as expected ({fault})"


def run_nuts(
    function: Any,
    size: int,
    packet: FloatArray,
    settings: SamplerSettings,
    seed: int,
    cores: int,
    report: Callable[[float], None],
) -> Chains:
    """Sample the C log density `function` of `size` coordinates. `cores` changes no draw."""
    import nutpie
    from nutpie.compile_pymc import CompiledPyMCModel

    # nutpie's releases differ in the fields that are not used here.
    unused: dict[str, Any] = {field.name: None for field in fields(CompiledPyMCModel)}
    known = dict(  # noqa: C408
        compiled_logp_func=function,
        compiled_expand_func=recorder(),
        initial_point_func=lambda seed: np.random.default_rng(seed).uniform(-1, 1, size) * _SCATTER,
        user_data=packet,
        n_expanded=size,
        shape_info=(["position"], [slice(0, size)], [(size,)]),
        dims={},
        _n_dim=size,
        _shapes={"position": (size,)},
        _coords={},
    )
    sampler = nutpie.sample(
        CompiledPyMCModel(**unused | known),
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        target_accept=settings.target_accept,
        cores=min(cores, settings.chains),
        seed=seed,
        maxdepth=DEEPEST_TREE,
        save_warmup=False,
        progress_bar=False,
        blocking=False,
    )
    trace = None
    try:
        while trace is None:
            try:
                trace = sampler.wait(timeout=0.2)
            except TimeoutError:
                report(packet[DRAWS_DONE] / (settings.chains * (settings.tune + settings.draws)))
    except BaseException:
        sampler.cancel()
        raise
    statistics = {ours: trace.sample_stats[theirs].values for theirs, ours in _STATISTICS.items()}
    return Chains(trace.posterior["position"].values, statistics)

"""The sampler's change of coordinates must leave the PyMC model's posterior as it is."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pymc.model.transform.conditioning import remove_value_transforms

from bayesmmpp._stages import prepared
from bayesmmpp.bayes._model import sector_model
from bayesmmpp.bayes._sector_data import SectorData
from bayesmmpp.bayes.accelerator._model_data import ModelData
from bayesmmpp.bayes.accelerator._nuts import Target
from bayesmmpp.bayes.accelerator._reparameterisation import describe, unshear
from bayesmmpp.bayes.accelerator._sampler import around_reference, density_for
from bayesmmpp.mmpp._structure import Structure
from tests import fits


def jacobian(function, point, step=1e-6):
    steps = step * np.eye(len(point))
    return np.array([(function(point + h) - function(point - h)) / (2 * step) for h in steps]).T


@pytest.mark.parametrize(
    "structure",
    [Structure("exchangeable", 3, 3), Structure("general", 2, 3), Structure("independent", 3, 1)],
    ids=str,
)
def test_the_shear_keeps_volume_and_pulls_gradients_back(structure):
    rng = np.random.default_rng(1)
    point = rng.normal(0, 0.5, structure.free_levels + structure.free_switches + 3)
    matrix = jacobian(lambda x: unshear(x, describe(structure), np.empty(0)), point)
    assert np.linalg.det(matrix) == pytest.approx(1, abs=1e-6)
    gradient = rng.normal(size=len(point))
    expected = gradient @ matrix
    unshear(point, describe(structure), gradient)
    assert_allclose(gradient, expected, atol=1e-6)


@pytest.mark.parametrize("name", ["activity-tilt", "independent-2x2"])
def test_the_compiled_density_is_the_readable_model_with_its_effects_integrated_out(name):
    """Their difference, less the Jacobians, must be one constant."""
    data = SectorData.of(*extended_sector(name))
    density = density_for(data.settings)
    start = around_reference(data, density)
    target = Target(density, ModelData.of(data), bits=11)
    packet = target.packet(start)
    model = remove_value_transforms(sector_model(data, {}))
    logp, assets = model.compile_logp(mode="FAST_COMPILE"), len(data.sector.assets)

    def variables(position):
        found = {n: x[0] for n, x in target.evaluate(start, position[None])[1].items()}
        found |= {n: x * data.rate for n, x in found.items() if "levels" in n or "switching" in n}
        return {each.name: found[each.name] for each in model.free_RVs if each.name != "effect"}

    def flat(position):
        found = variables(position)
        if "activity_weights" in found:
            found["activity_weights"] = found["activity_weights"][1:]
        return np.hstack(list(found.values()))

    def integrated(point):
        # The density is normal in the effects, so differences of any step are exact.
        def at(effect):
            return float(logp(point | {"effect": effect}))

        steps, middle = np.eye(assets), at(np.zeros(assets))
        slope = np.array([at(h) - at(-h) for h in steps]) / 2
        curvature = np.array([[at(g) + at(h) - at(g + h) - middle for g in steps] for h in steps])
        return (
            middle
            + (slope @ np.linalg.solve(curvature, slope) - np.linalg.slogdet(curvature)[1]) / 2
        )

    gaps = []
    for position in np.random.default_rng(1).normal(0, 0.4, (3, start.size)):
        value, gradient = density.with_gradient(position, packet)
        # A table this fine gathers rounding errors, which a shorter step would magnify.
        slopes = jacobian(lambda z: np.array(density.with_variables(z, packet)[0]), position, 1e-3)
        assert_allclose(gradient, slopes, atol=1e-6 * len(data.sector.events))
        volume = np.linalg.slogdet(jacobian(flat, position))[1]
        gaps.append(value - integrated(variables(position)) - volume)
    assert np.ptp(gaps) < 1e-5


def extended_sector(name):
    log = fits.log_of(fits.market(**fits.EXTENDED))
    market, settings = prepared(log, name, None, None)
    return market.sectors["S1"], settings

"""The readable models under JAX, as NumPyro and BlackJAX run them."""

import subprocess
import sys

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose

import bayesmmpp as bm
from bayesmmpp.bayes import mmpp_logp
from bayesmmpp.bayes._price_model import PrintsLikelihood
from bayesmmpp.bayes._stack import building_graphs
from tests import fits
from tests.bayes.test_model import assert_same_posterior
from tests.bayes.test_ops import GENERAL, NAMES, assert_matches_reference
from tests.mids import small_desk
from tests.references import events_of

pytest.importorskip("numpyro")
jax = pytest.importorskip("jax")
for_jax = pytest.importorskip("pymc.sampling.jax")


def test_pytensors_gradient_matches_the_reference_under_jax():
    assert_matches_reference(GENERAL, "JAX")


def test_jaxs_gradient_matches_the_reference_in_a_batch_of_chains():
    inputs = [pt.tensor(shape=np.shape(GENERAL[name])) for name in NAMES]
    logp = mmpp_logp(events_of(GENERAL), *inputs, GENERAL["initial"])
    converted = for_jax.get_jaxified_graph(inputs, [logp])
    both = jax.jit(jax.vmap(jax.value_and_grad(lambda point: converted(*point)[0])))
    values, gradients = both([np.multiply.outer([1.0, 2.0], GENERAL[name]) for name in NAMES])
    assert values[0] == pytest.approx(GENERAL["log_likelihood"], rel=1e-8)
    assert values[1] != pytest.approx(values[0])
    for name, gradient in zip(NAMES, gradients, strict=True):
        assert_allclose(gradient[0], GENERAL["gradient"][name], rtol=1e-5, atol=1e-5)


def test_the_flows_whole_model_has_the_same_density_and_gradient_under_jax():
    model = bm.build_model(fits.log_of(fits.market()), model="activity-tilt")
    variables, rng = model.value_vars, np.random.default_rng(0)
    with building_graphs():
        outputs = [model.logp(), model.dlogp()]
        in_python = model.compile_fn(outputs, inputs=variables, mode="FAST_COMPILE")
        start = model.initial_point()
    point = {x.name: start[x.name] + 0.1 * rng.normal(size=start[x.name].shape) for x in variables}
    in_jax = jax.jit(jax.value_and_grad(for_jax.get_jaxified_logp(model)))
    value, gradients = in_jax(list(point.values()))
    found = value, np.concatenate([np.ravel(each) for each in gradients])
    for ours, expected in zip(found, in_python(point), strict=True):
        assert_allclose(ours, expected, rtol=1e-8, atol=1e-8)


def test_the_prints_likelihood_has_its_own_gradient_under_jax():
    likelihood, free = small_desk.likelihood(), pt.dvector()
    converted = for_jax.get_jaxified_graph([free], [3 * PrintsLikelihood(likelihood)(free)[0]])
    point = likelihood.priors.centre
    both = jax.jit(jax.value_and_grad(lambda x: converted(x)[0]))
    value, gradient = both(point[likelihood.free])
    densities = likelihood.densities(point)
    assert value == pytest.approx(3 * densities.sum())
    assert_allclose(gradient, 3 * likelihood.scores(point, densities).sum(axis=1))


@pytest.mark.slow
def test_a_short_run_of_numpyro_agrees_with_fit():
    log = fits.log_of(fits.market())
    trace = pm.sample(
        250, tune=150, chains=2, cores=1, random_seed=1, progressbar=False,
        nuts_sampler="numpyro", compute_convergence_checks=False, model=bm.build_model(log),
    )  # fmt: skip
    own = bm.from_trace(log, trace)
    assert "numpyro" in own.sectors["S1"].sampler
    assert_same_posterior(own, fits.fitted())


@pytest.mark.slow
def test_the_ops_work_where_jax_is_not_installed():
    code = """
import sys
sys.modules["jax"] = None
import bayesmmpp as bm
from bayesmmpp.bayes import mmpp_logp
events = bm.Events([0.5, 1.0], [True, False], 2.0)
print(mmpp_logp(events, [1.0], [1.0], [[0.0]]).eval(mode="FAST_COMPILE"))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert float(done.stdout) == pytest.approx(-4.0)

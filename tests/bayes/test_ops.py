import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from pytensor.gradient import verify_grad
from pytensor.graph import vectorize_graph
from scipy.stats import kstest

import bayesmmpp as bm
from bayesmmpp.bayes import MarkovModulatedPoisson, mmpp_logp
from bayesmmpp.bayes._ops import LongRun, MMPPFilter
from bayesmmpp.bayes.accelerator._price_kernel import price_terms, price_terms_gradient
from bayesmmpp.mmpp._chain import imbalance_scales
from bayesmmpp.mmpp._passes import Steps
from tests.mmpp.slow import slow_log_likelihood
from tests.references import FLOW_CASES, each_flow_case, events_of, flow_of

PYTHON = "FAST_COMPILE"
SECTOR_1, GENERAL = FLOW_CASES[0], FLOW_CASES[6]
NAMES = ("bid_rates", "ask_rates", "generator")


def value_and_gradient(case, mode):
    inputs = [pt.tensor(shape=np.shape(case[name])) for name in NAMES]
    logp = mmpp_logp(events_of(case), *inputs, case["initial"])
    function = pytensor.function(inputs, [logp, *pt.grad(logp, inputs)], mode=mode)
    return function(*(np.array(case[name], float) for name in NAMES))


def assert_matches_reference(case, mode):
    value, *gradients = value_and_gradient(case, mode)
    expected = case["log_likelihood"]
    assert value == pytest.approx(expected, abs=1e-8 * max(1, abs(expected)))
    for name, gradient in zip(NAMES, gradients, strict=True):
        tolerance = 1e-6 * max(1, np.abs(case["gradient"][name]).max())
        assert_allclose(gradient, case["gradient"][name], atol=tolerance, rtol=0)


@each_flow_case()
def test_value_and_gradient_match_the_reference(case):
    assert_matches_reference(case, PYTHON)


@pytest.mark.filterwarnings("error:Numba will use object mode")
@pytest.mark.parametrize("mode", [None, "NUMBA"])
def test_the_default_and_the_numba_back_end_agree_with_it(mode):
    assert_matches_reference(SECTOR_1, mode)


def test_the_numba_back_end_works_with_pytensors_cache_off():
    with pytensor.config.change_flags(numba__cache=False):
        assert_matches_reference(SECTOR_1, "NUMBA")


def check_gradient(function, point):
    verify_grad(function, point, rng=np.random.default_rng(1), mode=PYTHON, eps=1e-6, n_tests=1)


@pytest.mark.parametrize("output", [0, 1], ids=["likelihood", "filter"])
def test_verify_grad_passes_through_each_output(output):
    flow, timeline = flow_of(GENERAL), Steps.of(events_of(GENERAL), np.array([0, 0.3, 0.9]))
    point = [np.array(getattr(flow, name)) for name in (*NAMES, "initial")]
    check_gradient(lambda *x: MMPPFilter(2, 3)(timeline.gaps, timeline.kinds, *x)[output], point)


@pytest.mark.parametrize("output", [0, 1, 2], ids=["stationary", "imbalance", "moments"])
def test_the_long_run_matches_numpy_and_its_gradient_finite_differences(output):
    flow = flow_of(GENERAL)
    point = [np.array(getattr(flow, name)) for name in NAMES]
    volatility, lifetime = imbalance_scales(flow.generator, flow.net_flow)
    drift = flow.stationary() @ flow.net_flow
    expected = [
        flow.stationary(),
        flow.imbalance(horizon=50) - 50 * drift,
        [volatility**2 / 2, volatility**2 / 2 / lifetime],
    ]
    assert_allclose(LongRun(2, 3)(*point)[output].eval(mode=PYTHON), expected[output], atol=1e-8)
    check_gradient(lambda *x: LongRun(2, 3)(*x)[output], point)


def test_the_price_terms_are_a_normal_log_density_with_the_right_gradient():
    rng = np.random.default_rng(1)
    point = [rng.dirichlet(np.ones(4), 5), rng.normal(size=4), np.array([1.5, 2.0]), 0.4]
    data = [rng.normal(size=5), rng.random(5), *rng.normal(size=(3, 3))]
    terms = price_terms(*point, *data)
    c, b, a, gain = terms[0, :4]
    scores, strengths, loadings = data[2:]
    variance = 1 + (gain * 0.4 * strengths) ** 2
    expected = -0.5 * (np.log(variance) + (scores - gain * loadings * 0.7) ** 2 / variance).sum()
    assert c + b * 0.7 - a * 0.7**2 / 2 == pytest.approx(expected)
    pulls = rng.normal(size=3)
    for k, gradient in enumerate(price_terms_gradient(*point[:3], *data[:2], terms, *pulls)):
        step = 1e-6 * rng.normal(size=np.shape(gradient))
        up, down = (
            price_terms(*point[:k], point[k] + h, *point[k + 1 :], *data)[0, :3] @ pulls
            for h in (step, -step)
        )
        assert np.sum(gradient * step) == pytest.approx((up - down) / 2, rel=1e-5)


def test_a_stationary_start_carries_its_own_gradient():
    flow, events = flow_of(SECTOR_1), events_of(SECTOR_1)
    point = [np.array(getattr(flow, name)) for name in NAMES]
    symbolic = mmpp_logp(events, *map(pt.as_tensor_variable, point))
    assert symbolic.eval(mode=PYTHON) == pytest.approx(SECTOR_1["log_likelihood"])
    check_gradient(lambda *x: mmpp_logp(events, *x), point)


def test_a_plain_pm_sample_finds_the_conjugate_posterior():
    events = bm.MMPP([5.0], [0.0], [[0.0]]).simulate(20, seed=1)
    with pm.Model():
        rate = pm.Gamma("rate", alpha=2, beta=1)
        pm.Potential("flow", mmpp_logp(events, [rate, rate], [0.0], [[-1, 1], [2, -2]]))
        trace = pm.sample(1000, tune=300, chains=2, cores=1, random_seed=1, progressbar=False)
    shape, draws = 2 + len(events), trace.posterior["rate"].values
    assert draws.mean() == pytest.approx(shape / 21, abs=0.07)
    assert draws.std() == pytest.approx(np.sqrt(shape) / 21, rel=0.12)


def test_bad_numbers_are_refused_and_a_negative_tensor_is_impossible():
    events, generator = events_of(SECTOR_1), SECTOR_1["generator"]
    with pytest.raises(bm.InputError, match="bid_rates"):
        mmpp_logp(events, [-1, 2], [1, 2], generator)
    with pytest.raises(bm.InputError, match="generator"):
        mmpp_logp(events, [1, 2], [1, 2], pt.ones((3, 3)))
    negative = mmpp_logp(events, pt.as_tensor_variable([-1.0, 2.0]), [1, 2], generator)
    assert negative.eval(mode=PYTHON) == -np.inf


CLOCK = {"memories": np.array([0.01, 0.2]), "mean_rate": 30.0}


@pytest.mark.parametrize("mode", [PYTHON, "NUMBA"])
def test_the_gradient_on_an_activity_clock_matches_a_slow_implementation(mode):
    flow, events = flow_of(GENERAL), events_of(GENERAL)
    events = events.between(0, events.times[12] + 0.05)
    point = [*(np.array(getattr(flow, name)) for name in NAMES), np.array([0.2, 0.5])]
    inputs = [pt.tensor(shape=x.shape) for x in point]
    logp = mmpp_logp(events, *inputs[:3], activity=inputs[3], **CLOCK)
    value, *gradients = pytensor.function(inputs, [logp, *pt.grad(logp, inputs)], mode=mode)(*point)
    assert value == pytest.approx(slow_log_likelihood(events, *point, *CLOCK.values()), abs=1e-7)
    rng = np.random.default_rng(1)
    for place, gradient in enumerate(gradients):
        step = 1e-4 * point[place] * rng.normal(size=gradient.shape)
        moved = ([*point[:place], point[place] + h, *point[place + 1 :]] for h in (step, -step))
        up, down = (slow_log_likelihood(events, *x, *CLOCK.values()) for x in moved)
        assert (gradient * step).sum() == pytest.approx((up - down) / 2, abs=1e-8)


def test_the_likelihood_can_be_vectorised_and_says_that_it_has_no_hessian():
    flow, events = flow_of(SECTOR_1), events_of(SECTOR_1)
    one, batch = pt.vector(shape=(2,)), pt.tensor(shape=(None, None, 2))
    logp = mmpp_logp(events, one, flow.ask_rates, pt.as_tensor_variable(np.array(flow.generator)))
    rates = flow.bid_rates * np.random.default_rng(1).uniform(0.5, 2, (2, 3, 1))
    found = vectorize_graph(logp, {one: batch}).eval({batch: rates}, mode=PYTHON)
    flows = [bm.MMPP(x, flow.ask_rates, flow.generator) for x in rates.reshape(-1, 2)]
    assert_allclose(found, np.reshape([x.log_likelihood(events) for x in flows], (2, 3)))
    with pytest.raises(NotImplementedError, match="no second derivative"):
        pt.grad(pt.grad(logp, one)[0], one)
    with pytest.raises(NotImplementedError, match="Vectorise the likelihood first"):
        vectorize_graph(pt.grad(logp, one), {one: batch})


def test_the_distribution_draws_its_flow_and_refuses_impossible_values():
    requests = MarkovModulatedPoisson.dist([5.0], [15.0], [[0.0]], rows=2000)
    times, sides = pm.draw(requests, random_seed=1, mode=PYTHON).T
    assert kstest(20 * np.diff(times), "expon").pvalue > 0.001
    assert sides.mean() == pytest.approx(0.75, abs=0.04)
    requests = MarkovModulatedPoisson.dist([5.0], [15.0], [[0.0]], rows=3)
    for rows, expected in [
        ([[1, 0], [2, 1], [3, -1]], np.log(5 * 15) - 60),
        ([[2, 0], [1, 1], [3, -1]], -np.inf),
        ([[1, -1], [2, 1], [3, -1]], -np.inf),
        ([[1, 7], [2, 1], [3, -1]], -np.inf),
    ]:
        assert pm.logp(requests, np.array(rows, float)).eval(mode=PYTHON) == pytest.approx(expected)

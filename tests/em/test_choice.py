"""EM with the extensions, and which of them `auto` takes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import softmax

import bayesmmpp as bm
from bayesmmpp.em._choice import Estimate, allowed_extensions, choose_flow
from bayesmmpp.mmpp._em import best_em
from bayesmmpp.settings._files import load_settings
from bayesmmpp.simulation._paper import PAPER_SECTORS
from tests import fits

AUTO = load_settings()


def extended(sector, tilt=1.0, weights=None):
    flow = PAPER_SECTORS[sector]
    rate = (1 + tilt) * flow.stationary() @ flow.bid_by_state
    clock = weights and bm.Activity(weights, np.array(AUTO.flow.memories) / rate, rate)
    return bm.MMPP(flow.bid_rates, tilt * flow.ask_rates, flow.generator, tilt=tilt, activity=clock)


@pytest.mark.parametrize(
    ("flow", "days", "names"),
    [
        (extended(2), 40, ()),
        (extended(4), 40, ()),
        (extended(2, tilt=1.6), 40, ("tilt",)),
        (extended(2, weights=[0.1, 0.1, 0.5, 0.05]), 150, ("activity",)),
    ],
)
def test_auto_takes_what_made_the_requests(flow, days, names):
    assert choose_flow(flow.simulate(days, seed=1), AUTO)[1].names == names


def test_a_steady_lopsided_flow_is_a_tilt_and_not_an_imbalance_that_never_ends():
    events = bm.MMPP([2.0], [3.0], [[0.0]]).simulate(150, seed=1)
    flow, extensions, _ = choose_flow(events, AUTO)
    assert extensions.names == ("tilt", "no regimes")
    assert flow.tilt == pytest.approx(events.is_ask.sum() / (~events.is_ask).sum(), rel=0.05)


def test_em_ends_where_a_general_optimiser_can_gain_nothing():
    events = extended(2, 1.6, [0.1, 0.1, 0.4, 0.1]).simulate(30, seed=1)
    settings = load_settings("activity-tilt")
    (extensions,) = allowed_extensions(events, settings)
    found = best_em(events, settings.flow.as_structure(), 2, extensions=extensions)
    flow, clock = found.flow, found.flow.activity

    def depth(logs):
        scale, speed, tilt = np.exp(logs[:3])
        activity = bm.Activity(softmax(logs[3:])[1:], clock.memories, clock.mean_rate)
        rates = scale * flow.bid_rates, scale * tilt * flow.bid_rates, speed * flow.generator
        return -bm.MMPP(*rates, flow.initial, tilt=tilt, activity=activity).log_likelihood(events)

    start = np.log([1, 1, flow.tilt, 1 - clock.weights.sum(), *clock.weights])
    assert -depth(start) == pytest.approx(found.log_likelihood)
    assert -minimize(depth, start, method="L-BFGS-B").fun < found.log_likelihood + 0.01
    assert (np.diff(found.trace) > -1e-6).all()
    assert found.parameters == 2 + 7 + 1 + 4


def test_a_named_model_gives_what_it_names_and_the_plug_in_stays_plain():
    log = fits.log_of(fits.market(**fits.EXTENDED))
    quick = {"em": {"starts": 1, "max_steps": 60}}
    flows = {m: bm.fit_em(log, m, config=quick).flows["S1"] for m in ("auto", "tilt", "activity")}
    assert {m: (x.tilt != 1, x.activity is not None) for m, x in flows.items()} == {
        "auto": (False, False),
        "tilt": (True, False),
        "activity": (False, True),
    }
    assert flows["tilt"].tilt == pytest.approx(1.6, rel=0.15)


def test_only_an_exchangeable_structure_takes_a_tilt():
    with pytest.raises(bm.InputError, match="takes no tilt"):
        load_settings("general-2x2", {"flow": {"tilt": True}})


def test_an_imbalance_that_outlasts_the_log_pays_more_than_a_tilt():
    brief = Estimate(("tilt",), 0.0, 2.0, 3.0, 0.4, 0.4, 0.0, lifetimes=350)
    endless = Estimate((), 0.0, 2.0, 3.0, 37.0, 37.0, 33.0, lifetimes=4)
    assert endless.additions > brief.additions > replace(endless, lifetimes=40).additions


def test_the_clock_pays_two_thirds_of_a_tilt():
    choice = choose_flow(extended(2).simulate(20, seed=1), AUTO)[2]
    plain, clock, tilt = choice.candidates[:3]
    assert (plain.extensions, clock.extensions, tilt.extensions) == ((), ("activity",), ("tilt",))
    assert choice.penalty(clock) == pytest.approx(2 / 3 * choice.penalty(tilt))


def test_the_rebate_never_decides_whether_there_are_regimes(monkeypatch):
    """On logs this short, a clock with no regimes fits about as well as the true model."""
    for seed in range(12):
        events = PAPER_SECTORS[1].simulate(4.5, seed=seed)
        monkeypatch.setattr("bayesmmpp.em._choice.CLOCK_REBATE", 0.0)
        has_regimes = choose_flow(events, AUTO)[1].regimes
        monkeypatch.setattr("bayesmmpp.em._choice.CLOCK_REBATE", 1.0)
        _, extensions, choice = choose_flow(events, AUTO)
        assert extensions.regimes == has_regimes
        best = max(choice.candidates, key=lambda x: x.log_likelihood - choice.penalty(x))
        assert best.extensions == extensions.names

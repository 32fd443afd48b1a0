"""Properties that hold for any parameters."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bayesmmpp.mmpp._events import Events
from bayesmmpp.mmpp._process import MMPP
from bayesmmpp.mmpp._structure import Structure

seeded = settings(derandomize=True, deadline=None, max_examples=25, database=None)
EXCHANGEABLE = [Structure("exchangeable", m, m) for m in (2, 3)]
STRUCTURES = [*EXCHANGEABLE, Structure("general", 2, 3), Structure("independent", 2, 2)]


@st.composite
def histories(draw, structures=STRUCTURES):
    structure = draw(st.sampled_from(structures))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    levels = rng.lognormal(2, 1.2, structure.free_levels)
    flow = MMPP(*structure.unpack(levels, rng.lognormal(0, 2, structure.free_switches)))
    return structure, flow, flow.simulate(5, rng)


@seeded
@given(histories(EXCHANGEABLE))
def test_swapping_the_sides_flips_the_expected_imbalance(history):
    _, flow, events = history
    swapped = Events(events.times, ~events.is_ask, events.end)
    seen = [flow.filter(each, [1.0, 5.0]) @ flow.imbalance() for each in (events, swapped)]
    assert_allclose(seen[0], -seen[1], atol=1e-8)


@seeded
@given(histories(EXCHANGEABLE), st.sampled_from([1e-5, 0.1, 86_400.0]))
def test_the_unit_of_time_changes_no_price(history, unit):
    _, flow, events = history
    other = MMPP(flow.bid_rates / unit, flow.ask_rates / unit, flow.generator / unit)
    stretched = Events(events.times * unit, events.is_ask, events.end * unit)
    assert_allclose(other.imbalance(), flow.imbalance(), atol=1e-8)
    assert_allclose(other.filter(stretched, [3 * unit]), flow.filter(events, [3]), atol=1e-8)


@seeded
@given(histories())
def test_equal_levels_give_poissons_likelihood(history):
    structure, flow, events = history
    flat = MMPP([7.0] * structure.bid_levels, [3.0] * structure.ask_levels, flow.generator)
    poisson = np.log(np.where(events.is_ask, 3.0, 7.0)).sum() - 10.0 * events.end
    assert flat.log_likelihood(events) == pytest.approx(poisson, abs=1e-7)


@seeded
@given(histories())
def test_em_never_goes_downhill(history):
    structure, flow, events = history
    heights = []
    for _ in range(8):
        heights.append(flow.log_likelihood(events))
        flow = flow.em_step(events, structure.kind)
    assert (np.diff(heights) > -1e-7).all()


@seeded
@given(histories())
def test_probabilities_sum_to_one(history):
    _, flow, events = history
    for probabilities in (flow.filter, flow.smooth):
        values = probabilities(events, np.linspace(0, 5, 11))
        assert (values >= 0).all()
        assert_allclose(values.sum(axis=1), 1.0, atol=1e-9)

"""The Op's value and gradient, and an EM step, beside float64 JAX.

python benchmarks/kernel.py
"""

from functools import partial

import numpy as np
import pytensor
import pytensor.tensor as pt
from baseline import jax_gradient, seconds, side_by_side
from threadpoolctl import threadpool_limits

import bayesmmpp as bm
from bayesmmpp.bayes import mmpp_logp
from bayesmmpp.mmpp._activity import Memories
from bayesmmpp.mmpp._many_draws import filter_draws
from bayesmmpp.mmpp._passes import Steps
from bayesmmpp.mmpp._simd import TAYLOR_DEGREE
from bayesmmpp.mmpp._structure import Structure
from bayesmmpp.simulation._paper import PAPER_SECTORS

REQUESTS, BATCH = 8500, 1000


def flow_with(levels):
    """The paper's sector 1, or a flow of about its speed and range with more levels."""
    if levels == 2:
        return PAPER_SECTORS[1]
    structure = Structure("exchangeable", levels, levels)
    switches = np.random.default_rng(1).gamma(2, 20 / structure.states, structure.free_switches)
    return bm.MMPP(*structure.unpack(np.geomspace(10, 75, levels), switches))


def op_gradient(flow, events, extended=False):
    values = [np.array(array) for array in (flow.bid_rates, flow.ask_rates, flow.generator)]
    values += [np.array(1.2), np.full(4, 0.15)] * extended
    inputs = [pt.tensor(shape=value.shape) for value in values]
    logp = mmpp_logp(events, *inputs[:3], flow.initial)
    if extended:
        bid, ask, generator, tilt, weights = inputs
        rate = len(events) / events.end
        clock = {"memories": np.array([0.25, 4, 64, 512]) / rate, "mean_rate": rate}
        logp = mmpp_logp(
            events, bid, tilt * ask, generator, flow.initial, activity=weights, **clock
        )
    function = pytensor.function(inputs, [logp, *pt.grad(logp, inputs)], mode="NUMBA")
    return partial(function, *values)


def batch(flow, events, with_clock):
    """The likelihood under draws that scatter as a posterior's do."""
    rng, rate = np.random.default_rng(1), len(events) / events.end
    memories = Memories(np.array([0.25, 4, 64, 512]) / rate, rate) if with_clock else None
    levels = flow.bid_rates * rng.lognormal(0, 0.05, (BATCH, 2))
    generator = flow.generator * rng.lognormal(0, 0.1, (BATCH, 1, 1))
    initial, weights = np.tile(flow.initial, (BATCH, 1)), rng.lognormal(-1.9, 0.2, (BATCH, 4))
    steps = Steps.of(events, None, memories)
    return partial(filter_draws, steps, levels, levels, generator, initial, weights)


def peak_gflops():
    """Of one core, from a product of matrices large enough to keep its multipliers busy."""
    matrix = np.random.default_rng(1).random((1000, 1000))
    with threadpool_limits(1):
        return 2 / seconds(lambda: matrix @ matrix, 1.0)


def spread(ratios):
    """Their median and their quartiles."""
    return "{1:.2f} ({0:.2f} to {2:.2f})".format(*np.quantile(ratios, [0.25, 0.5, 0.75]))


def main():
    print("| States | Requests | JAX, ns | Op, ns | × JAX | EM step, ns | × JAX | Op, GFLOP/s |")
    print("|---|---|---|---|---|---|---|---|")
    for levels in (2, 3, 4):
        flow = flow_with(levels)
        days = REQUESTS / (2 * flow.stationary() @ flow.bid_by_state)
        events = flow.simulate(150 if levels == 2 else days, seed=1)
        theirs, ours = jax_gradient(flow, events), op_gradient(flow, events)
        np.testing.assert_allclose(ours()[0], theirs()[0], rtol=1e-9)
        np.testing.assert_allclose(ours()[1], theirs()[1][0], rtol=1e-5)
        calls = theirs, ours, partial(flow.em_step, events, "exchangeable")
        times = 1e9 * side_by_side(*calls, rounds=5) / len(events)
        (jax, op, em), (_, op_ratio, em_ratio) = np.median([times, times[0] / times], axis=2)
        # Multiply-adds per matrix entry: the polynomial and the table, each forward, backward and
        # into the gradient, and the table once more to retrace the step.
        flops = 2 * levels**4 * (3 * TAYLOR_DEGREE + 6)
        print(
            f"| {levels**2} | {len(events):,} | {jax:,.0f} | {op:.0f} | {op_ratio:,.0f} "
            f"| {em:.0f} | {em_ratio:,.0f} | {flops / op:.0f} |"
        )
    events = PAPER_SECTORS[1].simulate(150, seed=1)
    flow, names = PAPER_SECTORS[1], ("plain", "on an activity clock")
    calls = [make(flow, events, x) for make in (op_gradient, batch) for x in (False, True)]
    plain, extended, *batches = side_by_side(*calls)
    print(f"\nWith an activity clock and a tilt: {spread(extended / plain)} times the Op.")
    for name, op, all_draws in zip(names, (plain, extended), batches, strict=True):
        each = all_draws / BATCH
        print(
            f"One likelihood in a batch, {name}: {1e9 * np.median(each) / len(events):.1f} ns a "
            f"request, {spread(op / each)} times as fast as the Op."
        )
    events = PAPER_SECTORS[1].simulate(17_700, seed=1)
    took = seconds(op_gradient(PAPER_SECTORS[1], events))
    print(f"\nAt {len(events):,} requests and 4 states: {1e9 * took / len(events):.0f} ns each.")
    print(f"A large matrix product on one core: {peak_gflops():.0f} GFLOP/s.")


if __name__ == "__main__":
    main()

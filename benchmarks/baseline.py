"""The likelihood as a JAX user would write it, and the timer that every benchmark shares."""

import time

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import expm

jax.config.update("jax_enable_x64", True)


def log_likelihood(bid_rates, ask_rates, generator, initial, events):
    """`vmap` of `expm`, then `scan`."""
    bid, ask = jnp.repeat(bid_rates, len(ask_rates)), jnp.tile(ask_rates, len(bid_rates))
    gaps = np.diff(events.times, prepend=0.0, append=events.end)
    moves = jax.vmap(lambda gap: expm((generator - jnp.diag(bid + ask)) * gap))(gaps)
    endings = jnp.vstack([jnp.where(events.is_ask[:, None], ask, bid), jnp.ones_like(bid)])

    def step(alpha, inputs):
        alpha = alpha @ inputs[0] * inputs[1]
        return alpha / alpha.sum(), jnp.log(alpha.sum())

    return jax.lax.scan(step, initial, (moves, endings))[1].sum()


def jax_gradient(flow, events):
    """A call that returns the value and gradient, already compiled."""
    jitted = jax.jit(
        jax.value_and_grad(lambda *rates: log_likelihood(*rates, flow.initial, events), (0, 1, 2))
    )
    arguments = [jnp.array(array) for array in (flow.bid_rates, flow.ask_rates, flow.generator)]

    def call():
        return jax.block_until_ready(jitted(*arguments))

    call()
    return call


def side_by_side(*calls, rounds=15, budget=0.15):
    """Seconds a call, (calls, rounds). They take turns, so that slow spells hit all alike."""
    return np.array([[seconds(call, budget, 1) for call in calls] for _ in range(rounds)]).T


def seconds(call, budget=2.0, fewest=5):
    """The median time of a call, over `budget` seconds and the `fewest` calls."""
    call()
    times = []
    while len(times) < fewest or sum(times) < budget:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return float(np.median(times))

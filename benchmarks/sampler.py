"""The flow's posterior on a short history, beside an independent NumPyro model.

python benchmarks/sampler.py

It compares effective samples per second, and whether the two posteriors agree. Neither side's
compile time counts. Ours is the whole of `fit`; NumPyro's is its warm-up and sampling.
"""

import time

import arviz
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from baseline import log_likelihood
from numpyro.infer import MCMC, NUTS

import bayesmmpp as bm

DAYS, CHAINS, WARM_UP, DRAWS = 7, 2, 200, 500
FREE = [(0, 1), (0, 3), (1, 0), (1, 2), (1, 3), (3, 0), (3, 1)]
NAMES = ["low level", "high level", *(f"Q{j}{k}" for j, k in FREE), "v"]


def generator_of(rates):
    a, b, c, d, e, f, g = rates
    switching = jnp.array([[0, a, a, b], [c, 0, d, e], [c, d, 0, e], [f, g, g, 0]])
    return switching - jnp.diag(switching.sum(axis=1))


def model(events):
    """The default priors, written from the manual. Sorting two normals orders the levels."""
    rate = len(events) / (2 * events.end)
    ordered = dist.ImproperUniform(dist.constraints.ordered_vector, (), (2,))
    logs = numpyro.sample("logs", ordered)
    numpyro.factor("levels", dist.Normal(np.log(rate), 1.25).log_prob(logs).sum())
    scale = numpyro.sample("scale", dist.LogNormal(np.log(rate / 4), 1.5))
    generator = generator_of(numpyro.sample("rates", dist.Exponential(1 / scale).expand([7])))
    stationary = jnp.linalg.solve(1 - generator.T, jnp.ones(4))
    levels = jnp.exp(logs)
    numpyro.factor("flow", log_likelihood(levels, levels, generator, stationary, events))


def with_imbalance(levels, rates):
    """(chain, draw, quantity). With two levels, v is the net flow over the rate of its decay."""
    decay = rates[..., 2] + 2 * rates[..., 3] + rates[..., 4]
    imbalance = (levels[..., 1] - levels[..., 0]) / decay
    return np.concatenate([levels, rates, imbalance[..., None]], axis=-1)


def numpyro_draws(events):
    compiling = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, seconds, **_: compiling.append(seconds * ("/compile/" in event))
    )
    start = numpyro.infer.init_to_value(values={"logs": jnp.log(jnp.array([8.0, 50.0]))})
    sampler = MCMC(
        NUTS(model, init_strategy=start), num_warmup=WARM_UP, num_samples=DRAWS,
        num_chains=CHAINS, chain_method="sequential", progress_bar=False,
    )  # fmt: skip
    began = time.perf_counter()
    sampler.run(jax.random.key(1), events)
    draws = jax.device_get(sampler.get_samples(group_by_chain=True))
    took = time.perf_counter() - began - sum(compiling)
    return with_imbalance(np.exp(draws["logs"]), draws["rates"]), took


def main():
    market = bm.simulate_market(seed=1, sectors=[2], days=DAYS)
    log = bm.read_rfqs(market.rfqs[["time", "client_side"]])
    bm.fit(log, seed=0)
    fit = bm.fit(log, seed=1, jobs=1)
    posterior, events = fit.posteriors["all"].posterior, fit.market.sectors["all"].events
    rates = np.stack([posterior["generator"].values[..., j, k] for j, k in FREE], axis=-1)
    runs = {
        "bayesmmpp": (with_imbalance(posterior["bid_rates"].values, rates), fit.seconds["sample"]),
        "NumPyro": numpyro_draws(events),
    }

    print(
        f"{len(events)} requests.\n\n| | Seconds | Least ESS | ESS per second |\n|---|---|---|---|"
    )
    speeds = []
    for name, (draws, took) in runs.items():
        least = min(float(arviz.ess(draws[..., i])) for i in range(len(NAMES)))
        speeds.append(least / took)
        print(f"| {name} | {took:.1f} | {least:,.0f} | {least / took:,.1f} |")
    print(f"\nRatio: {speeds[0] / speeds[1]:,.0f}\n")

    print("| Logarithm of | Mean | NumPyro | z | sd | NumPyro | z |\n|---|---|---|---|---|---|---|")
    for i, name in enumerate(NAMES):
        logs, cells = [np.log(draws[..., i]) for draws, _ in runs.values()], []
        for method, statistic in (("mean", np.mean), ("sd", np.std)):
            ours, theirs = map(statistic, logs)
            error = np.hypot(*(np.ravel(arviz.mcse(each, method=method))[0] for each in logs))
            cells.append(f"{ours:.3f} | {theirs:.3f} | {(ours - theirs) / error:.1f}")
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()

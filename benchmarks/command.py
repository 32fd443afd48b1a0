"""The whole commands on the bank log, in JAX gradients on 3,200 requests.

BAYESMMPP_REAL_DATA=FOLDER python benchmarks/command.py
"""

import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from baseline import jax_gradient, seconds
from processes import command, measure

import bayesmmpp as bm
from bayesmmpp.simulation._paper import PAPER_SECTORS

REQUESTS, DAY_BEFORE_THE_LAST = 3200, "2019-10-28"
SEEDS = 1, 2, 3


def baseline_seconds():
    events = PAPER_SECTORS[1].simulate(100, seed=1)
    times = events.times[:REQUESTS]
    return seconds(
        jax_gradient(PAPER_SECTORS[1], bm.Events(times, events.is_ask[:REQUESTS], times[-1]))
    )


def row(name, times, ratios, form, unit):
    least, middle, most = (format(x, form) for x in np.quantile(ratios, [0, 0.5, 1]))
    print(f"| {name} | {np.median(times):.1f} | {middle} {unit} ({least} to {most}) |")


def main(bank, scratch):
    inputs = [bank / "rfqs.csv", "--prices", bank / "mids.csv"]

    def value(out, *options):
        return command("value", *inputs, "--out", scratch / out, *options, environment=caches)[0]

    # The machine's speed drifts, so each ratio is taken within a round, and then the median.
    rounds = []
    for seed in SEEDS:
        caches = {
            "NUMBA_CACHE_DIR": str(scratch / f"numba-{seed}"),
            "PYTENSOR_FLAGS": f"base_compiledir={scratch / f'pytensor-{seed}'}",
            "MPLCONFIGDIR": str(scratch / f"matplotlib-{seed}"),
        }
        first, warm = (value(f"{run}-{seed}", "--seed", seed) for run in ("first", "seed"))
        rounds.append((first, warm, baseline_seconds()))
    value("parent", "--seed", 1, "--as-of", DAY_BEFORE_THE_LAST)
    revalue = [scratch / "parent", *inputs, "--out", scratch / "child", "--force"]
    again = min(command("revalue", *revalue, environment=caches)[0] for _ in range(2))
    helping = min(command("--help")[0] for _ in range(3))
    importing = min(measure("-c", "import pymc")[0] for _ in range(3))

    manifests = [json.loads((scratch / f"seed-{s}" / "manifest.json").read_text()) for s in SEEDS]
    firsts, warms, gradients = np.array(rounds).T
    usual, stages = np.median(warms), [manifest["seconds"] for manifest in manifests]
    reviews = np.array([each["checks"] + each["report"] for each in stages])
    print(f"One JAX gradient: {np.round(gradients * 1e3)} ms. Stages: {stages[0]}\n")
    print("| What | Seconds | Ratio |\n|---|---|---|")
    row("Warm `value`", warms, warms / gradients, ".0f", "gradients")
    row("Its checks and report", reviews, reviews / gradients, ".0f", "gradients")
    row("The first run", firsts, firsts / warms, ".2f", "warm runs")
    print(f"| `revalue`, one more day | {again:.1f} | {again / usual:.2f} warm runs |")
    print(f"| `--help` | {helping:.2f} | {helping / importing:.2f} of `import pymc` |\n")
    for manifest, took in zip(manifests, warms, strict=True):
        print(f"Seed {manifest['seed']}, {took:.1f} s: {manifest['sectors']['all']['attempts']}")
    tables = {(scratch / run / "valuation.csv").read_bytes() for run in ("first-1", "seed-1")}
    print(f"The first run's table is the warm one's, byte for byte: {len(tables) == 1}")


if __name__ == "__main__":
    if "BAYESMMPP_REAL_DATA" not in os.environ:
        print("Skipped: BAYESMMPP_REAL_DATA is not set.")
        sys.exit()
    with tempfile.TemporaryDirectory() as folder:
        main(Path(os.environ["BAYESMMPP_REAL_DATA"], "bank_rfqs_2019"), Path(folder))

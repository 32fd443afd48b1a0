"""The whole commands on the bank log, in JAX gradients on 3,200 requests.

BAYESMMPP_REAL_DATA=FOLDER python benchmarks/command.py
"""

import json
import os
import statistics
import sys
import tempfile
from pathlib import Path

from baseline import jax_gradient, seconds
from processes import command, measure

import bayesmmpp as bm
from bayesmmpp.simulation._paper import PAPER_SECTORS

REQUESTS, DAY_BEFORE_THE_LAST = 3200, "2019-10-28"


def baseline_seconds():
    events = PAPER_SECTORS[1].simulate(100, seed=1)
    times = events.times[:REQUESTS]
    return seconds(
        jax_gradient(PAPER_SECTORS[1], bm.Events(times, events.is_ask[:REQUESTS], times[-1]))
    )


def main(bank, scratch):
    caches = {
        "NUMBA_CACHE_DIR": str(scratch / "numba"),
        "PYTENSOR_FLAGS": f"base_compiledir={scratch / 'pytensor'}",
        "MPLCONFIGDIR": str(scratch / "matplotlib"),
    }
    inputs = [bank / "rfqs.csv", "--prices", bank / "mids.csv"]

    def value(out, *options):
        return command("value", *inputs, "--out", scratch / out, *options, environment=caches)[0]

    gradient = baseline_seconds()
    first = value("first", "--seed", 1)
    warm = {seed: value(f"seed-{seed}", "--seed", seed) for seed in (1, 2, 3)}
    value("parent", "--seed", 1, "--as-of", DAY_BEFORE_THE_LAST)
    revalue = [scratch / "parent", *inputs, "--out", scratch / "child", "--force"]
    again = min(command("revalue", *revalue, environment=caches)[0] for _ in range(2))
    helping = min(command("--help")[0] for _ in range(3))
    importing = min(measure("-c", "import pymc")[0] for _ in range(3))

    manifests = [json.loads((scratch / f"seed-{s}" / "manifest.json").read_text()) for s in warm]
    usual, stages = statistics.median(warm.values()), manifests[0]["seconds"]
    review = stages["checks"] + stages["report"]
    print(f"One JAX gradient: {gradient * 1e3:.0f} ms. Stages: {stages}\n")
    print("| What | Seconds | Ratio |\n|---|---|---|")
    print(f"| Warm `value` | {usual:.1f} | {usual / gradient:.0f} gradients |")
    print(f"| Its checks and report | {review:.1f} | {review / gradient:.0f} gradients |")
    print(f"| The first run | {first:.1f} | {first / usual:.2f} warm runs |")
    print(f"| `revalue`, one more day | {again:.1f} | {again / usual:.2f} warm runs |")
    print(f"| `--help` | {helping:.2f} | {helping / importing:.2f} of `import pymc` |\n")
    for manifest, took in zip(manifests, warm.values(), strict=True):
        print(f"Seed {manifest['seed']}, {took:.1f} s: {manifest['sectors']['all']['attempts']}")
    tables = {(scratch / run / "valuation.csv").read_bytes() for run in ("first", "seed-1")}
    print(f"The first run's table is the warm one's, byte for byte: {len(tables) == 1}")


if __name__ == "__main__":
    if "BAYESMMPP_REAL_DATA" not in os.environ:
        print("Skipped: BAYESMMPP_REAL_DATA is not set.")
        sys.exit()
    with tempfile.TemporaryDirectory() as folder:
        main(Path(os.environ["BAYESMMPP_REAL_DATA"], "bank_rfqs_2019"), Path(folder))

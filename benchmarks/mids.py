"""What the filter of the true mids costs: as prints and assets grow, and in a whole job.

python benchmarks/mids.py [growth] [job]      The second needs BAYESMMPP_REAL_DATA.
"""

import os
import tempfile
import time
from pathlib import Path

from parts import chosen
from processes import command

import bayesmmpp as bm
from bayesmmpp._stages import prepared
from bayesmmpp.checks._score import self_score
from bayesmmpp.mids import MidFilter, fit_mids
from bayesmmpp.valuation._drift import drift_of
from bayesmmpp.valuation._mids import drifting_flows

USUAL = {"sectors": [2], "days": 100, "bonds": 12}
CASES = {
    "The usual size": USUAL,
    "Ten times the prints": USUAL | {"days": 1000},
    "Ten times the assets": USUAL | {"bonds": 120},
    "A hundred times the assets": USUAL | {"bonds": 1200},
    "1,000 assets in 50 sectors": {"sectors": [2] * 50, "days": 20, "bonds": 20},
    "A desk of 900 bonds with terms": {"desk": True, "bonds": 900, "days": 60},
}


def seconds(step, *arguments):
    began = time.process_time()
    result = step(*arguments)
    return time.process_time() - began, result


def costs(market, drift=None):
    """Seconds to fit the filter, to run all its draws up to as-of, and to score it."""
    fitting, fit = seconds(fit_mids, market)
    filtering, _ = seconds(lambda: MidFilter(fit, market, drift).estimates())
    return fitting, filtering, seconds(self_score, market)[0]


def simulated(scenario):
    market = bm.simulate_market(seed=1, **scenario)
    terms = {"bonds": market.bonds, "curves": market.curves} if "desk" in scenario else {}
    log = bm.read_rfqs(market.rfqs, market.prices, **terms)
    return prepared(log, "exchangeable-2", None, None)[0]


def growth():
    costs(simulated(USUAL | {"days": 5}))
    print("| Market | Prints | Fit | Filter | Score | × usual |\n|---|---|---|---|---|---|")
    usual = None
    for name, scenario in CASES.items():
        market = simulated(scenario)
        parts = costs(market)
        usual = usual or sum(parts)
        cells = [f"{len(market.prints):,}", *(f"{part:.2f}" for part in parts)]
        print(f"| {name} | {' | '.join(cells)} | {sum(parts) / usual:.1f} |", flush=True)


def share_of_a_job():
    folder = Path(os.environ["BAYESMMPP_REAL_DATA"], "bank_rfqs_2019")
    with tempfile.TemporaryDirectory() as name:
        run = Path(name, "run")
        arguments = [folder / "rfqs.csv", "--prices", folder / "mids.csv", "--seed", 1]
        for _ in range(2):  # The first may have to compile.
            job, _ = command("value", *arguments, "--out", run, "--force", allowed=(0, 3))
        fit = bm.load(run)
    added = sum(costs(fit.market, drift_of(fit.market, drifting_flows(fit))))
    print("\n| Log | Job, seconds | Filter and score | They add |\n|---|---|---|---|")
    print(f"| Bank | {job:.1f} | {added:.1f} | {added / (job - added):.0%} |")


if __name__ == "__main__":
    for part in chosen({"growth": growth, "job": share_of_a_job}):
        part()

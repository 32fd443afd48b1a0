"""A valuation from Python, saved as a run folder and opened again."""

import tempfile
from pathlib import Path

import bayesmmpp as bm

market = bm.simulate_market(seed=1, sectors=[4], days=60)
log = bm.read_rfqs(market.rfqs, prices=market.prices)  # Paths work too.

fit = bm.fit(log, model="exchangeable-2", seed=1)
valuation = bm.value(fit, level=0.9)
print(fit, valuation, sep="\n\n")

with tempfile.TemporaryDirectory() as folder:
    run = bm.save(valuation, Path(folder) / "run")
    print("\nDifferences found by verify:", bm.verify(run))
    print("Mean kappa:", bm.load(run).posteriors["S1"].posterior["kappa"].mean().item())

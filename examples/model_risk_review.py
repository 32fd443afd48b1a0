"""A review of a market in which requests bring on more requests, which the model leaves out."""

import bayesmmpp as bm
from bayesmmpp import checks

market = bm.simulate_market(seed=1, sectors=[4], days=60, self_excitation=0.4)
fit = bm.fit(bm.read_rfqs(market.rfqs, market.prices), seed=1)
valuation = bm.value(fit, checks=False)

review = checks.run_checks(valuation, backtest=True)
print("Verdict:", review.status)
for finding in review.findings:
    if finding.status != "pass":
        print(f"{finding.status:5}{finding.name}: {finding.summary}")

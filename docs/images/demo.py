"""Draw the README's picture from the run that `bayesmmpp demo --desk` wrote."""

from pathlib import Path

import matplotlib.pyplot as plt

import bayesmmpp as bm

THIN, NEVER_PRINTED = "XS2890102192", "XS2020665399"

valuation = bm.value(bm.load("bayesmmpp-demo"))
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.2), layout="constrained")
bm.plots.whole_price_history(valuation, THIN, days=40, ax=left)
bm.plots.issuer_curve(bm.explain(valuation, NEVER_PRINTED), ax=right)
left.set_title("A bond with four prints follows its peers", pad=22)
right.set_title("A bond with none, on its issuer's curve", pad=22)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)

"""Price verification on simulated desks, whose true prices are known.

    python benchmarks/marks.py [DESKS]

Each desk has 300 bonds and 60 days, and is valued as `bayesmmpp value` would, with shorter chains.
Its whole book is then marked three ways: at the true mids; 25 basis points of yield out, up or down
at random; and with one of its four books leaning. About two minutes a desk.

A desk's bonds share their errors, so the standard errors are from desk to desk.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import bayesmmpp as bm
from bayesmmpp.bonds import Bonds

DESK = {"bonds": 300, "days": 60, "positions": 300}
CONFIG = {"sampler": {"chains": 2, "draws": 300, "tune": 200}, "book": {"group_by": ["book"]}}
FIRST_SEED, DESKS = 200, 8
PLANTED, LEAN = 0.25, 0.05  # In points of yield.
PRINTS = {"None": 0, "1 to 5": 5, "6 to 20": 20, "Over 20": np.inf}


def study(seed):
    """By bond, whether its true and its planted mark are exceptions; and by book, the leans."""
    desk, rng = bm.simulate_market(seed=seed, desk=True, **DESK), np.random.default_rng(seed)
    log = bm.read_rfqs(desk.rfqs, desk.prices, bonds=desk.bonds, curves=desk.curves)
    fit = bm.fit(log, seed=seed, as_of=desk.truth.end.date().isoformat(), config=CONFIG)
    valuation, held = bm.value(fit, checks=False), desk.positions.dropna(subset="mark")
    bonds, day = Bonds.of(desk.bonds), np.datetime64(desk.truth.end, "D").astype(int)
    which = pd.Index(bonds.names).get_indexer(held["asset"])
    true = bonds.yields(which, day, desk.truth.mids_at(desk.truth.end)[held["asset"]])

    def book(shift):
        marked = held.assign(mark=bonds.prices(which, day, true + shift))
        return bm.value_book(valuation, marked, fx=desk.fx)

    def exceptions(found):
        return found.positions.query("measure == 'micro'").set_index("asset")["misstatement"] != 0

    def leaning(found):
        return {name for name in names if any(f'"{name}" lean' in x for x in found.notes)}

    names, honest = held["book"].unique(), book(0)
    marks = honest.prices.query("measure == 'micro'").set_index("asset")[["prints"]]
    planted = book(PLANTED * rng.choice([-1, 1], len(held)))
    marks = marks.assign(true=exceptions(honest), planted=exceptions(planted), desk=seed)
    leans = []
    for name in names:
        blamed = leaning(book(-LEAN * np.sign(held["quantity"]) * (held["book"] == name)))
        leans.append(
            {
                "A leaning book is named": name in blamed,
                "Another is named beside it": bool(blamed - {name}),
                "With true marks, a book is named": name in leaning(honest),
            }
        )
    return marks, pd.DataFrame(leans)


def show(marks, leans):
    print("| Independent prints | Bonds | True marks that are exceptions | Planted ones found |")
    print("|---|---|---|---|")
    spans = pd.cut(marks["prints"], [-1, *PRINTS.values()], labels=list(PRINTS))
    for name, own in (*marks.groupby(spans, observed=True), ("All", marks)):
        errors = own.groupby("desk")[["true", "planted"]].mean().sem()
        cells = (f"{100 * own[x].mean():.0f} ± {100 * errors[x]:.0f}%" for x in errors.index)
        print(f"| {name} | {len(own):,} | {' | '.join(cells)} |")
    for name, count in leans.sum().items():
        print(f"{name}: {count} of {len(leans)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    count = int(sys.argv[1]) if len(sys.argv) > 1 else DESKS
    found = zip(*(study(FIRST_SEED + k) for k in range(count)), strict=True)
    show(*(pd.concat(each, ignore_index=True) for each in found))

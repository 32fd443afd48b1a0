"""What the FTP is worth on the bank's log, which has no composite bid and ask.

BAYESMMPP_REAL_DATA=FOLDER python benchmarks/real_ftp.py
"""

import os
from pathlib import Path

import pandas as pd

import bayesmmpp as bm
from bayesmmpp import checks

BANK = Path(os.environ["BAYESMMPP_REAL_DATA"], "bank_rfqs_2019")


def row(name, rfqs):
    log = bm.read_rfqs(rfqs, BANK / "mids.csv")
    valuation = bm.value(bm.fit(log, seed=1), checks=False)
    table = valuation.table.query("measure == 'ftp'")
    flagged = table["flags"].str.contains("spread_not_reached").sum()
    print(f"| {name} | {(table['mean'] - table['mid']).abs().max():.4f} | {flagged} |")
    return valuation


def main():
    rfqs = pd.read_csv(BANK / "rfqs.csv", index_col=0)
    print("| Case | Largest offset, in points | Flagged |")
    usual = row("The default", rfqs)
    spread = rfqs["instrument"].map({x.name: x.ask - x.bid for x in usual.fit.market.assets})
    wide = rfqs.assign(bid=rfqs["mid"] - 1.5 * spread, ask=rfqs["mid"] + 1.5 * spread)
    row("A composite three times the assumed spread", wide)

    for finding in checks.check_assumptions(usual):
        if finding.name in ("assumption_spread", "assumption_shares"):
            print(finding.status, finding.summary)
    table = checks.check_sensitivity(usual).tables["sensitivity"].query("measure == 'ftp'")
    print(table.set_index("input")[["low", "high"]].abs().max(axis=1).groupby("input").max())

    log = bm.read_rfqs(BANK / "rfqs.csv", BANK / "mids.csv")
    for changes in ({}, {"shares_by_side": False}, {"drift": "sector"}):
        table = bm.fit_em(log, "paper", config={"prices": changes}).table
        offset = table["ftp"] - table["mid"]
        outside = (~table["ftp"].between(table["bid"], table["ask"])).sum()
        print(f"paper, {changes}: {offset.abs().max():.3f}; {outside} outside the bid and ask")


if __name__ == "__main__":
    main()

"""The filter of the true mids on real logs: the figures in docs/mids.md. Nothing is sampled.

BAYESMMPP_REAL_DATA=FOLDER python benchmarks/real_mids.py
"""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import bayesmmpp as bm
from bayesmmpp._stages import prepared
from bayesmmpp.checks._forecasts import foreseeing
from bayesmmpp.checks._print_scores import figures, random_walk_crps, score_prints
from bayesmmpp.market._extend import extend
from bayesmmpp.mids import estimate_mids, fit_mids

FOLDER = Path(os.environ["BAYESMMPP_REAL_DATA"])
BANK = FOLDER / "bank_rfqs_2019"
LOGS = {
    "Bank, with the provider's mids": ([BANK / "rfqs.csv", BANK / "mids.csv"], None),
    "Bank, the log alone": ([BANK / "rfqs.csv"], None),
    "Municipal trades": ([FOLDER / "msrb_trades_2019" / "trades.csv"], None),
    "BTC trades": ([FOLDER / "btc_trades_2023" / "trades.csv"], "client"),
    "Binance quotes": ([FOLDER / "binance_trades_2024" / "trades.csv"], None),
}
SPLIT, WEEK = "2019-07-31", 7 * 86_400 * 10**9


def show(name, found):
    cells = [
        f"{found['prints']:,}",
        *(f"{share:.1%}" for share in found["coverage"].values()),
        *(f"{found[key] / found[f'last_mid_{key}']:.2f}" for key in ("mae", "crps")),
    ]
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def carried_on():
    """The bank log, fitted once up to July, and the provider's prints after that."""
    log = bm.read_rfqs(BANK / "rfqs.csv", BANK / "mids.csv")
    past, settings = prepared(log, "exchangeable-2", SPLIT, None)
    market, fit = extend(past, log, settings), fit_mids(past)
    rows = market.prints
    week, is_past = (rows.stamp - past.as_of.value) // WEEK, rows.stamp <= past.as_of.value
    has_begun = pd.Series(rows.source == 0).groupby(rows.asset).cumsum().to_numpy() > 1
    is_target = (rows.source == 0) & ~is_past & has_begun

    def scores(shown, targets):
        tested = rows.take(targets)
        queries = foreseeing(tested, rows.take(is_past))
        forecasts = estimate_mids(fit, replace(market, prints=rows.take(shown)), None, queries)
        crps = random_walk_crps(tested, forecasts, market, past)
        return score_prints(tested, forecasts, queries.tick, market).assign(last_mid_crps=crps)

    show("Bank, fitted up to July", figures(scores(np.ones(len(rows), bool), is_target)))
    dark = []
    for asset in np.unique(rows.asset):
        own = rows.asset == asset
        first_week = week[own & (rows.source == 0)].min()
        for turn in (0, 1):
            is_dark = own & (week >= 0) & (week > first_week) & (week % 2 == turn)
            dark.append(scores(~is_dark, is_dark & is_target))
    show("The same, each bond dark for a week at a time", figures(pd.concat(dark)))


def main():
    print("| Log | Prints | In 50% | In 90% | In 99% | Error ratio | CRPS ratio |")
    print("|---|---|---|---|---|---|---|")
    carried_on()
    for name, (files, side) in LOGS.items():
        show(name, bm.backtest(bm.read_rfqs(*files, side=side)).to_dict())


if __name__ == "__main__":
    main()

"""The true mids on real logs: the next print, the backtest, and how often a flag is raised.

BAYESMMPP_REAL_DATA=FOLDER python benchmarks/real_mids.py [PART ...]

The parts are `next` and `quotes`, on the bank's log; `flags`; and the name of any of the `LOGS`,
for its backtest. Only the first two sample.
"""

import os
import warnings
from functools import cache, partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from parts import chosen
from published_yields import municipal_tape

import bayesmmpp as bm
from bayesmmpp._stages import prepared
from bayesmmpp.market._extend import extend
from bayesmmpp.mids import MID_FLAGS, Queries, estimate_mids, fit_mids

FOLDER = Path(os.environ["BAYESMMPP_REAL_DATA"])
BANK, TAPE = FOLDER / "bank_rfqs_2019", FOLDER / "msrb_trades_2019" / "trades.csv"
LOGS = {
    "bank": lambda: bm.read_rfqs(BANK / "rfqs.csv", BANK / "mids.csv"),
    "bank-log": lambda: bm.read_rfqs(BANK / "rfqs.csv"),
    "municipal": lambda: bm.read_rfqs(TAPE),
    "municipal-terms": lambda: bm.read_rfqs(TAPE, bonds=municipal_terms()),
    "btc": lambda: bm.read_rfqs(FOLDER / "btc_trades_2023" / "trades.csv", side="client"),
    "binance": lambda: bm.read_rfqs(FOLDER / "binance_trades_2024" / "trades.csv"),
}
SHORT = {"sampler": {"chains": 2, "draws": 400, "retries": 0}}
FITTED_UNTIL, SCORED_FROM, LATE_STARTERS = "2019-07-26", "2019-07-29", ["D", "L"]
FLAGS, FLAG_REFITS = [flag for flag in MID_FLAGS if flag != "single_source"], 4


def municipal_terms():
    return municipal_tape()[1][["asset", "name", "coupon", "maturity", "call_date", "call_price"]]


@cache
def bank():
    """The requests in London's time, the provider's mids, and those of them that are scored."""
    rfqs, mids = (
        pd.read_csv(BANK / f"{name}.csv", index_col=0, parse_dates=["date_time"])
        for name in ("rfqs", "mids")
    )
    local = rfqs["date_time"].dt.tz_localize("UTC").dt.tz_convert("Europe/London")
    rfqs = rfqs.assign(date_time=local.dt.tz_localize(None)).reset_index(drop=True)
    mids = mids[mids["date_time"] < rfqs["date_time"].max()]
    mids = mids.sort_values("date_time", ignore_index=True)
    is_scored = (mids["date_time"] > SCORED_FROM) & ~mids["instrument"].isin(LATE_STARTERS)
    return rfqs, mids, mids.assign(last=mids.groupby("instrument")["mid"].shift())[is_scored]


def a_second_before(fit, prints):
    """`prints`, each beside the price that a user had one second earlier."""
    valuation, found = bm.value(fit, checks=False), []
    for name, own in prints.groupby("instrument"):
        times = list(own["date_time"] - pd.Timedelta(seconds=1))
        rows = bm.price_history(valuation, name, at=times, draws=100).query("measure == 'micro'")
        found.append(rows[["mid_now", "print_lower", "print_upper"]].set_axis(own.index))
    return prints.join(pd.concat(found))


def next_print():
    rfqs, mids, scored = bank()
    log = bm.read_rfqs(rfqs, mids)
    fit = bm.revalue(bm.fit(log, seed=1, as_of=FITTED_UNTIL, config=SHORT), log)
    rows = a_second_before(fit, scored)
    ours, last = ((rows[name] - rows["mid"]).abs().mean() for name in ("mid_now", "last"))
    held = rows["mid"].between(rows["print_lower"], rows["print_upper"]).mean()
    print(f"The bank's next print: {ours / last:.2f} of the last mid's error; {held:.1%} in 90%")


def from_quotes():
    rfqs, _, scored = bank()
    log = bm.read_rfqs(rfqs.drop(columns="mid"), side="dealer")
    rows = a_second_before(bm.fit(log, seed=1, config=SHORT), scored)
    error = (rows["mid_now"] - rows["mid"]).abs().mean()
    print(f"The same from quotes and outcomes alone: a mean error of {error:.3f} points")


@cache
def heading(*titles):
    """Prints it once."""
    print(f"\n| {' | '.join(titles)} |\n{'|---' * len(titles)}|")


def backtest(name):
    found = bm.backtest(LOGS[name]()).to_dict()
    cells = [f"{found['prints']:,}", *(f"{share:.1%}" for share in found["coverage"].values())]
    cells += [f"{found[key] / found[f'last_mid_{key}']:.2f}" for key in ("mae", "crps")]
    heading("Log", "Prints", "In 50%", "In 90%", "In 99%", "Error ratio", "CRPS ratio", "CRPS")
    print(f"| {name} | {' | '.join(cells)} | {found['crps']:.4g} |", flush=True)


def flags_by_day(log):
    """A row for each asset at noon and at the end of each weekday, in the last two thirds."""
    whole, tables = prepared(log, "exchangeable-2", None, None)[0], []
    first = whole.history.first_request
    edges = pd.date_range(first + (whole.as_of - first) / 3, whole.as_of, FLAG_REFITS + 1)
    for start, end in pairwise(edges):
        past, settings = prepared(log, "exchangeable-2", start, None)
        market, fit = extend(past, log, settings, end), fit_mids(past, weigh=False)
        times = pd.date_range(start.ceil("D"), end, freq="12h").as_unit("ns") - pd.Timedelta("1s")
        times = times[(times.day_of_week < 5) & (times > start)]
        numbers = [market.places[asset.name] for asset in past.assets]
        queries = Queries.of(np.repeat(numbers, len(times)), np.tile(times.asi8, len(numbers)))
        found = estimate_mids(fit, market, None, queries)
        tables.append(pd.DataFrame(dict(found.flags))[found.prints > 0])
    return pd.concat(tables)


def flags():
    heading("Log", "Prices", *(f"`{flag}`" for flag in FLAGS))
    for name in ("bank", "bank-log", "municipal-terms"):
        table = flags_by_day(LOGS[name]())
        shares = " | ".join(f"{table[flag].mean():.1%}" for flag in FLAGS)
        print(f"| {name} | {len(table):,} | {shares} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bm.FitWarning)
    backtests = {name: partial(backtest, name) for name in LOGS}
    for part in chosen({"next": next_print, "quotes": from_quotes, **backtests, "flags": flags}):
        part()

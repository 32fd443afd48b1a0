"""The true mids on real logs: each print, forecast from those before it.

BAYESMMPP_REAL_DATA=FOLDER python benchmarks/real_mids.py [PART ...]

The parts are `next` and `quotes`, on the bank's log; and the name of any of the `LOGS`, for its
backtest. Only the first two sample. The offset's gain is the share of squared error that it saves.
"""

import os
import warnings
from functools import cache, partial
from pathlib import Path

import pandas as pd
from parts import chosen
from published_yields import municipal_tape

import bayesmmpp as bm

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
    gain, error = found["offset"]["gain"], found["offset"]["error"]
    cells.append("" if gain is None else f"{gain:.3%} ± {error:.3%}")
    ratios = "Error ratio", "CRPS ratio"
    heading("Log", "Prints", "In 50%", "In 90%", "In 99%", *ratios, "Offset's gain")
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bm.FitWarning)
    backtests = {name: partial(backtest, name) for name in LOGS}
    for part in chosen({"next": next_print, "quotes": from_quotes, **backtests}):
        part()

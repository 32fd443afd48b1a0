"""How often the filter of the true mids raises its flags on real bond logs. Nothing is sampled.

BAYESMMPP_REAL_DATA=FOLDER python benchmarks/real_flags.py
"""

from itertools import pairwise

import pandas as pd
from real_mids import LOGS

import bayesmmpp as bm
from bayesmmpp._stages import prepared
from bayesmmpp.market._extend import extend
from bayesmmpp.mids import MID_FLAGS, Queries, estimate_mids, fit_mids

FLAGS = [flag for flag in MID_FLAGS if flag != "single_source"]
REFITS = 4


def flags_by_day(log):
    """A row for each asset at noon and at the end of each weekday, in the last two thirds."""
    whole = prepared(log, "exchangeable-2", None, None)[0]
    first = whole.history.first_request
    edges = pd.date_range(first + (whole.as_of - first) / 3, whole.as_of, REFITS + 1)
    tables = []
    for start, end in pairwise(edges):
        past, settings = prepared(log, "exchangeable-2", start, None)
        market, fit = extend(past, log, settings, end), fit_mids(past)
        times = pd.date_range(start.ceil("D"), end, freq="12h").as_unit("ns") - pd.Timedelta("1s")
        times = times[(times.day_of_week < 5) & (times > start)]
        for number, asset in enumerate(past.assets):
            found = estimate_mids(fit, market, None, Queries.of(number, times.asi8))
            table = pd.DataFrame(dict(found.flags)).assign(asset=asset.name, time=times)
            tables.append(table[found.prints > 0])
    return pd.concat(tables)


def main():
    print(f"| Log | Prices | {' | '.join(f'`{flag}`' for flag in FLAGS)} |")
    print("|---" * (2 + len(FLAGS)) + "|")
    for name, (files, side) in list(LOGS.items())[:3]:
        table = flags_by_day(bm.read_rfqs(*files, side=side))
        shares = " | ".join(f"{table[flag].mean():.1%}" for flag in FLAGS)
        print(f"| {name} | {len(table):,} | {shares} |", flush=True)


if __name__ == "__main__":
    main()

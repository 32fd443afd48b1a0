"""The true mids of assets without terms, against simulated truth. `desks.py` has those with terms.

python benchmarks/simulated_mids.py [thin] [trades] [many] [one] [tails] [jumps] [flow]

Nothing is sampled: the flow has its true parameters.
"""

import numpy as np
import pandas as pd
from parts import chosen

import bayesmmpp as bm
from bayesmmpp._stages import prepared
from bayesmmpp.mids import MidFilter, fit_mids
from bayesmmpp.mmpp._process import MMPP
from bayesmmpp.simulation._market import simulate_market
from bayesmmpp.simulation._true_prices import true_parameters
from bayesmmpp.valuation._drift import drift_of

FIRST_SEED, BOOKS = 100, 20
# The filter sees the first 100 days, and is asked then and after so many days with no print.
SEEN, AHEAD = 99.9, np.array([0, 1, 5, 20])
AGES = {"To 1 day": 1, "1–5": 5, "5–20": 20, "20–40": 40, "Older": np.inf}


def thin(bonds, requests_a_day, sectors=2, **more):
    """Prices come only with requests, and the busiest bond has 100 times the quietest's."""
    flow = MMPP([requests_a_day / 2], [requests_a_day / 2], [[0.0]])
    keys = {"sectors": [flow] * sectors, "bonds": bonds, "share": np.geomspace(1, 100, bonds)}
    return keys | {"observed": "requests", "price_noise": 0.03} | more


def dark(**more):
    """A noisy daily feed, from which bonds have dropped out."""
    keys = {"observed": "asynchronous", "prices_per_day": 1, "share": 1, "stale_share": 0.2}
    return thin(8, 6) | keys | {"dark_days": [0, 0, 21, 25, 30, 40, 50, 70]} | more


MARKETS = {
    "thin": ("40 thin bonds", 30, thin(20, 3, correlation=0.6)),
    "trades": ("40 bonds, trades only", 30, thin(20, 6, correlation=0.3)),
    "many": ("100 thin bonds", 20, thin(50, 8)),
    "one": ("One thin bond", 150, thin(1, 0.5, sectors=1)),
    "tails": ("Dark bonds, heavy tails", 30, dark(tail_degrees=4)),
    "jumps": ("Dark bonds, a jump a year each", 30, dark(jump_rate=0.004)),
    "flow": ("Dark bonds, moved by the flow", 20, dark(sectors=[3, 4])),
}


def ranks(name, scenario, seed):
    """The probability given to a lower value: for each true mid, and for hedged books at as-of."""
    rng = np.random.default_rng(seed)
    sigma = 0.3 * np.exp(0.5 * rng.standard_normal(scenario["bonds"]))
    simulated = simulate_market(scenario, seed=seed, days=120, sigma=sigma, market_correlation=0.5)
    truth, rfqs = simulated.truth, simulated.rfqs
    if "trades only" in name:
        rfqs = rfqs.drop(columns=["mid", "bid", "ask"])
    times = truth.clock.wall_time(SEEN + AHEAD)
    market = prepared(bm.read_rfqs(rfqs, simulated.prices), "exchangeable-2", times[0], None)[0]
    drift = None
    if "flow" in name:
        flows = {key: true_parameters(truth, sector) for key, sector in market.sectors.items()}
        drift = drift_of(market, flows)
    mids, names = MidFilter(fit_mids(market, weigh=False), market, drift), market.assets
    true = np.array([[mid[each.name] for each in names] for mid in map(truth.mids_at, times)])
    found = [mids.estimates(time.value) for time in times]
    single = pd.concat(
        pd.DataFrame({"age": each.age, "rank": each.mid.cdf(prices)})
        for each, prices in zip(found, true, strict=True)
    )
    draws = mids.sample(1000, rng, times[0].value)
    signs = np.where(np.arange(len(names)) < len(market.sectors["S1"].assets), 1, -1)
    books, priced = signs * rng.exponential(size=(BOOKS, len(names))), np.isfinite(draws[0])
    errors = (draws - true[0])[:, priced] @ books[:, priced].T
    return single.dropna(), (errors < 0).mean(axis=0)


def held(found):
    return f"{np.mean(np.abs(found - 0.5) < 0.45):.0%}" if len(found) else ""


def main():
    print(f"| Market | Markets | {' | '.join(AGES)} | Hedged book | Above the 10% point |")
    print("|---" * (len(AGES) + 4) + "|")
    for name, count, scenario in chosen(MARKETS):
        seeds = range(FIRST_SEED, FIRST_SEED + count)
        single, books = zip(*(ranks(name, scenario, seed) for seed in seeds), strict=True)
        table = pd.concat(single, ignore_index=True)
        ages = pd.cut(table["age"], [-1, *AGES.values()])
        cells = [held(own) for _, own in table["rank"].groupby(ages, observed=False)]
        cells.append(held(np.concatenate(books)) if len(scenario["sectors"]) > 1 else "")
        cells.append(f"{np.mean(table['rank'] > 0.1):.0%}")
        print(f"| {name} | {count} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

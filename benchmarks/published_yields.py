"""Our yields against those that two markets publish, for the kinds of bond that are modelled.

BAYESMMPP_REAL_DATA=FOLDER python benchmarks/published_yields.py
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from bayesmmpp.bonds import Bonds, check_against_prices
from bayesmmpp.reading import read_bonds

DATA = Path(os.environ["BAYESMMPP_REAL_DATA"])


def located(bonds, table):
    """Each row's bond, day and price."""
    days = pd.to_datetime(table["date"], format="mixed").to_numpy().astype("M8[D]").astype(int)
    return pd.Index(bonds.names).get_indexer(table["asset"]), days, table["price"].to_numpy()


def score(label, ours, theirs):
    gaps = 100 * np.abs(ours - theirs).dropna()
    within = gaps <= 1
    print(f"{label}: {within.sum():,} of {len(gaps):,} ({within.mean():.1%}) within a basis point")
    return gaps[~within]


def milan():
    folder = DATA / "milan_bonds_2026"
    terms, published = read_bonds(folder / "bonds.csv").table, pd.read_csv(folder / "published.csv")
    bonds = Bonds.of(terms)
    bonds = check_against_prices(bonds, *located(bonds, pd.read_csv(folder / "prices.csv")))
    bond, day, price = located(bonds, published)
    score("Milan, as we report them", bonds.yields(bond, day, price), published["yield"])

    # The source compounds every yield annually. It also settles this day's trades on 4 May, as if
    # 1 May were no holiday, whatever the bond's home market.
    alike = Bonds.of(terms.assign(settlement_days=0)).without_model(dict(enumerate(bonds.reasons)))
    day = np.full(len(bond), np.datetime64("2026-05-04").astype(int))
    markets = [alike.markets[name] for name in alike.terms["market"]]
    often = np.array(
        [
            market.compounding or frequency or market.frequency
            for market, frequency in zip(markets, alike.terms["frequency"], strict=True)
        ]
    )[bond]
    annual = 100 * ((1 + alike.yields(bond, day, price) / 100 / often) ** often - 1)
    misses = score("Milan, on the source's conventions", annual, published["yield"])
    rows = bonds.terms.iloc[bond].reset_index(drop=True).assign(years=bonds.years(bond, day))
    print(
        rows.loc[misses.index, ["name", "market", "years"]].assign(bp=misses).round(2).to_string()
    )


def municipal_tape():
    """Its trades, and the terms that they show."""
    names = ["date", "asset", "name", "coupon", "maturity", "price", "yield", "workout"]
    tape = pd.read_csv(DATA / "msrb_trades_2019/trades.csv", usecols=range(8), na_values="-")
    tape = tape.set_axis(names, axis=1)
    # The tape has no terms of calls, but shows the date and price to which each yield was taken.
    tape[["call_date", "call_price"]] = tape["workout"].str.extract(r"(\S+)\s+@ (\S+)")
    tape["call_date"] = pd.to_datetime(tape["call_date"])
    return tape, tape.sort_values("call_date").drop_duplicates("asset").fillna({"coupon": 0})


def municipal():
    tape, terms = municipal_tape()
    bonds = Bonds.of(terms)
    ours = bonds.yields(*located(bonds, tape))
    misses = score("Municipal", ours, tape["yield"])
    shown = tape.assign(ours=ours, bp=misses).loc[misses.index]
    print(
        shown[["date", "asset", "maturity", "call_date", "yield", "ours"]]
        .round({"ours": 3})
        .to_string()
    )


if __name__ == "__main__":
    milan()
    municipal()

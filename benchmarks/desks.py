"""The true mids of simulated desks, whose prices do not follow the price model's own process.

python benchmarks/desks.py [--quick] [bonds] [books] [distress]

Only the price model is fitted: once for each desk, on its first 40 days. Bonds are then valued at
each close of the next 20, on the last of which rates jump by 30 basis points. Books are valued on
the last two. A thin bond has had at most one print a week.
"""

import argparse

import numpy as np
import pandas as pd

import bayesmmpp as bm
from bayesmmpp._stages import prepared
from bayesmmpp.mids import MidFilter, Queries, fit_mids

DESK = {"bonds": 300, "days": 60, "rate_jump_day": 60, "credit_events": 2, "defaults": 1}
FITTED_DAYS, FIRST_SEED, DESKS, QUICK_DESKS = 40, 100, 12, 2
BOOKS, BOOK_SIZE = 50, 100
MATURITIES = {"under 3 years": 3, "3 to 7 years": 7, "7 to 15 years": 15, "over 15 years": np.inf}


def valued(seed, quick):
    """A row for each bond in issue at each close, and one for each hedged book."""
    desk = bm.simulate_market(seed=seed, desk=True, **DESK)
    log = bm.read_rfqs(desk.rfqs, desk.prices, bonds=desk.bonds, curves=desk.curves)
    closes = desk.truth.mids.index.normalize().unique() + pd.Timedelta("1D") - pd.Timedelta("1ns")
    eve, last = (
        prepared(log, "exchangeable-2", x.date().isoformat(), None)[0] for x in closes[-2:]
    )
    sample = {"most_prints": 2_500} if quick else {}
    fit = fit_mids(eve, before=closes[FITTED_DAYS - 1].value + 1, weigh=False, **sample)
    bonds, books = [], []
    for market, times, day in (
        (eve, closes[FITTED_DAYS:-1], "ordinary"),
        (last, closes[-1:], "rates jump"),
    ):
        times = np.minimum(times.as_unit("ns").asi8, market.as_of.value)
        assets, stamps = (x.ravel() for x in np.meshgrid(np.arange(len(market.assets)), times))
        mids = MidFilter(fit, market, queries=Queries.of(assets, stamps))
        rows = against_the_truth(desk, market, assets, stamps, mids.answers)
        rows = rows.assign(day=day, desk=seed, thin=rows["prints"].between(1, DESK["days"] // 5))
        bonds.append(rows)
        able = rows[(rows["time"] == rows["time"].max()) & rows["thin"] & ~rows["in_default"]]
        books.append(hedged(able, mids, np.random.default_rng(seed)).assign(day=day, desk=seed))
    return pd.concat(bonds), pd.concat(books)


def against_the_truth(desk, market, assets, stamps, found):
    names, times = np.array([asset.name for asset in market.assets])[assets], pd.to_datetime(stamps)
    true = desk.truth.mids.reindex(times, method="ffill")
    true = true.to_numpy()[np.arange(len(names)), true.columns.get_indexer(names)]
    rows = desk.bonds.set_index("asset").loc[names].reset_index()
    events = desk.truth.events.set_index("issuer").reindex(rows["issuer"])
    is_struck = events["time"].to_numpy() <= times.to_numpy()
    return rows.assign(
        number=assets,
        time=times,
        years=(rows["maturity"] - times).dt.days / 365.25,
        true=true,
        mean=found.mid.mean,
        last=found.last_price,
        rank=found.mid.cdf(true),
        prints=found.prints,
        in_default=is_struck & (events["kind"] == "default").to_numpy(),
        widened=is_struck & (events["kind"] == "widening").to_numpy(),
    ).dropna(subset="true")


def hedged(bonds, mids, rng):
    """Books that are long and short by turns along each currency's curve, and their true ranks."""
    draws, ranks = mids.sample(1000, rng), []
    for _ in range(BOOKS):
        held = bonds.iloc[rng.permutation(len(bonds))[:BOOK_SIZE]]
        held = held.sort_values(["currency", "maturity"])
        quantities = rng.choice([-1, 1]) * (-1) ** np.arange(len(held))
        errors = (draws[:, held["number"]] - held["true"].to_numpy()) @ quantities
        ranks.append((errors < 0).mean())
    return pd.DataFrame({"rank": ranks})


def show(title, groups):
    """The standard error is from desk to desk, since the bonds of one share their errors."""
    print(f"\n| {title} | Values | In 90% | ± | Mean error | Median error | Last price's mean |")
    print("|---" * 7 + "|")
    for name, rows in groups.items():
        held = (rows["rank"] - 0.5).abs() <= 0.45
        cells = [f"{len(rows):,}", f"{held.mean():.1%}"]
        cells.append(f"{held.groupby(rows['desk']).mean().sem():.1%}")
        if "mean" in rows:
            ours, last = ((rows[column] - rows["true"]).abs() for column in ("mean", "last"))
            cells += [f"{each:.3f}" for each in (ours.mean(), ours.median(), last.mean())]
        print(f"| {name} | {' | '.join(cells)} |".replace("nan%", "").replace("nan", ""))


def show_bonds(bonds, _):
    sound = bonds[~bonds["in_default"]]
    for day, rows in sound.groupby("day"):
        thin = rows[rows["thin"]]
        spans = pd.cut(thin["years"], [-1, *MATURITIES.values()], labels=list(MATURITIES))
        groups = {f"Thin, {span}": own for span, own in thin.groupby(spans, observed=True)}
        groups |= {"All thin": thin, "No print": rows[rows["prints"] == 0]}
        show(f"Day: {day}", groups | {"Active": rows[~rows["thin"] & (rows["prints"] > 0)]})


def show_books(_, books):
    show(f"Hedged books of {BOOK_SIZE} thin bonds", dict(tuple(books.groupby("day"))))


def show_distress(bonds, _):
    printed = bonds[bonds["prints"] > 0]
    groups = {}
    for name, column in (("In default", "in_default"), ("Spreads widened", "widened")):
        own = printed[printed[column]]
        groups |= {name: own, f"{name}, thin": own[own["thin"]]}
    show("After a credit event", groups)


PARTS = {"bonds": show_bonds, "books": show_books, "distress": show_distress}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--quick", action="store_true", help="two desks, and a smaller fit")
    parser.add_argument("--desks", type=int, help="how many")
    given = parser.parse_args()
    parts = [PARTS[name] for name in given.parts or PARTS]
    count = given.desks or (QUICK_DESKS if given.quick else DESKS)
    found = zip(*(valued(FIRST_SEED + k, given.quick) for k in range(count)), strict=True)
    tables = [pd.concat(each, ignore_index=True) for each in found]
    for part in parts:
        part(*tables)

"""Real bonds, hidden and valued from the rest, against the price at which they then printed.

BAYESMMPP_REAL_DATA=FOLDER python benchmarks/real_bonds.py [milan] [brazil]

On each of four dates, a tenth of the plain bonds have been hidden for 1 day, a tenth for 5, a tenth
for 20, and a tenth always. The rival is a controller's spreadsheet. It carries each bond's last
spread over the government curve forward; with no print, it interpolates the issuer's spreads by
maturity, or else the sector's.
"""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from parts import chosen

import bayesmmpp as bm

FOLDER = Path(os.environ["BAYESMMPP_REAL_DATA"])
ALWAYS, YEAR = 999, pd.Timedelta(days=365.25)
SPELLS, CHANCES = [0, 1, 5, 20, ALWAYS], [0.6, 0.1, 0.1, 0.1, 0.1]
MATURITIES = {"under 3": 3, "3 to 7": 7, "7 to 15": 15, "over 15": np.inf}


@dataclass(frozen=True)
class Panel:
    """`ends` number the dates to value on. `plain` picks the bonds that a spreadsheet can price."""

    folder: str
    quoted_in: str
    ends: tuple[int, ...]
    plain: str
    largest_error: float = np.inf

    def read(self, name):
        table = pd.read_csv(FOLDER / self.folder / f"{name}.csv")
        dates = table.columns.intersection(["date", "maturity"])
        return table.assign(**{column: pd.to_datetime(table[column]) for column in dates})


PANELS = {
    "milan": Panel(
        "milan_bonds_2026", "price", (32, 42, 52, 62), "kind == 'fixed' and currency == 'EUR'"
    ),
    # Without a cap, two distressed bonds would be a third of the error.
    "brazil": Panel("brazil_debentures_2026", "yield", (100, 150, 200, 250), "asset.notna()", 2.0),
}


def clean_price(rate, coupon, years):
    """With annual coupons and no day count, as in a spreadsheet. `rate` is in per cent."""
    factor = 1 / (1 + np.where(np.abs(rate) < 1e-5, 1e-5, rate) / 100)
    coupons = np.ceil(years)
    wait = years - (coupons - 1)
    at_next = coupon * (1 - factor**coupons) / (1 - factor) + 100 * factor ** (coupons - 1)
    return at_next * factor**wait - coupon * (1 - wait)


def yield_at(price, coupon, years):
    rate, step = np.full(price.shape, 3.0), 1e-3
    for _ in range(25):
        here, further = (clean_price(rate + shift, coupon, years) for shift in (0, step))
        rate = rate + np.clip(step * (price - here) / (further - here), -3, 3)
    return rate


def government_yields(curves, date, years):
    """From the latest curve up to `date`, or else the first."""
    curve = curves[curves["date"] == curves["date"].where(curves["date"] <= date).max()]
    curve = curve if len(curve) else curves[curves["date"] == curves["date"].min()]
    if "tenor" not in curve:
        curve = curve.assign(tenor=(curve["maturity"] - date) / YEAR)
    curve = curve.sort_values("tenor")
    return np.interp(years, curve["tenor"], curve["yield"])


def spreadsheet(panel, bonds, shown, curves):
    figures, coupons = shown[bonds["asset"]].to_numpy(), np.array(bonds.get("coupon"))
    years = np.array([(bonds["maturity"] - date) / YEAR for date in shown.index])
    base = np.array([government_yields(curves, *x) for x in zip(shown.index, years, strict=True)])
    yields = figures if panel.quoted_in == "yield" else yield_at(figures, coupons, years)
    bonds = bonds.assign(years=years[-1], spread=pd.DataFrame(yields - base).ffill().iloc[-1])
    printed = bonds.dropna(subset="spread").sort_values("years")

    def borrowed(bond):
        alike = printed[printed["currency"] == bond.currency]
        for peers in (alike[alike["issuer"] == bond.issuer], alike[alike["sector"] == bond.sector]):
            if len(peers):
                return np.interp(bond.years, peers["years"], peers["spread"])
        return np.nan

    spreads = [borrowed(x) if np.isnan(x.spread) else x.spread for x in bonds.itertuples()]
    today = base[-1] + spreads
    return today if panel.quoted_in == "yield" else clean_price(today, coupons, years[-1])


def ours(panel, terms, shown, curves):
    """Milan's curve was fitted to these bonds, hidden ones too, so only the spreadsheet gets it."""
    log = bm.read_rfqs(
        prices=shown.stack().dropna().rename("mid").reset_index(),
        bonds=terms,
        curves=curves if panel.quoted_in == "yield" else None,
        config={"input": {"quoted_in": panel.quoted_in}},
    )
    table = bm.value(bm.fit(log, seed=1), checks=False).table.query("measure == 'micro'")
    return table.set_index("asset")[["total_mean", "print_lower", "print_upper"]]


def trials(panel, value=ours):
    """A row for each hidden bond that printed on a date."""
    terms, curves = panel.read("bonds"), panel.read("curves")
    prints = panel.read(f"{panel.quoted_in}s").pivot_table(panel.quoted_in, "date", "asset")
    bonds = terms.query(panel.plain, engine="python")
    lasts = bonds["maturity"] > prints.index[-1] + pd.Timedelta(days=270)
    bonds = bonds[lasts & bonds["asset"].isin(prints.columns)].reset_index(drop=True)
    names, found = bonds["asset"], []
    for end in panel.ends:
        spells = np.random.default_rng(end).choice(SPELLS, len(bonds), p=CHANCES)
        shown = prints.iloc[: end + 1].copy()
        shown[names] = shown[names].mask(end - np.arange(end + 1)[:, None] < spells)
        rows = bonds.assign(
            spell=spells,
            years=(bonds["maturity"] - shown.index[-1]) / YEAR,
            truth=prints[names].iloc[end].to_numpy(),
            last=shown[names].ffill().iloc[-1].to_numpy(),
            spreadsheet=spreadsheet(panel, bonds, shown, curves),
        )
        found.append(rows.join(value(panel, terms, shown, curves), on="asset"))
    rows = pd.concat(found, ignore_index=True).dropna(subset="truth")
    return rows[(rows["spell"] == ALWAYS) | ((rows["spell"] > 0) & rows["last"].notna())]


def show(panel, rows):
    stale = rows[rows["spell"] < ALWAYS]
    spans = pd.cut(stale["years"], [0, *MATURITIES.values()], labels=list(MATURITIES))
    groups = {"Stale": stale, "No print": rows[rows["spell"] == ALWAYS]}
    groups |= {f"Hidden for {days} days": own for days, own in stale.groupby("spell")}
    groups |= {f"Stale, {span} years": own for span, own in stale.groupby(spans, observed=True)}
    rivals = {"last price": "last", "spreadsheet": "spreadsheet", "ours": "total_mean"}
    titles = [f"{how}: {name}" for how in ("Mean error", "Median") for name in rivals]
    print(f"\n| {panel.folder} | Values | {' | '.join(titles)} | Unpriced | In 90% |")
    print("|---" * (len(titles) + 4) + "|")
    for name, own in groups.items():
        errors = own[list(rivals.values())].sub(own["truth"], axis=0).abs()
        errors = errors.clip(upper=panel.largest_error)
        cells = [f"{error:.3f}".replace("nan", "") for error in (*errors.mean(), *errors.median())]
        held = own["truth"].between(own["print_lower"], own["print_upper"]).mean()
        cells += [f"{own['total_mean'].isna().sum()}", f"{held:.1%}"]
        print(f"| {name} | {len(own)} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    for each in chosen(PANELS):
        show(each, trials(each))

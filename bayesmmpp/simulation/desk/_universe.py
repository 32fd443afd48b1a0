"""Invented issuers and their bonds."""

import numpy as np
import pandas as pd

from bayesmmpp.simulation.desk._scenario import DeskScenario

_SECTORS = {
    "Banks": "Bank", "Utilities": "Power", "Industrials": "Works", "Telecoms": "Telecom",
    "Autos": "Motors", "Consumer": "Brands", "Property": "Estates", "Health": "Pharma",
}  # fmt: skip
_SYLLABLES = (
    "Al Bel Cor Dan El Fen Gal Hal Is Jor Kel Lun Mar Nor Or Pel Ros Sel Tor Val",
    "a e i o u an en or ar el",
    "dia via mont berg tec nova ris lund sa don wick tra gen mar ford lia stad zen mere co",
)
# Each rating's share of the issuers, and its usual spread at five years, in per cent.
_RATINGS = {
    "AA": (0.05, 0.45), "A+": (0.08, 0.6), "A": (0.12, 0.72), "A-": (0.16, 0.85),
    "BBB+": (0.19, 1.05), "BBB": (0.17, 1.3), "BBB-": (0.1, 1.7), "BB+": (0.06, 2.3),
    "BB": (0.04, 2.9), "B+": (0.03, 4.0),
}  # fmt: skip
_TENORS = {3: 0.08, 5: 0.2, 7: 0.22, 10: 0.25, 15: 0.1, 20: 0.07, 30: 0.08}


def invent_bonds(plan: DeskScenario, rng: np.random.Generator) -> pd.DataFrame:
    """The bonds' terms but for their coupons, with three columns that no file would show.

    They are `issuer_index`; `spread`, the bond's usual credit spread at five years; and `activity`,
    its relative number of requests, which is 0 for a bond that never prints.
    """
    count, issuers = plan.bonds, _invent_issuers(plan, rng)
    sizes = rng.lognormal(0, 0.8, len(issuers))
    further = rng.choice(len(issuers), count - len(issuers), p=sizes / sizes.sum())
    index = np.sort(np.concatenate([np.arange(len(issuers)), further]))
    bonds = issuers.iloc[index].reset_index(drop=True).assign(issuer_index=index)
    abroad = rng.choice(plan.currencies, count)
    bonds["currency"] = bonds["currency"].where(rng.random(count) < 0.8, abroad)
    is_junior = (bonds["sector"] == "Banks") & (rng.random(count) < 0.2)
    bonds["seniority"] = np.where(is_junior, "Subordinated", "Senior")
    bonds["spread"] *= np.where(is_junior, 1.7, 1.0) * rng.lognormal(0, 0.05, count)
    bonds["frequency"] = np.where(bonds["currency"] == "USD", 2, 1)

    dates, tenor = plan.dates(), rng.choice(list(_TENORS), count, p=list(_TENORS.values()))
    age = rng.uniform(0.02, 0.97, count) * np.minimum(tenor, 15) * 365
    issue = np.busday_offset(dates[0] - age.astype("m8[D]"), 0, roll="backward")
    issue = np.where(rng.random(count) < plan.new_share, rng.choice(dates[1:], count), issue)
    month = issue.astype("M8[M]")
    # No later than the 28th, so that every month has the coupon's day.
    in_month = np.minimum(issue - month.astype("M8[D]"), np.timedelta64(27, "D"))
    bonds["issue_date"] = issue.astype("M8[ns]")
    bonds["maturity"] = ((month + 12 * tenor.astype("m8[M]")) + in_month).astype("M8[ns]")

    activity = rng.lognormal(0, 1.8, count)
    activity[rng.permutation(count)[: int(plan.dark_share * count)]] = 0
    numbers = 200_000_000 + rng.choice(99_999_999, count, replace=False)
    return bonds.assign(asset=[_isin(number) for number in numbers], activity=activity)


def _invent_issuers(plan: DeskScenario, rng: np.random.Generator) -> pd.DataFrame:
    count, parts = plan.issuer_count, [words.split() for words in _SYLLABLES]
    stems = sorted({a + b + c for a in parts[0] for b in parts[1] for c in parts[2]})
    sector = np.arange(count) % plan.sectors
    sectors = np.array(list(_SECTORS))[sector]
    shares, spreads = np.array(list(_RATINGS.values())).T
    rating = rng.choice(len(shares), count, p=shares)
    by_sector = rng.lognormal(0, 0.12, plan.sectors)[sector]
    names = zip(rng.permutation(stems), sectors, strict=False)
    return pd.DataFrame(
        {
            "issuer": [f"{stem} {_SECTORS[own]}" for stem, own in names],
            "sector": sectors,
            "currency": rng.choice(plan.currencies, count),
            "rating": np.array(list(_RATINGS))[rating],
            "spread": spreads[rating] * by_sector * rng.lognormal(0, 0.18, count),
        }
    )


def _isin(number: int) -> str:
    """An international ISIN, with Luhn's check digit. X and S count as 33 and 28."""
    digits = [int(digit) for digit in f"3328{number}"[::-1]]
    total = sum(sum(divmod(2 * digit, 10)) for digit in digits[::2]) + sum(digits[1::2])
    return f"XS{number}{-total % 10}"

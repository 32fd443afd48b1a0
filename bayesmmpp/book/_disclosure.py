"""The inputs to a fair-value disclosure (IFRS 13, ASC 820). The level in the hierarchy is not set.

A price is the asset's last own print, plus two things that were not observed: how far the mid has
moved since, which the filter infers, and the flow's offset. A trade counts less its half-spread.
"""

from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray
from bayesmmpp.book._exposures import Exposures
from bayesmmpp.valuation import Moment, Valuation

_SOURCES = {
    "price file": "a price file's mids",
    "log": "the log's mids",
    "trades": "trade prices",
    "quotes": "the log's quotes",
    "none": "other assets' prices",
}
_SAME_TIME = 1e-6  # Trading days.
INPUTS = {
    "mid_adjustment": "price",
    "offset": "price",
    "sd": "price",
    "kappa": "price per net request",
    "assumed_half_spread": "price",
}
"""The unobservable inputs to disclose, with their units."""


def disclosure(valuation: Valuation, own: Exposures, fair_values: FloatArray) -> pd.DataFrame:
    """One row per exposure: what was observed, and how much of its price was not."""
    rows = evidence = own.rows.join(own.quoted[["source", "mid_age"]])
    half_spread = rows["half_spread"]
    is_assumed = rows["flags"].str.contains("assumed_spread")
    # The observed price is the best source's last mid, unless a later print or a flag supersedes
    # it.
    is_doubted = rows["flags"].str.contains("mid_superseded|frozen_feed|doubtful_mid")
    is_doubted |= rows["last_price"].isna()
    is_latest = (rows["mid_age"] <= evidence["age"] + _SAME_TIME) & ~is_doubted
    last = rows["mid"].where(is_latest & (evidence["source"] != "trades"), evidence["last_price"])
    has_others = ~is_latest & (evidence["sources"] > 1)
    observed = [
        ", ".join([_SOURCES.get(source, f"prices from {source}"), *["other prints"] * others])
        + ", requests" * (sector in valuation.fit.market.sectors)
        + ", bid and ask" * quoted
        for sector, source, others, quoted in zip(
            rows["sector"],
            evidence["source"],
            has_others,
            (half_spread > 0) & ~is_assumed,
            strict=True,
        )
    ]
    moved, offset = own.mid - last, own.mean - own.mid
    unobserved = moved.abs() + np.abs(offset)
    return rows[["sector", "asset", "measure"]].assign(
        fair_value=fair_values,
        observed_inputs=observed,
        **{name: evidence[name] for name in ("sources", "prints", "age")},
        last_price=last,
        mid_adjustment=moved,
        offset=offset,
        mean_price=own.mean,
        sd=own.sd,
        unobserved_share=unobserved / np.abs(own.mean),
        unobserved_value=unobserved * np.abs(own.units),
        kappa=[_kappa(valuation, valuation._moments[k]) for k in own.places] * own.slopes,
        assumed_half_spread=half_spread.where(is_assumed),
        grade=rows["grade"],
    )


def _kappa(valuation: Valuation, moment: Moment) -> float:
    if moment.sector not in valuation.sectors:
        return np.nan
    if moment.place is None:
        return float(valuation.sectors[moment.sector].shared_kappa(moment.asset.name).mean())
    return float(valuation.fit.sectors[moment.sector].averaged.kappa[:, moment.place].mean())


def input_ranges(disclosed: pd.DataFrame) -> pd.DataFrame:
    """By measure and sector: each unobservable input's range, and its value-weighted mean."""
    rows: list[dict[str, Any]] = []
    for (measure, sector), group in disclosed.groupby(["measure", "sector"], sort=False):
        for name, unit in INPUTS.items():
            known = group[group[name].notna() & group["fair_value"].notna()]
            values, weights = known[name], known["fair_value"].abs()
            if weights.sum() > 0:
                rows.append(
                    {"measure": measure, "sector": sector, "input": name, "unit": unit}
                    | {"assets": len(known), "lowest": values.min(), "highest": values.max()}
                    | {"weighted_average": np.average(values, weights=weights)}
                )
    columns = "measure sector input unit assets lowest highest weighted_average"
    return pd.DataFrame(rows, columns=columns.split())


def alternative_values(
    own: Exposures, offsets: pd.DataFrame, total: pd.Series, booked: float
) -> list[dict[str, Any]]:
    """The book's value under each other model in `offsets`, and at the ends of the intervals.

    An exposure that an alternative does not price keeps this run's price. The change is from the
    `booked` value of the exposures.
    """
    prices = {f"model: {name}": own.mid + offsets[name].to_numpy() for name in offsets}
    prices["mids: the last ones, unadjusted"] = own.rows["mid"].to_numpy()
    lower, upper = own.interval
    prices["each price at the unfavourable end"] = np.where(own.units > 0, lower, upper)
    prices["each price at the favourable end"] = np.where(own.units > 0, upper, lower)
    held = own.units != 0
    values = {
        name: (own.units[held] @ np.where(np.isnan(x), own.mean, x)[held], np.isfinite(x[held]))
        for name, x in prices.items()
        if np.isfinite(x).any()
    }
    values["all inputs jointly, unfavourable"] = total["lower"], held
    values["all inputs jointly, favourable"] = total["upper"], held
    return [
        {"measure": total["measure"], "alternative": name, "assets": int(varied.sum())}
        | {"value": value, "change": value - booked, "change_from_mean": value - total["mean"]}
        for name, (value, varied) in values.items()
    ]

"""The valuation table as the page shows it, with a small picture of each distribution."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmmpp.report._cited import records
from bayesmmpp.report._leading import flags_of, leading_prices
from bayesmmpp.report._wording import MEASURE_NAMES, decimals_for
from bayesmmpp.valuation import CHECK_FAILED, GRAVE, Valuation, explain_flag


@dataclass(frozen=True)
class Flag:
    code: str
    rows: int
    meaning: str

    @property
    def label(self) -> str:
        return self.code.replace("_", " ").replace("kappa", "κ")

    @property
    def is_grave(self) -> bool:
        return self.code in GRAVE or self.code.startswith(CHECK_FAILED)


@dataclass(frozen=True)
class Picture:
    """One row's small chart, as positions from 0 to 100 with the last mid at 50.

    A pair is a start and a width. `narrower` is the interval of the offset alone.
    """

    interval: tuple[float, float]
    mean: float
    narrower: tuple[float, float] | None
    quotes: tuple[float, float] | None


@dataclass(frozen=True)
class Row:
    """`values` is a row of `leading_prices`. `flags` leaves out those stated above the table."""

    values: dict[str, Any]
    decimals: int
    picture: Picture | None
    flags: list[Flag]


@dataclass(frozen=True)
class PriceTable:
    """The valuation table's rows and flags.

    `shared` holds the flags that are stated once above the table: under "row" those of every row,
    and under "micro-price" or "FTP" those of every row of that measure.
    """

    rows: list[Row]
    flags: list[Flag]
    shared: dict[str, list[Flag]]


def price_table(valuation: Valuation, assets: Collection[str] | None = None) -> PriceTable:
    """Every row, or the micro-prices of `assets` with their grave flags. Tallies are of all."""
    table = list(records("valuation", leading_prices(valuation).reset_index(drop=True)))
    codes = [flags_of(record["flags"]) for record in table]
    tally = Counter(code for own in codes for code in own)
    flags = {code: Flag(code, rows, explain_flag(code)) for code, rows in tally.items()}
    common = {
        measure: set.intersection(
            *(set(own) for own, row in zip(codes, table, strict=True) if row["measure"] == measure)
        )
        - GRAVE
        for measure in MEASURE_NAMES
    }
    everywhere = set.intersection(*common.values())
    scopes = {"row": everywhere} | {
        {"micro": "micro-price", "ftp": "FTP"}[measure]: own - everywhere
        for measure, own in common.items()
    }

    by_asset: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for record in table:
        by_asset.setdefault((record["sector"], record["asset"]), []).append(record)
    rows = []
    for record, own in zip(table, codes, strict=True):
        if assets is not None and (record["measure"] != "micro" or record["asset"] not in assets):
            continue
        key = record["sector"], record["asset"]
        spread = record["ask"] - record["bid"]
        decimals = decimals_for((each["doubt"] for each in by_asset[key]), decimals_for([spread]))
        picture = _picture(record, by_asset[key])
        shown = [flags[code] for code in own if code not in common[record["measure"]]]
        shown = [flag for flag in shown if assets is None or flag.is_grave]
        rows.append(Row(record, decimals, picture, shown))

    ordered = sorted(flags.values(), key=lambda flag: (not flag.is_grave, -flag.rows))
    shared = {scope: [f for f in ordered if f.code in own] for scope, own in scopes.items() if own}
    if assets is not None:
        shared.pop("FTP", None)
    return PriceTable(rows, ordered, shared)


def _picture(row: dict[str, Any], siblings: list[dict[str, Any]]) -> Picture | None:
    if not np.isfinite(row["price"]):
        return None
    mid = row["mid"] if np.isfinite(row["mid"]) else row["mid_now"]
    narrower = {each["measure"]: np.array([each["lower"], each["upper"]]) for each in siblings}
    names = ("bid", "ask", "low", "high", "price", "expected_lower", "expected_upper")
    ends = [each[name] for each in siblings for name in names] + [*np.ravel([*narrower.values()])]
    reach = float(np.nanmax(np.abs(np.array(ends) - mid))) or 1.0

    def place(price: float) -> float:
        return round(float(50 + 49 * (price - mid) / reach), 1)

    def span(lower: float, upper: float) -> tuple[float, float]:
        return place(lower), round(place(upper) - place(lower), 1)

    own = narrower[row["measure"]]
    return Picture(
        interval=span(row["low"], row["high"]),
        mean=place(row["price"]),
        narrower=span(*own) if np.isfinite(own).all() else None,
        quotes=span(row["bid"], row["ask"]) if row["ask"] > row["bid"] else None,
    )

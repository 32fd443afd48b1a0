"""Logs quoted in yield or spread, which fall where a price rises."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.reading._cells import squash
from bayesmmpp.reading._journal import Journal
from bayesmmpp.reading._log import RFQLog
from bayesmmpp.reading._names import PRICE_ROLES

CURE = 'set quoted_in = "yield" or "spread" under [input] in the config'
_HINT = re.compile(r"(?i)%|\bbps?\b|pct|percent|level|rate")
_BOND_HEADER = re.compile("(?i)isin|cusip|bond")
# A coupon and a maturity, as in "ZED 4.25 2031" and "ZED 5% 03/15/31".
_BOND_NAME = re.compile(r"\s\d[\d.,/ ]*%?\s+(\d\d?/)*(20)?\d\d$")
_UNIT_NAMES = {
    "price": "(clean|dollar|cash)?(price|px)|percent(age)?(ofpar)?",
    "yield": "yield|yld|yt[mw]|discount(rate)?",
    "spread": "[zgit]?(spread|sprd|spd)|oas|asw|bps?|discountmargin",
}
_NEAR_PAR = (30.0, 170.0)


def unit_named(text: str) -> str | None:
    """The unit that a cell such as "Spread" or "YLD" names."""
    return next((at for at, form in _UNIT_NAMES.items() if re.fullmatch(form, squash(text))), None)


def as_prices(log: RFQLog, unit: str) -> RFQLog:
    """`log` with its level as the thing that is traded, which is what the model expects.

    A client who sells a bond deals above the mid yield and pushes it up, as a buyer does with a
    price. So in a log of yields or spreads the sides are swapped, and the levels stay.
    `unit` is the model's, which the log must have been read in.
    """
    if (read_in := log.config.get("input", {}).get("quoted_in", "price")) != unit:
        raise InputError(
            f"the log was read in {read_in}, but the run or its model is in {unit}. Read the log "
            f'with quoted_in = "{unit}" under [input] in the config.'
        )
    if unit == "price":
        return log

    def mirrored(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.assign(bid=frame["ask"], ask=frame["bid"])

    return replace(
        log,
        requests=mirrored(log.requests).assign(is_ask=~log.requests["is_ask"]),
        prices=None if log.prices is None else mirrored(log.prices),
        lone_quotes=None if log.lone_quotes is None else mirrored(log.lone_quotes),
    )


def unit_warnings(
    requests: pd.DataFrame, prices: pd.DataFrame | None, journals: Sequence[Journal], unit: str
) -> list[str]:
    """What a log of yields means for the results, or the signs that a log of "prices" is one."""
    if unit != "price" and requests.empty:
        return [f"The prices are quoted in {unit}, and so is every result."]
    if unit != "price":
        return [
            f"The log is quoted in {unit}, and so is every result. The model takes the {unit} as "
            f"what is traded: its ask is the side with the higher {unit}, where the client sells "
            "the bond, and a positive imbalance means that clients are selling."
        ]
    columns = [pair for journal in journals for pair in journal.columns.items()]
    is_hinted = any(role in PRICE_ROLES and _HINT.search(header) for role, header in columns)
    are_bonds = any(role == "asset" and _BOND_HEADER.search(header) for role, header in columns)
    frame = requests if prices is None else prices
    names = (requests if len(requests) else frame)["asset"].cat.categories[:1000]
    are_bonds |= 2 * sum(bool(_BOND_NAME.search(name[-40:])) for name in names) > len(names)
    if not (is_hinted or are_bonds):
        return []
    sample = frame.iloc[:: max(len(frame) // 20_000, 1)]
    roles = [role for role in ("mid", "quote", "bid") if role in sample]
    levels = sample.groupby("asset", observed=True)[roles].median().median(axis=1).dropna()
    if levels.empty or levels.between(*_NEAR_PAR).mean() > 1 / 3:
        return []
    return [
        f"THE PRICES MAY BE YIELDS OR SPREADS. Their typical level is {levels.median():.4g}, far "
        f"from a bond's par of 100. If so, {CURE}: read as prices, they give a book the wrong "
        "value, and may show the sides the wrong way round."
    ]

"""Logs quoted in yield or spread, and the signs that prices are in another unit than they seem."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.reading._log import RFQLog
from bayesmmpp.reading._reading import Reading
from bayesmmpp.reading._wording import listed, quoted
from bayesmmpp.reading._words import load_words

CURE = 'set quoted_in = "yield" or "spread" under [input] in the config'
_WORDS = load_words("qualifiers")
# Two sources of one asset's price never differ twofold for long, but units do.
_SAME_UNIT = 2.0
# Of a desk's bonds a third at least are neither in default nor far above par.
_NEAR_PAR, _SHARE_NEAR_PAR = (30.0, 170.0), 1 / 3
_SLACK = 0.05  # In powers of ten: a real move of an eighth between the two prints.
_SAMPLED_ROWS = 20_000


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
    requests: pd.DataFrame, prices: pd.DataFrame | None, readings: Sequence[Reading], unit: str
) -> list[str]:
    """The signs of a wrong unit, and what a log of yields means for the results.

    Each source's prices are held against their own past, and against the first source's. Those are
    held against par, if they are of bonds.
    """
    sources = list(_sources(requests, prices))
    levels = {name: _typical(rows, own) for name, rows, own in sources}
    first = next(iter(levels), "")
    found = []
    for name, own in levels.items():
        ratios = (own / levels[first]).dropna()
        if len(ratios) and not 1 / _SAME_UNIT < (ratio := ratios.median()) < _SAME_UNIT:
            found.append(
                f"In {name}, prices are typically {ratio:.3g} times those in {first}. Check that "
                "both are prices in the same unit, and not yields or spreads."
            )
    if unit != "price" and requests.empty:
        return [*found, f"The prices are quoted in {unit}, and so is every result."]
    if unit != "price":
        return [
            *found,
            f"The log is quoted in {unit}, and so is every result. The model takes the {unit} as "
            f"what is traded: its ask is the side with the higher {unit}, where the client sells "
            "the bond, and a positive imbalance means that clients are selling.",
        ]
    is_far = bool(levels) and levels[first].between(*_NEAR_PAR).mean() <= _SHARE_NEAR_PAR
    if is_far and _are_of_bonds(levels[first].index, readings):
        found.append(
            "THE PRICES MAY BE YIELDS OR SPREADS. Their typical level is "
            f"{levels[first].median():.4g}, far from a bond's par of 100. If so, {CURE}: read as "
            "prices, they give a book the wrong value, and may show the sides the wrong way round."
        )
    return found + [text for source in sources for text in _change_of_unit(*source)]


def _sources(
    requests: pd.DataFrame, prices: pd.DataFrame | None
) -> Iterator[tuple[str, pd.DataFrame, pd.Series]]:
    """Each source with a price, the fullest vendor first: its rows in order of time, and levels."""
    vendors = [] if prices is None else list(prices.groupby("source", observed=True))
    for name, rows in sorted(vendors, key=lambda vendor: -len(vendor[1])):
        levels = rows["mid"].fillna(rows["bid"]).fillna(rows["ask"])
        yield f"source {quoted(str(name))}", rows, levels
    for role in ("mid", "bid", "ask", "quote"):
        if requests[role].notna().any():
            yield f"the log's {role}s", requests, requests[role]


def _typical(rows: pd.DataFrame, levels: pd.Series) -> pd.Series:
    """The median level by the asset's name."""
    sample = levels.dropna().iloc[:: max(levels.count() // _SAMPLED_ROWS, 1)]
    medians = sample.groupby(rows["asset"][sample.index], observed=True).median()
    return medians.set_axis(list(medians.index))


def _are_of_bonds(assets: pd.Index, readings: Sequence[Reading]) -> bool:
    """Whether the assets are named as bonds are, or a price is headed as a rate might be."""
    written = _WORDS["written"]
    for role, column in (pair for at in readings for pair in at.schema.columns.items()):
        pattern = written["rate"] if column.unit else written["bond"] if role == "asset" else None
        if pattern and re.search(pattern, column.header):
            return True
    return sum(bool(re.search(written["bond_name"], at[-40:])) for at in assets) > len(assets) / 2


def _change_of_unit(source: str, rows: pd.DataFrame, levels: pd.Series) -> Iterator[str]:
    """A lasting step of a power of ten, as from prices per 100 to prices per 1."""
    if len(at := _switches(rows["asset"].array.codes, levels.to_numpy())):
        (before, after), names = at[np.argmin(at[:, 1])], rows["asset"].iloc[at[:, 1]]
        powers = np.log10(levels.iloc[[before, after]].to_numpy() / 100)
        units = [f"{100 * 10.0**at:g}" for at in np.round(powers - min(powers, key=abs))]
        yield (
            f"THE UNIT SEEMS TO CHANGE from per {units[0]} to per {units[1]} in {source}, for "
            f"{listed(names.unique())}: first at {rows['time'].iloc[after]:%Y-%m-%d %H:%M}, "
            f"where {quoted(rows['asset'].iloc[after])} goes from {levels.iloc[before]:g} to "
            f"{levels.iloc[after]:g}. So exact a step is taken for the source's fault, and not "
            "the market's. Give all prices in one unit; if it is real, check the value by hand."
        )


def _switches(assets: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The rows before and after each switch, (switches, 2).

    One print in another unit, between two in the usual one or before them all, is only a slip.
    """
    rows = np.flatnonzero(levels > 0)
    if not len(rows) or np.nanmax(levels) < 10 ** (1 - _SLACK) * levels[rows].min():
        return np.empty((0, 2), np.int64)
    rows = rows[np.argsort(assets[rows], kind="stable")]
    follows = np.diff(assets[rows]) == 0
    powers = np.diff(np.log10(levels[rows]))
    is_step = follows & (np.round(powers) != 0) & (np.abs(powers - np.round(powers)) < _SLACK)
    was_steady = np.append(False, follows & ~is_step)[:-1]
    steps = np.flatnonzero(is_step & was_steady & ~np.append(is_step, False)[1:])
    return np.column_stack([rows[steps], rows[steps + 1]])

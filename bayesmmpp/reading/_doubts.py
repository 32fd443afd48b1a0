"""A look at the whole log for what no single cell shows."""

from collections import Counter

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.reading._units import CURE
from bayesmmpp.reading._wording import listed

_YEAR = np.timedelta64(330, "D")


def match_assets(
    prices: pd.DataFrame, assets: list[str], is_named: bool, name: str, of: str
) -> None:
    """Refuse prices for other assets than those `of` the log or the bonds file.

    A log that names no asset takes those of a single one.
    """
    priced = list(prices["asset"].cat.categories)
    if not is_named and len(priced) == 1:
        prices["asset"] = prices["asset"].cat.rename_categories(["all"])
    elif not is_named:
        raise InputError(
            f"{name}: it prices {listed(priced, 3)}, but the log names no asset. "
            "Name the log's asset column with --column asset=NAME."
        )
    elif assets and not set(priced) & set(assets):
        raise InputError(
            f"{name}: it shares no asset with {of}. It has {listed(priced, 3)}, and {of} has "
            f"{listed(assets, 3)}. Use the same identifiers in both, or choose their columns with "
            "--column asset=NAME and under [input.prices.columns] in the config."
        )


def price_notes(requests: pd.DataFrame, prices: pd.DataFrame | None) -> list[str]:
    if requests.empty:
        return ["There is no log of requests, so no flow is fitted and no price has an offset."]
    if prices is not None:
        idle = prices["asset"].cat.categories.difference(requests["asset"].cat.categories)
        return [f"There are prices but no requests for {listed(idle)}."] if len(idle) else []
    if any(requests[role].notna().any() for role in ("quote", "mid", "bid", "ask")):
        return []
    return [
        "Prices are missing: the log has no quote, mid, bid or ask, and there is no price file. "
        "The flow of requests can be fitted, but no asset can be valued. Pass --prices, or name "
        f"a column with --column mid=NAME. If it has yields or spreads, {CURE}."
    ]


def doubts(requests: pd.DataFrame, prices: pd.DataFrame | None, is_one_sided: bool) -> list[str]:
    # With no log, it is the prices that give the assets and as-of.
    main = prices if prices is not None and requests.empty else requests
    found = [*_stray_times(main), *_twin_names(main), *_other_units(requests, prices)]
    if len(requests) >= 10 and requests["is_ask"].nunique() == 1 and not is_one_sided:
        side = "buys" if requests["is_ask"].iloc[0] else "sells"
        found.append(f"The client {side} in every request. Check that the export has both sides.")
    hours = requests["time"].iloc[:: max(len(requests) // 1000, 1)].dt.time
    if len(hours) >= 20 and hours.nunique() <= 2:
        found.append(
            "The requests share one or two times of day, as dates do that were given a time. "
            "The model is fitted to the gaps between requests, so it needs their real times."
        )
    if prices is not None and len(requests):
        unpriced = requests["asset"].cat.categories.difference(prices["asset"].cat.categories)
        if len(unpriced):
            found.append(f"The price file has no price for {listed(unpriced)}.")
        first, last = prices["time"].iloc[[0, -1]]
        start, end = requests["time"].iloc[[0, -1]]
        if first > end or last < start - pd.Timedelta(days=4):
            found.append(
                f"The prices run from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}, outside "
                f"the requests' {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}. Check the period, "
                "the time zone and the order of day and month."
            )
    return found


def _stray_times(rows: pd.DataFrame) -> list[str]:
    """Warn of gaps of over 330 days: a mistyped year moves the default as-of, or the start."""
    times, is_log = rows["time"].array.asi8.view("M8[ns]"), "line" in rows

    def day(at: int) -> str:
        return f"{times[at].astype('M8[D]')}" + (
            f" (line {rows['line'].iloc[at]})" if is_log else ""
        )

    return [
        f"There is no {'request' if is_log else 'price'} between {day(at)} and {day(at + 1)}. "
        "Check those dates."
        for at in np.flatnonzero(np.diff(times) > _YEAR)[:3]
    ]


def _twin_names(rows: pd.DataFrame) -> list[str]:
    found = []
    for role in rows.columns.intersection(["asset", "sector"]):
        names = list(rows[role].cat.categories)
        counts = Counter(name.casefold() for name in names)
        if twins := [name for name in names if counts[name.casefold()] > 1]:
            found.append(f"The {role}s {listed(twins)} differ only in case, and are kept apart.")
    return found


def _other_units(requests: pd.DataFrame, prices: pd.DataFrame | None) -> list[str]:
    """Warn of a column of prices that is typically under half or over twice the first one.

    It may hold yields or spreads, or its thousands mark may have been misread.
    """
    sample = requests.iloc[:: max(len(requests) // 20_000, 1)]
    levels = sample.groupby("asset", observed=True)[["mid", "bid", "ask", "quote"]].median()
    levels = levels.rename(columns=lambda role: f"The log's {role}").set_axis(list(levels.index))
    if prices is not None:
        sample = prices.iloc[:: max(len(prices) // 20_000, 1)]
        mids = sample.groupby("asset", observed=True)["mid"].median()
        levels.insert(0, "The price file's mid", mids.set_axis(list(mids.index)))
    levels = levels.dropna(axis=1, how="all")
    found = []
    for label in levels.columns[1:]:
        ratios = (levels[label] / levels.iloc[:, 0]).dropna()
        if len(ratios) and not 0.5 < (ratio := ratios.median()) < 2:
            found.append(
                f"{label} is typically {ratio:.3g} times {levels.columns[0].lower()}. Check that "
                "both are prices in the same unit, and not yields or spreads."
            )
    return found

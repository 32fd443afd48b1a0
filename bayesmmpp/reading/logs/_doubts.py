"""Checks of the joined log and prices, for faults that no single cell shows."""

from collections import Counter
from unicodedata import normalize

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.reading._log import RFQLog
from bayesmmpp.reading._wording import counted, listed
from bayesmmpp.reading.cells._stamps import DAY
from bayesmmpp.reading.cells._text import NEARLY_ALL, SLIPS
from bayesmmpp.reading.logs._units import CURE

# Rows stand apart from the rest after a gap of this many times the usual longest one, and of two
# months at least: one month is the gap between two month-ends.
_LONG_GAPS, _TWO_MONTHS = 5, 62
_FEW_ROWS = 10  # Fewer may share a side by chance, and twice as many two times of day.
_LONG_WEEKEND = pd.Timedelta(days=4)  # The last close before a log's first request is no older.
_YEAR = 330  # A gap of nearly a year is worth a look wherever it is.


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
    """Warnings of stray dates, names that nearly agree, and prices that miss the log."""
    # With no log, it is the prices that give the assets and as-of.
    main = prices if prices is not None and requests.empty else requests
    found = [*_stray_times(main), *_twin_names(main)]
    if len(requests) >= _FEW_ROWS and requests["is_ask"].nunique() == 1 and not is_one_sided:
        side = "buys" if requests["is_ask"].iloc[0] else "sells"
        found.append(f"The client {side} in every request. Check that the export has both sides.")
    hours = requests["time"].iloc[:: max(len(requests) // 1000, 1)].dt.time
    if len(hours) >= 2 * _FEW_ROWS and hours.nunique() <= 2:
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
        if first > end or last < start - _LONG_WEEKEND:
            found.append(
                f"The prices run from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}, outside "
                f"the requests' {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}. Check the period, "
                "the time zone and the order of day and month."
            )
    return found


def require_plausible_end(log: RFQLog) -> None:
    """Refuse to take as-of from a few rows long after all the others, as a mistyped year makes."""
    times = log.times.sort_values()
    if (row := _stray_end(times)) is not None:
        is_log, last, place = not log.requests.empty, times.iloc[row - 1], ""
        if is_log and log.sources:
            file, line = log.requests[["file", "line"]].to_numpy()[log.times.argsort().iloc[row]]
            place = f"{log.sources[file].name}, line {line}: "
        raise InputError(
            f"{place}{counted(len(times) - row, 'request' if is_log else 'price')} from "
            f"{times.iloc[row]:%Y-%m-%d} on would set as-of, but all the others end on "
            f"{last:%Y-%m-%d}. Correct the date, or say which is meant: --as-of {last:%Y-%m-%d}, "
            f"or --as-of {times.iloc[-1]:%Y-%m-%d}."
        )


def _stray_end(times: pd.Series) -> int | None:
    """Where a few last rows, or one day's, begin long after the other `times`, which ascend."""
    days = times.array.asi8 // DAY
    starts = np.append(0, np.flatnonzero(days[1:] != days[:-1]) + 1)[: len(days)]
    gaps = np.diff(days[starts])
    for at in np.flatnonzero(gaps > _TWO_MONTHS):
        row, is_one_day = int(starts[at + 1]), at + 1 == len(gaps)
        is_few = len(times) - row < len(times) * (0.5 if is_one_day else SLIPS)
        least = _LONG_GAPS * np.quantile(gaps[:at], NEARLY_ALL, method="lower") if at else _YEAR
        if is_few and gaps[at] > least:
            return row
    return None


def _stray_times(rows: pd.DataFrame) -> list[str]:
    """Warn of gaps that a mistyped year leaves. It would move the default as-of, or the start."""
    times, is_log = rows["time"].array.asi8.view("M8[ns]"), "line" in rows

    def day(at: int) -> str:
        line = f" (line {rows['line'].iloc[at]})" if is_log else ""
        return f"{times[at].astype('M8[D]')}{line}"

    after = {*np.flatnonzero(np.diff(times) > np.timedelta64(_YEAR, "D"))[:3] + 1}
    return [
        f"There is no {'request' if is_log else 'price'} between {day(at - 1)} and {day(at)}. "
        "Check those dates."
        for at in sorted(filter(None, {*after, _stray_end(rows["time"])}))
    ]


def _twin_names(rows: pd.DataFrame) -> list[str]:
    found = []
    for role in rows.columns.intersection(["asset", "sector"]):
        names = list(rows[role].cat.categories)
        keys = [" ".join(normalize("NFKC", at).casefold().split()).strip(".,;") for at in names]
        counts = Counter(keys)
        if twins := [name for name, key in zip(names, keys, strict=True) if counts[key] > 1]:
            found.append(
                f"The {role}s {listed(twins)} differ only in case, spacing or a final stop, and "
                "are kept apart."
            )
    return found

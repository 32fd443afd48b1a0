"""An asset's prices through a fit's history."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray, IntArray, finite_array, positive_number
from bayesmmpp._errors import InputError
from bayesmmpp.market import MID_SOURCES, Asset, Market, mid_ranks, to_stamps, to_times
from bayesmmpp.mids import Queries
from bayesmmpp.pricing import MEASURES
from bayesmmpp.valuation._mids import pricer_of
from bayesmmpp.valuation._rows import (
    OFFSET_COLUMNS,
    PRINT_COLUMNS,
    WHOLE_COLUMNS,
    Moment,
    places_in_sectors,
    price_rows,
)
from bayesmmpp.valuation._value import Valuation

# Nanoseconds: how far a stamp can move on its way to trading days and back.
_ROUNDING = 100


def price_history(
    valuation: Valuation, asset: str, at: Any = None, *, draws: int = 200
) -> pd.DataFrame:
    """Both prices of one asset through the fit's history, with their intervals.

    A row uses no request or price after its own time. But the parameters, the clock, the spread,
    and for the column `mid` its source and the screening of wrong prints, are those at as-of. So
    this describes the past; it is not what a run would have said then.

    Parameters
    ----------
    valuation : Valuation
        From `value`.
    asset : str
        Its name in the log, a price file or the bonds file.
    at : sequence, optional
        Timestamps, or trading days from the start of the history, up to as-of. By default 400
        evenly spaced times.
    draws : int
        How many of the posterior's draws to use, evenly spaced.

    Returns
    -------
    pandas.DataFrame
        One row per measure and time: `measure`, `day`, `time`, the price columns of
        `Valuation.table`, and the interval for a print of the asset's best source, `print_lower`
        and `print_upper`. Prices are NaN before the asset's first print.

    Examples
    --------
    >>> history = bm.price_history(valuation, "S1-1", at=["2024-02-01 16:00"])
    >>> history["measure"].tolist()
    ['micro', 'ftp']
    """
    valuation = valuation.live
    fit, market = valuation.fit, valuation.fit.market
    number = locate(valuation, asset)
    own, place = market.assets[number], places_in_sectors(market).get(asset)
    days, stamps, known_until = _times(market, at)
    count, pricer = max(1, int(positive_number("draws", draws))), pricer_of(fit)
    kept = np.arange(0)
    weights: list[FloatArray | None] = [None] * len(days)
    if own.flow is not None and own.flow in fit.sectors:
        kept = fit.sectors[own.flow].parameters.evenly_spaced(count)
        weights = list(pricer.states(own.flow, known_until, kept).swapaxes(0, 1))
    assets = _as_it_stood(market, number, stamps)
    ended = market.bonds.ends[number] <= market.days(stamps)
    moments = [
        Moment(own.listed_under, place, number, then, weight, int(stamp), kept, bool(has_ended))
        for then, weight, stamp, has_ended in zip(assets, weights, stamps, ended, strict=True)
    ]
    columns = ["measure", "day", "time", "mid", *OFFSET_COLUMNS, "flags"]
    columns += [*WHOLE_COLUMNS, *PRINT_COLUMNS]
    mids = pricer.mids(Queries.of(number, stamps))
    rows = price_rows(fit, valuation.sectors, valuation.level, moments, mids).assign(
        day=days.repeat(len(MEASURES)),
        time=to_times(stamps.repeat(len(MEASURES)), market.clock.zone),
    )
    by_measure = [rows.loc[rows["measure"] == measure, columns] for measure in MEASURES]
    return pd.concat(by_measure, ignore_index=True)


def locate(valuation: Valuation, asset: str) -> int:
    """The index of `asset` in `Market.assets`."""
    if not isinstance(asset, str) or asset not in valuation.fit.market.places:
        raise InputError(
            f'asset "{asset}" is not in the fit\'s log or other files. Check its name.'
        )
    return valuation.fit.market.places[asset]


def _times(market: Market, at: Any) -> tuple[FloatArray, IntArray, IntArray]:
    """`at` as trading days and as stamps; and the stamps up to which requests are known then."""
    end = market.end
    given = np.linspace(0, end, 400) if at is None else [at] if np.ndim(at) == 0 else at
    if not len(given):
        raise InputError("at holds no time. Give timestamps or trading days, or leave it out.")
    if all(isinstance(each, Real) for each in given) and np.asarray(given).dtype.kind != "M":
        days = finite_array("at", given, 1)
        if ((days < 0) | (days > end)).any():
            raise InputError(f"at must lie within the history, from 0 to {end:g} trading days.")
        stamps = np.minimum(market.timeline.stamps_of(days, end), market.as_of.value)
        return days, stamps, stamps + _ROUNDING
    try:
        if any(isinstance(each, Real) for each in given):
            raise ValueError("it mixes them")
        stamps = to_stamps([pd.Timestamp(each) for each in given], market.clock.zone)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"at must hold timestamps, or trading days: {error}.") from None
    if (stamps > market.as_of.value).any():
        raise InputError(f"at must not be after as-of, {market.as_of}. LiveFilter goes on from it.")
    return market.clock.read(stamps)[0].clip(0, end), stamps, stamps


def _as_it_stood(market: Market, number: int, stamps: IntArray) -> list[Asset]:
    """For each time stamp, the asset with the last mid that it had then, and today's spread."""
    asset, prints = market.assets[number], market.prints.take(market.prints.asset == number)
    if asset.mid_time is None:
        return [asset] * len(stamps)
    # While the clock stands still, a trading time does not say when a price became known.
    ranks = mid_ranks(prints, market.print_sources)
    own = prints.stamp[ranks == MID_SOURCES.index(asset.price_source)]
    own = own[own <= asset.mid_time.value]
    last = np.searchsorted(market.clock.read(own)[0], asset.price_times + 1e-12, side="right") - 1
    known = np.append(own[last.clip(0)], asset.mid_time.value)
    latest = np.searchsorted(known, stamps + _ROUNDING, side="right") - 1
    mids = np.where(latest < 0, np.nan, np.append(asset.prices, asset.mid)[latest])
    ages = np.where(latest < 0, np.nan, market.timeline.open_days(known[latest], stamps))
    return [
        asset if stamp == market.as_of.value else _moved(asset, mid, age)
        for mid, age, stamp in zip(mids, ages, stamps, strict=True)
    ]


def _moved(asset: Asset, mid: float, age: float) -> Asset:
    """`asset` with another last mid, of that `age`, inside the same spread."""
    half = (asset.ask - asset.bid) / 2
    return replace(asset, mid=mid, bid=mid - half, ask=mid + half, mid_age=age, doubtful_mid=np.nan)

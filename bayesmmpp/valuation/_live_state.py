"""What the gaps in the requests after as-of mean, on the clock that `revalue` would have."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.bayes._fit import Fit
from bayesmmpp.market._learn_clock import extend_clock
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._missing import find_holes
from bayesmmpp.market._silence import final_silence
from bayesmmpp.market._unlogged_days import FiledPrices, find_unlogged_days
from bayesmmpp.mmpp._events import Events
from bayesmmpp.pricing._state import state_at_as_of
from bayesmmpp.valuation._flag_rules import remembers_old_state

_LIFETIMES_TO_FORGET = 10


class Silence(NamedTuple):
    """The gaps up to now.

    Attributes
    ----------
    is_old
        By sector, whether the state is old.
    missing_days
        The trading days of missing data since the last request.
    weights
        π, (draws, states), of each sector that still feels a hole since as-of. A hole of the whole
        log shows only once every sector has been updated, so those are filtered afresh.
    """

    is_old: dict[str, bool]
    missing_days: float
    weights: dict[str, FloatArray]


def silence_at(
    fit: Fit,
    requests: Mapping[str, Sequence[int]],
    sides: Mapping[str, Sequence[int]],
    prices: Iterable[FiledPrices],
    stamp: int,
) -> Silence:
    """What the gaps in the requests mean at `stamp`.

    `requests` has the stamps of each sector's requests since as-of, in trading hours or not, and
    `sides` 1 for those on the ask. `prices` has each asset's price file, from the start.
    """
    market, since, unread = fit.market, fit.market.as_of.value, Ledger()
    stamps = {name: np.array(own, np.int64) for name, own in requests.items()}
    earlier = np.sort(np.concatenate([sector.events.times for sector in market.sectors.values()]))
    new = np.sort(np.concatenate(list(stamps.values())))
    clock = extend_clock(market.clock, earlier, new, since, stamp, fit.settings.clock, unread)
    times, is_ask = {}, {}
    for name, sector in market.sectors.items():
        later, speeds = clock.read(stamps[name])
        times[name] = np.append(sector.events.times, later[speeds > 0])
        is_ask[name] = np.append(sector.events.is_ask, np.array(sides[name], bool)[speeds > 0])
    every = np.sort(np.concatenate(list(times.values())))
    clock, missing_days = final_silence(clock, every, stamp, unread, since)
    unlogged, end = find_unlogged_days(clock, prices, stamp), max(clock.at(stamp), every[-1])
    is_old, weights = {}, {}
    for name, holes in find_holes(times, end, clock, unlogged, market).items():
        remembers = remembers_old_state(fit, name, times[name], clock, stamp, unlogged, holes)
        is_old[name] = missing_days > 0 or remembers.item()
        sector, fitted = market.sectors[name], fit.sectors.get(name)
        if fitted is None or not holes or holes[-1].resumes <= sector.events.end:
            continue
        if end - holes[-1].resumes < _LIFETIMES_TO_FORGET * fitted.long_lifetime:
            events = Events(np.maximum.accumulate(times[name]), is_ask[name], end)
            sectors = {name: replace(sector, events=events, holes=holes)}
            now = replace(market, sectors=sectors, missing_days=missing_days)
            weights[name] = state_at_as_of(fitted.parameters, now, name).weights
    return Silence(is_old, missing_days, weights)

"""Whether each sector's state is old after as-of, on the clock that `revalue` would have."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayesmmpp.bayes._fit import Fit
from bayesmmpp.market._learn_clock import extend_clock
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._missing import find_holes
from bayesmmpp.market._silence import final_silence
from bayesmmpp.market._unlogged_days import FiledPrices, find_unlogged_days
from bayesmmpp.valuation._flag_rules import remembers_old_state


class Silence(NamedTuple):
    """By sector, whether the state is old; and the trading days of missing data up to now."""

    is_old: dict[str, bool]
    missing_days: float


def silence_at(
    fit: Fit, requests: Mapping[str, Sequence[int]], prices: Iterable[FiledPrices], stamp: int
) -> Silence:
    """What the gaps in the requests mean at `stamp`.

    `requests` has the stamps of each sector's requests since as-of, in trading hours or not.
    `prices` has each asset's price file, from the start of the history.
    """
    market, since, unread = fit.market, fit.market.as_of.value, Ledger()
    stamps = {name: np.array(own, np.int64) for name, own in requests.items()}
    earlier = np.sort(np.concatenate([sector.events.times for sector in market.sectors.values()]))
    new = np.sort(np.concatenate(list(stamps.values())))
    clock = extend_clock(market.clock, earlier, new, since, stamp, fit.settings.clock, unread)
    times = {}
    for name, sector in market.sectors.items():
        later, speeds = clock.read(stamps[name])
        times[name] = np.append(sector.events.times, later[speeds > 0])
    every = np.sort(np.concatenate(list(times.values())))
    clock, missing_days = final_silence(clock, every, stamp, unread, since)
    unlogged = find_unlogged_days(clock, prices, stamp)
    holes = find_holes(times, max(clock.at(stamp), every[-1]), clock, unlogged, market)
    is_old = {}
    for name, own in times.items():
        remembers = remembers_old_state(fit, name, own, clock, stamp, unlogged, holes[name]).item()
        is_old[name] = missing_days > 0 or remembers
    return Silence(is_old, missing_days)

"""A market and later rows make a longer market. A first log, a later one and live rows all do."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesmmpp.market._assets import build_assets, come_with_requests
from bayesmmpp.market._bursts import Bursts
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._events import build_flow
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._market import History, Market
from bayesmmpp.market._missing import find_timeline
from bayesmmpp.market._price_clock import PriceClock
from bayesmmpp.market._rows import Prints, Requests, Universe
from bayesmmpp.market._silence import final_silence
from bayesmmpp.mmpp._events import Events


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The rows that a market lacks, up to the stamp `as_of`. They index its `universe_of`.

    Attributes
    ----------
    requests, prints
        The rows that may bring a price: the log's, and the price file's.
    flow, bursts
        The requests that may become events, and how they are grouped. An asset's index beyond the
        market's own counts in its sector's flow, and gets no price.
    clock, history
        The market's, carried on to `as_of`.
    """

    as_of: int
    requests: Requests
    prints: Prints
    flow: Requests
    bursts: Bursts
    clock: Clock
    history: History


def universe_of(market: Market) -> Universe:
    homes = dict(sorted(zip((a.name for a in market.assets), market.sector_numbers, strict=True)))
    return Universe(list(homes), list(market.sectors), np.array(list(homes.values()), np.int64))


def grow(market: Market, new: Arrivals, ledger: Ledger) -> Market:
    """`market` with the events, prices and time that `new` adds. What it had is left as it is."""
    universe, earlier = universe_of(market), market.event_times
    sectors, resolution = len(market.sectors), market.history.resolution
    flow = build_flow(new.flow, new.bursts, sectors, new.clock, resolution, ledger, market.end)
    times = np.append(earlier, np.sort(np.concatenate(flow.times)))
    clock, missing_days = final_silence(new.clock, times, new.as_of, ledger, market.timeline.as_of)
    end = max(clock.at(new.as_of), times.max(initial=market.end))

    assets, quotes = build_assets(
        sorted(market.assets, key=lambda asset: asset.name),
        new.requests.take(new.requests.asset < len(universe.assets)),
        flow.requests.take(flow.requests.asset < len(universe.assets)),
        new.prints,
        universe,
        PriceClock(clock, new.as_of, new.history.last_request.value),
        market.quoted_in == "price",
        ledger,
    )
    longer = {}
    for k, (name, sector) in enumerate(market.sectors.items()):
        own = tuple(assets[member] for member in np.flatnonzero(universe.sector_of == k))
        events = Events(
            np.append(sector.events.times, flow.times[k]),
            np.append(sector.events.is_ask, flow.is_ask[k]),
            end,
        )
        longer[name] = replace(
            sector, events=events, assets=own, prices_at_requests=come_with_requests(own)
        )
    return replace(
        market,
        timeline=find_timeline(clock, new.as_of, missing_days, longer, market),
        sectors=longer,
        quotes=pd.concat([market.quotes, quotes], ignore_index=True),
        history=new.history,
    )

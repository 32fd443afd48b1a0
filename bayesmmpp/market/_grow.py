"""A market and later rows make a longer market. A first log, a later one and live rows all do."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pandas as pd

from bayesmmpp.market._asset import Asset
from bayesmmpp.market._assets import build_assets, come_with_requests
from bayesmmpp.market._bursts import Bursts
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._events import build_flow
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._market import History, Market, merged_times
from bayesmmpp.market._mids import PriceClock, usable_prints
from bayesmmpp.market._missing import final_silence, find_timeline
from bayesmmpp.market._prints import continued, in_order, prints_in
from bayesmmpp.market._quotes import quote_table
from bayesmmpp.market._rows import Filed, Prints, Requests
from bayesmmpp.mmpp import Events


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The rows that a market lacks, up to the stamp `as_of`. They index its assets and sectors.

    Attributes
    ----------
    requests, prints, dealt
        The rows that may bring a price: the log's, the price files', and trades between dealers.
    flow, bursts
        The requests that may become events, and how they are grouped. An asset's index beyond the
        market's own counts in its sector's flow, and gets no price.
    clock, history
        The market's, carried on to `as_of`.
    """

    as_of: int
    requests: Requests
    prints: Filed
    dealt: Prints
    flow: Requests
    bursts: Bursts
    clock: Clock
    history: History


def grow(market: Market, new: Arrivals, ledger: Ledger) -> Market:
    """`market` with the events, prices and time that `new` adds. What it had is left as it is."""
    sectors, resolution = len(market.sectors), market.history.resolution
    flow = build_flow(new.flow, new.bursts, sectors, new.clock, resolution, ledger, market.end)
    times = np.append(market.event_times, merged_times(flow.times))
    clock, missing_days = final_silence(new.clock, times, new.as_of, ledger, market.timeline.as_of)
    end = max(clock.at(new.as_of), times.max(initial=market.end))

    requests = new.requests.take(new.requests.asset < len(market.assets))
    known = market.prints, market.print_sources
    added, names = prints_in(new.prints, requests, new.dealt)
    prints, sources = continued(known, (in_order(added), names))
    if len(added) and added.stamp[0] <= market.timeline.as_of:
        prints = in_order(prints)  # A live row may have the very stamp of as-of.
    assets, distances = build_assets(
        _with_requests(market.assets, flow.requests),
        requests,
        new.prints,
        usable_prints(*continued(known, (added, names)), len(market.prints)),
        market.sector_numbers,
        PriceClock(clock, new.as_of, new.history.last_request.value),
        market.quoted_in == "price",
        ledger,
    )
    quotes = quote_table(requests, distances, list(market.sectors), clock, ledger)

    longer, rest = {}, iter(assets)
    for k, (name, sector) in enumerate(market.sectors.items()):
        own = tuple(islice(rest, len(sector.assets)))
        events = Events(
            np.append(sector.events.times, flow.times[k]),
            np.append(sector.events.is_ask, flow.is_ask[k]),
            end,
        )
        longer[name] = replace(
            sector, events=events, assets=own, prices_at_requests=come_with_requests(own)
        )
    grown = replace(
        market,
        sectors=longer,
        others=tuple(rest),
        prints=prints,
        print_sources=sources,
        quotes=pd.concat([market.quotes, quotes], ignore_index=True),
        history=new.history,
    )
    return replace(grown, timeline=find_timeline(clock, new.as_of, missing_days, grown, market))


def _with_requests(assets: tuple[Asset, ...], counted: Requests) -> list[Asset]:
    bids, asks = (
        np.bincount(counted.asset[side], minlength=len(assets)).tolist()
        for side in (~counted.is_ask, counted.is_ask)
    )
    return [
        replace(x, bid_requests=x.bid_requests + bids[k], ask_requests=x.ask_requests + asks[k])
        for k, x in enumerate(assets)
    ]

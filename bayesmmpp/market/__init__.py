"""From an `RFQLog` to a `Market`: the trading clock, the events and the prices."""

from typing import TYPE_CHECKING

from bayesmmpp._doors import front_door

if TYPE_CHECKING:
    from bayesmmpp.market._asset import Asset
    from bayesmmpp.market._assets import ASSUMED_SPREAD
    from bayesmmpp.market._clock import Clock
    from bayesmmpp.market._events import OUTSIDE_HOURS
    from bayesmmpp.market._extend import extend
    from bayesmmpp.market._holes import hole_length
    from bayesmmpp.market._ledger import Ledger, listing
    from bayesmmpp.market._live_rows import LiveRows
    from bayesmmpp.market._market import Market, Sector
    from bayesmmpp.market._mids import (
        FROM_FILE,
        FROM_LOG,
        FROM_NOWHERE,
        MID_SOURCES,
        change_of_source,
    )
    from bayesmmpp.market._missing import LONGEST_HOLIDAY, find_timeline
    from bayesmmpp.market._own_sources import own_sources
    from bayesmmpp.market._prepare import merged_lines, prepare
    from bayesmmpp.market._prints import (
        KINDS,
        LOG_SOURCES,
        PrintSource,
        PrintTable,
        continued,
        mid_ranks,
    )
    from bayesmmpp.market._source_summaries import source_summaries
    from bayesmmpp.market._stamps import SECOND, to_stamps, to_time, to_times
    from bayesmmpp.market._storage import market_from_storage, market_to_storage
    from bayesmmpp.market._timeline import DECIMALS, SAME_TIME, Observed, Timeline
    from bayesmmpp.market._zone_evidence import PRICES
    from bayesmmpp.market._zones import with_zones
else:
    __getattr__, __dir__ = front_door(__name__)

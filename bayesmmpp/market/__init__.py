"""From an `RFQLog` to a `Market`: the trading clock, the events and the prices.

`_prepare` reads a first log and `_extend` a later one. Both answer the questions below in turn, and
end in `_intake` and `_grow`. A *stamp* is a wall time in nanoseconds. A *print* is any observed
price. The *ledger* collects counts, notes and warnings.

======================================  =======================================================
Which requests are one decision?        `_bursts`, `_burst_windows`, `_gap_mixture`
In which time zones are the files?      `_align`, `_find_zones`, `_price_lag`, `_pattern_shift`
When is the market open, and how busy?  `_learn_clock`, `_hours`, `_open_days`, `_daily_pattern`
When is each event?                     `_events`, `_ties`
Which silences are missing data?        `_holes`, `_missing`, `_timeline`
What are each asset's mid and spread?   `_assets`, `_mids`, `_screening`, `_spreads`
Does a later log continue the run?      `_continuity`, `_repricing`
======================================  =======================================================
"""

from typing import TYPE_CHECKING

from bayesmmpp._doors import front_door

if TYPE_CHECKING:
    from bayesmmpp.market._asset import Asset
    from bayesmmpp.market._assets import ASSUMED_SPREAD
    from bayesmmpp.market._clock import Clock
    from bayesmmpp.market._events import OUTSIDE_HOURS
    from bayesmmpp.market._extend import extend
    from bayesmmpp.market._far_values import is_far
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
    from bayesmmpp.market._prepare import merged_lines, prepare
    from bayesmmpp.market._prints import (
        KINDS,
        LOG_SOURCES,
        PrintSource,
        PrintTable,
        continued,
        mid_ranks,
    )
    from bayesmmpp.market._sources import own_sources, source_summaries
    from bayesmmpp.market._stamps import SECOND, to_stamps, to_time, to_times
    from bayesmmpp.market._storage import market_from_storage, market_to_storage
    from bayesmmpp.market._timeline import DECIMALS, SAME_TIME, Observed, Timeline
    from bayesmmpp.market._zone_evidence import PRICES
    from bayesmmpp.market._zones import with_zones
else:
    __getattr__, __dir__ = front_door(__name__)

"""Requests and prints that come one at a time after as-of, and the market that they make."""

from array import array
from dataclasses import replace

import numpy as np

from bayesmmpp.market._bursts import Bursts
from bayesmmpp.market._grow import Arrivals, grow
from bayesmmpp.market._learn_clock import extend_clock
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._market import Market
from bayesmmpp.market._prints import KINDS, PrintSource
from bayesmmpp.market._rows import Filed, Requests
from bayesmmpp.market._stamps import to_time
from bayesmmpp.settings import ClockSettings


class LiveRows:
    """The rows after the as-of of `market`, in any order. Each request is an event of its own."""

    def __init__(self, market: Market, settings: ClockSettings) -> None:
        self._market, self._settings, self._assets = market, settings, market.places
        self._sectors = {name: number for number, name in enumerate(market.sectors)}
        self._labels, self._prices = array("q"), array("d")
        self._sources: dict[PrintSource, int] = {}

    def add(
        self,
        stamp: int,
        sector: str | None,
        asset: str | None,
        *,
        is_request: bool,
        is_ask: bool,
        source: PrintSource,
        price: float,
    ) -> None:
        """Keep one row. `price` is NaN for a request that has none."""
        number = len(self._assets) if asset is None else self._assets[asset]
        place = -1 if sector is None else self._sectors[sector]
        code = self._sources.setdefault(source, len(self._sources))
        self._labels.extend((stamp, place, number, is_request, is_ask, code))
        self._prices.append(price)

    def market_at(self, as_of: int, ledger: Ledger) -> Market:
        """The market that `extend` would make of these rows, none of which is after `as_of`."""
        labels = np.array(self._labels, np.int64).reshape(-1, 6)
        order = np.argsort(labels[:, 0], kind="stable")
        stamp, sector, asset, is_request, is_ask, source = labels[order].T
        price, unknown = np.array(self._prices)[order], np.full(len(stamp), np.nan)
        kinds = np.array([KINDS.index(each.kind) for each in self._sources], np.int64)[source]
        is_filed, is_logged, is_trade, is_quote = kinds == np.arange(len(KINDS))[:, None]
        rows = Requests(
            stamp=stamp,
            asset=asset,
            sector=sector,
            is_ask=is_ask > 0,
            mid=np.where(is_logged, price, np.nan),
            quote=np.where(is_trade | is_quote, price, np.nan),
            bid=unknown,
            ask=unknown,
            won=unknown,
            is_trade=is_trade,
            client=np.full(len(stamp), -1),
            line=order,
        )
        market, flow = self._market, rows.take(is_request > 0)
        alone = Bursts(np.arange(len(flow)), np.arange(len(flow)), np.where(flow.is_ask, 1, -1))
        earlier, since = market.event_times, market.timeline.as_of
        clock = extend_clock(
            market.clock, earlier, flow.stamp, since, as_of, self._settings, ledger
        )
        last = int(flow.stamp.max(initial=market.history.last_request.value))
        history = replace(market.history, last_request=to_time(last, clock.zone))
        names = np.array([each.name for each in self._sources], object)
        filed = Filed(stamp, asset, price, unknown, unknown, names[source])
        priced = rows.take(~is_filed), filed.take(is_filed), filed.take(slice(0))
        new = Arrivals(as_of, *priced, flow, alone, clock, history)
        return grow(market, new, ledger)

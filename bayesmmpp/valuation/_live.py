"""Prices after as-of, one request or print at a time."""

import warnings
from array import array
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._arrays import finite_number
from bayesmmpp._errors import InputError
from bayesmmpp.market._events import OUTSIDE_HOURS
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._mids import FROM_NOWHERE, change_of_source
from bayesmmpp.market._prints import SOURCES
from bayesmmpp.market._stamps import to_stamps
from bayesmmpp.valuation._history import locate, stamps_of_days
from bayesmmpp.valuation._live_flow import LiveFlow
from bayesmmpp.valuation._live_mids import LiveMids
from bayesmmpp.valuation._live_state import silence_at
from bayesmmpp.valuation._rows import (
    OFFSET_COLUMNS,
    PRINT_COLUMNS,
    WHOLE_COLUMNS,
    Moment,
    price_rows,
)
from bayesmmpp.valuation._value import Valuation

_LATEST_DAY = 1e5


class LiveFilter:
    """Both prices of every asset after as-of, at a cost per request that does not grow.

    The draws and the spreads stay as they were valued. Each call to `update` is one event, so
    merge a client's list of requests first, as the fit did. Times are timestamps, or trading days
    on the fit's clock, and must come in order within a sector.

    Parameters
    ----------
    valuation : Valuation
        Where to start from. It is left as it is.

    See Also
    --------
    price_history : The same prices at times before as-of.

    Notes
    -----
    While nothing prints, the doubt about each true mid grows with the time that `prices` is asked
    for. A print of one asset also moves its peers.

    The column `mid` and the flag `old_state` are as `revalue` would give them: `mid` is the last
    print that passes screening, from the best source that has printed since as-of.

    Examples
    --------
    >>> live = bm.LiveFilter(valuation)  # doctest: +SKIP
    >>> live.update("2024-03-04 09:15", is_ask=True, asset="XS0123", mid=99.52)  # doctest: +SKIP
    >>> live.prices("2024-03-04 09:30")  # doctest: +SKIP
    """

    def __init__(self, valuation: Valuation) -> None:
        valuation = valuation.live
        self._valuation, market = valuation, valuation.fit.market
        self._end = max(sector.events.end for sector in market.sectors.values())
        self._days, self._stamp = dict.fromkeys(market.sectors, self._end), market.as_of.value
        self._mids = valuation.mid_filter.copy()
        self._last_mids, self._ledger = LiveMids(market), Ledger()
        self._requests = {name: array("q") for name in market.sectors}
        self._sides = {name: array("b") for name in market.sectors}
        self._flows = {
            name: LiveFlow(fitted.parameters, market, name, self._end)
            for name, fitted in valuation.fit.sectors.items()
        }

    @property
    def counts(self) -> dict[str, int]:
        """The requests that were left out of the flow, by reason."""
        return dict(self._ledger.counts)

    def update(
        self, time: Any, is_ask: bool, asset: str | None = None, mid: float | None = None
    ) -> None:
        """Take in one request.

        Parameters
        ----------
        time : timestamp or float
            When it came: a timestamp, in the log's zone unless it has its own, or trading days on
            the fit's clock.
        is_ask : bool
            Whether the client buys: True or False, or 1 or 0.
        asset : str, optional
            Its name in the log. It may be left out where there is one sector and no `mid`.
        mid : float, optional
            The asset's mid at that time, as the log's own column would have it, in the log's unit.
            Where the asset's prices are positive, zero is no price.

        Raises
        ------
        InputError
            If `time` is before as-of or the sector's last update, `asset` is unknown or is needed,
            `is_ask` is no boolean, or `mid` is not finite. Nothing is taken in then.

        Warns
        -----
        UserWarning
            If `time` is outside trading hours. As in a fit, the request is then left out of the
            flow and its mid is used; `counts` has the number of those. Also if the asset's mids now
            come from another source than they did up to as-of. A filter gives each warning once.
        """
        if asset is None and (len(self._flows) > 1 or mid is not None):
            raise InputError("asset must be given with a mid, and where there are several sectors.")
        name = next(iter(self._flows)) if asset is None else locate(self._valuation, asset)[0].name
        price = None if mid is None else finite_number("mid", mid)
        day, stamp = self._when(time, self._days[name])
        pushes_up, clock = self._pushes_up(is_ask), self._valuation.fit.market.clock
        # A day that was taken to be shut for want of requests opens with its first.
        is_open = isinstance(time, Real) or clock.uninterrupted().read(np.array([stamp]))[1][0] > 0
        self._advance(name, day, stamp, pushes_up if is_open else None)
        self._requests[name].append(stamp)
        self._sides[name].append(pushes_up)
        self._ledger.count(OUTSIDE_HOURS, not is_open)
        if asset is not None and price is not None:
            self._print(asset, stamp, price, "log", None)
        if not is_open:
            self._warn_once(
                "Requests outside trading hours are left out of the flow; LiveFilter.counts has "
                f"their number. {clock.describe()} If the market was open, check the time zone.",
                stacklevel=3,
            )

    def add_price(
        self,
        time: Any,
        asset: str,
        price: float,
        source: str = "price file",
        is_ask: bool | None = None,
    ) -> None:
        """Take in one print. It is no request: give a client's trade to `update` as well.

        Parameters
        ----------
        time : timestamp or float
            When it printed, as in `update`.
        asset : str
            Its name in the log.
        price : float
            In the log's unit: a price, a yield or a spread.
        source : {"price file", "log", "trades"}, default "price file"
            A provider's mid, the log's own mid, or the price of a trade.
        is_ask : bool, optional
            Whether the client bought. A trade needs it, and other sources ignore it.

        Raises
        ------
        InputError
            If `time` is before as-of or the sector's last update, `asset` or `source` is unknown,
            `price` is not finite, or `is_ask` is no boolean or is missing from a trade. Nothing is
            taken in then.
        """
        if source not in SOURCES:
            raise InputError(f"source must be one of {', '.join(SOURCES)}, not {source!r}.")
        if source == "trades" and is_ask is None:
            raise InputError("is_ask must be given with a trade, whose price holds a half-spread.")
        name, price = locate(self._valuation, asset)[0].name, finite_number("price", price)
        pushes_up = None if is_ask is None else self._pushes_up(is_ask)
        day, stamp = self._when(time, self._days[name])
        self._advance(name, day, stamp, None)
        self._print(asset, stamp, price, source, pushes_up)

    def prices(self, time: Any = None) -> pd.DataFrame:
        """Both prices of every asset. Asking changes nothing.

        Parameters
        ----------
        time : timestamp or float, optional
            As in `update`; by default that of the last update. No request is taken to have come
            since. A silence far longer than any other is missing data, as in `revalue`.

        Returns
        -------
        pandas.DataFrame
            One row per asset and measure: `sector`, `asset`, `measure`, the price columns of
            `Valuation.table`, and `print_lower` and `print_upper` as in `price_history`. Prices
            and their sds are in the log's unit.

        Raises
        ------
        InputError
            If `time` is before as-of or the last update.
        """
        valuation, latest = self._valuation, max(self._days.values())
        day, stamp = (latest, self._stamp) if time is None else self._when(time, latest)
        stamp, market = max(stamp, self._stamp), valuation.fit.market
        assets, filed = self._last_mids.at(stamp), self._last_mids.price_file()
        silence = silence_at(valuation.fit, self._requests, self._sides, filed, stamp)
        ahead = {name: flow.at(day, silence.missing_days) for name, flow in self._flows.items()}
        weights = {name: state.weights for name, (state, _) in ahead.items()} | silence.weights
        moments = [
            Moment(name, place, assets[each.name], weights.get(name), is_old=silence.is_old[name])
            for name, sector in market.sectors.items()
            for place, each in enumerate(sector.assets)
        ]
        columns = ["sector", "asset", "measure", "mid", *OFFSET_COLUMNS, "flags"]
        columns += [*WHOLE_COLUMNS, *PRINT_COLUMNS]
        purchases = {name: bought for name, (_, bought) in ahead.items()}
        mids = self._mids.estimates(stamp, purchases=purchases)
        return price_rows(valuation.fit, valuation.sectors, valuation.level, moments, mids)[columns]

    def _pushes_up(self, is_ask: bool) -> bool:
        """Whether the request pushes the quoted figure up. A purchase lowers a yield or spread."""
        if not (isinstance(is_ask, Real | np.bool_) and is_ask in (0, 1)):
            raise InputError(
                f"is_ask must be True if the client buys or False if it sells, not {is_ask!r}."
            )
        return bool(is_ask) == (self._valuation.fit.market.quoted_in == "price")

    def _advance(self, name: str, day: float, stamp: int, is_ask: bool | None) -> None:
        if name in self._flows:
            purchases = self._flows[name].advance(day, is_ask)
            self._mids.add_flow(name, purchases)
        self._days[name], self._stamp = day, max(stamp, self._stamp)

    def _print(
        self, asset: str, stamp: int, price: float, source: str, is_ask: bool | None
    ) -> None:
        self._mids.update(asset, stamp, price, source, is_ask)
        sector, place = locate(self._valuation, asset)
        is_chosen = self._last_mids.add(asset, stamp, price, source, is_ask)
        if is_chosen and (valued := sector.assets[place].price_source) not in (
            FROM_NOWHERE,
            source,
        ):
            self._warn_once(change_of_source(valued, source), stacklevel=4)

    def _warn_once(self, text: str, stacklevel: int) -> None:
        if text not in self._ledger.warnings:
            self._ledger.warn(text)
            warnings.warn(text, stacklevel=stacklevel)

    def _when(self, time: Any, earliest: float) -> tuple[float, int]:
        """`time` as a trading day, and as a stamp."""
        market = self._valuation.fit.market
        if isinstance(time, Real):
            day = finite_number("time", time)
            if day > _LATEST_DAY:
                raise InputError(f"time {time} is no trading day. Pass a timestamp.")
            stamps = stamps_of_days(market, np.array([max(day, self._end)]), self._end)
            stamp = max(int(stamps[0]), market.as_of.value)
        else:
            try:
                stamp = int(to_stamps(pd.Timestamp(time), market.clock.zone)[0])
            except (TypeError, ValueError) as error:
                raise InputError(f"time {time!r} cannot be read: {error}") from None
            day = max(market.clock.at(stamp), self._end)
        if day < earliest or stamp < market.as_of.value:
            raise InputError(
                f"time {time} is before the last request or as-of. Keep them in order."
            )
        return day, stamp

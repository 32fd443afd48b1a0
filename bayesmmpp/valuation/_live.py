"""Prices after as-of, one request or print at a time."""

import warnings
from collections import deque
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._arrays import finite_number
from bayesmmpp._errors import InputError
from bayesmmpp.market import (
    FROM_FILE,
    FROM_LOG,
    FROM_NOWHERE,
    LOG_SOURCES,
    OUTSIDE_HOURS,
    Asset,
    Ledger,
    LiveRows,
    Market,
    PrintSource,
    change_of_source,
    to_stamps,
)
from bayesmmpp.valuation._history import locate
from bayesmmpp.valuation._mids import pricer_of
from bayesmmpp.valuation._pricer import Present
from bayesmmpp.valuation._rows import (
    OFFSET_COLUMNS,
    PRINT_COLUMNS,
    WHOLE_COLUMNS,
    listed_mids,
    moments_now,
    price_rows,
)
from bayesmmpp.valuation._value import Valuation

_LATEST_DAY = 1e5
# Filter states are kept, since a row no later than the last answer needs an earlier state.
_KEPT_ANSWERS = 4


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

    The prices are those that `revalue` would give from the same rows. `update` and `add_price` only
    keep a row. `prices` judges the log's silences again, and filters the rows since its last call;
    or more of them, if it now takes a silence for missing data.

    Examples
    --------
    >>> live = bm.LiveFilter(valuation)  # doctest: +SKIP
    >>> live.update("2024-03-04 09:15", is_ask=True, asset="XS0123", mid=99.52)  # doctest: +SKIP
    >>> live.prices("2024-03-04 09:30")  # doctest: +SKIP
    """

    def __init__(self, valuation: Valuation) -> None:
        valuation = valuation.live
        self._valuation, market = valuation, valuation.fit.market
        self._days = dict.fromkeys([*market.sectors, None], market.end)
        self._stamp, self._sources = market.as_of.value, _sources_by_name(market)
        self._rows = LiveRows(market, valuation.fit.settings.clock)
        self._warned: set[str] = set()
        self._filed: set[str] = set()
        self._pricer = pricer_of(valuation.fit)
        self._valued = self._pricer.present(valuation.mid_filter)
        self._answers: deque[Present] = deque(maxlen=_KEPT_ANSWERS)
        self._latest: tuple[Market, Present] | None = market, self._valued

    @property
    def counts(self) -> dict[str, int]:
        """The requests that were left out of the flow, by reason."""
        ledger = Ledger()
        self._rows.market_at(self._stamp, ledger)
        return {reason: rows for reason, rows in ledger.counts.items() if reason == OUTSIDE_HOURS}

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
        fitted = self._valuation.fit.sectors
        if asset is None and (len(fitted) > 1 or mid is not None):
            raise InputError("asset must be given with a mid, and where there are several sectors.")
        name = next(iter(fitted), None) if asset is None else self._asset(asset).flow
        if name is None:
            raise InputError(
                "the fit has no flow of requests for this asset. Give its prices to add_price."
            )
        price = np.nan if mid is None or asset is None else self._price("mid", mid, asset)
        day, stamp = self._when(time, self._days[name])
        pushes_up, clock = self._pushes_up(is_ask), self._valuation.fit.market.clock
        # A day that was taken to be shut for want of requests opens with its first.
        is_open = isinstance(time, Real) or clock.uninterrupted().read(np.array([stamp]))[1][0] > 0
        log = self._sources[FROM_LOG]
        self._rows.add(
            stamp, name, asset, is_request=True, is_ask=pushes_up, source=log, price=price
        )
        self._advance(name, day, stamp)
        if asset is not None and np.isfinite(price):
            self._note_source(asset, FROM_LOG)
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
        source : str, default "price file"
            The name of one of the fit's vendors, for its mid; "log", for the log's own mid; or
            "trades" or "quotes". "price file" is the vendor with the most prints.
        is_ask : bool, optional
            Whether the client bought. A trade or a quote needs it, and other sources ignore it.

        Raises
        ------
        InputError
            If `time` is before as-of or the sector's last update, `asset` or `source` is unknown,
            `price` is not finite, or `is_ask` is no boolean or is missing from a trade. Nothing is
            taken in then.
        """
        if not isinstance(source, str) or source not in self._sources:
            raise InputError(f"source must be one of {', '.join(self._sources)}, not {source!r}.")
        origin = self._sources[source]
        if origin.kind in ("trades", "quotes") and is_ask is None:
            raise InputError("is_ask must be given with a trade, whose price holds a half-spread.")
        name, price = self._asset(asset).flow, self._price("price", price, asset)
        pushes_up = is_ask is not None and self._pushes_up(is_ask)
        day, stamp = self._when(time, self._days[name])
        self._rows.add(
            stamp, name, asset, is_request=False, is_ask=pushes_up, source=origin, price=price
        )
        self._advance(name, day, stamp)
        if np.isfinite(price):
            self._note_source(asset, FROM_FILE if origin.kind == "vendor" else source)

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
        stamp = self._stamp if time is None else self._when(time, max(self._days.values()))[1]
        # The next row may come before `time`, so the filters are also kept as of the last one.
        self._latest = self._latest or self._at(self._stamp)
        market, now = self._at(stamp) if stamp > self._stamp else self._latest
        moments = moments_now(market, {name: x.state.weights for name, x in now.flows.items()})
        valued, mids = self._valuation, listed_mids(market, now.mid_filter.estimates())
        fit = replace(valued.fit, market=market)
        columns = ["sector", "asset", "measure", "mid", *OFFSET_COLUMNS, "flags"]
        columns += [*WHOLE_COLUMNS, *PRINT_COLUMNS]
        return price_rows(fit, valued.sectors, valued.level, moments, mids)[columns]

    def _at(self, stamp: int) -> tuple[Market, Present]:
        """The market at `stamp` and its filters, continued from the latest state still valid."""
        market = self._rows.market_at(stamp, Ledger())
        pricer = replace(self._pricer, market=market)
        known = sorted([self._valued, *self._answers], key=lambda each: -each.as_of)
        earlier = next((each for each in known if each.leads_to(market)), None)
        now = pricer.continued(earlier) if earlier else pricer.present()
        if earlier and earlier in self._answers:
            self._answers.remove(earlier)
            self._answers.append(earlier)
        self._answers.append(now)
        return market, now

    def _pushes_up(self, is_ask: bool) -> bool:
        """Whether the request pushes the quoted figure up. A purchase lowers a yield or spread."""
        if not (isinstance(is_ask, Real | np.bool_) and is_ask in (0, 1)):
            raise InputError(
                f"is_ask must be True if the client buys or False if it sells, not {is_ask!r}."
            )
        return bool(is_ask) == (self._valuation.fit.market.quoted_in == "price")

    def _price(self, argument: str, given: float, asset: str) -> float:
        """`given` as a price. A zero among positive prices means that nobody quoted, so is NaN."""
        price, own = finite_number(argument, given), self._asset(asset)
        return price if price or own.mid < 0 or (own.prices < 0).any() else np.nan

    def _asset(self, name: str) -> Asset:
        return self._valuation.fit.market.assets[locate(self._valuation, name)]

    def _advance(self, name: str | None, day: float, stamp: int) -> None:
        self._days[name], self._stamp, self._latest = day, max(stamp, self._stamp), None

    def _note_source(self, asset: str, source: str) -> None:
        """Warn if the asset's mids now come from `source`, and did not up to as-of."""
        if source == FROM_FILE:
            self._filed.add(asset)
        valued = self._asset(asset).price_source
        best = FROM_FILE if asset in self._filed else FROM_LOG
        if source == best and valued not in (FROM_NOWHERE, source):
            self._warn_once(change_of_source(valued, source), stacklevel=4)

    def _warn_once(self, text: str, stacklevel: int) -> None:
        if text not in self._warned:
            self._warned.add(text)
            warnings.warn(text, stacklevel=stacklevel)

    def _when(self, time: Any, earliest: float) -> tuple[float, int]:
        """`time` as a trading day, and as a stamp."""
        market = self._valuation.fit.market
        if isinstance(time, Real):
            day = finite_number("time", time)
            if day > _LATEST_DAY:
                raise InputError(f"time {time} is no trading day. Pass a timestamp.")
            stamps = market.timeline.stamps_of(np.array([max(day, market.end)]), market.end)
            stamp = max(int(stamps[0]), market.as_of.value)
        else:
            try:
                stamp = int(to_stamps(pd.Timestamp(time), market.clock.zone)[0])
            except (TypeError, ValueError) as error:
                raise InputError(f"time {time!r} cannot be read: {error}") from None
            day = max(market.clock.at(stamp), market.end)
        if day < earliest or stamp < market.as_of.value:
            raise InputError(
                f"time {time} is before the last request or as-of. Keep them in order."
            )
        return day, stamp


def _sources_by_name(market: Market) -> dict[str, PrintSource]:
    """The sources that a live print may have. "price file" stands for the busiest vendor."""
    counts = np.bincount(market.prints.source, minlength=len(market.print_sources))
    vendors = {
        x: n for x, n in zip(market.print_sources, counts, strict=True) if x.kind == "vendor"
    }
    busiest = max(vendors, key=vendors.__getitem__, default=PrintSource(FROM_FILE, "vendor"))
    return {FROM_FILE: busiest} | {x.name: x for x in (*LOG_SOURCES, *vendors)}

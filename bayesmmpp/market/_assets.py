"""Each asset as the model sees it: screened prices in trading time, a last mid and a spread."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market._asset import Asset
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._mids import (
    FROM_FILE,
    FROM_LOG,
    FROM_NOWHERE,
    FROM_TRADES,
    Mids,
    change_of_source,
    choose_mids,
    for_each,
    screen_mids,
    sides_of,
)
from bayesmmpp.market._price_clock import PriceClock
from bayesmmpp.market._quotes import in_spreads, quote_table, quoted_distances
from bayesmmpp.market._rows import Filed, Prints, Requests, Universe
from bayesmmpp.market._spreads import (
    composites,
    is_crossed,
    last_spread,
    pooled_half_spreads,
    pooling_scales,
)
from bayesmmpp.market._stamps import to_time

MID_FROM_TRADES, ASSUMED_SPREAD = "mid_from_trades", "assumed_spread"


def build_assets(
    before: Sequence[Asset],
    requests: Requests,
    counted: Requests,
    prints: Filed,
    is_followed: BoolArray,
    universe: Universe,
    price_clock: PriceClock,
    is_price: bool,
    ledger: Ledger,
) -> tuple[list[Asset], pd.DataFrame]:
    """The assets of `universe`, continued from `before`, and the table of their new quotes.

    Every one of `requests` may bring a price; only the `counted` ones are part of the flow.
    Any of `prints` may bring a spread; only those that `is_followed` marks bring a mid. `is_price`
    is False for yields and spreads.
    """
    size = len(universe.assets)
    rows, filed = requests.by_asset(size), prints.by_asset(size)
    ledger.count("crossed or zero spreads", is_crossed(requests).sum() + is_crossed(prints).sum())
    composite = [composites(*sources) for sources in zip(rows, filed, strict=True)]

    followed = filed if is_followed.all() else prints.take(is_followed).by_asset(size)
    mids, bounce = choose_mids(before, rows, followed, universe, is_price)
    mids, doubtful = screen_mids(before, mids, rows, price_clock, ledger)
    distances = [quoted_distances(own, series) for own, series in zip(rows, mids, strict=True)]
    measured = [
        d[~np.isnan(d)] if not len(c) else d[:0]
        for (d, _), c in zip(distances, composite, strict=True)
    ]
    scales = pooling_scales(
        [np.append(s.price, old.mid) for s, old in zip(mids, before, strict=True)], is_price
    )
    assumed = 2 * pooled_half_spreads(measured, scales, universe.sector_of)
    assumed = np.where([series.source == FROM_TRADES for series in mids], 2 * bounce, assumed)

    times = for_each(price_clock.price_times, mids)
    sides = np.bincount(2 * counted.asset + counted.is_ask, minlength=2 * size).reshape(-1, 2)
    assets, scaled = [], []
    for k, old in enumerate(before):
        asset = _with_prices(old, mids[k], times[k], rows[k], price_clock.clock.zone, ledger)
        asset = _with_spread(asset, old, mids[k], composite[k], assumed[k], ledger)
        assets.append(
            replace(
                asset,
                bid_requests=old.bid_requests + int(sides[k, 0]),
                ask_requests=old.ask_requests + int(sides[k, 1]),
                doubtful_mid=doubtful[k],
                spread_time=_spread_time(old, composite[k], price_clock.clock),
                spread_source=composite[k].vendor[-1] if len(composite[k]) else old.spread_source,
            )
        )
        scaled.append(in_spreads(rows[k], *distances[k], composite[k], asset.ask - asset.bid))
    quotes = quote_table(rows, scaled, universe.sectors, price_clock.clock, ledger)
    return _with_ages(assets, price_clock), quotes


def come_with_requests(assets: tuple[Asset, ...]) -> bool:
    """Whether over a quarter of a sector's prices are observed at the times of its requests.

    That is enough to bias a plain regression.
    """
    total = sum(len(asset.prices) for asset in assets)
    return 4 * sum(len(asset.prices) for asset in assets if asset.prices_at_requests) > total


def _with_prices(
    old: Asset, mids: Mids, times: FloatArray, rows: Requests, zone: str | None, ledger: Ledger
) -> Asset:
    if not len(times):
        return old
    usable = times >= 0
    ledger.count("prices before the first request or after the last", mids.rows[~usable].sum())
    all_times = np.concatenate([old.price_times, times[usable]])
    prices = np.concatenate([old.prices, mids.price[usable]])
    is_last = np.diff(all_times, append=np.inf) > 0
    sides = np.append(old.sides, sides_of(mids, rows)[usable])[is_last]
    ledger.count(
        "prices at the same trading time as a later one",
        mids.rows[usable].sum() - is_last.sum() + len(old.prices),
    )
    at_requests = mids.source != FROM_FILE or _mostly_among(mids.stamp, rows.stamp)
    if old.price_source not in (FROM_NOWHERE, mids.source):
        ledger.warn(change_of_source(old.price_source, mids.source))
    return replace(
        old,
        price_times=all_times[is_last],
        prices=prices[is_last],
        price_sides=sides if sides.any() else None,
        mid=float(mids.price[-1]),
        mid_time=to_time(int(mids.stamp[-1]), zone),
        price_source=mids.source,
        prices_at_requests=old.prices_at_requests if len(old.prices) else at_requests,
    )


def _mostly_among(stamps: IntArray, others: IntArray) -> bool:
    found = np.searchsorted(others, stamps, "right") > np.searchsorted(others, stamps, "left")
    return bool(found.mean() > 0.5)


def _with_spread(
    asset: Asset, old: Asset, mids: Mids, composite: Prints, assumed: float, ledger: Ledger
) -> Asset:
    spread, is_assumed = old.ask - old.bid, ASSUMED_SPREAD in old.flags
    sides = (old.bid, old.ask) if not len(mids.stamp) else None
    if len(composite):
        earlier = [spread] * 2 if spread > 0 and not is_assumed else []
        spread, is_wrong = last_spread(np.append(earlier, composite.ask - composite.bid))
        ledger.count("last spreads out of proportion", is_wrong)
        bid, ask = float(composite.bid[-1]), float(composite.ask[-1])
        is_current = len(mids.stamp) and composite.stamp[-1] == mids.stamp[-1]
        sides = (bid, ask) if is_current and not is_wrong and bid <= asset.mid <= ask else None
        is_assumed = False
    elif np.isnan(spread):
        spread, is_assumed, sides = float(assumed), bool(assumed > 0), None
    if is_assumed and asset.mid > 0 and asset.prices.min(initial=1) > 0:
        spread = float(np.minimum(spread, asset.mid))
    bid, ask = sides or (asset.mid - spread / 2, asset.mid + spread / 2)
    flags = (MID_FROM_TRADES,) * (asset.price_source == FROM_TRADES)
    return replace(
        asset, bid=bid, ask=ask, flags=flags + (ASSUMED_SPREAD,) * (is_assumed and ask > bid)
    )


def _spread_time(old: Asset, composite: Prints, clock: Clock) -> pd.Timestamp | None:
    if len(composite):
        return to_time(int(composite.stamp[-1]), clock.zone)
    return old.spread_time


def _with_ages(assets: list[Asset], price_clock: PriceClock) -> list[Asset]:
    stamps = [price_clock.as_of if a.mid_time is None else a.mid_time.value for a in assets]
    ages = price_clock.ages(np.array(stamps, dtype=np.int64)).tolist()
    return [
        asset if asset.mid_time is None else replace(asset, mid_age=age)
        for asset, age in zip(assets, ages, strict=True)
    ]


def explain_prices(assets: list[Asset], ledger: Ledger) -> None:
    """Say where mids and spreads come from, and which are in doubt."""
    sources = {asset.price_source for asset in assets}
    if {FROM_FILE, FROM_LOG} <= sources:
        names = listing(asset.name for asset in assets if asset.price_source == FROM_LOG)
        ledger.note(f"The price file has nothing for {names}, whose mids come from the log.")
    if names := listing(asset.name for asset in assets if MID_FROM_TRADES in asset.flags):
        ledger.note(f"The mids of {names} are trade prices, less the bounce between bid and ask.")
    if names := listing(asset.name for asset in assets if ASSUMED_SPREAD in asset.flags):
        ledger.note(
            f"With no composite bid and ask, the spread of {names} is twice the median quoted "
            "distance from the mid, pooled towards the sector's."
        )
    if names := listing(a.name for a in assets if np.isnan(a.bid) and not np.isnan(a.mid)):
        ledger.note(f"The spread of {names} is unknown: no bid and ask, and no quotes to tell it.")
    doubts = (
        f"{asset.name} ({asset.doubtful_mid:g} after {asset.mid:g})"
        for asset in assets
        if not np.isnan(asset.doubtful_mid)
    )
    if names := listing(doubts):
        ledger.warn(
            f"The last print looks wrong for {names}, so the mid before it is used; the whole "
            "price allows for a jump. If the price did jump, supply one more print to confirm it."
        )

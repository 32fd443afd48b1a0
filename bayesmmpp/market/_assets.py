"""Each asset as the model sees it: screened prices in trading time, a last mid and a spread."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray
from bayesmmpp.market._asset import Asset
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._mids import (
    FROM_FILE,
    FROM_NOWHERE,
    FROM_TRADES,
    Mids,
    change_of_source,
    choose_mids,
    for_each,
    screen_mids,
)
from bayesmmpp.market._price_clock import PriceClock
from bayesmmpp.market._prints import PrintTable
from bayesmmpp.market._quotes import in_spreads, quote_table, quoted_distances
from bayesmmpp.market._rows import Filed, Requests, Universe
from bayesmmpp.market._spreads import composites, half_spreads, is_crossed, last_spread
from bayesmmpp.market._stamps import to_time

MID_FROM_TRADES, ASSUMED_SPREAD = "mid_from_trades", "assumed_spread"


def build_assets(
    before: Sequence[Asset],
    requests: Requests,
    filed: Filed,
    usable: PrintTable,
    universe: Universe,
    price_clock: PriceClock,
    is_price: bool,
    ledger: Ledger,
) -> tuple[list[Asset], pd.DataFrame]:
    """The assets of `universe`, continued from `before`, and the table of their new quotes.

    Any of `requests` and `filed` may bring a spread. The mids come from the `usable_prints`.
    `is_price` is False for yields and spreads.
    """
    rows, zone = requests.by_asset(len(before)), price_clock.clock.zone
    ledger.count("crossed or zero spreads", is_crossed(requests).sum() + is_crossed(filed).sum())
    composite = composites(requests, filed).by_asset(len(before))
    mids, bounce = choose_mids(before, usable, universe.sector_of, is_price)
    paces, times = (for_each(f, mids) for f in (price_clock.paces, price_clock.price_times))

    assets, distances, seen = [], [], []
    for k, old in enumerate(before):
        is_right, doubted = screen_mids(old, mids[k], paces[k], rows[k], price_clock, ledger)
        mids[k] = mids[k].take(is_right)
        asset = _with_prices(old, mids[k], times[k][is_right], rows[k], zone, ledger)
        assets.append(replace(asset, doubtful_mid=doubted))
        distances.append(quoted_distances(rows[k], mids[k]))
        quoted, _ = distances[k]
        seen.append(quoted[~np.isnan(quoted) & (len(composite[k]) == 0)])
    levels = [np.append(own.price, old.mid) for own, old in zip(mids, before, strict=True)]
    assumed = half_spreads(seen, levels, universe.sector_of, is_price)
    assumed = np.where([own.source == FROM_TRADES for own in mids], bounce, assumed)
    assumed[~(assumed > 0)] = np.nan

    last = [asset.mid_time.value if asset.mid_time else price_clock.as_of for asset in assets]
    scaled = []
    for k, age in enumerate(price_clock.ages(np.array(last, np.int64)).tolist()):
        asset = _with_spread(assets[k], mids[k], composite[k], 2 * assumed[k], zone, ledger)
        assets[k] = replace(asset, mid_age=age) if asset.mid_time else asset
        scaled.append(in_spreads(rows[k], *distances[k], composite[k], asset.ask - asset.bid))
    return assets, quote_table(rows, scaled, universe.sectors, price_clock.clock, ledger)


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
    sides = np.append(old.sides, mids.side[usable])[is_last]
    ledger.count(
        "prices at the same trading time as a later one",
        mids.rows[usable].sum() - is_last.sum() + len(old.prices),
    )
    at_requests = mids.source != FROM_FILE or bool(np.isin(mids.stamp, rows.stamp).mean() > 0.5)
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


def _with_spread(
    asset: Asset, mids: Mids, composite: Filed, assumed: float, zone: str | None, ledger: Ledger
) -> Asset:
    spread, is_assumed = asset.ask - asset.bid, ASSUMED_SPREAD in asset.flags
    sides = (asset.bid, asset.ask) if not len(mids.stamp) else None
    if len(composite):
        # Counted twice, the run's spread outvotes a single new one.
        earlier = [spread] * 2 if spread > 0 and not is_assumed else []
        spread, is_wrong = last_spread(np.append(earlier, composite.ask - composite.bid))
        ledger.count("last spreads out of proportion", is_wrong)
        bid, ask = float(composite.bid[-1]), float(composite.ask[-1])
        is_current = len(mids.stamp) and composite.stamp[-1] == mids.stamp[-1]
        sides = (bid, ask) if is_current and not is_wrong and bid <= asset.mid <= ask else None
        is_assumed, time = False, to_time(int(composite.stamp[-1]), zone)
        asset = replace(asset, spread_time=time, spread_source=composite.vendor[-1])
    elif np.isnan(spread):
        spread, is_assumed, sides = float(assumed), bool(assumed > 0), None
    if is_assumed and asset.mid > 0 and asset.prices.min(initial=1) > 0:
        spread = float(np.minimum(spread, asset.mid))
    bid, ask = sides or (asset.mid - spread / 2, asset.mid + spread / 2)
    flags = (MID_FROM_TRADES,) * (asset.price_source == FROM_TRADES)
    return replace(
        asset, bid=bid, ask=ask, flags=flags + (ASSUMED_SPREAD,) * (is_assumed and ask > bid)
    )

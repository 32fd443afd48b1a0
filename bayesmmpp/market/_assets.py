"""Each asset as the model sees it: screened prices in trading time, a last mid and a spread."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market._asset import Asset
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._mids import (
    FROM_FILE,
    FROM_NOWHERE,
    FROM_TRADES,
    Mids,
    PriceClock,
    change_of_source,
    choose_mids,
    for_each,
    screen_mids,
)
from bayesmmpp.market._prints import PrintTable
from bayesmmpp.market._quotes import in_spreads, quoted_distances
from bayesmmpp.market._rows import Filed, Requests
from bayesmmpp.market._spreads import composites, half_spreads, is_crossed, last_spread
from bayesmmpp.market._stamps import to_time

MID_FROM_TRADES, ASSUMED_SPREAD = "mid_from_trades", "assumed_spread"


def build_assets(
    before: Sequence[Asset],
    requests: Requests,
    filed: Filed,
    usable: PrintTable,
    sector_of: IntArray,
    clock: PriceClock,
    is_price: bool,
    ledger: Ledger,
) -> tuple[list[Asset], FloatArray]:
    """The assets, continued from `before`; and each request's quote as a distance in spreads.

    Any of `requests` and `filed` may bring a spread. The mids come from the `usable_prints`.
    `is_price` is False for yields and spreads.
    """
    rows, zone = requests.by_asset(len(before)), clock.clock.zone
    ledger.count("crossed or zero spreads", is_crossed(requests).sum() + is_crossed(filed).sum())
    composite = composites(requests, filed).by_asset(len(before))
    mids, bounce = choose_mids(before, usable, sector_of, is_price)
    times = for_each(clock.price_times, [own.stamp for own in mids])

    assets = list(before)
    for k, wrong in enumerate(screen_mids(before, mids, rows, clock)):
        if len(wrong):
            ledger.count("wrong prints", mids[k].rows[wrong].sum())
            doubted = float(mids[k].price[-1]) if wrong[-1] else np.nan
            mids[k] = mids[k].take(~wrong)
            asset = _with_prices(before[k], mids[k], times[k][~wrong], rows[k], zone, ledger)
            assets[k] = replace(asset, doubtful_mid=doubted)

    distances = [quoted_distances(*own) for own in zip(rows, mids, strict=True)]
    seen = [
        quoted[~np.isnan(quoted) & (len(own) == 0)]
        for (quoted, _), own in zip(distances, composite, strict=True)
    ]
    levels = [np.append(own.price, old.mid) for own, old in zip(mids, before, strict=True)]
    assumed = half_spreads(seen, levels, sector_of, is_price)
    assumed = np.where([own.source == FROM_TRADES for own in mids], bounce, assumed)
    assumed[~(assumed > 0)] = np.nan

    last = [asset.mid_time.value if asset.mid_time else clock.as_of for asset in assets]
    scaled = []
    for k, age in enumerate(clock.ages(np.array(last, np.int64)).tolist()):
        asset = _with_spread(assets[k], mids[k], composite[k], 2 * assumed[k], zone, ledger)
        assets[k] = replace(asset, mid_age=age) if asset.mid_time else asset
        scaled.append(in_spreads(rows[k], *distances[k], composite[k], asset.ask - asset.bid))
    by_request = np.empty(len(requests))
    by_request[np.argsort(requests.asset, kind="stable")] = np.concatenate(scaled)
    return assets, by_request


def come_with_requests(assets: tuple[Asset, ...]) -> bool:
    """Whether over a quarter of a sector's prices are observed at the times of its requests.

    That is enough to bias a plain regression.
    """
    total = sum(len(asset.prices) for asset in assets)
    return 4 * sum(len(asset.prices) for asset in assets if asset.prices_at_requests) > total


def _with_prices(
    old: Asset, mids: Mids, times: FloatArray, rows: Requests, zone: str | None, ledger: Ledger
) -> Asset:
    """`old` with the screened `mids`, whose trading `times` are negative where no flow is known."""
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
    """`asset` with its bid and ask. The spread is the newest composite's, or else `assumed`."""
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

"""What a market's user should know of its mids and spreads: their sources, and what is amiss."""

import numpy as np
import pandas as pd

from bayesmmpp.market._asset import Asset
from bayesmmpp.market._assets import ASSUMED_SPREAD, MID_FROM_TRADES
from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._market import Market
from bayesmmpp.market._mids import FROM_FILE, FROM_LOG, FROM_TRADES, MID_SOURCES
from bayesmmpp.market._prints import mid_ranks
from bayesmmpp.market._timeline import OLD

# A later price would change a valuation if it moves by this share, and by so many spreads.
_LARGE_SHARE, _LARGE_SPREADS = 0.02, 2.0
_NAMES = {FROM_FILE: "the price file", FROM_LOG: "the log's mids", FROM_TRADES: "the trades"}
_CURES = {
    FROM_FILE: "Complete their prices, or take them out of the price file.",
    FROM_LOG: "Complete their mids, empty their mid, bid and ask in the log, or pass --prices.",
}


def explain_prices(market: Market, since: int, unused: pd.DataFrame | None, ledger: Ledger) -> None:
    """Say where the mids and spreads come from, and which are absent, old or in doubt.

    `since` is the stamp of an earlier run's as-of. `unused` are the rows of the price files that
    come after as-of, unless the user chose that.
    """
    is_live = market.bonds.ends[market.listed] > market.days(market.timeline.as_of)
    assets = sorted((market.assets[k] for k in market.listed[is_live]), key=lambda x: x.name)
    has_file = any(asset.price_source == FROM_FILE for asset in assets)
    if names := listing(a.name for a in assets if has_file and a.price_source == FROM_LOG):
        ledger.note(f"The price file has nothing for {names}, whose mids come from the log.")
    if names := listing(a.name for a in assets if MID_FROM_TRADES in a.flags):
        ledger.note(f"The mids of {names} are trade prices, less the bounce between bid and ask.")
    if names := listing(a.name for a in assets if ASSUMED_SPREAD in a.flags):
        ledger.note(
            f"With no composite bid and ask, the spread of {names} is twice the median quoted "
            "distance from the mid, pooled towards the sector's."
        )
    if names := listing(a.name for a in assets if np.isnan(a.bid) and not np.isnan(a.mid)):
        ledger.note(f"The spread of {names} is unknown: no bid and ask, and no quotes to tell it.")
    doubted = (a for a in assets if np.isfinite(a.doubtful_mid))
    if names := listing(f"{a.name} ({a.doubtful_mid:g} after {a.mid:g})" for a in doubted):
        ledger.warn(
            f"The last print looks wrong for {names}, so the mid before it is used; the whole "
            "price allows for a jump. If the price did jump, supply one more print to confirm it."
        )
    _explain_absent_mids(market, [a.name for a in assets if np.isnan(a.mid)], ledger)
    _warn_of_old_spreads(market, assets, ledger)
    _warn_of_displaced_prices(market, since, ledger)
    if unused is not None and len(unused):
        _warn_of_later_moves(assets, unused, ledger)


def _explain_absent_mids(market: Market, assets: list[str], ledger: Ledger) -> None:
    every, places = np.array(assets, object), [market.places[name] for name in assets]
    has_print = market.first_prints[places] <= market.timeline.as_of
    has_terms = market.bonds.is_modelled[places]
    if names := listing(every[~has_print & ~has_terms]):
        ledger.warn(f"There is no price up to as-of for {names}. Supply mids with --prices.")
    if names := listing(every[~has_print & has_terms]):
        ledger.note(f"There are terms but no print up to as-of for {names}.")
    if names := listing(every[has_print]):
        ledger.note(
            f"The column mid is empty for {names}, whose only prints are lone bids or asks, lost "
            "quotes or trades between dealers."
        )


def _warn_of_old_spreads(market: Market, assets: list[Asset], ledger: Ledger) -> None:
    dated = {
        a.name: (a.spread_time.value, a.mid_time.value)
        for a in assets
        if a.spread_time and a.mid_time
    }
    ages = market.timeline.open_days(*np.array(list(dated.values()), np.int64).reshape(-1, 2).T)
    old = (f"{x} ({age:.0f} trading days)" for x, age in zip(dated, ages, strict=True) if age > OLD)
    if names := listing(old):
        ledger.warn(
            f"The last bid and ask are much older than the mid for {names}. Their spread is still "
            "used for the FTP, the grade and the close-out adjustment. Supply a recent bid and "
            "ask, or remove the old ones to have a spread assumed from the quotes."
        )


def _warn_of_displaced_prices(market: Market, since: int, ledger: Ledger) -> None:
    """Warn where an asset's mids are `OLD` at the end or on average, and a lesser source's not.

    Only the prints after the stamp `since` are counted.
    """
    prints, days = market.prints, market.clock.uninterrupted().read(market.prints.stamp)[0]
    ranks = np.where(prints.price != 0, mid_ranks(prints, market.print_sources), -1)
    series = pd.Series(days).groupby([prints.asset, ranks]).indices
    found: dict[tuple[str, str], list[str]] = {}
    for k, asset in enumerate(market.assets):
        if asset.price_source not in _CURES:
            continue
        rank = MID_SOURCES.index(asset.price_source)
        for lesser in range(rank + 1, len(MID_SOURCES)):
            used, other = (series.get((k, each), []) for each in (rank, lesser))
            if not (len(used) and len(other)):
                continue
            is_thin = len(used) < min(len(other), np.ptp(days[other]) / OLD)
            if is_thin or days[other[-1]] - days[used[-1]] > OLD:
                new = np.sum(prints.stamp[other] > since)
                ledger.count("prices displaced by a thin or old source", new)
                named = f"{asset.name} ({len(used)} against {len(other)} prints)"
                found.setdefault((asset.price_source, MID_SOURCES[lesser]), []).append(named)
                break
    for (source, displaced), names in found.items():
        ledger.warn(
            f"The column mid, κ and σ rest on {_NAMES[source]}, and {_NAMES[displaced]} are not "
            f"used for them, though far more or newer, for {listing(names)}. {_CURES[source]}"
        )


def _warn_of_later_moves(assets: list[Asset], later: pd.DataFrame, ledger: Ledger) -> None:
    """Warn of `assets` whose last price after as-of is far from their mid at as-of.

    A closing price often comes after the day's last request.
    """
    later = later.sort_values("time", kind="stable")
    mids = later["mid"].fillna((later["bid"] + later["ask"]) / 2).dropna()
    closing = dict(zip(later["asset"][mids.index], mids, strict=True))
    moved = (
        asset.name
        for asset in assets
        if abs(closing.get(asset.name, np.nan) - asset.mid)
        > np.fmax(_LARGE_SHARE * abs(asset.mid), _LARGE_SPREADS * (asset.ask - asset.bid))
    )
    if names := listing(moved):
        ledger.warn(
            f"As-of is the last request, but later prices of {names} are far from the mid then. "
            f"To value with them, give an as-of of {later['time'].max()}."
        )

"""Warnings of mids and spreads that are in use although they are thin or old."""

from dataclasses import replace

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.market._asset import Asset
from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._market import Market
from bayesmmpp.market._mids import FROM_FILE, FROM_LOG, FROM_TRADES, MID_SOURCES
from bayesmmpp.market._price_clock import PriceClock
from bayesmmpp.market._prints import mid_ranks

_MUCH_OLDER = 5.0  # In trading days.
_MUCH_THINNER = 5
# A daily close is enough for κ and σ, however many more prints another source has.
_ENOUGH_A_DAY, _FEWEST_PRINTS = 0.5, 3
_NAMES = {FROM_FILE: "the price file", FROM_LOG: "the log's mids", FROM_TRADES: "the trades"}
_CURES = {
    FROM_FILE: "Complete their prices, or take them out of the price file.",
    FROM_LOG: "Complete their mids, empty their mid, bid and ask in the log, or pass --prices.",
}


def warn_of_displaced_prices(
    market: Market, since: int, price_clock: PriceClock, ledger: Ledger
) -> None:
    """Warn where an asset's mids come from a source much thinner or older than a lesser one.

    Only the prints after the stamp `since` are counted.
    """
    ranked = replace(market.prints, source=mid_ranks(market.prints, market.print_sources))
    ranked = ranked.take((ranked.source >= 0) & (ranked.price != 0))
    series = ranked.by_asset(len(market.assets))
    every_age = price_clock.ages(np.concatenate([prints.stamp for prints in series]))
    by_asset = np.split(every_age, np.cumsum([len(prints) for prints in series])[:-1])
    found: dict[tuple[str, str], list[str]] = {}
    for asset, prints, ages in zip(market.assets, series, by_asset, strict=True):
        if asset.price_source not in _CURES:
            continue
        used = MID_SOURCES.index(asset.price_source)
        own = ages[prints.source == used]
        for lesser in range(used + 1, len(MID_SOURCES)):
            other = ages[prints.source == lesser]
            if _is_much_poorer(own, other):
                new = prints.source[prints.stamp > since]
                ledger.count("prices displaced by a thin or old source", (new == lesser).sum())
                found.setdefault((asset.price_source, MID_SOURCES[lesser]), []).append(
                    f"{asset.name} ({len(own)} against {len(other)} prints, the last "
                    f"{own[-1]:.1f} against {other[-1]:.1f} trading days old)"
                )
                break
    for (source, displaced), names in found.items():
        ledger.warn(
            f"The column mid, κ and σ rest on {_NAMES[source]}, and {_NAMES[displaced]} are not "
            f"used for them, though far more or newer, for {listing(names)}. {_CURES[source]}"
        )


def _is_much_poorer(own: FloatArray, other: FloatArray) -> bool:
    """Whether one source is much thinner or older than another, from the ages of their prints."""
    if not (len(own) and len(other)):
        return False
    is_sparse = len(own) < max(_FEWEST_PRINTS, _ENOUGH_A_DAY * np.ptp(other))
    is_thinner = is_sparse and len(other) >= _MUCH_THINNER * len(own)
    return bool(is_thinner or own[-1] - other[-1] > _MUCH_OLDER)


def warn_of_old_spreads(assets: list[Asset], price_clock: PriceClock, ledger: Ledger) -> None:
    """Warn where the last composite bid and ask are much older than the mid."""
    stamps = [price_clock.as_of if a.spread_time is None else a.spread_time.value for a in assets]
    ages = price_clock.ages(np.array(stamps, dtype=np.int64))
    old = (
        f"{asset.name} ({age - asset.mid_age:.0f} trading days)"
        for asset, age in zip(assets, ages, strict=True)
        if age - asset.mid_age > _MUCH_OLDER
    )
    if names := listing(old):
        ledger.warn(
            f"The last bid and ask are much older than the mid for {names}. Their spread is still "
            "used for the FTP, the grade and the close-out adjustment. Supply a recent bid and "
            "ask, or remove the old ones to have a spread assumed from the quotes."
        )

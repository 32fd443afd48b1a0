"""What a market's user should know of its mids and spreads: their sources, and what is amiss."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from bayesmmpp.market._asset import Asset
from bayesmmpp.market._assets import ASSUMED_SPREAD, MID_FROM_TRADES
from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._market import Market
from bayesmmpp.market._mids import FROM_FILE, FROM_LOG, FROM_TRADES, MID_SOURCES
from bayesmmpp.market._prints import mid_ranks
from bayesmmpp.market._stamps import to_stamps, to_time
from bayesmmpp.market._timeline import OLD

# A later price would change a valuation if it moves by this share, and by so many spreads.
_LARGE_SHARE, _LARGE_SPREADS = 0.02, 2.0
_NAMES = {FROM_FILE: "the price file", FROM_LOG: "the log's mids", FROM_TRADES: "the trades"}
_CURES = {
    FROM_FILE: "Complete their prices, or take them out of the price file.",
    FROM_LOG: "Complete their mids, empty their mid, bid and ask in the log, or pass --prices.",
}


def explain_prices(market: Market, assets: list[Asset], ledger: Ledger) -> None:
    """Say where the mids and spreads of `assets` come from, and which are absent or in doubt."""

    def say(record: Callable[[str], None], text: str, names: Iterable[str]) -> None:
        if listed := listing(names):
            record(text.format(listed))

    has_file = any(asset.price_source == FROM_FILE for asset in assets)
    logged = (a.name for a in assets if has_file and a.price_source == FROM_LOG)
    say(ledger.note, "The price file has nothing for {}, whose mids come from the log.", logged)
    say(
        ledger.note,
        "The mids of {} are trade prices, less the bounce between bid and ask.",
        (a.name for a in assets if MID_FROM_TRADES in a.flags),
    )
    say(
        ledger.note,
        "With no composite bid and ask, the spread of {} is twice the median quoted distance from "
        "the mid, pooled towards the sector's.",
        (a.name for a in assets if ASSUMED_SPREAD in a.flags),
    )
    say(
        ledger.note,
        "The spread of {} is unknown: no bid and ask, and no quotes to tell it.",
        (a.name for a in assets if np.isnan(a.bid) and not np.isnan(a.mid)),
    )
    say(
        ledger.warn,
        "The last print looks wrong for {}, so the mid before it is used; the whole price allows "
        "for a jump. If the price did jump, supply one more print to confirm it.",
        (
            f"{a.name} ({a.doubtful_mid:g} after {a.mid:g})"
            for a in assets
            if np.isfinite(a.doubtful_mid)
        ),
    )
    places = np.array([market.places[a.name] for a in assets if np.isnan(a.mid)], np.int64)
    names, has_terms = (
        np.array(list(market.places), object)[places],
        market.bonds.is_modelled[places],
    )
    has_print = market.first_prints[places] <= market.timeline.as_of
    unpriced, by_terms = names[~has_print & ~has_terms], names[~has_print & has_terms]
    say(ledger.warn, "There is no price up to as-of for {}. Supply mids with --prices.", unpriced)
    say(ledger.note, "There are terms but no print up to as-of for {}.", by_terms)
    say(
        ledger.note,
        "The column mid is empty for {}, whose only prints are lone bids or asks, lost quotes or "
        "trades between dealers.",
        names[has_print],
    )
    dated = [
        (a.name, a.spread_time.value, a.mid_time.value)
        for a in assets
        if a.spread_time and a.mid_time
    ]
    ages = market.timeline.open_days(*(np.array([x[k] for x in dated], np.int64) for k in (1, 2)))
    say(
        ledger.warn,
        "The last bid and ask are much older than the mid for {}. Their spread is still used for "
        "the FTP, the grade and the close-out adjustment. Supply a recent bid and ask, or remove "
        "the old ones to have a spread assumed from the quotes.",
        (
            f"{x[0]} ({age:.0f} trading days)"
            for x, age in zip(dated, ages, strict=True)
            if age > OLD
        ),
    )


def warn_of_displaced_prices(market: Market, since: int, ledger: Ledger) -> None:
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


def warn_of_later_moves(
    market: Market, assets: list[Asset], prices: pd.DataFrame, ledger: Ledger
) -> None:
    """Warn of `assets` whose last price after as-of is far from their mid at as-of.

    A closing price often comes after the day's last request.
    """
    stamps = to_stamps(prices["time"], zone := market.clock.zone)
    later = prices[stamps > market.timeline.as_of].sort_values("time", kind="stable")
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
            f"To value with them, give an as-of of {to_time(int(stamps.max()), zone)}."
        )

"""Which assets a market has: the log's, the bonds file's, and the price files' peers."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmmpp.bonds import Bonds, check_against_prices, home_currency
from bayesmmpp.market._asset import Asset
from bayesmmpp.market._far_values import OTHER_UNIT, powers_of_ten
from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._market import Market

ALL = "all"
"""The sector of a log that names none."""


def sectors_of(frame: pd.DataFrame, known: Mapping[str, str], ledger: Ledger) -> dict[str, str]:
    """A log's assets by name, each with its `known` sector, else that of most of its requests."""
    pairs = frame.groupby(["asset", "sector"], observed=True).size().items()
    votes = sorted((str(asset), -rows, str(sector)) for (asset, sector), rows in pairs)
    homes: dict[str, str] = {}
    for asset, _, sector in votes:
        homes.setdefault(asset, known.get(asset) or sector)
    if moved := [(asset, -minus) for asset, minus, sector in votes if homes[asset] != sector]:
        ledger.count("requests moved to their asset's sector", sum(rows for _, rows in moved))
        rule = "its sector in the run, else " if known else ""
        ledger.warn(
            f"Listed under more than one sector: {listing(dict(moved))}. "
            f"Each goes to {rule}the sector with most of its requests (the first by name in a tie)."
        )
    return homes


def admit(
    market: Market,
    logged: Mapping[str, str],
    prices: pd.DataFrame | None,
    terms: pd.DataFrame | None,
) -> Market:
    """`market` with every asset that later files name, and with their terms.

    Parameters
    ----------
    logged
        The log's assets, each with its sector there.
    prices, terms
        The price files up to as-of, and the bonds file. An asset's new terms replace its old ones.
    """
    given = market.terms if terms is None else _updated(market.terms, Bonds.of(terms))
    filed = dict(zip(given.names, given.terms["sector"], strict=True))
    flows = list(market.sectors)
    # With one flow, or with no sector named anywhere, an asset can only belong to one.
    usual = flows[0] if len(flows) == 1 else None if flows or any(filed.values()) else ALL

    def placed(asset: Asset) -> Asset:
        """With its sector from the log, else from the bonds file, and with that sector's flow."""
        own = logged.get(asset.name) or (
            asset.flow if asset.bid_requests + asset.ask_requests else ""
        )
        sector = (own if own != ALL else None) or filed.get(asset.name) or asset.sector or usual
        flow = ALL if flows == [ALL] else sector if sector in market.sectors else None
        is_listed = asset.name in filed or asset.name in logged or not flows
        return replace(asset, sector=sector, flow=flow, is_peer=asset.is_peer and not is_listed)

    sectors = {
        name: replace(x, assets=tuple(replace(placed(a), flow=name) for a in x.assets))
        for name, x in market.sectors.items()
    }
    priced = () if prices is None else map(str, prices["asset"].unique())
    new = (Asset(name, is_peer=True) for name in {*logged, *filed, *priced} - market.places.keys())
    others = sorted(map(placed, (*market.others, *new)), key=lambda asset: asset.name)
    larger = replace(market, sectors=sectors, others=tuple(others), terms=given, held=frozenset())
    places = np.array([larger.places[name] for name in market.places], np.int64)
    return replace(larger, prints=replace(market.prints, asset=places[market.prints.asset]))


def _updated(old: Bonds, new: Bonds) -> Bonds:
    kept = old.terms[~old.terms["asset"].isin(new.names)]
    terms = pd.concat([kept, new.terms], ignore_index=True) if len(kept) else new.terms
    return Bonds(terms, {**old.markets, **new.markets})


def warn_of_new_ratings(old: Bonds, new: Bonds, ledger: Ledger) -> None:
    """A rating is no print, so a change of it moves no price that a print has set."""
    before, now = (each.terms.set_index("asset")["notch"].dropna() for each in (old, new))
    if names := listing(now.index[(now - before.reindex(now.index)).abs() > 0]):
        ledger.warn(f"The rating of {names} has changed. A price shows that only once it prints.")


def given_bonds(market: Market) -> Bonds:
    """Each asset's terms as they were given, without the redemptions after as-of."""
    today = int(market.days(market.timeline.as_of)[0])
    return market.terms.with_assets(market.places).known_on(today)


def with_bonds(market: Market, ledger: Ledger) -> Market:
    """`market` with its `bonds`: each asset's terms as known at as-of, held against its prices."""
    today, prints = int(market.days(market.timeline.as_of)[0]), market.prints
    checked = given = given_bonds(market)
    if market.quoted_in == "price" and given.is_modelled.any():
        checked = check_against_prices(given, prints.asset, market.days(prints.stamp), prints.price)
    wrong = np.flatnonzero(given.is_modelled & ~checked.is_modelled)
    if names := listing(f"{checked.names[k]} ({checked.reasons[k]})" for k in wrong):
        ledger.warn(f"These bonds are valued without their terms: {names}. Check the bonds file.")
    highest = pd.Series(prints.price).groupby(prints.asset).max()
    highest = highest[(highest > 0) & checked.is_modelled[highest.index]]
    tiny = highest.index[powers_of_ten(100, highest) >= OTHER_UNIT]
    if market.quoted_in == "price" and (names := listing(given.names[k] for k in tiny)):
        ledger.warn(
            f"Every price of {names} is about a hundredth of par or less. They are read in per "
            "cent, so as all but worthless. If they are per 1, multiply them by 100."
        )
    guessed = given.terms[given.terms["assumed"].str.contains("currency")]
    if names := listing(name for name in guessed["asset"] if not home_currency(name)):
        ledger.warn(f"Nothing gives the currency of {names}, which is taken as the other bonds'.")
    known = set(market.terms.names)
    unknown = (a.name for a in market.assets if a.name not in known and not a.is_peer)
    if known and (names := listing(unknown)):
        ledger.warn(f"The bonds file has no row for {names}, which are valued without terms.")
    if names := listing(given.names[k] for k in np.flatnonzero(given.ends <= today)):
        ledger.note(f"By as-of these have matured or been called, and have no price: {names}.")
    return market.with_bonds(checked)

"""Whether a new log's prices continue a stored market's: in the same unit, with the same past."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.market._far_values import OTHER_UNIT, powers_of_ten
from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._market import Market
from bayesmmpp.market._mids import FROM_NOWHERE, MID_SOURCES
from bayesmmpp.market._prints import PrintTable, Sources, in_order, mid_ranks, prints_in
from bayesmmpp.market._rows import Filed, Requests
from bayesmmpp.market._stamps import to_time

# Two wrong prints do not move the median of so many.
_FEW_PRINTS = 5
# A price that was exported again may have lost digits.
_SAME_PRICE = 1e-6


def check_prices(market: Market, filed: Filed, logged: Requests, ledger: Ledger) -> None:
    """Refuse prices in another unit, and warn of those up to as-of that `market` does not have.

    `filed` and `logged` are the new files' rows. Only prints that can be a `mid` are compared.
    """
    old = _comparable(market.prints, market.print_sources)
    new = _comparable(*prints_in(filed, logged, filed.take(slice(0))))
    is_later = new["stamp"] > market.timeline.as_of
    for rank, source in enumerate(MID_SOURCES):
        before, after = old[old["rank"] == rank], new[is_later & (new["rank"] == rank)]
        _check_unit(market, source, before, after, ledger)
    _warn_of_corrections(market, old, new[~is_later], ledger)


def _comparable(prints: PrintTable, sources: Sources) -> pd.DataFrame:
    """The prints that can be a `mid`, with their `rank`. Trades and quotes are one source here."""
    ranks = mid_ranks(prints, sources)
    merged = in_order(
        replace(prints, source=np.where(ranks, -ranks, prints.source)).take(ranks >= 0)
    )
    return pd.DataFrame(vars(merged)).assign(rank=(-merged.source).clip(0))


def _check_unit(
    market: Market, source: str, before: pd.DataFrame, after: pd.DataFrame, ledger: Ledger
) -> None:
    last = before.groupby("asset").tail(_FEW_PRINTS).groupby("asset")["price"].median()
    first = after.groupby("asset").head(_FEW_PRINTS).groupby("asset")["price"].median()
    last = last.combine_first(pd.Series([asset.mid for asset in market.assets]))[first.index]
    ratios = (first / last)[(first > 0) & (last > 0)].rename(lambda k: market.assets[k].name)
    powers = powers_of_ten(ratios.sort_index(), 1)
    for power, alike in powers[powers.abs() >= OTHER_UNIT].groupby(powers):
        if 2 * len(alike) > len(ratios):
            raise InputError(
                f"the new prices from the {source} are about {10.0**power:g} times the run's, for "
                f"{listing(alike.index)}. They seem to be in another unit, such as per 1 and not "
                "per 100. Give them in the run's unit, or value the log afresh."
            )
    if far := listing(f"{name} ({ratios[name]:.3g} times)" for name in powers.index[powers != 0]):
        ledger.warn(
            f"The new prices from the {source} are far from the run's: {far}. They are taken as "
            "they are. Check that they are in the same unit."
        )


def _warn_of_corrections(
    market: Market, old: pd.DataFrame, new: pd.DataFrame, ledger: Ledger
) -> None:
    """Warn of the `new` prints that equal none of the `old` ones, whatever their vendor's name."""
    as_of, ranks = market.timeline.as_of, (*MID_SOURCES, FROM_NOWHERE)
    rank, time, doubted = (
        np.array(column)[new["asset"]]
        for column in (
            [ranks.index(asset.price_source) for asset in market.assets],
            [asset.mid_time.value if asset.mid_time else as_of for asset in market.assets],
            [asset.doubtful_mid for asset in market.assets],
        )
    )
    # An export that reaches further back than the run did corrects nothing.
    first = np.minimum(market.first_prints, as_of).clip(market.history.all_prints_since)
    # Whatever else is kept, the last mid is, and no later print of its source was believed.
    is_latest = (new["rank"] == rank) & (new["side"] == 0) & (new["stamp"] >= time)
    new = new[(new["stamp"] >= first[new["asset"]]) | (is_latest & (new["price"] != doubted))]

    keys = ["stamp", "asset", "rank", "side"]
    pairs = new.reset_index().merge(old, "left", keys, suffixes=("", "_was"))
    is_same = np.isclose(pairs["price"], pairs["price_was"], rtol=_SAME_PRICE, atol=0)
    changed = pairs[~pairs["index"].isin(pairs["index"][is_same])].drop_duplicates("index")
    ledger.count("prices that differ from the run's", count := len(changed))
    latest = changed.drop_duplicates("asset", keep="last")[["asset", "stamp", "price", "price_was"]]
    examples = sorted(
        f"{market.assets[asset].name} ({price:.10g} at {to_time(stamp, market.clock.zone)}, for "
        f"{'none' if np.isnan(was) else format(was, '.10g')})"
        for asset, stamp, price, was in latest.itertuples(index=False)
    )
    if count:
        ledger.warn(
            f"The new files correct or add {count} price{'s' * (count > 1)} from before the run's "
            f"as-of. The latest are {listing(examples)}. The run's own are kept, and these are not "
            "used. To use them, value the log afresh."
        )

"""What changed since an earlier run: each price's move in parts, and how its intervals fared."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.bayes._fit import Fit
from bayesmmpp.market._market import Market
from bayesmmpp.market._missing import missing_in_holes
from bayesmmpp.market._prints import SOURCES, prints_of
from bayesmmpp.market._stamps import to_stamps
from bayesmmpp.mids import MidFilter
from bayesmmpp.pricing._offsets import MEASURES
from bayesmmpp.pricing._parameters import FlowState
from bayesmmpp.pricing._state import states_on
from bayesmmpp.valuation._mids import drifting_flows, with_mids
from bayesmmpp.valuation._mixture import Mixture
from bayesmmpp.valuation._value import Valuation, price_fit, true_mids, whole_prices

PARENT_TABLE = "parent"
"""The key in `Fit.tables` of all that is kept of the earlier run."""
PARTS = ("mid", "state", "parameters")
_MOST_PRINTS = 200


def require_earlier(then: Market, now: Market) -> None:
    if then.quoted_in != now.quoted_in:
        raise InputError(
            f"the parent is quoted in {then.quoted_in}, and this log in {now.quoted_in}. Give a "
            "parent in the same unit."
        )
    if (then.as_of.tz is None) != (now.as_of.tz is None) or then.as_of > now.as_of:
        raise InputError(
            f"the parent is as of {then.as_of}, which is not before {now.as_of}. "
            "Give the earlier run as the parent, from a log in the same time zone."
        )


def with_priced_parent(fit: Fit) -> Fit:
    """`fit` with the table of its parent's prices, if it has an `unpriced_parent`.

    A parent that was loaded from a run gives its stored table, and is not priced again.
    """
    parent = fit.unpriced_parent
    if parent is None:
        return fit
    if parent.stored is None:
        return with_parent(fit, price_fit(parent))
    stored, parent = parent.stored, with_mids(parent)
    mids = MidFilter(parent.mids, parent.market, drifting_flows(parent))
    return with_parent(fit, Valuation(parent, stored.level, {}, mids), stored.whole)


def with_parent(fit: Fit, parent: Valuation, prices: pd.DataFrame | None = None) -> Fit:
    """`fit` with a table of `parent`'s prices, and of how many later prints its intervals held."""
    then, now = parent.fit.market, fit.market
    require_earlier(then, now)
    if prices is None:
        prices = parent.table if parent.fit.stored is None else parent.fit.stored.whole
    names = {
        "mid_now": "mid",
        "total_mean": "price",
        "total_lower": "lower",
        "total_upper": "upper",
    }
    table = prices[["asset", "measure", "as_of", "level", *names]].rename(columns=names)
    end = max(sector.events.end for sector in then.sectors.values())
    last_news = then.clock.wall_time([end])[0] if then.missing_days else then.as_of
    table = table.assign(last_mid=prices["mid"], offset_price=prices["mean"])
    table = table.assign(last_news=last_news.isoformat(), missing_days=then.missing_days)
    table = table.join(_record(parent, now), on="asset")
    return replace(fit, tables={**fit.tables, PARENT_TABLE: table}, unpriced_parent=None)


def price_changes(valuation: Valuation, basis: str = "whole") -> pd.DataFrame:
    """Each price's move since the parent, in parts. Empty if the fit has no parent.

    `mid` is the move of the mid. `parameters` is the change in the offset if today's fit is applied
    at the parent's as-of, and `state` is the rest. There is one row per asset and measure.
    With the `basis` "offset", both prices start from the last mid, and not from the true one.
    """
    fit = with_priced_parent(valuation.fit)
    if PARENT_TABLE not in fit.tables:
        return pd.DataFrame()
    now, kept = valuation.table, fit.tables[PARENT_TABLE]
    then = now[["asset", "measure"]].merge(kept, how="left")
    news = to_stamps([pd.Timestamp(kept["last_news"].iat[0])], fit.market.clock.zone)
    day = max(fit.market.clock.read(news)[0][0], 0.0)
    weights = {}
    for name, fitted in fit.sectors.items():
        sector, drawn = fit.market.sectors[name], fitted.parameters
        state = FlowState(states_on(drawn, sector, np.array([day]))[:, 0])
        missing = missing_in_holes(fit.market, sector, news)[0] + kept["missing_days"].iat[0]
        weights[name] = drawn.relax(state, missing).weights
    offset_then = np.empty(len(now))
    for place, measure in enumerate(MEASURES):
        offsets = zip(whole_prices(valuation, measure).offsets, valuation._moments, strict=True)
        offset_then[place :: len(MEASURES)] = [
            offset.mean
            if offset.values.size == 1
            else Mixture(offset.values, weights[x.sector]).mean
            for offset, x in offsets
        ]
    mid, price, old_mid, old_price = now["mid_now"], now["total_mean"], then["mid"], then["price"]
    if basis == "offset":
        mid, price = now["mid"], now["mean"]
        old_mid, old_price = then["last_mid"], then["offset_price"]
    move = price - old_price
    parts = {
        "mid": mid - old_mid,
        "state": price - mid - offset_then,
        "parameters": offset_then - (old_price - old_mid),
    }
    return now[["sector", "asset", "measure"]].assign(
        parent_as_of=kept["as_of"].iat[0],
        parent_price=old_price,
        price=price,
        move=move,
        **{name: part.where(move.notna()) for name, part in parts.items()},
        sd=now["total_sd"],
        **{f"parent_{name}": then[name] for name in ("level", "lower", "upper")},
        **{name: then[name] for name in ("prints_since", "prints_tested", "prints_held")},
    )


def book_changes(changes: pd.DataFrame, rows: pd.DataFrame, price_per: float) -> pd.DataFrame:
    """By measure: the move in the value of today's positions, `rows`, and its parts."""
    if changes.empty:
        return changes
    net = rows.groupby(["asset", "measure"], as_index=False)["quantity"].sum()
    held = changes.merge(net[net["quantity"] != 0])
    totals = []
    for measure in MEASURES:
        own = held[held["measure"] == measure]
        known = own.dropna(subset="move")
        values = known[["parent_price", "price", "move", *PARTS]].mul(known["quantity"], axis=0)
        money = values.sum(min_count=min(1, len(own))) / price_per
        money = money.rename({"parent_price": "parent_value", "price": "value"})
        totals.append({"measure": measure, **money, "assets_left_out": len(own) - len(known)})
    return pd.DataFrame(totals)


def _record(parent: Valuation, market: Market) -> pd.DataFrame:
    """By asset: how many later prints fell in the parent's interval for a print at their time.

    That interval knows nothing after the parent's as-of, and widens as time passes.
    """
    names = [moment.asset.name for moment in parent._moments]
    record = pd.DataFrame(0, names, ["prints_since", "prints_tested", "prints_held"])
    assets = {a.name: a for sector in market.sectors.values() for a in sector.assets}
    sources = true_mids(parent)[1].source
    later: list[tuple[int, int, float]] = []
    for place, (name, source) in enumerate(zip(names, sources, strict=True)):
        if name in assets and source in SOURCES:
            own = prints_of(assets[name], market.clock)
            new = (own.stamp > parent.fit.market.as_of.value) & (
                own.source == SOURCES.index(source)
            )
            later += zip(own.stamp[new], [place] * new.sum(), own.price[new], strict=True)
            record.iloc[place, 0] = new.sum()
    tested = np.zeros((len(names), 2), dtype=np.int64)
    for stamp, place, price in sorted(later)[:: 1 + len(later) // _MOST_PRINTS]:
        foreseen = parent.mid_filter.estimates(int(stamp)).next_print[place]
        # A repeated price is a point mass, which counts as inside if any of its probability is.
        below, through = foreseen.cdf(price + abs(price) * np.array([[-1e-12, 1e-12]]))[0]
        tail = (1 - parent.level) / 2
        tested[place] += 1, through >= tail and below <= 1 - tail
    record[["prints_tested", "prints_held"]] = tested
    return record

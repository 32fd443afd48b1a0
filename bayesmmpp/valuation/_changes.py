"""What changed since an earlier run: each price's move in parts, and how its intervals fared."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.bayes import Fit
from bayesmmpp.market import KINDS, Market, mid_ranks, to_stamps
from bayesmmpp.mids import MidFilter
from bayesmmpp.pricing import MEASURES, FlowState, states_at
from bayesmmpp.valuation._mixture import Mixture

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


def parent_table(
    then: Market, prices: pd.DataFrame, mid_filter: MidFilter, now: Market
) -> pd.DataFrame:
    """The table kept of the parent run: its `prices`, and how many later prints they held."""
    require_earlier(then, now)
    names = {
        "mid_now": "mid",
        "total_mean": "price",
        "total_lower": "lower",
        "total_upper": "upper",
    }
    table = prices[["asset", "measure", "as_of", "level", *names]].rename(columns=names)
    last_news = then.clock.wall_time([then.end])[0] if then.missing_days else then.as_of
    table = table.assign(last_mid=prices["mid"], offset_price=prices["mean"])
    apart = prices.get("independent_mean", np.nan) - prices["total_mean"]
    table = table.assign(to_independent=apart.fillna(0.0))
    table = table.assign(last_news=last_news.isoformat(), missing_days=then.missing_days)
    return table.join(_record(then, mid_filter, prices["level"].iat[0], now), on="asset")


def on_independent_prices(table: pd.DataFrame) -> pd.DataFrame:
    """The parent's `table`, moved to the independent prices on which its book rested."""
    shift = table.get("to_independent", 0.0)
    return table.assign(mid=table["mid"] + shift, price=table["price"] + shift)


def with_exceptions(table: pd.DataFrame, parent: Fit) -> pd.DataFrame:
    """Add to `table` since when, and for how many runs, each asset was an exception in `parent`.

    An overridden mark still counts, since the desk's own mark was wrong.
    """
    keys = table[["asset", "measure"]]
    wrong = [keys[:0]]
    if parent.stored:
        book, exceptions = (parent.stored.table(name) for name in ("book", "book_exceptions"))
        wrong += [exceptions] * (not exceptions.empty)
        wrong += [book[book["decision"] == "overridden"]] if "decision" in book else []
    is_wrong = pd.MultiIndex.from_frame(keys).isin(pd.concat(wrong).set_index(list(keys)).index)
    before = keys.merge(parent.tables.get(PARENT_TABLE, keys).astype(keys.dtypes), "left")
    before = before.reindex(columns=["exception_since", "exception_runs"])
    runs = before["exception_runs"].fillna(0).to_numpy(int)
    since = np.where(runs > 0, before["exception_since"], table["as_of"].iat[0][:10])
    return table.assign(
        exception_since=np.where(is_wrong, since, ""), exception_runs=is_wrong * (runs + 1)
    )


def changes_table(
    fit: Fit, now: pd.DataFrame, offsets: Mapping[str, Sequence[Mixture]], basis: str
) -> pd.DataFrame:
    """Each move from the fit's `PARENT_TABLE` to the table `now`, in parts.

    `offsets` has, by measure, what each asset's whole price adds to its mid. `mid` is the move of
    the mid. `parameters` is the change in the offset if today's fit is applied at the parent's
    as-of, and `state` is the rest.
    """
    kept = fit.tables[PARENT_TABLE]
    then = now[["asset", "measure"]].merge(kept, how="left")
    news = to_stamps([pd.Timestamp(kept["last_news"].iat[0])], fit.market.clock.zone)
    weights = {}
    for name, fitted in fit.sectors.items():
        state = FlowState(states_at(fitted.parameters, fit.market, name, news)[:, 0])
        weights[name] = fitted.parameters.relax(state, kept["missing_days"].iat[0]).weights
    offset_then = np.empty(len(now))
    for place, measure in enumerate(MEASURES):
        own = zip(offsets[measure], now["sector"].iloc[place :: len(MEASURES)], strict=True)
        offset_then[place :: len(MEASURES)] = [
            offset.mean if offset.values.size == 1 else Mixture(offset.values, weights[name]).mean
            for offset, name in own
        ]
    mid, price, old_mid, old_price = now["mid_now"], now["total_mean"], then["mid"], then["price"]
    if basis == "offset":
        mid, price = now["mid"], now["mean"]
        old_mid, old_price = then["last_mid"], then["offset_price"]
    if basis == "mid":
        price, old_price, offset_then = mid, old_mid, 0 * offset_then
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
    rows = rows.assign(quantity=rows["quantity"] * rows["rate"])
    net = rows.groupby(["asset", "measure"], as_index=False)["quantity"].sum()
    held = changes.merge(net[net["quantity"] != 0], how="right")
    totals = []
    for measure in MEASURES:
        own = held[held["measure"] == measure]
        known = own.dropna(subset="move")
        values = known[["parent_price", "price", "move", *PARTS]].mul(known["quantity"], axis=0)
        money = values.sum(min_count=min(1, len(own))) / price_per
        money = money.rename({"parent_price": "parent_value", "price": "value"})
        totals.append({"measure": measure, **money, "assets_left_out": len(own) - len(known)})
    return pd.DataFrame(totals)


def _record(then: Market, mid_filter: MidFilter, level: float, market: Market) -> pd.DataFrame:
    """By asset: how many later prints fell in the parent's interval for a print at their time.

    That interval knows nothing after the parent's as-of, and widens as time passes.
    """
    names = [asset.name for asset in then.assets]
    record = pd.DataFrame(0, names, ["prints_since", "prints_tested", "prints_held"])
    prints = market.prints.take(market.prints.stamp > then.as_of.value)
    by_asset = dict(zip(market.places, prints.by_asset(len(market.assets)), strict=True))
    sources = mid_filter.estimates().source
    later: list[tuple[int, int, float]] = []
    kinds = {source.name: KINDS.index(source.kind) for source in then.print_sources}
    for place in then.listed.tolist():
        if names[place] in by_asset and sources[place] in kinds:
            # Any vendor stands for another, since a file's name may change from run to run.
            own = by_asset[names[place]]
            new = mid_ranks(own, market.print_sources) == min(kinds[sources[place]], 2)
            later += zip(own.stamp[new], [place] * new.sum(), own.price[new], strict=True)
            record.iloc[place, 0] = new.sum()
    if later:
        chosen = sorted(later)[:: 1 + len(later) // _MOST_PRINTS]
        stamps, places, prices = (np.array(each) for each in zip(*chosen, strict=True))
        foreseen, tail = mid_filter.estimates(stamps, places).next_print, (1 - level) / 2
        # A repeated price is a point mass, which counts as inside if any of its probability is.
        below, through = foreseen.cdf(prices[:, None] + np.outer(abs(prices), [-1e-12, 1e-12])).T
        is_held = (through >= tail) & (below <= 1 - tail)
        record["prints_tested"] = np.bincount(places, minlength=len(names))
        record["prints_held"] = np.bincount(places[is_held], minlength=len(names))
    return record

"""Why this price? The reasons that the filter of the mids finds, as named tables."""

import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayesmmpp._arrays import IntArray
from bayesmmpp._errors import FitWarning, InputError
from bayesmmpp.market import Market, to_times
from bayesmmpp.mids import MidFilter, MidFit, Reasons
from bayesmmpp.valuation._drift import drift_of
from bayesmmpp.valuation._explanation import CAUSES, Explanation, curve_figures
from bayesmmpp.valuation._history import locate
from bayesmmpp.valuation._independent import IndependentMids
from bayesmmpp.valuation._mids import pricer_of, with_mids
from bayesmmpp.valuation._stored import StoredValuation
from bayesmmpp.valuation._value import Valuation

_PRINTS = ["time", "asset", "source", "price", "weight", "yield_weight", "relation"]
_OWN_PRINTS = ["time", "source", "side", "price", "expected", "doubt", "status"]
_FEWEST_ON_A_CURVE = 3
"""An issuer with fewer bonds is shown among its sector's."""


def explain(valuation: Valuation, asset: str) -> Explanation:
    """Why this price? An asset's move since its last print, by cause, and the prints behind it.

    It explains the true mid, `mid_now`, to which the whole price adds an offset. For a loaded run,
    only the asset's own part of the market is filtered again.

    Parameters
    ----------
    valuation : Valuation
        From `value`; or its `independent`, for the price on which a book's tests rest.
    asset : str
        Its name in the log, a price file or the bonds file.

    Returns
    -------
    Explanation

    Raises
    ------
    InputError
        If the asset is unknown, has been redeemed, or has no price.

    Examples
    --------
    >>> why = bm.explain(valuation, "S1-1")
    >>> why.move.index.tolist()
    ['carry', 'rates', 'sector', 'issuer', 'flow', 'own']
    >>> bool(abs(why.start + why.move.sum() - why.mid_now) < 1e-9)
    True
    """
    if not isinstance(valuation, Valuation):
        raise InputError("valuation must be what bayesmmpp.value returns.")
    market, number = valuation.fit.market, locate(valuation, asset)
    if (end := market.bonds.ends[number]) <= market.days(market.timeline.as_of)[0]:
        raise InputError(
            f'asset "{asset}" was redeemed on {np.datetime64(int(end), "D")}, so it has no price '
            "to explain. Value it as of an earlier day, or correct the bonds file."
        )
    if not (found := explain_all(valuation, [asset], brief=False)):
        raise InputError(
            f'asset "{asset}" has no price to explain: it has no print, and no peer prices it. '
            "Give a price for it, or its terms and the prices of bonds in its currency."
        )
    return found[asset]


def explain_all(
    valuation: Valuation, assets: Iterable[str], *, brief: bool = True
) -> dict[str, Explanation]:
    """`explain` for many assets, which share the filter's passes. Any with no price is left out.

    With `brief`, fewer prints are tried, so `prints` and `peers` miss more. No figure changes.
    """
    places = {asset: locate(valuation, asset) for asset in assets}
    if not places:
        return {}
    numbers, found = np.array(list(places.values())), dict[int, Explanation]()
    with threadpool_limits(1):
        for mid_filter, own in _filters(valuation, numbers):
            own = own[np.isfinite(mid_filter.estimates(assets=own).mid.mean)]
            if reasons := mid_filter.reasons(own, brief):
                shown = np.unique(np.concatenate([own, *(x.neighbours.index for x in reasons)]))
                mids = _mids(mid_filter, shown, valuation.level)
                found |= {
                    x.number: _explanation(mid_filter, x, mids, valuation.level) for x in reasons
                }
    if isinstance(valuation, StoredValuation):
        _warn_if_changed(valuation.table, found.values())
    return {asset: found[number] for asset, number in places.items() if number in found}


def _filters(valuation: Valuation, numbers: IntArray) -> list[tuple[MidFilter, IntArray]]:
    """The filters behind the valuation's mids, each with the assets of `numbers` that it prices."""
    is_unpriced = isinstance(valuation, StoredValuation) and "live" not in vars(valuation)
    if is_unpriced and isinstance(valuation.fit.mids, MidFit):
        pricer = pricer_of(with_mids(valuation.fit))
        drift = drift_of(pricer.market, pricer.flows)
        return [(MidFilter(pricer.mid_fit, pricer.market, drift, only=numbers), numbers)]
    mids: MidFilter | IndependentMids = valuation.mid_filter
    if not isinstance(mids, IndependentMids):
        return [(mids, numbers)]
    is_own = mids.is_own[numbers]
    both = (mids.apart, numbers[~is_own]), (mids.whole, numbers[is_own])
    return [each for each in both if len(each[1])]


def _warn_if_changed(stored: pd.DataFrame, explained: Iterable[Explanation]) -> None:
    mids = dict(zip(stored["asset"], stored.get("mid_now", stored["mid"]), strict=True))
    for each in explained:
        then, places = mids.get(each.asset, np.nan), each.decimals
        if abs(then - each.mid_now) > 10.0**-places:
            warnings.warn(
                f'The run stores a mid of {then:.{places}f} for "{each.asset}". This explains the '
                f"{each.mid_now:.{places}f} that today's model gives for the same prints.",
                FitWarning,
                stacklevel=4,
            )


def _mids(mid_filter: MidFilter, numbers: IntArray, level: float) -> pd.DataFrame:
    """For the assets `numbers`: the true mid, its interval, and both as points of a yield curve."""
    market, prints = mid_filter.market, mid_filter.market.prints
    found = mid_filter.estimates(assets=numbers)
    lower, upper = found.mid.interval(level)
    table = pd.DataFrame({"mid_now": found.mid.mean, "lower": lower, "upper": upper}, numbers)
    centre, *ends = (curve_figures(market, numbers, table[column]) for column in table)
    last = pd.Series(np.arange(len(prints)), prints.asset).groupby(level=0).last()
    last = prints.take(last[last.index.isin(numbers)].to_numpy())
    return table.assign(
        asset=[market.assets[number].name for number in numbers],
        name=market.bonds.terms["name"].to_numpy(object)[numbers],
        years=market.bonds.years(numbers, market.days(market.timeline.as_of)),
        figure=centre,
        figure_lower=np.minimum(*ends),
        figure_upper=np.maximum(*ends),
        last_figure=pd.Series(
            curve_figures(market, last.asset, last.price, last.stamp), last.asset
        ),
        last_time=pd.Series(to_times(last.stamp, market.clock.zone), last.asset),
    )


def _explanation(
    mid_filter: MidFilter, reasons: Reasons, mids: pd.DataFrame, level: float
) -> Explanation:
    market, mid = mid_filter.market, mids.loc[reasons.number]

    def timed(table: pd.DataFrame) -> pd.DataFrame:
        times = to_times(table["time"].to_numpy(np.int64), market.clock.zone)
        return table.assign(time=times).reset_index(drop=True)

    own = mid["mid_now"] - reasons.start - sum(reasons.move.values())
    move = pd.Series(reasons.move | {"own": own}, name="move")[list(CAUSES)] + 0.0
    stamp = np.iinfo(np.int64).min if reasons.stamp is None else reasons.stamp
    return Explanation(
        asset=mid["asset"],
        name=mid["name"],
        as_of=market.as_of,
        mid_now=float(mid["mid_now"]),
        lower=float(mid["lower"]),
        upper=float(mid["upper"]),
        level=level,
        start=reasons.start,
        start_time=to_times(np.array([stamp]), market.clock.zone)[0],
        move=move.rename_axis("cause"),
        prints=timed(reasons.prints[_PRINTS]),
        own_prints=timed(reasons.own_prints[_OWN_PRINTS]),
        peers=_peers(market, reasons.prints),
        curve=_curve(mids, reasons.neighbours),
        _filter=mid_filter,
    )


def _peers(market: Market, prints: pd.DataFrame) -> pd.DataFrame:
    recent = prints[prints["is_recent"] & (prints["relation"] != "own")]
    names = np.append(market.bonds.terms["name"].to_numpy(object), "")[recent["number"]]
    how = dict.fromkeys(("name", "relation", "price_then", "price_now"), "first")
    how |= dict.fromkeys(("weight", "yield_weight"), "sum")
    peers = recent.assign(name=names).groupby("asset", as_index=False, sort=False).agg(how)
    return peers.sort_values("yield_weight", key=abs, ascending=False, ignore_index=True)


def _curve(mids: pd.DataFrame, neighbours: pd.Series) -> pd.DataFrame:
    table = mids.drop(columns=["mid_now", "lower", "upper"]).assign(relation=neighbours)
    table = table[table["figure"].notna()]
    shown = table["relation"].isin(["own", "issuer"])
    if shown.sum() < _FEWEST_ON_A_CURVE:
        shown |= table["relation"] == "sector"
    shown &= (table["relation"] == "own").any()
    return table[shown].sort_values("years", kind="stable", ignore_index=True)

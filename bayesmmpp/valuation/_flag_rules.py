"""When each flag is raised. The table, the history and the live filter all come here."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.bayes import Fit
from bayesmmpp.market import Asset
from bayesmmpp.valuation import _flags
from bayesmmpp.valuation._groups import GROUP_TABLE, groups_of
from bayesmmpp.valuation._old_state import state_is_old
from bayesmmpp.valuation._sector_prices import SectorPrices

_SUPERSEDED_SDS, _SUPERSEDED_SHARE = 4.0, 0.01


def model_flags(
    fit: Fit,
    number: int,
    index: int | None,
    measure: str,
    prices: SectorPrices | None,
    level: float,
) -> dict[str, Any]:
    """The flags that follow from the fit, and so hold at any time, for the market's asset `number`.

    `index` is its place in its sector, or None if the fit saw no request for it.
    """
    market, settings = fit.market, fit.settings
    asset, is_ftp = market.assets[number], measure == "ftp"
    raised: dict[str, Any] = {
        "mid_from_trades": "mid_from_trades" in asset.flags,
        "assumed_spread": "assumed_spread" in asset.flags,
        "inferred_sides": settings.input.side == "quotes",
        "not_a_price": settings.input.quoted_in != "price",
        "no_terms": bool(market.terms.names) and not market.bonds.is_modelled[number],
    }
    if asset.flow is None or prices is None:
        return raised | {"not_fitted": asset.flow is not None, "no_prices": np.isnan(asset.mid)}
    fitted = fit.sectors[asset.flow]
    has_prices = fitted.has_prices and np.isfinite(asset.mid)
    if index is None:
        kappa, moves = prices.effect * prices.volatilities.get(asset.name, np.nan), 0
        priced = not is_ftp and np.isfinite(kappa).all()
    else:
        kappa, moves = fitted.parameters.kappa[:, index], fitted.moves[index]
        priced = has_prices and np.isfinite(prices.mixture(index, measure).largest)
        remark = prices.offsets.remarks.get((measure, index), "")
        unexplained = has_prices and not priced and not remark
        raised |= {
            "no_spread": unexplained and not asset.ask > asset.bid,
            "solver_failed": unexplained and asset.ask > asset.bid,
            "one_sided_flow": remark == "one_sided_flow",
            "implausible_offset": remark == "implausible_offset",
            "offset_capped": remark == "offset_capped",
            "spread_not_reached": is_ftp
            and prices.offsets.unreached[index] > _flags.UNREACHED_SHARE,
        }
    # A revalued fit has more events than its draws have seen.
    seen = np.searchsorted(market.sectors[asset.flow].events.times, fitted.days, side="right")
    # The sign is that of κ given an effect: with κ = 0 mixed in, the sides could seem swapped.
    holds_zero = (1 - level) / 2 <= (kappa > 0).mean() <= (1 + level) / 2
    return raised | {
        "not_converged": not fitted.converged,
        "no_prices": not has_prices,
        "thin_data": priced and (moves < _flags.THIN_MOVES or seen < _flags.THIN_EVENTS),
        "assumed_fill_curve": is_ftp and priced and fit.fill_assumed,
        "kappa_indistinct": priced and (holds_zero or fitted.p_effect < level),
        "kappa_negative": (has_prices or priced) and (kappa <= 0).mean() > _flags.SURELY,
        "kappa_forced_positive": priced and settings.priors.kappa_positive,
        "finite_horizon": not is_ftp and settings.prices.horizon is not None,
        "no_regimes": not fitted.extensions.regimes,
        "lifetime_unseen": priced and _flags.FEWEST_LIFETIMES * fitted.long_lifetime > fitted.days,
    }


def moment_flags(asset: Asset, row: Mapping[str, Any], is_old: bool) -> dict[str, bool]:
    """The flags that depend on a `row`'s time. `asset` has the last mid as it stood then."""
    gap = abs(row["mid_now"] - asset.mid)
    ordinary = np.fmax(asset.ask - asset.bid, _SUPERSEDED_SHARE * abs(asset.mid))
    return {
        "stale_mid": asset.mid_age > _flags.STALE_DAYS,
        "doubtful_mid": np.isfinite(asset.doubtful_mid),
        "mid_superseded": gap > max(_SUPERSEDED_SDS * row["sd_mid"], ordinary),
        "outside_bid_ask": row["mean"] < asset.bid or row["mean"] > asset.ask,
        "interval_at_mid": row["lower"] == row["upper"],
        "old_state": is_old and np.isfinite(row["mean"]),
    }


def remembers_old_state(fit: Fit, name: str, stamps: IntArray) -> BoolArray:
    """For each time stamp, whether the sector's state rests on old requests: `state_is_old`."""
    fitted, market = fit.sectors.get(name), fit.market
    if fitted is None:
        return np.zeros(len(stamps), dtype=bool)
    lifetime = fitted.long_lifetime if fitted.extensions.regimes else 0.0
    return state_is_old(market.timeline, name, market.sectors[name].events.times, stamps, lifetime)


def check_flags(fit: Fit, name: str, measure: str) -> list[str]:
    """One flag for each kind of check that failed for the whole sector."""
    found = [f for f in fit.findings or () if f.sector == name and measure in f.measures]
    found = [f for f in found if f.name != "score_group"]
    failed = {_flags.CHECK_FAILED + f.name.split("_")[0] for f in found if f.status == "fail"}
    stale = any(f.name.startswith("revalue") and f.status != "pass" for f in found)
    return sorted(failed) + ["refit_advised"] * stale


def in_a_failed_group(fit: Fit, age: FloatArray, years: FloatArray) -> BoolArray:
    """Which prices are in a group whose score failed. The arguments are as for `groups_of`."""
    found, groups = np.zeros(len(age), bool), groups_of(age, years)
    if (scores := fit.tables.get(GROUP_TABLE)) is not None:
        for name in scores.loc[scores["status"] == "fail", "group"]:
            found |= groups[name]
    return found


def in_order(*raised: Mapping[str, Any]) -> Iterator[str]:
    """The flags that are true in any of `raised`, in the order of `FLAGS`."""
    return (flag for flag in _flags.FLAGS if any(each.get(flag) for each in raised))


def with_flag(flags: pd.Series, flag: str, where: Any) -> pd.Series:
    """A table's column of `flags`, with `flag` added last `where` a row does not yet have it."""
    is_new = ~flags.str.contains(flag, regex=False) & where
    return flags.mask(is_new, (flags + f";{flag}").str.lstrip(";"))

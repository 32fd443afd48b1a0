"""The figures, flags and grade of a price, for the table, the history and the live filter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.bayes import Fit
from bayesmmpp.market import Asset, Market
from bayesmmpp.mids import MidEstimates
from bayesmmpp.pricing import MEASURES, largest_offset, plausible
from bayesmmpp.valuation._flag_rules import (
    check_flags,
    in_a_failed_group,
    in_order,
    model_flags,
    moment_flags,
    remembers_old_state,
)
from bayesmmpp.valuation._grade import grade
from bayesmmpp.valuation._mixture import Mixture
from bayesmmpp.valuation._sector_prices import SectorPrices
from bayesmmpp.valuation._whole import WholePrices

PRICE_LEVELS = ("mean", "lower", "upper", "expected_lower", "expected_upper")
OFFSET_COLUMNS = (
    *("mean", "sd", "sd_state", "sd_parameter", "level", "lower", "upper"),
    *("expected_lower", "expected_upper"),
)
WHOLE_COLUMNS = (
    *("mid_now", "sd_mid", "total_mean", "total_sd", "total_lower", "total_upper", "grade"),
)
PRINT_COLUMNS = ("print_lower", "print_upper")
NO_OFFSET = Mixture(np.zeros((1, 1)), np.ones((1, 1)))
NO_PRICE = Mixture(np.full((1, 1), np.nan), np.ones((1, 1)))


@dataclass(frozen=True, eq=False)
class Moment:
    """One asset at one time.

    Attributes
    ----------
    sector
        The sector under which it is listed.
    place
        The asset's index in `Sector.assets`; None if the fit saw no request for it.
    number
        Its index in `Market.assets`.
    asset
        The asset with the last mid, its age, and the bid and ask as they stood then.
    weights : (draws, states)
        The state probabilities π at that time; None where the sector has no flow model.
    draws
        Which of the posterior's draws `weights` are for.
    """

    sector: str
    place: int | None
    number: int
    asset: Asset
    weights: FloatArray | None
    stamp: int
    draws: IntArray | slice = field(default_factory=lambda: slice(None))
    is_redeemed: bool = False

    def offset(self, sectors: Mapping[str, SectorPrices], measure: str) -> Mixture:
        if self.weights is None or (self.place is None and measure == "ftp"):
            return NO_PRICE
        prices = sectors[self.sector]
        if self.place is None:
            now = prices.shared_mixture(self.asset.name)
        else:
            now = prices.mixture(self.place, measure)
        return now if self.weights is now.weights else Mixture(now.values[self.draws], self.weights)


def moments_now(market: Market, weights: Mapping[str, FloatArray]) -> list[Moment]:
    """Every asset that has a row, at as-of. `weights` has π for each sector with a flow model."""
    as_of, places = market.timeline.as_of, places_in_sectors(market)
    has_ended = market.bonds.ends <= market.days(as_of)
    return [
        Moment(
            (asset := market.assets[k]).listed_under,
            places.get(asset.name),
            k,
            asset,
            weights.get(asset.flow or ""),
            as_of,
            is_redeemed=bool(has_ended[k]),
        )
        for k in market.listed.tolist()
    ]


def places_in_sectors(market: Market) -> dict[str, int]:
    """By name, each requested asset's index in its sector."""
    return {a.name: k for sector in market.sectors.values() for k, a in enumerate(sector.assets)}


def listed_mids(market: Market, mids: MidEstimates) -> MidEstimates:
    """`mids`, cut to the assets that have a row in the table: peers are left out."""
    if len(rows := market.listed) == len(market.assets):
        return mids

    def taken(values: Any) -> Any:
        is_named = isinstance(values, Mapping)
        return {key: x[rows] for key, x in values.items()} if is_named else values[rows]

    return replace(mids, **{x.name: taken(getattr(mids, x.name)) for x in fields(mids)})


class Added(NamedTuple):
    """The offset that a whole price adds to the mid, and the flags that say how it was chosen."""

    offset: Mixture
    flags: dict[str, bool]


def added_offset(
    fit: Fit, sectors: Mapping[str, SectorPrices], moment: Moment, measure: str, mid: float
) -> Added:
    """The offset to add to the true mid, whose likelier level is `mid`.

    With no flow model or no κ, the offset is zero for both measures. It is zero too for a withheld
    micro-price, which is only a forecast of the mid, and for the FTP of an asset with no request
    or no mid. A withheld FTP leaves no price, and a redeemed bond has none.
    """
    if moment.is_redeemed:
        return Added(NO_PRICE, {})
    offset, remark = _beside(moment.offset(sectors, measure), moment.asset, mid)
    flags = {remark: True}
    if np.isfinite(offset.largest):
        return Added(offset, flags)
    fitted = fit.sectors.get(moment.sector)
    is_unquoted = moment.place is None or np.isnan(moment.asset.mid)
    if measure == "micro" or fitted is None or not fitted.has_prices or is_unquoted:
        return Added(NO_OFFSET, flags | {"mid_only": bool(np.isfinite(mid))})
    return Added(NO_PRICE, flags)


def price_rows(
    fit: Fit,
    sectors: Mapping[str, SectorPrices],
    level: float,
    moments: Sequence[Moment],
    mids: MidEstimates,
) -> pd.DataFrame:
    """A row for each of `moments` and each measure, in that order.

    `mids` has an entry for each moment.
    """

    @cache
    def lasting(number: int, place: int | None, measure: str) -> dict[str, bool]:
        prices = sectors.get(fit.market.assets[number].flow or "")
        return model_flags(fit, number, place, measure, prices, level)

    stamps = np.array([moment.stamp for moment in moments], np.int64)
    distinct, stamp_of = np.unique(stamps, return_inverse=True)
    old = cache(lambda name: remembers_old_state(fit, name, distinct))
    failed = cache(lambda name, measure: check_flags(fit, name, measure))
    rows, added = [], []
    means, sds = mids.mid.mean, mids.mid.sd
    years = fit.market.bonds.years([moment.number for moment in moments], fit.market.days(stamps))
    is_failed = in_a_failed_group(fit, mids.age, years) & np.isfinite(means)
    for entry, moment in enumerate(moments):
        name, asset = moment.sector, moment.asset
        for measure in MEASURES:
            offset, remark = _beside(moment.offset(sectors, measure), asset, asset.mid)
            row: dict[str, Any] = {"sector": name, "asset": asset.name, "measure": measure}
            row |= {key: getattr(asset, key) for key in ("mid", "bid", "ask", "mid_age")}
            row |= _around(asset.mid, offset, level)
            whole = added_offset(fit, sectors, moment, measure, mids.level[entry])
            added.append(whole.offset)
            row |= {"mid_now": means[entry], "sd_mid": sds[entry]}
            flags = list(
                in_order(
                    lasting(moment.number, moment.place, measure),
                    {"no_prints": fit.market.first_prints[moment.number] > moment.stamp},
                    moment_flags(asset, row, bool(old(name)[stamp_of[entry]])),
                    {flag: raised[entry] for flag, raised in mids.flags.items()},
                    whole.flags | {remark: True},
                )
            )
            flags += failed(name, measure) + ["failed_group"] * bool(is_failed[entry])
            flags = ["redeemed"] if moment.is_redeemed else flags
            rows.append(row | {"flags": ";".join(flags)})
    table = _with_whole_prices(pd.DataFrame(rows), mids, added, level)
    figures = table.select_dtypes(float).columns.drop("level")
    table.loc[table["flags"] == "redeemed", figures] = np.nan
    return table


def _with_whole_prices(
    table: pd.DataFrame, mids: MidEstimates, added: list[Mixture], level: float
) -> pd.DataFrame:
    entries = np.arange(len(table)) // len(MEASURES)
    whole = WholePrices(mids.mid[entries], added)
    lower, upper = whole.quantile([(1 - level) / 2, (1 + level) / 2]).T
    print_lower, print_upper = mids.next_print.interval(level)
    spreads, flags = table["ask"] - table["bid"], table["flags"].str.split(";")
    sizes = [np.hypot(offset.mean, offset.sd) for offset in added]
    ages, prints = mids.age[entries], mids.prints[entries]
    evidence = zip(ages, prints, whole.sd, spreads, flags, sizes, strict=True)
    return table.assign(
        total_mean=whole.mean,
        total_sd=whole.sd,
        total_lower=lower,
        total_upper=upper,
        grade=[grade(*each) for each in evidence],
        print_lower=print_lower[entries],
        print_upper=print_upper[entries],
    )


def _beside(offset: Mixture, asset: Asset, mid: float) -> tuple[Mixture, str]:
    """`offset`, capped or withheld if it is implausible beside `mid`, and the flag that says so.

    An offset that is plausible beside one mid need not be beside a much smaller one.
    """
    largest = largest_offset(asset, mid)
    if not offset.largest > largest:
        return offset, ""
    values, remark = plausible(offset.values, largest)
    return Mixture(values, offset.weights), remark


def _around(mid: float, offset: Mixture, level: float) -> dict[str, float]:
    if not (np.isfinite(mid) and np.isfinite(offset.largest)):
        return dict.fromkeys(OFFSET_COLUMNS, np.nan) | {"level": level}
    figures = offset.summary(level)
    return figures | {name: mid + figures[name] for name in PRICE_LEVELS}

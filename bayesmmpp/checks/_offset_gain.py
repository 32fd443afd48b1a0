"""Does the micro-price's offset forecast later prints better than the filtered mid alone?"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from bayesmmpp.checks._forecasts import foresee
from bayesmmpp.checks._p_values import FEWEST_CLUSTERS, clustered_sum, time_clusters
from bayesmmpp.market import PrintTable
from bayesmmpp.mmpp import expected_imbalance, imbalance_scales
from bayesmmpp.valuation import Pricer

_LIFETIMES_AHEAD, _MOST_FORECASTS, _MOST_CLUSTERS = 2, 5000, 60
_LARGEST_ERROR = 6.0  # Errors are cut at so many medians: a jump says nothing about the flow.
_COLUMNS = ["asset", "day", "ahead", "error", "offset"]


def significant_gain(clusters: int) -> float:
    """The standard errors that a gain needs to be significant: Student's t, one-sided at 2.5%."""
    return float(stdtrit(clusters - 1, 0.975))


def offset_forecasts(
    pricer: Pricer,
    prints: PrintTable,
    split: int,
    horizon: float | None,
    threads: int = 1,
) -> pd.DataFrame:
    """Forecast each of `prints`, with the filtered mid and with the offset.

    Each forecast is made `ahead` trading days before its print: `horizon`, or else two lifetimes of
    an imbalance. Only those made after `split`, a time stamp in nanoseconds, are kept. `day` is
    when it is made, `error` is the print less the filtered mid's forecast, and `offset` is what the
    micro-price adds under the pricer's one draw. The last two are in price units.
    """
    market, clock = pricer.market, pricer.market.clock
    days, sectors = clock.read(prints.stamp)[0], market.sector_numbers
    parts, requested = [np.empty((4, 0))], len(market.assets) - len(market.others)
    for number, name in enumerate(market.sectors):
        draws = pricer.flows.get(name)
        if draws is None or not np.nan_to_num(draws.kappa).any():
            continue
        lifetime = imbalance_scales(draws.generator, draws.net_flow)[1][0]
        ahead = horizon or _LIFETIMES_AHEAD * lifetime
        is_own = (sectors[prints.asset] == number) & (prints.asset < requested)
        own = np.flatnonzero(is_own & (days - ahead > clock.at(split)))
        own = own[:: 1 + len(own) // _MOST_FORECASTS]
        if not len(own):
            continue
        origins = (days[own] - ahead).clip(max=market.end)
        imbalance = expected_imbalance(draws.generator, draws.net_flow, horizon)[0]
        kappa = draws.kappa[0, prints.asset[own] - np.argmax(sectors == number)]
        states = pricer.states(name, market.timeline.stamps_of(origins, np.inf), np.arange(1))[0]
        offset = kappa * (states @ imbalance)
        parts.append(np.array([own, origins, np.full(len(own), ahead), offset]))
    found = np.concatenate(parts, axis=1)
    which, origins, aheads, offsets = found[:, np.argsort(found[1], kind="stable")]
    if not len(which):
        return pd.DataFrame(np.empty((0, len(_COLUMNS))), columns=_COLUMNS)
    prints = prints.take(which.astype(np.int64))
    stamps = market.timeline.stamps_of(origins, np.inf)
    mids = foresee(pricer, replace(prints, stamp=stamps), threads)
    columns = prints.asset, origins, aheads, prints.price - mids.mean, offsets
    return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))[np.isfinite(mids.age)]


def offset_gain(forecasts: pd.DataFrame) -> dict[str, Any]:
    """The share of the squared error that the offset saves, its standard error, and a verdict."""
    found: dict[str, Any] = {"prints": len(forecasts), "days_ahead": None, "gain": None}
    found |= {"error": None, "significant": False, "verdict": "not tested"}
    usual = forecasts["error"].abs().groupby(forecasts["asset"]).transform("median")
    forecasts, usual = forecasts[usual > 0], usual[usual > 0]
    if forecasts.empty or not (span := np.ptp(forecasts["day"].to_numpy())) > 0:
        return found
    errors = (forecasts["error"] / usual).clip(-_LARGEST_ERROR, _LARGEST_ERROR)
    gains = (errors**2 - (errors - forecasts["offset"] / usual) ** 2) / (errors**2).mean()
    ahead, days = float(forecasts["ahead"].median()), forecasts["day"].to_numpy()
    count = int(np.clip(span / (4 * ahead), 1, _MOST_CLUSTERS))
    total, error, count = clustered_sum(
        gains.to_numpy(), time_clusters(days - days.min(), span, count)
    )
    if count < FEWEST_CLUSTERS or not error > 0:
        return found
    is_clear = abs(total) > significant_gain(count) * error
    return found | {
        "days_ahead": ahead,
        "gain": total / len(gains),
        "error": error / len(gains),
        "significant": bool(is_clear and total > 0),
        "verdict": "no clear difference" if not is_clear else "better" if total > 0 else "worse",
    }

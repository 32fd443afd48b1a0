"""Whether a new log's prices continue a stored market's: in the same unit, with the same past."""

from collections.abc import Mapping

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp.market._asset import Asset, PrintSeries
from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._market import Market
from bayesmmpp.market._prints import SOURCES, continued_prints
from bayesmmpp.market._rows import Prints, Requests
from bayesmmpp.market._stamps import to_time

_FEW_PRINTS = 5
# In powers of ten. No market moves a hundredfold, but a default may cost nine tenths.
_OTHER_UNIT, _NEAR, _SUSPECT = 2, 0.2, 0.5
# A price that was exported again may have lost digits.
_SAME_PRICE = 1e-6


def check_prices(market: Market, requests: Requests, prints: Prints, ledger: Ledger) -> None:
    """Refuse prices in another unit, and warn of those up to as-of that `market` does not have.

    `requests` and `prints` are all the new log's rows. They number the assets in order of name.
    """
    stored, since = sorted(market.assets, key=lambda asset: asset.name), market.timeline.as_of
    steps: dict[str, dict[str, float]] = {source: {} for source in SOURCES}
    corrections: dict[str, tuple[int, str]] = {}
    rows, filed = requests.by_asset(len(stored)), prints.by_asset(len(stored))
    for k, asset in enumerate(stored):
        name, old = asset.name, asset.prints
        new = continued_prints(PrintSeries.none(), filed[k], rows[k])
        for code, source in enumerate(SOURCES):
            before = old.price[old.source == code]
            after = new.price[(new.source == code) & (new.stamp > since)]
            steps[source][name] = _step(before if len(before) else np.array([asset.mid]), after)
        changed, was = _changed(asset, new, since, market.history.all_prints_since)
        if len(changed):
            last, time = changed[-1], to_time(int(new.stamp[changed[-1]]), market.clock.zone)
            had = "none" if np.isnan(was[-1]) else f"{was[-1]:.10g}"
            corrections[name] = (
                len(changed),
                f"{name} ({new.price[last]:.10g} at {time}, for {had})",
            )
    for source, own in steps.items():
        _check_unit(source, {name: step for name, step in own.items() if np.isfinite(step)}, ledger)
    if corrections:
        count = sum(count for count, _ in corrections.values())
        ledger.count("prices that differ from the run's", count)
        ledger.warn(
            f"The new files correct or add {count} price{'s' * (count > 1)} from before the run's "
            f"as-of. The latest are {listing(text for _, text in corrections.values())}. The run's "
            "own are kept, and these are not used. To use them, value the log afresh."
        )


def _step(before: FloatArray, after: FloatArray) -> float:
    """log10 of the ratio of the first new prices to the last old ones; NaN if unknown."""
    if not len(after):
        return np.nan
    old, new = np.median(before[-_FEW_PRINTS:]), np.median(after[:_FEW_PRINTS])
    return float(np.log10(new / old)) if min(old, new) > 0 else np.nan


def _check_unit(source: str, steps: Mapping[str, float], ledger: Ledger) -> None:
    far = {name: step for name, step in steps.items() if abs(step) > _SUSPECT}
    if not far:
        return
    power = round(float(np.median(list(far.values()))))
    alike = [name for name, step in far.items() if abs(step - power) < _NEAR]
    if abs(power) >= _OTHER_UNIT and 2 * len(alike) > len(steps):
        raise InputError(
            f"the new prices from the {source} are about {10.0**power:g} times the run's, for "
            f"{listing(alike)}. They seem to be in another unit, such as per 1 and not per 100. "
            "Give them in the run's unit, or value the log afresh."
        )
    ledger.warn(
        f"The new prices from the {source} are far from the run's: "
        f"{listing(f'{name} ({10**step:.3g} times)' for name, step in far.items())}. They are "
        "taken as they are. Check that they are in the same unit."
    )


def _changed(
    asset: Asset, new: PrintSeries, since: int, all_prints_since: int
) -> tuple[np.ndarray, FloatArray]:
    """The rows of `new` up to `since` that the asset has otherwise; and its prices, or NaN."""
    old, was = asset.prints, np.full(len(new.stamp), np.nan)
    # An export that reaches further back than the run did corrects nothing.
    compared = new.stamp >= max(int(old.stamp.min(initial=since)), all_prints_since)
    if asset.mid_time is not None:
        # Whatever else is kept, the last mid is, and no later print of its source was believed.
        is_its_source = (new.source == SOURCES.index(asset.price_source)) & (new.side == 0)
        is_latest = (new.stamp >= asset.mid_time.value) & (new.price != asset.doubtful_mid)
        compared |= is_its_source & is_latest
    compared &= new.stamp <= since
    kinds_old, kinds_new = (3 * own.source.astype(np.int64) + own.side for own in (old, new))
    for kind in np.intersect1d(kinds_old, kinds_new):
        stamps, prices = old.stamp[kinds_old == kind], old.price[kinds_old == kind]
        own = np.flatnonzero(kinds_new == kind)
        at = np.minimum(np.searchsorted(stamps, new.stamp[own]), len(stamps) - 1)
        was[own] = np.where(stamps[at] == new.stamp[own], prices[at], np.nan)
    changed = np.flatnonzero(compared & ~np.isclose(new.price, was, rtol=_SAME_PRICE, atol=0))
    return changed, was[changed]

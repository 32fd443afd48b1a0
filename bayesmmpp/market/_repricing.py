"""Whether a new log's prices continue a stored market's: in the same unit, with the same past."""

from collections.abc import Mapping

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp.market._asset import Asset, PrintSeries
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._prints import SOURCES, continued_prints, prints_of
from bayesmmpp.market._rows import Prints, Requests
from bayesmmpp.market._stamps import to_time

_NOTHING = PrintSeries(
    np.empty(0, np.int64), np.empty(0, np.int8), np.empty(0, np.int8), np.empty(0)
)
_FEW_PRINTS = 5
# In powers of ten. No market moves a hundredfold, but a default may cost nine tenths.
_OTHER_UNIT, _NEAR, _SUSPECT = 2, 0.2, 0.5
# A price that was exported again may have lost digits.
_SAME_PRICE = 1e-6


def check_prices(
    stored: Mapping[str, Asset],
    requests: Requests,
    prints: Prints,
    clock: Clock,
    since: int,
    ledger: Ledger,
) -> None:
    """Refuse prices in another unit, and warn of those up to `since` that the run did not have.

    `requests` and `prints` are all the new log's rows, and index `stored` by their `asset`.
    """
    steps: dict[str, dict[str, float]] = {source: {} for source in SOURCES}
    corrections: dict[str, tuple[int, str]] = {}
    rows, filed = requests.by_asset(len(stored)), prints.by_asset(len(stored))
    for k, (name, asset) in enumerate(stored.items()):
        old, new = prints_of(asset, clock), continued_prints(_NOTHING, filed[k], rows[k])
        for code, source in enumerate(SOURCES):
            before = old.price[old.source == code]
            after = new.price[(new.source == code) & (new.stamp > since)]
            steps[source][name] = _step(before if len(before) else np.array([asset.mid]), after)
        changed, was = _changed(asset, old, new, since)
        if len(changed):
            last, time = changed[-1], to_time(int(new.stamp[changed[-1]]), clock.zone)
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
    asset: Asset, old: PrintSeries, new: PrintSeries, since: int
) -> tuple[np.ndarray, FloatArray]:
    """The rows of `new` up to `since` that differ from `old`, and the old prices (NaN if none)."""
    was, compared = np.full(len(new.stamp), np.nan), new.stamp <= since
    if asset.prints is None:
        # Format 1 kept the wall time of the last mid alone, and trade prices less their bounce.
        if asset.mid_time is None or asset.price_source == SOURCES[-1]:
            return np.empty(0, np.int64), np.empty(0)
        compared &= new.source == SOURCES.index(asset.price_source)
        compared &= (new.stamp >= asset.mid_time.value) & (new.price != asset.doubtful_mid)
        was[new.stamp == asset.mid_time.value] = asset.mid
    else:
        # An export that reaches further back than the run did corrects nothing.
        compared &= new.stamp >= old.stamp.min(initial=since)
        kinds_old, kinds_new = (3 * own.source.astype(np.int64) + own.side for own in (old, new))
        for kind in np.intersect1d(kinds_old, kinds_new):
            stamps, prices = old.stamp[kinds_old == kind], old.price[kinds_old == kind]
            own = np.flatnonzero(kinds_new == kind)
            at = np.minimum(np.searchsorted(stamps, new.stamp[own]), len(stamps) - 1)
            was[own] = np.where(stamps[at] == new.stamp[own], prices[at], np.nan)
    changed = np.flatnonzero(compared & ~np.isclose(new.price, was, rtol=_SAME_PRICE, atol=0))
    return changed, was[changed]

"""Whether a new log's prices continue a stored market's: in the same unit, with the same past."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp.market._asset import Asset
from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._market import Market
from bayesmmpp.market._mids import MID_SOURCES
from bayesmmpp.market._prints import (
    PrintSource,
    PrintTable,
    continued,
    in_order,
    mid_ranks,
    prints_in,
)
from bayesmmpp.market._rows import Filed, Requests
from bayesmmpp.market._stamps import to_time

_FEW_PRINTS = 5
# In powers of ten. No market moves a hundredfold, but a default may cost nine tenths.
_OTHER_UNIT, _NEAR, _SUSPECT = 2, 0.2, 0.5
# A price that was exported again may have lost digits.
_SAME_PRICE = 1e-6
_RANKS = len(MID_SOURCES)


def check_prices(market: Market, requests: Requests, filed: Filed, ledger: Ledger) -> None:
    """Refuse prices in another unit, and warn of those up to as-of that `market` does not have.

    `requests` and `filed` are all the new rows. Only prints that can be a `mid` are compared.
    """
    since, count = market.timeline.as_of, len(market.assets)
    given, sources = continued(prints_in(filed, requests, filed.take(slice(0))))
    stored = market.print_sources
    known = _comparable(market.prints, stored, stored)
    given = _comparable(given, _as_in_the_run(sources, stored, ledger), stored)
    steps: dict[str, dict[str, float]] = {source: {} for source in MID_SOURCES}
    corrections: dict[str, tuple[int, str]] = {}
    rows = zip(market.assets, known.by_asset(count), given.by_asset(count), strict=True)
    for asset, old, new in sorted(rows, key=lambda row: row[0].name):
        name, old_ranks, new_ranks = asset.name, old.source % _RANKS, new.source % _RANKS
        for rank, source in enumerate(MID_SOURCES):
            before = old.price[old_ranks == rank]
            after = new.price[(new_ranks == rank) & (new.stamp > since)]
            steps[source][name] = _step(before if len(before) else np.array([asset.mid]), after)
        changed, was = _changed(asset, old, new, since, market.history.all_prints_since)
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


def _as_in_the_run(
    new: Sequence[PrintSource], stored: Sequence[PrintSource], ledger: Ledger
) -> list[PrintSource]:
    """The stored source that each `new` one is compared with. A lone file may have been renamed."""
    added, gone = (
        [x for x in ours if x.kind == "vendor" and x not in theirs]
        for ours, theirs in ((new, stored), (stored, new))
    )
    if added and gone:
        ledger.note(
            f"The run has no source {listing(x.name for x in added)}, so it counts as a new one. "
            f"To continue {listing(x.name for x in gone)}, keep the file's name, or give it a "
            "Source column."
        )
    return [gone[-1] if [x] == added and gone else x for x in new]


def _comparable(
    prints: PrintTable, sources: Sequence[PrintSource], stored: Sequence[PrintSource]
) -> PrintTable:
    """The prints that can be a `mid`, with `source` coded as 3 × its vendor + its rank."""
    ranks = mid_ranks(prints, sources)
    vendors = [stored.index(x) if x in stored else len(stored) + k for k, x in enumerate(sources)]
    vendor = np.where(ranks == 0, np.array(vendors, np.int64)[prints.source], 0)
    return in_order(replace(prints, source=_RANKS * vendor + ranks).take(ranks >= 0))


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
    asset: Asset, old: PrintTable, new: PrintTable, since: int, all_prints_since: int
) -> tuple[np.ndarray, FloatArray]:
    """The rows of `new` up to `since` that `old` has otherwise; and its prices, or NaN."""
    was = np.full(len(new.stamp), np.nan)
    # An export that reaches further back than the run did corrects nothing.
    compared = new.stamp >= max(int(old.stamp.min(initial=since)), all_prints_since)
    if asset.mid_time is not None:
        # Whatever else is kept, the last mid is, and no later print of its source was believed.
        is_its_rank = new.source % _RANKS == MID_SOURCES.index(asset.price_source)
        is_its_source = is_its_rank & (new.side == 0)
        is_latest = (new.stamp >= asset.mid_time.value) & (new.price != asset.doubtful_mid)
        compared |= is_its_source & is_latest
    compared &= new.stamp <= since
    kinds_old, kinds_new = (3 * own.source + own.side for own in (old, new))
    for kind in np.intersect1d(kinds_old, kinds_new):
        stamps, prices = old.stamp[kinds_old == kind], old.price[kinds_old == kind]
        own = np.flatnonzero(kinds_new == kind)
        at = np.minimum(np.searchsorted(stamps, new.stamp[own]), len(stamps) - 1)
        was[own] = np.where(stamps[at] == new.stamp[own], prices[at], np.nan)
    changed = np.flatnonzero(compared & ~np.isclose(new.price, was, rtol=_SAME_PRICE, atol=0))
    return changed, was[changed]

"""Why a mid is where it is, found by filtering its block again.

*Causes.* From the state at the asset's last believed print, evidence is added in steps: time, the
flow, and the later prints of ever nearer groups. A cause's part is the change that its step makes.

*Weights.* A print is nudged, and the filter runs on from just before it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.mids._block_filter import NO_ROWS, BlockFilter
from bayesmmpp.mids._past import ISSUER, MARKET, RELATIONS, SECTOR, Past
from bayesmmpp.mids._rows import sources_of
from bayesmmpp.mids._shortlist import BRIEF, FULL, shortlist
from bayesmmpp.mids._universe import KNOTS
from bayesmmpp.mids.kernel._records import READING

_STEPS = ("carry", "flow", "rates", "sector", "issuer")
_NUDGE = 1e-6
"""The finite-difference step, in points of level: far above rounding, and far below any noise."""
_MOST_PRINTS, _LEAST_WEIGHT, _SAVED = 12, 5e-4, 8
_NOTABLE_DOUBT = 0.05
"""A chance of a slip that reaches into the 90% interval."""


@dataclass(frozen=True, eq=False)
class Reasons:
    """What explains the mid of the market's asset with the index `number`. Times are stamps.

    Attributes
    ----------
    start, stamp
        Its last believed print and the time of that; or the prior's price and None.
    move
        The move in price since then, by cause (`_STEPS`). The asset's own part is left out.
    own_prints, prints
        As in `Explanation`. `prints` also has each asset's `number`, which is -1 for a curve; its
        `price_then`, at `stamp`, and `price_now`; and whether the print `is_recent`: later than
        `stamp`, or its asset's latest.
    neighbours
        How each bond with terms in its block and currency is related to it (`RELATIONS`), by index.
    """

    number: int
    start: float
    stamp: int | None
    move: dict[str, float]
    own_prints: pd.DataFrame
    prints: pd.DataFrame
    neighbours: pd.Series


def find_reasons(past: Past, brief: bool) -> Iterator[Reasons]:
    """The `Reasons` for each asset that `past` asks about. Common passes are run once."""
    rows, subjects = past.rows, range(len(past.asked))
    verdicts, saved, news = _first_pass(past)
    final = saved[len(rows)]
    owns = [verdicts[verdicts["member"] == member] for member in past.asked["asset"]]
    lasts = [own.index[own["is_last_price"]].max() if len(own) else -1 for own in owns]
    starts = [int(np.sum(rows["stamp"] <= rows["stamp"][k])) if k >= 0 else 0 for k in lasts]
    chosen = [
        shortlist(past, final, news, k, starts[k], BRIEF if brief else FULL) for k in subjects
    ]
    now, wanted = past.branch(final, NO_ROWS), set(np.concatenate(chosen).tolist())

    steps, nudged = {}, {}
    for count, running in past.stops([*starts, *wanted], saved):
        known = {np.ones(np.count_nonzero(news >= count), bool).tobytes(): now}
        for k in (k for k in subjects if starts[k] == count):
            steps[k] = _steps(past, running, k, lasts[k], count, news, known)
        if count in wanted:
            # Its price stays as it is, so that the repeats of this print are still repeats.
            later = rows[count:].copy()
            later["level"][0] += _NUDGE
            nudged[count] = past.branch(running, later)

    for k in subjects:
        tried = np.array([nudged[row][k] for row in chosen[k]], READING)
        sizes = np.abs(_level(tried) - _level(now[k])) / _NUDGE
        kept = np.argsort(-sizes, kind="stable")[: min(_MOST_PRINTS, sum(sizes >= _LEAST_WEIGHT))]
        readings = np.array([*steps[k], now[k], *tried[kept]], READING)
        yield _reasons(past, k, lasts[k], readings, owns[k], chosen[k][kept], news)


def _level(readings: np.ndarray) -> FloatArray:
    return (readings["weight"] * readings["level"]).sum(axis=-1)


def _first_pass(past: Past) -> tuple[pd.DataFrame, dict[int, BlockFilter], IntArray]:
    """Filter the block once: a table of the subjects' prints, saved filters, and the news rows.

    The filters are keyed by rows taken: all, and fewer at doubling distances from the end. The news
    rows are the indices of those that were no repeats.
    """
    rows = past.rows
    own = np.flatnonzero(np.isin(rows["asset"], past.asked["asset"]))
    before, after, doubt = (
        np.zeros(len(own), READING),
        np.zeros(len(own), READING),
        np.zeros(len(own)),
    )
    running, done, densities = past.blank.copy(), 0, np.zeros(len(rows))
    saved, marks = {}, {len(rows), *(len(rows) - (len(rows) >> k) for k in range(1, _SAVED))}
    places = {row + 1: k for k, row in enumerate(own.tolist())}
    for count in sorted({*marks, *places}):
        queries = rows[[count - 1] * 2 * (count in places)]
        queries["after"] = count - done - np.arange(len(queries))[::-1]
        densities[done:count], readings = running.run(rows[done:count], queries)
        if (k := places.get(done := count)) is not None:
            row, (before[k], after[k]) = rows[count - 1], readings
            doubt[k] = _doubt(running.state.assets[row["asset"]]["channel"], row)
        if count in marks:
            saved[count] = running.copy()
    is_news = after["prints"] > before["prints"]
    main = before["print"][np.arange(len(own)), before["weight"].argmax(axis=1)]
    asset, days = past.block.members[rows["asset"][own]], past.market.days(rows["stamp"][own])
    expected = past.universe.levels.prices(asset, days, main)
    statuses = {
        "repeat": ~is_news,
        "doubted": doubt >= 0.5,
        "disputed": after["off"] > 0.5,
        "unconfirmed": doubt >= _NOTABLE_DOUBT,
    }
    is_taken = (
        (doubt < 0.5) | (after["last_price"] != before["last_price"]) | (before["prints"] == 0)
    )
    verdicts = pd.DataFrame(
        {
            "member": rows["asset"][own],
            "is_last_price": is_news & is_taken,
            **_described(past, own),
            "side": rows["side"][own],
            "expected": np.where(before["prints"] > 0, expected, np.nan),
            "doubt": np.where(is_news, doubt.clip(0, 1), np.nan),
            "status": np.select(list(statuses.values()), list(statuses), "believed"),
        },
        own,
    )
    return verdicts, saved, np.flatnonzero(densities)


def _doubt(channels: np.ndarray, row: np.void) -> float:
    """The chance that the print just taken was a slip. Sources with no channel share the last."""
    own = np.flatnonzero(channels["source"] == row["source"])
    return float(channels["doubt"][own[0] if len(own) else -1])


def _steps(
    past: Past,
    start: BlockFilter,
    subject: int,
    last: int,
    since: int,
    news: IntArray,
    known: dict[bytes, np.ndarray],
) -> list[np.void]:
    """The subject's reading at its `last` print, and then after each of `_STEPS`.

    `start` has taken the first `since` rows. `known` caches the readings for each subset of the
    later rows that were `news`.
    """
    queries = past.asked[[subject] * 3]
    queries["purchases"][:2] = past.rows["purchases"][last] if last >= 0 else 0.0
    if last >= 0:
        queries["clocks"][0] = past.rows["clocks"][last]
    found, rows = list(start.run(NO_ROWS, queries)[1]), past.rows[since:]
    news = news[news >= since] - since
    relation = past.relations[subject, rows["asset"]]
    currency = past.universe.features.currency[past.block.members]
    is_at_home = currency[rows["asset"]] == currency[queries["asset"][0]]
    # With no curve and no other sector, nothing tells the sector's move from that of rates.
    widest = MARKET if (is_at_home & (relation <= MARKET))[news].any() else SECTOR
    for nearest in (widest, SECTOR, ISSUER):
        is_seen = relation <= nearest
        if (key := is_seen[news].tobytes()) not in known:
            known[key] = past.branch(start, rows[is_seen])
        found.append(known[key][subject])
    return found


def _reasons(
    past: Past,
    subject: int,
    last: int,
    readings: np.ndarray,
    own: pd.DataFrame,
    chosen: IntArray,
    news: IntArray,
) -> Reasons:
    """Build `Reasons` from `readings`: those of `_steps`, as-of's, then one per nudged row."""
    number, levels = past.block.members[past.asked["asset"][subject]], past.universe.levels
    now, stamps = 1 + len(_STEPS), np.full(len(readings), past.asked["stamp"][subject])
    stamp = int(past.rows["stamp"][last]) if last >= 0 else None
    stamps[0] = stamp or stamps[0]
    # A mean price grows with the level's variance. Each step has that of as-of, so that a group
    # which only makes the level surer moves nothing.
    main = readings["variance"][np.arange(len(readings)), readings["weight"].argmax(axis=1)]
    steps = slice(int(last >= 0), now)
    variances = readings["variance"][steps] + (main[now] - main[steps])[:, None]
    readings["variance"][steps] = variances.clip(main[now] / 100)
    prices = past.priced(subject, stamps, readings).mid.mean
    move = dict(zip(_STEPS, np.diff(prices[:now]).tolist(), strict=True))
    move["carry"] *= bool(levels.is_yield[number])

    level = _level(readings)
    prints = _prints(past, subject, chosen, news, stamp).assign(
        weight=(prices[now + 1 :] - prices[now]) / _NUDGE * past.rows["level_per_price"][chosen],
        yield_weight=(level[now + 1 :] - level[now]) / _NUDGE,
    )
    start = readings["last_price"][now] if last >= 0 else prices[0]
    return Reasons(int(number), float(start), stamp, move, own, prints, _neighbours(past, subject))


def _prints(
    past: Past, subject: int, chosen: IntArray, news: IntArray, stamp: int | None
) -> pd.DataFrame:
    rows, universe = past.rows, past.universe
    members = rows["asset"][chosen]
    numbers, relations = past.block.members[members], past.relations[subject, members]

    def name(number: int) -> str:
        if number < universe.assets:
            return past.market.assets[number].name
        currency, knot = divmod(number - universe.assets, len(KNOTS))
        return f"{universe.currencies[currency]} {KNOTS[knot]:g}y".strip()

    def latest(is_known: BoolArray | bool, values: np.ndarray) -> FloatArray:
        """Each chosen asset's last value among the rows that were news."""
        known = news[is_known & np.isin(rows["asset"][news], members)]
        found = pd.Series(values[known], rows["asset"][known]).groupby(level=0).last()
        return found.reindex(members).to_numpy(float)

    is_later = rows["stamp"] > (stamp or np.iinfo(np.int64).min)
    return pd.DataFrame(
        {
            **_described(past, chosen),
            "asset": [name(number) for number in numbers],
            "number": np.where(numbers < universe.assets, numbers, -1),
            "relation": np.array(RELATIONS)[relations],
            "price_then": latest(~is_later[news], rows["price"]),
            "price_now": latest(True, rows["price"]),
            "is_recent": is_later[chosen] | (latest(True, np.arange(len(rows))) == chosen),
        }
    )


def _described(past: Past, places: IntArray) -> dict[str, np.ndarray]:
    rows, names = past.rows[places], np.array([each.name for each in sources_of(past.market)])
    return {"time": rows["stamp"], "source": names[rows["source"]], "price": rows["price"]}


def _neighbours(past: Past, subject: int) -> pd.Series:
    features, members = past.universe.features, past.block.members
    own = members[past.asked["asset"][subject]]
    is_kept = np.isin(members, past.block.own) & (features.has_terms[members] > 0)
    is_kept &= features.currency[members] == features.currency[own]
    return pd.Series(np.array(RELATIONS)[past.relations[subject]], members)[is_kept]

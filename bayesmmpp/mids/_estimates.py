"""The filter's estimates for each asset, pooled over the draws of its parameters."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market._market import Market
from bayesmmpp.mids._distribution import PriceDistribution
from bayesmmpp.mids._jumps import RECENT_PRINTS
from bayesmmpp.mids._pool import pool
from bayesmmpp.mids._records import BETTER, PEERS, RIVAL, STAYED, TRADES, WORSE
from bayesmmpp.mids._tape import Tape, read_clocks

_RECENT_DAYS, _FROZEN_DAYS, _NEGLIGIBLE = 5.0, 1.0, 0.02
# An alternative level rests on few prints, so its scale gains this share of its distance.
_UNSETTLED = 0.03

MID_FLAGS = {
    "unconfirmed_jump": "One print is far from the rest, and nothing confirms it yet. It may be "
    "wrong, or the price may have jumped, so the distribution has both levels.",
    "recent_jump": f"The price jumped within the last {RECENT_PRINTS} prints or {_RECENT_DAYS:g} "
    "trading days. Its volatility and its spread since then are hardly known.",
    "sources_disagree": "Two sources of prices, such as a feed and the trades, stand at different "
    "levels, and the distribution has both. Find out which is right.",
    "peers_moved": "Most of its peers have jumped since it last printed. It may have gone with "
    "them or not, so the distribution has both levels.",
    "frozen_feed": "The best source has kept to one price or two, or all but, for over a trading "
    "day. That counts as no news, so the mid rests on other sources and on peers.",
    "single_source": "Only one source has priced the asset of late. If it is off for good, nothing "
    "shows it, and the interval does not cover that.",
}


@dataclass(frozen=True, eq=False)
class MidEstimates:
    """One entry for each asset, or for each time. Prices are NaN before the first print.

    Attributes
    ----------
    mid, next_print
        The distributions of the true mid, and of the next print of the source that was asked for.
    level, other_level, other_probability
        The likeliest level of the mid; and the alternative with the largest probability times
        distance, which is NaN with probability 0 if there is none.
    sd_parameter
        The part of `mid.sd` that comes from doubt about the parameters.
    age, prints
        Trading days since the last print that was news, and how many there have been.
    sources, source
        How many sources had news in the 20 days up to its last print, and the name of the best
        that has ever priced it.
    last_price, peer_move
        The last print that was accepted, less its half-spread; and how far the peers and the flow
        have moved the mid since.
    half_spread, half_spread_sd
        As learned from trades; NaN if there were none.
    baseline, baseline_age, baseline_elapsed
        The naive forecast of the next print: that source's last, unless it was more likely wrong
        than right. For a trade it is moved by the half-spreads to the side of the print. Its age is
        in trading days, and in the time by which prices move.
    flags
        For each of `MID_FLAGS`, where it applies.
    """

    mid: PriceDistribution
    next_print: PriceDistribution
    level: FloatArray
    other_level: FloatArray
    other_probability: FloatArray
    sd_parameter: FloatArray
    age: FloatArray
    prints: IntArray
    sources: IntArray
    source: np.ndarray
    last_price: FloatArray
    peer_move: FloatArray
    half_spread: FloatArray
    half_spread_sd: FloatArray
    baseline: FloatArray
    baseline_age: FloatArray
    baseline_elapsed: FloatArray
    flags: Mapping[str, BoolArray]


def mid_distribution(read: np.ndarray) -> PriceDistribution:
    """The true mid as a mixture: the filter's level first, then the alternatives in `others`."""
    others = read["others"].T.copy()
    shift, weight, extra = others["shift"], others["probability"], others["variance"]
    extra[:PEERS] += (_UNSETTLED * shift[:PEERS]) ** 2
    # A surprise at the level of one of two sources that stay apart is the same disagreement.
    apart, gap = weight[BETTER] + weight[WORSE], np.abs(shift[WORSE] - shift[BETTER])
    is_same = np.abs(shift[[BETTER, WORSE]] - shift[RIVAL]).min(axis=0) < gap / 4
    weight[RIVAL] *= 1 - apart * is_same
    weight[[BETTER, WORSE]] *= 1 - weight[RIVAL]
    for last in (STAYED, PEERS):
        weight[:last] *= 1 - weight[last]
    return _distribution(
        read,
        [(1 - weight.sum(axis=0)).clip(0), *weight],
        [read["level"], *(read["level"] + shift)],
        [np.sqrt(read["variance"]), *np.sqrt(read["variance"] + extra)],
        read["dof"],
    )


def print_distribution(read: np.ndarray, has_side: BoolArray) -> PriceDistribution:
    """The next print as a mixture: a new price at any possible level, or the last price again.

    Unless `has_side`, a trade is on either side with equal probability.
    """
    rival = np.nan_to_num(read["rival_probability"])
    is_either = (read["source"] == TRADES) & ~has_side
    bounce = np.where(is_either, read["half_spread"], 0.0)
    repeat = np.where(is_either, 0.0, np.nan_to_num(read["repeat_probability"]))
    level, scale = read["print_level"], np.sqrt(read["print_variance"])
    peers, jump = read["others"][:, PEERS], np.where(rival > 0, read["rival"] - read["level"], 0)
    stayed = (1 - repeat) * (1 - peers["probability"])
    first, wide = stayed * (1 - rival), scale**2 + bounce**2
    parts = (
        (first * (1 - is_either / 2), level - bounce, scale),
        (first * is_either / 2, level + bounce, scale),
        (stayed * rival, level + jump, np.sqrt(wide + (_UNSETTLED * jump) ** 2)),
        (1 - repeat - stayed, level + peers["shift"], np.sqrt(wide + peers["variance"])),
        (repeat, np.where(repeat > 0, read["repeat"], level), 0 * scale),
    )
    weights, centres, scales = map(list, zip(*parts, strict=True))
    return _distribution(read, weights, centres, scales, read["print_dof"])


def summarise(
    draws: Iterable[np.ndarray], asked: Tape, market: Market, clock_weights: FloatArray
) -> MidEstimates:
    """Pool each draw's readings into estimates. The posterior mode's come first."""
    stamps = asked.rows["stamp"]
    read, scatter = pool(draws)
    mid, priced = mid_distribution(read), read["prints"] > 0
    rows, others = np.arange(len(mid)), read["others"]["probability"].T
    level = mid.centre[rows, mid.weight.argmax(axis=1)]
    pull = np.nan_to_num(mid.weight * np.abs(mid.centre - level[:, None]))
    second, has_other = pull.argmax(axis=1), pull.any(axis=1)
    has_rival = others[RIVAL] > _NEGLIGIBLE

    def days(since: str, until: IntArray) -> FloatArray:
        """Trading days from the stamps in the field `since` to `until`; 0 where there is none."""
        is_known = read[since] != 0
        ends = (np.where(is_known, end, stamps) for end in (read[since], until))
        return market.timeline.open_days(*ends)

    is_recent = (read["since_jump"] < RECENT_PRINTS) | (days("jump_stamp", stamps) < _RECENT_DAYS)
    last_seen = np.where(priced, read["baseline_stamp"], stamps)
    flags = {
        "unconfirmed_jump": has_rival & ~read["is_disputed"],
        "recent_jump": (read["jump_stamp"] != 0) & is_recent,
        "sources_disagree": (read["is_disputed"] & (has_rival | (others[RIVAL] == 0)))
        | (read["has_wide_gap"] & (others[WORSE] > _NEGLIGIBLE)),
        "peers_moved": others[STAYED] + others[PEERS] > 0,
        "frozen_feed": days("frozen_from", read["frozen_to"]) > _FROZEN_DAYS,
        "single_source": read["sources"] == 1,
    }
    first = {source.kind: source.name for source in reversed(market.print_sources)}
    names = first.get("vendor", ""), "log", first.get("trades", "quotes")
    return MidEstimates(
        mid=mid,
        next_print=print_distribution(read, asked.rows["side"] != 0),
        level=level,
        other_level=np.where(has_other, mid.centre[rows, second], np.nan),
        other_probability=np.where(has_other, mid.weight[rows, second], 0.0),
        sd_parameter=np.where(priced, np.sqrt(scatter), np.nan),
        age=np.where(priced, days("stamp", stamps), np.nan),
        prints=read["prints"],
        sources=read["sources"].astype(np.int64),
        source=np.where(priced, np.array(names)[read["source"]], "none"),
        last_price=read["last"],
        peer_move=read["peer_move"],
        half_spread=np.abs(read["half_spread"]),
        half_spread_sd=np.sqrt(read["half_spread_variance"]) + 0 * read["half_spread"],
        baseline=read["baseline"]
        + np.where(read["rival_probability"] > 0.5, read["rival"] - read["level"], 0),
        baseline_age=days("baseline_stamp", stamps),
        baseline_elapsed=clock_weights @ (asked.clocks - read_clocks(market, last_seen)),
        flags=flags,
    )


def _distribution(
    read: np.ndarray,
    weights: list[FloatArray],
    centres: list[FloatArray],
    scales: list[FloatArray],
    dof: FloatArray,
) -> PriceDistribution:
    centre, positive = np.array(centres).T, read["is_positive"] & ~(read["rival"] <= 0)
    # Peers, the flow or a half-spread could take a cheap asset's centre below zero.
    prices = np.fmin(np.where(read["last"] > 0, read["last"], np.nan), np.abs(read["repeat"]))
    floor = np.where(positive[:, None] & (centre <= 0), 0.05 * prices[:, None], -np.inf)
    return PriceDistribution(
        np.array(weights).T, np.maximum(centre, floor), np.array(scales).T, dof, positive
    )

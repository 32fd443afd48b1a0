"""From the filter's readings, in levels, to distributions of prices and their evidence."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market import Market, PrintSource
from bayesmmpp.mids._block_filter import tail_multipliers
from bayesmmpp.mids._distribution import PriceDistribution
from bayesmmpp.mids._inputs import Queries
from bayesmmpp.mids._levels import Levels
from bayesmmpp.mids._model import GAP_DAYS, NOTABLE, TAIL_WEIGHTS

_IN_THE_INTERVAL = 0.05
"""A second mode with this probability reaches into the 90% interval."""
_APART = 4.0
"""In sds. A part of the mixture this far from the likeliest is a separate mode."""
_WIDEST = 4.0
"""The cap on the log of the factor by which one draw changes a variance, since draws are few."""
_FROZEN_PRINTS, _FROZEN_DAYS = 3, 1.0
"""The repeats and trading days that mark a frozen feed. One in coarse ticks seldom has both."""
# Gauss-Hermite's rule of three points: exact for a price's convexity, and two orders more.
_NODES, _NODE_WEIGHTS = np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6

MID_FLAGS = {
    "unconfirmed_jump": "One print is far from the rest, and nothing confirms it yet. It may be "
    "wrong, or the price may have jumped, so the distribution has both levels.",
    "recent_jump": f"The price jumped within the last {GAP_DAYS / 4:g} trading days. Its "
    "volatility and its spread since then are hardly known.",
    "sources_disagree": "Two sources of prices, such as a feed and the trades, stand at different "
    "levels, and the distribution weighs both. Find out which is right.",
    "peers_moved": "Other bonds of its issuer or its sector have jumped since it last printed. It "
    "may have gone with them or not, so the distribution has both levels.",
    "frozen_feed": "The best source has kept to one price or two for over a trading day. That "
    "counts as no news, so the mid rests on other sources and on peers.",
    "single_source": "Only one source has priced the asset of late. If it is off for good, nothing "
    "shows it, and the interval does not cover that.",
}


@dataclass(frozen=True, eq=False)
class MidEstimates:
    """One entry for each query. Prices are NaN where nothing tells them, and after redemption.

    Attributes
    ----------
    mid, next_print
        The distributions of the true mid, and of a print of the query's source and side.
    level, other_level, other_probability
        The price at the mid's likeliest mode; and the price and probability of the other mode with
        the largest probability times distance, or NaN and 0 if there is none.
    sd_parameter
        The part of `mid.sd` that comes from doubt about the price model's parameters.
    age, prints
        Trading days since the last print that was news, and how many there have been.
    sources, source
        How many sources had news in the 20 days up to its last print, and the name of the best
        that has ever priced it.
    last_price, peer_move
        The last print that was believed, less its half-spread; and how far the peers and the flow
        have moved the mid since.
    half_spread, spread_doubt
        How far from the mid a print of the query's source and side is expected; and the relative
        sd of that, as learned from the asset's bids and offers, or 0 if it had none.
    baseline, baseline_age, baseline_elapsed
        The same source's last believed print, moved to the query's side; and the time since, in
        trading days and in the days by which prices move.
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
    spread_doubt: FloatArray
    baseline: FloatArray
    baseline_age: FloatArray
    baseline_elapsed: FloatArray
    flags: Mapping[str, BoolArray]


def pooled(passes: Iterable[np.ndarray]) -> tuple[np.ndarray, FloatArray]:
    """The first pass's readings, and the scatter of the other draws' about them, (queries, 5).

    The columns are the mean squared shift of the likeliest level; the mean and the variance of the
    log ratio of the level's variances; and those two for a print's variances.
    """
    passes = iter(passes)
    first = next(passes)
    # Near a tie the two likeliest levels both count, lest it leap when they change places.
    both = np.argsort(-first["weight"], axis=1, kind="stable")[:, :2].T
    most, second = np.take_along_axis(first["weight"], both.T, axis=1).T
    share = (second / np.maximum(most, 1e-300) - 0.75).clip(0) * 2
    rows = np.append(np.arange(len(first)), tied := np.flatnonzero(share))

    def figures(read: np.ndarray, part: IntArray) -> FloatArray:
        printed = read["print_variance"][rows, part] + read["noise"][rows]
        variances = np.maximum([read["variance"][rows, part], printed], 1e-300)
        return np.array([read["level"][rows, part], *np.log(variances)])

    own, found = figures(first, np.append(both[0], both[1, tied])), []
    for read in passes:
        # A draw may favour another level. That doubt is in the weights, so take the same level.
        apart = (read["level"][rows] - own[0][:, None]) ** 2 / (2 * np.exp(own[1])[:, None])
        with np.errstate(divide="ignore"):
            apart += (np.log(read["variance"][rows]) - own[1][:, None]) ** 2 / 2
            part = (np.log(read["weight"][rows]) - apart).argmax(axis=1)
        found.append(figures(read, part) - own)
    shift, levels, prints = np.moveaxis(np.array(found or [0 * own]), 1, 0)
    levels, prints = (each.clip(-_WIDEST, _WIDEST) for each in (levels, prints))
    shift = np.minimum(shift**2, _APART**2 * np.exp(own[1])).mean(axis=0)
    scatter = np.array([shift, levels.mean(0), levels.var(0), prints.mean(0), prints.var(0)]).T
    scatter, seconds = np.split(scatter, [len(first)])
    scatter[tied] += share[tied, None] * (seconds - scatter[tied])
    return first, scatter


def summarise(
    queries: Queries,
    read: np.ndarray,
    scatter: FloatArray,
    is_known: BoolArray,
    market: Market,
    levels: Levels,
    sources: Sequence[PrintSource],
    values: np.void,
) -> MidEstimates:
    """Turn the filter's readings into distributions of prices, with their evidence and flags.

    `read` and `scatter` are from `pooled`, and `values` are the fit's shared parameters.
    """
    parts, rows = max(1, read["parts"].max(initial=1)), np.arange(len(read))
    weight, level, variance = (read[name][:, :parts] for name in ("weight", "level", "variance"))
    asset, day = queries.asset, market.days(queries.stamp)
    positive = (levels.is_yield | levels.is_log)[asset]
    shift, growth, doubt, print_growth, print_doubt = scatter.T[:, :, None]
    main = weight.argmax(axis=1)

    def priced(mean: FloatArray, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each part's mean price and its variance. A part of no weight is like the likeliest."""
        own, moments = np.nonzero(weight), np.zeros((2, *weight.shape))
        nodes = mean[own][:, None] + np.sqrt(variance[own])[:, None] * _NODES
        prices = levels.prices(*np.broadcast_arrays(asset[own[0], None], day[own[0], None], nodes))
        moments[0][own] = centre = prices @ _NODE_WEIGHTS
        moments[1][own] = (prices - centre[:, None]) ** 2 @ _NODE_WEIGHTS
        moments = np.where(weight > 0, moments, moments[:, rows, main][:, :, None])
        return np.where(is_known[:, None], moments[0], np.nan), moments[1]

    def tails(name: str, doubt: FloatArray) -> FloatArray:
        return tail_multipliers(np.sqrt(values[name] ** 2 + doubt))

    def widened(variance: FloatArray, factor: FloatArray) -> FloatArray:
        """Add the parameters' uncertainty. `factor` scales at most the likeliest's variance."""
        return variance + np.minimum(variance, variance[rows, main][:, None]) * (factor - 1) + shift

    known, variance = variance, widened(variance, np.exp(growth + doubt / 2))
    centre, spread = priced(level, variance)
    mid = _mixture(
        weight[..., None] * TAIL_WEIGHTS,
        centre[..., None],
        spread[..., None] * tails("move_tails", doubt),
        positive,
    )
    likeliest = centre[rows, main]
    # Noise is stated in price, so it does not pass through the curve of price against level.
    per_level = np.sqrt(spread[rows, main] / np.maximum(variance[rows, main], 1e-300))
    grown = np.exp(print_growth + print_doubt / 2)
    printed, moves = priced(
        read["print"][:, :parts], widened(read["print_variance"][:, :parts], grown)
    )
    noise = (
        (read["noise"] * per_level**2)[:, None]
        * grown
        * (printed / likeliest[:, None]) ** (2 * positive[:, None])
    )
    both = (
        moves[..., None, None] * tails("move_tails", print_doubt)[..., None]
        + noise[..., None, None] * tails("noise_tails", print_doubt)[..., None, :]
    )
    kinds = np.array([source.kind for source in sources])[read["source"]]
    is_either = np.isin(kinds, ("trades", "quotes")) & (queries.side == 0) & (queries.source < 0)
    half_spread = read["half_spread"] * per_level
    next_print = _print(weight, printed, both, is_either * half_spread, read, is_either, positive)

    distance = np.abs(level - level[rows, main][:, None])
    is_other = (distance**2 > _APART**2 * known[rows, main][:, None]) & (
        read["is_rival"][:, :parts] > 0
    )
    second = (is_other * weight * distance).argmax(axis=1)
    elsewhere = (is_other * weight).sum(axis=1) * is_known
    has_prints = read["prints"] > 0

    def days(since: IntArray, until: IntArray) -> FloatArray:
        """Trading days; NaN where `since` is 0, for never."""
        ends = (np.where(since != 0, end, queries.stamp) for end in (since, until))
        return np.where(since != 0, market.timeline.open_days(*ends), np.nan)

    is_disputed, has_followed = read["off"] > 0.5, read["follows"] > _IN_THE_INTERVAL
    has_jumped = (read["jumped"] > 0.5) & (elsewhere < _IN_THE_INTERVAL)
    # Other levels are worth a flag if they move the mean as much as one in the interval would.
    pull = (is_other * (distance > NOTABLE) * weight * distance).sum(axis=1)
    is_doubted = pull > _IN_THE_INTERVAL * _APART * np.sqrt(known[rows, main])
    flags = {
        "unconfirmed_jump": is_doubted & ~(is_disputed | has_followed | has_jumped),
        "recent_jump": has_jumped,
        "sources_disagree": is_disputed & (read["sources"] > 1),
        "peers_moved": has_followed,
        "frozen_feed": (read["repeats"] >= _FROZEN_PRINTS)
        & (days(read["news_stamp"], read["repeat_stamp"]) > _FROZEN_DAYS),
        "single_source": read["sources"] == 1,
    }
    flags["unconfirmed_jump"] |= is_disputed & (read["sources"] <= 1)
    sign = np.where(positive, -1, np.sign(levels.per_price))
    return MidEstimates(
        mid=mid,
        next_print=next_print,
        level=likeliest,
        other_level=np.where(elsewhere > 0, centre[rows, second], np.nan),
        other_probability=np.where(elsewhere > 0, weight[rows, second], 0.0),
        sd_parameter=np.where(np.isnan(likeliest), np.nan, np.sqrt(shift[:, 0]) * per_level),
        age=days(read["stamp"], queries.stamp),
        prints=read["prints"],
        sources=read["sources"],
        source=np.where(has_prints, np.array([x.name for x in sources])[read["source"]], "none"),
        last_price=np.where(has_prints, read["last_price"], np.nan),
        peer_move=np.where(has_prints, sign * per_level * read["peer_move"], np.nan),
        half_spread=half_spread,
        spread_doubt=read["spread_doubt"],
        baseline=read["baseline"] + queries.side * half_spread,
        baseline_age=days(read["baseline_stamp"], queries.stamp),
        baseline_elapsed=read["baseline_elapsed"],
        flags={name: raised & np.isfinite(likeliest) for name, raised in flags.items()},
    )


def _print(
    weight: FloatArray,
    centre: FloatArray,
    variance: FloatArray,
    bounce: FloatArray,
    read: np.ndarray,
    is_either: BoolArray,
    positive: BoolArray,
) -> PriceDistribution:
    """The next print's distribution: a new price, ± `bounce` if its side is unknown, or a repeat.

    `variance` is (queries, parts, 4, 4), by the tails of moves and of noise. Its 16 values are
    merged into 8, in their order.
    """
    weights = np.outer(TAIL_WEIGHTS, TAIL_WEIGHTS).ravel()
    variance = variance.reshape(*weight.shape, -1)
    order = variance.argsort(axis=-1)
    shares = weights[order].reshape(*weight.shape, 8, 2)
    variance = (np.take_along_axis(variance, order, -1).reshape(shares.shape) * shares).sum(-1)
    shares = shares.sum(-1)
    repeat = np.where(is_either | np.isnan(read["repeat"]), 0.0, read["repeat_chance"])
    fresh = (1 - repeat)[:, None, None] * weight[..., None] * shares
    bounce = np.where(positive[:, None], np.minimum(bounce[:, None], centre / 2), bounce[:, None])
    sides = np.array([1 - is_either / 2, is_either / 2]).T[:, None, None]
    found = _mixture(
        fresh[..., None] * sides,
        (centre[..., None] + bounce[..., None] * [1, -1])[:, :, None],
        (variance / shares)[..., None],
        positive,
    )
    last = np.where(repeat > 0, read["repeat"], found.centre[:, 0]) + 0 * found.centre[:, 0]
    added = zip((found.weight, found.centre, found.scale), (repeat, last, 0 * repeat), strict=True)
    weight, centre, scale = (np.column_stack(each) for each in added)
    return PriceDistribution(weight, centre, scale, positive)


def _mixture(
    weight: FloatArray, centre: FloatArray, variance: FloatArray, positive: BoolArray
) -> PriceDistribution:
    """A distribution from parts that broadcast to (queries, ...), sorted by falling weight."""
    count = len(positive)
    flat = [
        x.reshape(count, x.size // max(count, 1))
        for x in np.broadcast_arrays(weight, centre, variance)
    ]
    used = max(1, np.count_nonzero(flat[0], axis=1).max(initial=0))
    order = np.argsort(-flat[0], axis=1, kind="stable")[:, :used]
    weight, centre, variance = (np.take_along_axis(x, order, axis=1) for x in flat)
    return PriceDistribution(weight, centre, np.sqrt(variance), positive)

"""Replicated histories of requests, each reduced to the statistics that the checks compare."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.mmpp import (
    Events,
    by_state,
    daily_counts,
    day_edges,
    simulate_history,
    stationary_distribution,
)
from bayesmmpp.pricing import Parameters

GAP_LEVELS = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99])
LONGEST_RUN = 10
_FEWEST_EVENTS = 8
# A prior's far tail can ask for a history too long to simulate. Such a draw is left as NaN.
_LONGEST_MULTIPLE, _LONGEST_EXTRA = 40, 20_000
_BRIEF_EVENTS, _BRIEF_DAYS = 10_000, 30


class Statistic(NamedTuple):
    """A statistic's name in words, and a transform under which its replicates are near normal."""

    label: str
    stabilise: Callable[[Any], Any]


def _log(values: Any) -> Any:
    return np.log(np.maximum(values, 1e-9))


def _fisher(values: Any) -> Any:
    return np.arctanh(np.clip(values, -0.999, 0.999))


def _angle(shares: Any) -> Any:
    return np.arcsin(np.sqrt(shares))


STATISTICS = {
    "bid_rate": Statistic("number of bid requests per day", np.sqrt),
    "ask_rate": Statistic("number of ask requests per day", np.sqrt),
    "bid_dispersion": Statistic("variance over mean of the daily bid counts", _log),
    "ask_dispersion": Statistic("variance over mean of the daily ask counts", _log),
    "autocorrelation": Statistic("autocorrelation of the daily counts", _fisher),
    "bid_ask_correlation": Statistic("correlation of the daily bid and ask counts", _fisher),
    "imbalance": Statistic("net share of asks among the requests", np.arcsin),
    "imbalance_dispersion": Statistic("variance of the daily imbalance over the mean count", _log),
    "imbalance_autocorrelation": Statistic("autocorrelation of the daily imbalance", _fisher),
    "gap_variation": Statistic("coefficient of variation of the gaps between requests", _log),
    "short_gaps": Statistic("share of gaps under a tenth of the mean gap", _angle),
    "repeats": Statistic("share of requests on the same side as the one before", _angle),
    "longest_run": Statistic("longest run of requests on one side", _log),
}
HALF_STATISTICS = {
    "rate": Statistic("number of requests per day", np.sqrt),
    **{name: STATISTICS[name] for name in ("imbalance", "gap_variation", "repeats")},
}


@dataclass(frozen=True, eq=False)
class Histories:
    """Summaries of observed or simulated histories of requests. NaN where one is too short.

    Attributes
    ----------
    counts : (histories, 2, days)
        Bid and ask requests between the `day_edges`.
    statistics : (histories, STATISTICS)
    halves : (histories, 2, HALF_STATISTICS)
    gaps : (histories, GAP_LEVELS)
    runs : (histories, LONGEST_RUN)
        The share of the runs of one side that have each length.
    """

    counts: FloatArray
    statistics: FloatArray
    halves: FloatArray
    gaps: FloatArray
    runs: FloatArray

    @classmethod
    def blank(cls, histories: int, end: float) -> "Histories":
        shapes = [(2, len(day_edges(end)) - 1), (len(STATISTICS),), (2, len(HALF_STATISTICS))]
        shapes += [GAP_LEVELS.shape, (LONGEST_RUN,)]
        return cls(*(np.full((histories, *shape), np.nan) for shape in shapes))

    def stabilised(self, name: str) -> FloatArray:
        """The statistic `name` of `STATISTICS`, on its near-normal scale: (histories,)."""
        return STATISTICS[name].stabilise(self.statistics[:, list(STATISTICS).index(name)])

    def change(self, name: str) -> FloatArray:
        """The change in statistic `name` between the halves, on its near-normal scale."""
        halves = self.halves[:, :, list(HALF_STATISTICS).index(name)]
        return np.diff(HALF_STATISTICS[name].stabilise(halves))[:, 0]

    def as_group(self, end: float, chains: int = 1, draws: IntArray | None = None) -> xr.Dataset:
        """The histories as an ArviZ group. They are in order of chain, then of `draws`."""
        draws = np.arange(len(self.counts) // chains) if draws is None else draws
        shape, leading = (chains, len(draws)), ("chain", "draw")
        variables: dict[str, Any] = {
            name: (leading, values.reshape(shape))
            for name, values in zip(STATISTICS, self.statistics.T, strict=True)
        }
        counts = self.counts.reshape(*shape, 2, -1).astype("f4")
        variables["daily_counts"] = ((*leading, "side", "day"), counts)
        labels = {"chain": np.arange(chains), "draw": draws, "side": ["bid", "ask"]}
        return xr.Dataset(variables, labels | {"day": day_edges(end)[:-1]})


def observe(events: Events) -> Histories:
    histories = Histories.blank(1, events.end)
    _record(histories, 0, events)
    return histories


def replicate(flows: Parameters, like: Events, rng: np.random.Generator) -> Histories:
    """Simulate a history as long as `like` under each draw, starting from its stationary law."""
    histories = Histories.blank(len(flows.generator), like.end)
    bids, asks = by_state(flows.bid_rates, flows.ask_rates)
    starts = stationary_distribution(flows.generator)
    # Each draw's budget of steps, as a multiple of those that its history is expected to take.
    room = (_LONGEST_MULTIPLE * len(like) + _LONGEST_EXTRA) / (steps_per_day(flows) * like.end)
    for draw in np.flatnonzero(room >= 1).tolist():
        flow = bids[draw], asks[draw], flows.generator[draw], starts[draw]
        history = simulate_history(*flow, like.end, rng, flows.clock(draw), fastest=room[draw])
        if history is not None:
            _record(histories, draw, history.events)
    return histories


def replicate_briefly(flows: Parameters, like: Events, rng: np.random.Generator) -> Histories:
    """As `replicate`, but of a large log only the first days. The later counts are NaN.

    That will do for draws from the prior, which differ far more than two histories of one draw.
    """
    days = max(np.ceil(like.end * _BRIEF_EVENTS / len(like)), _BRIEF_DAYS)
    if days >= like.end:
        return replicate(flows, like, rng)
    brief = replicate(flows, like.between(0.0, days), rng)
    counts = Histories.blank(len(flows), like.end).counts
    counts[:, :, : brief.counts.shape[2]] = brief.counts
    return replace(brief, counts=counts)


def steps_per_day(flows: Parameters) -> FloatArray:
    """Each draw's expected requests and switches per day: the cost of simulating it."""
    bids, asks = by_state(flows.bid_rates, flows.ask_rates)
    exits = -flows.generator.diagonal(axis1=1, axis2=2)
    return (stationary_distribution(flows.generator) * (bids + asks + exits)).sum(axis=1)


def _record(histories: Histories, row: int, events: Events) -> None:
    histories.counts[row] = daily_counts(events)
    bids, asks = histories.counts[row]
    asked = events.is_ask.sum()
    figures: dict[str, Any] = {"bid_rate": (len(events) - asked) / events.end}
    figures["ask_rate"] = asked / events.end
    if len(events) >= _FEWEST_EVENTS:
        gaps = np.sort(np.diff(events.times))
        changes = np.flatnonzero(np.diff(events.is_ask))
        runs = np.diff(np.concatenate([[-1], changes, [len(events) - 1]]))
        total, net = bids + asks, asks - bids
        figures |= _sequence(events.times, events.is_ask, events.end) | {
            "bid_dispersion": _dispersion(bids, bids),
            "ask_dispersion": _dispersion(asks, asks),
            "autocorrelation": _correlation(total[1:], total[:-1]),
            "bid_ask_correlation": _correlation(bids, asks),
            "imbalance_dispersion": _dispersion(net, total),
            "imbalance_autocorrelation": _correlation(net[1:], net[:-1]),
            "short_gaps": np.searchsorted(gaps, gaps.mean() / 10) / len(gaps),
            "longest_run": runs.max(),
        }
        histories.gaps[row] = gaps[(GAP_LEVELS * len(gaps)).astype(int)]
        lengths = np.bincount(np.minimum(runs, LONGEST_RUN), minlength=LONGEST_RUN + 1)
        histories.runs[row] = lengths[1:] / len(runs)
    histories.statistics[row] = [figures.get(name, np.nan) for name in STATISTICS]

    middle = np.searchsorted(events.times, events.end / 2)
    for half, part in enumerate((slice(middle), slice(middle, None))):
        figures = _sequence(events.times[part], events.is_ask[part], events.end / 2)
        histories.halves[row, half] = [figures.get(name, np.nan) for name in HALF_STATISTICS]


def _sequence(times: FloatArray, is_ask: np.ndarray, days: float) -> dict[str, Any]:
    count = len(times)
    if count < _FEWEST_EVENTS or times[-1] == times[0]:
        return {"rate": count / days}
    gaps = np.diff(times)
    return {
        "rate": count / days,
        "imbalance": 2 * np.count_nonzero(is_ask) / count - 1,
        "gap_variation": gaps.std() * (count - 1) / (times[-1] - times[0]),
        "repeats": np.count_nonzero(is_ask[1:] == is_ask[:-1]) / (count - 1),
    }


def _dispersion(values: FloatArray, counts: FloatArray) -> float:
    # With a handful of requests the ratio takes a few values only, and no smooth tail fits it.
    total = counts.sum()
    return values.var() * len(counts) / total if total >= _FEWEST_EVENTS else np.nan


def _correlation(first: FloatArray, second: FloatArray) -> float:
    first, second = first - first.sum() / len(first), second - second.sum() / len(second)
    size = np.sqrt((first @ first) * (second @ second))
    return float(first @ second / size) if size > 0 else np.nan

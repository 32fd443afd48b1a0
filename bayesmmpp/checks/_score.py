"""The run's score on its own log: did the 90% intervals hold the prints of its last part?

The filter is fitted again on the earlier prints alone, and without the flow, whose posterior has
seen the later ones. It then forecasts each later print from all that came before it, and in a
second pass values hidden bonds from the rest.
"""

from collections.abc import Mapping
from dataclasses import fields

import numpy as np
import pandas as pd
from scipy.special import stdtr

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.bayes import Finding
from bayesmmpp.checks._forecasts import best_prints, foresee
from bayesmmpp.checks._group_scores import group_check
from bayesmmpp.checks._hidden import PERIOD, hidden_scores
from bayesmmpp.checks._p_values import FEWEST_CLUSTERS, clustered_sum
from bayesmmpp.checks._print_scores import FEWEST_PRINTS, LEVEL, TOLERATED, is_held, score_prints
from bayesmmpp.checks._result import CheckResult, combined, table
from bayesmmpp.checks._verdicts import Judge
from bayesmmpp.market import Market, to_stamps
from bayesmmpp.mids import MidFit, fit_mids
from bayesmmpp.valuation import Pricer

_LATER_SHARE, _MOST_LATER, _MOST_SCORED, _FITTED_PRINTS = 1 / 3, 20_000, 6_000, 5_000
_MOST_DRAWS, _MOST_CLUSTERS, _DOUBTFUL_ERRORS = 4, 30, 2.0


def self_score(
    market: Market, priors: Mapping[str, tuple[float, float]] | None = None, threads: int = 1
) -> CheckResult:
    """Test the intervals on later prints: by sector, and by groups of hidden bonds.

    It covers every sector that has prints, whether or not its flow was fitted. `priors` are the
    run's changes to those of the price model.
    """
    places = _later_prints(market)
    if not len(places):
        return _by_sector(market, {})
    since = int(market.prints.stamp[places[0]])
    if len(places) > _MOST_SCORED:
        places = np.sort(np.random.default_rng(0).choice(places, _MOST_SCORED, replace=False))
    fit = fit_mids(market, priors, threads, before=since, most_prints=_FITTED_PRINTS, weigh=False)
    pricer = Pricer(market, {}, _FewDraws(*(getattr(fit, each.name) for each in fields(fit))))
    later = market.prints.take(places)
    scores = score_prints(later, foresee(pricer, later, threads), market, since)
    by_sector = _by_sector(market, dict(tuple(scores.groupby("sector"))))
    return combined([by_sector, group_check(hidden_scores(pricer, since, threads))])


def scored_until(market: Market, scores: pd.DataFrame | None) -> int | None:
    """The stamp of the last print in the table `scores`, or None if that score is out of date.

    It stands while no sector has enough later prints to move its coverage by the tolerated margin.
    """
    if scores is None or "until" not in scores:
        return None
    until = to_stamps([pd.Timestamp(each) for each in scores["until"]], market.clock.zone).max()
    later = market.prints.take(_later_prints(market))
    sectors = np.array([asset.listed_under for asset in market.assets], dtype=object)[later.asset]
    new = pd.Series(later.stamp > until).groupby(sectors, dropna=False).mean().max()
    return int(until) if new < LEVEL - TOLERATED[0] else None


class _FewDraws(MidFit):
    """A `MidFit` that gives at most four draws: each costs a filter pass, and adds little."""

    def resampled(self, count: int) -> FloatArray:
        return super().resampled(min(count // 2, _MOST_DRAWS))


def _later_prints(market: Market) -> IntArray:
    """The indices of the last third of the prints that can be scored.

    A long log gives only its last 20,000, so that the fit is recent; but at least `PERIOD` days, so
    that no one day's move decides the score.
    """
    places = best_prints(market)
    stamps, third = market.prints.stamp[places], int(_LATER_SHARE * len(places))
    if not third:
        return places[:0]
    recent = int((market.timeline.open_days(stamps[-third:], stamps[-1]) <= PERIOD).sum())
    return places[stamps >= stamps[-min(third, max(recent, _MOST_LATER))]]


def _by_sector(market: Market, scores: Mapping[str, pd.DataFrame]) -> CheckResult:
    results = []
    listed = [asset for asset in market.assets if not asset.is_peer]
    sectors = dict.fromkeys(asset.listed_under for asset in listed)
    priced = {asset.listed_under for asset in listed if asset.mid_time is not None}
    for name in sectors:
        judge, own = Judge(name, len(sectors)), scores.get(name)
        if own is not None:
            results.append(CheckResult((_verdict(judge, own),), {"score": _table(name, own)}))
        elif name in priced:
            results.append(CheckResult((_too_few(judge, 0),)))
    return combined(results)


def _verdict(judge: Judge, scores: pd.DataFrame) -> Finding:
    """The finding on one sector's coverage: clearly too narrow fails, clearly too wide warns.

    One long spell of misses widens the clustered standard error, and so is never significant. A
    shortfall that would be significant for independent prints therefore warns too.
    """
    held = is_held(scores, LEVEL).to_numpy(np.float64)
    # Misses come in spells, and prints of one moment share their moves: cluster them in time.
    moments = scores["time"].rank(method="min").to_numpy(np.int64) - 1
    total, error, clusters = clustered_sum(held, moments * _MOST_CLUSTERS // len(held))
    if len(held) < FEWEST_PRINTS or clusters < FEWEST_CLUSTERS:
        return _too_few(judge, len(held))
    share = total / len(held)
    bound = TOLERATED[share > LEVEL]
    independent = np.sqrt(bound * (1 - bound) / len(held))
    error = max(error / len(held), independent)
    p_value = stdtr(clusters - 1, (share - bound) / error * (-1 if share > LEVEL else 1))
    statement = (
        f"The {LEVEL:.0%} intervals held {total:,.0f} of the last {len(held):,} prints, "
        f"{share:.1%}, where {TOLERATED[0]:.0%} to {TOLERATED[1]:.0%} is right"
    )
    found = judge.test("score_coverage", p_value, statement, can_fail=share < LEVEL)
    least = float(TOLERATED[0] - _DOUBTFUL_ERRORS * independent)
    if found.status == "pass" and share < least:
        doubt = "The misses are too few, or too close together in time, to settle why."
        return judge.at_least("score_coverage", share, least, f"{statement}. {doubt}")
    return found


def _too_few(judge: Judge, count: int) -> Finding:
    summary = f"With {count} later prints, at too few times, the intervals cannot be tested."
    return judge.at_most("score_not_made", 1.0, 0.0, summary)


def _table(sector: str, scores: pd.DataFrame) -> pd.DataFrame:
    row = {
        "since": scores["time"].iloc[0].isoformat(),
        "level": LEVEL,
        "prints": len(scores),
        "held": int(is_held(scores, LEVEL).sum()),
        "held_50": int(is_held(scores, 0.5).sum()),
        "held_99": int(is_held(scores, 0.99).sum()),
        "mae": (scores["price"] - scores["forecast"]).abs().mean(),
        "last_mid_mae": (scores["price"] - scores["last_mid"]).abs().mean(),
        "until": scores["time"].iloc[-1].isoformat(),
    }
    return table(sector, [row])

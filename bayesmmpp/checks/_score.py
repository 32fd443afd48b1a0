"""The run's score on its own log: did the 90% intervals hold the prints of its last part?

The filter is fitted again on the earlier prints alone, and without the flow, whose posterior has
seen the later ones. It then foresees each later print from all that came before it.
"""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from bayesmmpp.bayes._finding import Finding
from bayesmmpp.checks._forecasts import best_prints, foreseeing
from bayesmmpp.checks._p_values import FEWEST_CLUSTERS, clustered_sum
from bayesmmpp.checks._print_scores import is_held, score_prints
from bayesmmpp.checks._result import CheckResult, combined, table
from bayesmmpp.checks._verdicts import Judge
from bayesmmpp.market._market import Market
from bayesmmpp.mids import estimate_mids, fit_mids

LEVEL, TOLERATED = 0.9, (0.85, 0.95)
_LATER_SHARE, _MOST_LATER, _MOST_SCORED, _FITTED_PRINTS = 1 / 3, 20_000, 6_000, 5_000
_FEWEST_PRINTS, _MOST_CLUSTERS, _DOUBTFUL_ERRORS = 20, 30, 2.0


def self_score(market: Market) -> CheckResult:
    """Test the intervals on later prints: the finding `score_coverage`, and the table `score`.

    It covers every sector that has prints, whether or not its flow was fitted.
    """
    scores = dict(tuple(later_scores(market).groupby("sector")))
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


def later_scores(market: Market) -> pd.DataFrame:
    """`score_prints` for the last third of the scorable prints, by a filter fitted on the rest.

    A long log gives a random 6,000 of at most its last 20,000.
    """
    prints = market.prints
    places = best_prints(market)
    count = min(int(_LATER_SHARE * len(places)), _MOST_LATER)
    if not count:
        return pd.DataFrame({"sector": []})
    split = int(prints.stamp[places[-count]])
    places = places[prints.stamp[places] >= split]
    if len(places) > _MOST_SCORED:
        places = np.sort(np.random.default_rng(0).choice(places, _MOST_SCORED, replace=False))
    fit, later = (
        fit_mids(market, before=split, most_prints=_FITTED_PRINTS, weigh=False),
        prints.take(places),
    )
    queries = foreseeing(later, prints.take(prints.stamp < split))
    return score_prints(later, estimate_mids(fit, market, None, queries), queries.tick, market)


def _verdict(judge: Judge, scores: pd.DataFrame) -> Finding:
    """Intervals that are clearly too narrow fail. Those that are clearly too wide only warn.

    One long spell of misses widens its own standard error, and so is never clearly significant. It
    does not pass for that: a shortfall that independent prints would seldom show is warned of.
    """
    held = is_held(scores, LEVEL).to_numpy(np.float64)
    # Misses come in spells, and prints of one moment share their moves: cluster them in time.
    moments = scores["time"].rank(method="min").to_numpy(np.int64) - 1
    total, error, clusters = clustered_sum(held, moments * _MOST_CLUSTERS // len(held))
    if len(held) < _FEWEST_PRINTS or clusters < FEWEST_CLUSTERS:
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
    }
    return table(sector, [row])

"""Hide some bonds, value them from the rest, and score that on the prices at which they printed.

The later days are cut into periods. In each, every asset has a date drawn, and its first print from
then on is its trial. So a thin bond is tried about as often as a busy one, and the trials fall on
many days, whose shared moves would otherwise decide the score. One pass of the filter serves all.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.checks._forecasts import best_prints, foresee
from bayesmmpp.checks._print_scores import score_prints
from bayesmmpp.market import Market
from bayesmmpp.valuation import STALE, Pricer, whole_days

PERIOD = 10.0
"""The length of a period, in trading days."""
_SPELLS, _CHANCES = (0.0, 1.0, 5.0, 20.0), (0.4, 0.3, 0.2, 0.1)
"""How many days an asset is hidden before a trial, and how often. About two thirds stay in view."""
_NEVER_SHOWN = 0.1
"""The share of the bonds with a maturity that is hidden throughout. Other assets need a print."""
_MOST_TRIALS = 6_000
_COLUMNS = [
    *("time", "sector", "asset", "issuer", "source", "years", "age", "price", "forecast"),
    *("last_price", "rank", "crps"),
]


def hidden_scores(pricer: Pricer, since: int, threads: int = 1) -> pd.DataFrame:
    """Hide and score bonds from the time `since`, in ns: a row a trial, as in `Backtest.hidden`.

    A hidden bond is valued as at a close: the other bonds' prints of that very time are known. One
    that was not hidden is forecast from the rows before its print, and counts if it was stale.
    """
    market, rng = pricer.market, np.random.default_rng(0)
    days = market.timeline.open_days(since, market.prints.stamp)
    trials = _trials(market, since, days, rng)
    spells, tried = rng.choice(_SPELLS, len(trials), p=_CHANCES), market.prints.take(trials)
    years = market.bonds.years(tried.asset, market.days(tried.stamp))
    is_never = rng.random(len(market.assets)) < _NEVER_SHOWN
    spells[is_never[tried.asset] & np.isfinite(years)] = np.inf

    shown = market.prints.take(~_is_hidden(market, days, trials, spells))
    found = foresee(
        replace(pricer, market=replace(market, prints=shown)), tried, threads, spells > 0
    )
    scores = score_prints(tried, found, market, since).assign(
        issuer=market.bonds.terms["issuer"].to_numpy(object)[tried.asset],
        years=years,
        age=found.age,
        last_price=found.last_price,
    )
    is_fresh = (spells == 0) & (whole_days(found.age) <= STALE)
    return scores.loc[np.isfinite(found.mean) & ~is_fresh, _COLUMNS].reset_index(drop=True)


def _trials(market: Market, since: int, days: FloatArray, rng: np.random.Generator) -> IntArray:
    """Indices of the prints that are trials. `days` is each print's trading days after `since`."""
    places = best_prints(market, with_first=True)
    places = places[market.prints.stamp[places] >= since]
    assets, span = market.prints.asset[places], days[places].max(initial=0.0)
    periods = max(1, min(round(span / PERIOD), _MOST_TRIALS // len(market.listed)))
    position = periods * days[places] / (span or 1.0)
    period = position.astype(np.int64).clip(0, periods - 1)
    dates = np.arange(periods) + rng.random((len(market.assets), periods))
    is_due = position >= dates[assets, period]
    first = np.unique((assets * periods + period)[is_due], return_index=True)[1]
    return np.sort(rng.permutation(places[is_due][first])[:_MOST_TRIALS])


def _is_hidden(market: Market, days: FloatArray, trials: IntArray, spells: FloatArray) -> BoolArray:
    """For each print, whether it is hidden: within the `spells` days up to a trial of its asset."""
    prints, hidden = market.prints, np.zeros(len(days), bool)
    by_asset = pd.Series(prints.asset).groupby(prints.asset).indices
    for trial, spell in zip(trials[spells > 0], spells[spells > 0], strict=True):
        own = by_asset[prints.asset[trial]]
        is_within = whole_days(days[trial] - days[own]) < spell
        hidden[own[is_within & (prints.stamp[own] <= prints.stamp[trial])]] = True
    return hidden

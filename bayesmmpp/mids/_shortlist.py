"""Choose the prints whose weight in a mid is computed, since each costs a pass of the filter.

Without surprises the model is Gaussian, and the weights of some prints y in a level x are
Cov(y)⁻¹ Cov(y, x). That is solved for each asset's latest prints, with the sizes at as-of. It only
chooses: the weights that are reported are the filter's own. They differ, because a print also
teaches the sizes of moves. So the block's last prints are all tried, since their passes are short.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.mids._block_filter import BlockFilter
from bayesmmpp.mids._model import DURATION
from bayesmmpp.mids._past import ISSUER, Past
from bayesmmpp.mids.kernel._records import NOISE, OWN

_SIBLINGS, _SIBLINGS_WITHIN = 4, 600
"""Try the last prints of so many of the issuer's other bonds, within so many of the last rows."""
_OWN_LATEST = 6
"""Gaussian weights are solved for so many last prints of the asset explained, and two of others."""


class Effort(NamedTuple):
    """How many prints to try: the heaviest by Gaussian weight, the asset's last, the block's."""

    likeliest: int
    own: int
    recent: int


FULL, BRIEF = Effort(12, 2, 160), Effort(3, 1, 50)
"""160 prints are a day's closes, if every member of a block has one."""


def shortlist(
    past: Past, final: BlockFilter, news: IntArray, subject: int, since: int, effort: Effort
) -> IntArray:
    """The indices of the rows, among `news` (no repeats), that may weigh most in a subject's mid.

    `final` has taken every row, and the subject's last print is among the first `since`.
    """
    own, assets = past.asked["asset"][subject], pd.Series(past.rows["asset"][news], news)
    is_own = assets == own
    sources = pd.Series(past.rows["source"][news], news)[is_own]
    latest = assets.groupby(assets).cumcount(ascending=False) < np.where(is_own, _OWN_LATEST, 2)
    # A peer's move is measured from where it stood at the subject's last print.
    then = assets[news < since].drop_duplicates(keep="last")
    by_source = sources.drop_duplicates(keep="last")
    able = np.unique(np.concatenate([news[latest], then.index, by_source.index]))
    weights = np.abs(_gaussian_weights(past, final, past.rows[able], past.asked[subject]))
    likeliest = able[np.argsort(-weights, kind="stable")[: effort.likeliest]]
    near = assets[news >= len(past.rows) - _SIBLINGS_WITHIN].drop_duplicates(keep="last")
    siblings = near.index[past.relations[subject, near] == ISSUER][-_SIBLINGS:]
    return np.unique(
        np.concatenate([likeliest, siblings, news[is_own][-effort.own :], news[-effort.recent :]])
    )


def _gaussian_weights(
    past: Past, final: BlockFilter, rows: np.ndarray, query: np.void
) -> FloatArray:
    state, first = final.state, past.blank.state
    assets, values, clock = state.assets, state.values[0], state.market[0]["clock_weights"]
    own = np.where(assets["has_terms"], values["own"], values["own_without_terms"])
    moves = np.diag((own * assets["risk"]) ** 2 * np.exp(assets["traits"][:, OWN]))
    for scales, shared in zip(state.scales, (state.rates, state.credit), strict=True):
        moves += np.outer(scales, scales) * shared
    both = np.append(rows, query)
    pairs, days = np.ix_(both["asset"], both["asset"]), both["clocks"] @ clock
    days -= first.market[0]["time"]
    cov = past.blank.level_covariance()[pairs] + np.minimum.outer(days, days) * moves[pairs]

    printed, sources, days = assets[rows["asset"]], state.sources[rows["source"]], days[:-1]
    rated = printed["rating_risk"]
    size = np.divide(printed["risk"], rated, out=np.ones(len(rows)), where=rated > 0)
    size *= (rows["duration"] / DURATION) ** (values["duration_power"] - 1)
    spread = size * sources["half_spread"] * rows["side"] * values["spread_variety"]
    size *= np.exp(printed["traits"][:, NOISE] / 2)
    errors = np.diag((size * sources["noise"]) ** 2)
    k, j = np.nonzero(rows["asset"][:, None] == rows["asset"])
    slow = size * sources["slow_error"]
    lasting = np.exp(-np.abs(days[k] - days[j]) / sources["slow_days"][k])
    lasting *= rows["source"][k] == rows["source"][j]
    errors[k, j] += spread[k] * spread[j] + slow[k] * slow[j] * lasting
    return np.linalg.solve(cov[:-1, :-1] + errors, cov[:-1, -1])

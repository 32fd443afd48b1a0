"""Which assets are filtered together.

A dense filter's cost grows with the square of its assets. So a large market is cut into blocks of
whole issuers. Each block also sees the curves, and the prints of a few *anchors*: the busiest bonds
of its currencies, across maturities. Its estimates are those of the dense filter on fewer prints,
which widens them a little and biases nothing.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesmmpp._arrays import IntArray
from bayesmmpp.mids._universe import Universe

BLOCK = 128
"""The usual most assets that one block prices. Its covariance then fits a processor's cache."""
_ANCHORS = 24
"""Anchors in a block: enough to follow a curve's level, slope and bend through the noise."""


@dataclass(frozen=True, eq=False)
class Block:
    """Assets that are filtered together, as indices into the `Universe`. It prices its `own`.

    `members` are the curves' knots, the anchors, and then the rest of `own`. Simultaneous prints
    are taken in that order, so that the market's move is known before a thin bond is judged.
    """

    members: IntArray
    own: IntArray


def find_blocks(universe: Universe, size: int = BLOCK) -> list[Block]:
    """Cut the market into blocks, so that each asset is among the `own` of exactly one."""
    groups = cut_by_issuer(universe, np.arange(universe.assets), size)
    return [block_of(universe, own, _anchors(universe, own)) for own in groups]


def cut_by_issuer(universe: Universe, assets: IntArray, size: int) -> list[IntArray]:
    """`assets` in groups of about `size`, with like issuers together and none split needlessly."""
    features = universe.features_of(assets)
    table = pd.DataFrame(
        {"currency": features.currency, "sector": features.sector, "years": features.years}
    ).assign(issuer=features.issuer, asset=assets, lacks_terms=1 - features.has_terms)
    homes = table.groupby("issuer")[["currency", "sector"]].transform("min")
    table = table.assign(**homes).sort_values(
        ["currency", "sector", "issuer", "lacks_terms", "years"]
    )
    groups: list[list[int]] = [[]]
    for _, own in table.groupby("issuer", sort=False)["asset"]:
        # The parts of an issuer that must be split each span its maturities.
        parts = -(-len(own) // (3 * size // 2))
        for part in (own.tolist()[k::parts] for k in range(parts)):
            if groups[-1] and len(groups[-1]) + len(part) > size:
                groups.append([])
            groups[-1] += part
    return [np.sort(np.array(group, np.int64)) for group in groups if group]


def block_of(universe: Universe, own: IntArray, anchors: IntArray) -> Block:
    features = universe.features
    currencies = features.currency[own[features.has_terms[own] > 0]]
    knots = np.flatnonzero((features.is_knot > 0) & np.isin(features.currency, currencies))
    rest = np.setdiff1d(own, anchors)
    rest = rest[np.argsort(-universe.prints[rest], kind="stable")]
    return Block(np.concatenate([knots, anchors, rest]), own)


def _anchors(universe: Universe, own: IntArray) -> IntArray:
    """The anchors for the assets `own`: the busiest bond by currency and range of maturity."""
    features, chosen = universe.features, []
    for currency, count in zip(*np.unique(features.currency[own], return_counts=True), strict=True):
        able = np.flatnonzero((features.currency == currency) & (universe.prints > 0))
        if features.has_terms[able].any():
            able = able[features.has_terms[able] > 0]
        able = able[np.argsort(features.years[able], kind="stable")]
        wanted = min(len(able), int(np.ceil(_ANCHORS * np.sqrt(count / len(own)))))
        for part in np.array_split(able, wanted) if wanted else ():
            chosen.append(part[np.lexsort((features.notch[part], -universe.prints[part]))[0]])
    return np.array(chosen, np.int64)

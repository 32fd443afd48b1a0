"""The true mids without the desk's own sources: all that can verify the desk's marks."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray
from bayesmmpp.mids import MidEstimates, MidFilter, PriceDistribution


@dataclass(frozen=True, eq=False)
class IndependentMids:
    """A filter of the mids that answers from `apart`, which has not seen the desk's own prints.

    Where that has no price, the `whole` filter's stands in, flagged `not_independent`.
    """

    apart: MidFilter
    whole: MidFilter

    @cached_property
    def is_own(self) -> BoolArray:
        """By asset, whether only the desk's own prints price it."""
        apart, whole = (each.estimates().level for each in (self.apart, self.whole))
        return np.isnan(apart) & np.isfinite(whole)

    def estimates(self, stamp: int | None = None) -> MidEstimates:
        found = self.apart.estimates(stamp)
        if self.is_own.any():
            found = _chosen(self.is_own, self.whole.estimates(stamp), found)
        return replace(found, flags={**found.flags, "not_independent": self.is_own})

    def sample(self, size: int, rng: np.random.Generator, stamp: int | None = None) -> FloatArray:
        """Joint draws of the mids. Both filters get one seed, so that hedges across them offset."""
        seed = rng.integers(2**63)
        found = self.apart.sample(size, np.random.default_rng(seed), stamp)
        if self.is_own.any():
            whole = self.whole.sample(size, np.random.default_rng(seed), stamp)
            found[:, self.is_own] = whole[:, self.is_own]
        return found

    def without(self, sources: Collection[str]) -> "IndependentMids":
        return self

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "apart":
            raise AttributeError(name)
        return getattr(self.apart, name)


def _chosen(where: BoolArray, one: Any, other: Any) -> Any:
    """Merge two records of arrays by asset: `one`'s entries `where` is true, else `other`'s."""
    if isinstance(one, Mapping):
        return {key: _chosen(where, one[key], other[key]) for key in one}
    if isinstance(one, PriceDistribution):
        parts = max(each.weight.shape[1] for each in (one, other))
        one, other = (_with_parts(each, parts) for each in (one, other))
    if is_dataclass(one):
        both = {x.name: (getattr(one, x.name), getattr(other, x.name)) for x in fields(one)}
        return type(other)(**{name: _chosen(where, *each) for name, each in both.items()})
    return np.where(where, one.T, other.T).T


def _with_parts(prices: PriceDistribution, parts: int) -> PriceDistribution:
    more = (0, 0), (0, parts - prices.weight.shape[1])
    centre, scale = (np.pad(each, more, "edge") for each in (prices.centre, prices.scale))
    return PriceDistribution(np.pad(prices.weight, more), centre, scale, prices.positive)

"""The parameters' log density: the filter's likelihood on a bounded sample, and the priors."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp._executor import in_threads
from bayesmmpp.market import Market, PrintSource
from bayesmmpp.mids._block_filter import BlockFilter, source_records
from bayesmmpp.mids._blocks import block_of, cut_by_issuer
from bayesmmpp.mids._parameters import Priors
from bayesmmpp.mids._rows import curve_rows, in_block, print_rows, sources_of
from bayesmmpp.mids._universe import Cast, Universe

FITTED_PRINTS = 10_000
"""The prints in the fit's sample. The parameters then add at most a few per cent to a variance."""
_PANEL, _PER_ISSUER, _FEWEST_PANELS = 32, 8, 4
"""Assets in a panel (few, for speed), most bonds of one issuer, and fewest panels in the sample."""
_CROSS_SECTION, _CROSS_SECTIONS = 64, 12
"""The size and number of extra panels with one print a bond, which inform the starting levels."""
_FITTED_SOURCES = 6
"""So many of the busiest sources get their own parameters, as does the busiest of each kind."""
_STEP = 1e-6
"""The finite-difference step: so short that it hardly ever changes which hypotheses are merged."""


@dataclass(frozen=True, eq=False)
class Panel:
    """Some assets and their prints, filtered apart from the others."""

    members: IntArray
    cast: Cast
    prints: np.ndarray

    def latest(self, share: float) -> "Panel":
        return replace(self, prints=self.prints[-int(share * len(self.prints) + 1) :])


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The likelihood of a vector of parameters, as logs and logits: a product over panels.

    The flow's drift is left out: it is a small part of a move, and so the two models are fitted
    apart. The curves are conditioned on, and not scored: they are smoothed, and would teach a noise
    that no bond has. Their own parameters are those under which they best forecast the bonds.
    """

    universe: Universe
    priors: Priors
    sources: tuple[PrintSource, ...]
    panels: tuple[Panel, ...]

    @classmethod
    def of(
        cls,
        market: Market,
        until: int,
        changes: Mapping[str, tuple[float, float]],
        most: int = FITTED_PRINTS,
    ) -> "Likelihood":
        """The likelihood of about `most` prints up to `until`, with `changes` to the priors."""
        universe, sources = Universe.of(market, until), sources_of(market)
        prints = market.prints.take(market.prints.stamp <= until)
        rows = print_rows(market, universe, prints, 0.0, np.full(universe.assets, np.nan))
        curves = curve_rows(market, universe)
        curves = curves[curves["stamp"] <= until]
        panels = _panels(universe, rows, curves, most)
        counts = np.bincount(np.append(rows["source"], curves["source"]), minlength=len(sources))
        ranked = [sources[k] for k in np.argsort(-counts, kind="stable") if counts[k]]
        chosen = {*ranked[:_FITTED_SOURCES], *{x.kind: x for x in reversed(ranked)}.values()}
        priors = Priors.of([each.name for each in sources if each in chosen], changes)
        return cls(universe, priors, sources, tuple(panels))

    @cached_property
    def free(self) -> IntArray:
        """The indices of the parameters that the prints can inform."""
        rows = [panel.prints for panel in self.panels]
        printed = [panel.members[panel.prints["asset"]] for panel in self.panels]
        assets = np.unique(np.concatenate([np.zeros(0, np.int64), *printed]))
        features = self.universe.features_of(assets[assets < self.universe.assets])
        bonds = features.has_terms > 0
        sided = {self.sources[k].name for x in rows for k in np.unique(x["source"][x["side"] != 0])}
        has: dict[str, Any] = {
            "": len(bonds) > 0,
            "peers": len(bonds) > 1,
            "sectors": len(set(features.sector)) > 1 or bonds.any(),
            "terms": bonds.any(),
            "issuers": features.has_issuer.any(),
            "no terms": not bonds.all(),
            "ratings": len(set(features.notch[bonds])) > 1,
            "seniority": features.is_subordinated[bonds].any(),
            "sides": bool(sided),
            "years": False,  # Each panel would count the few jumps of rates again.
            "hours": any(np.ptp(x["clocks"][:, 1] - x["clocks"][:, 2]) > 1e-6 for x in rows),
        }
        return np.flatnonzero(
            [
                has[x.needs] and (x.needs != "sides" or "[" not in x.name or _of(x.name) in sided)
                for x in self.priors.parameters
            ]
        )

    def densities(self, point: FloatArray) -> FloatArray:
        """Each print's log density given the earlier ones of its panel, in levels."""
        values = self.priors.values(point).shared
        sources = source_records(self.priors, point, self.sources)
        found = [np.zeros(0)]
        for panel in self.panels:
            origin = panel.prints["clocks"][0]
            block = BlockFilter(panel.cast, values, sources, origin)
            found.append(block.run(panel.prints)[0][panel.prints["source"] > 0])
        return np.concatenate(found)

    def log_prior(self, point: FloatArray) -> float:
        """The log density of the priors at `point`, up to a constant."""
        return -0.5 * float(np.sum(((point - self.priors.centre) / self.priors.sd) ** 2))

    def log_density(self, point: FloatArray) -> float:
        """The log density of the posterior at `point`, up to a constant."""
        return float(self.densities(point).sum()) + self.log_prior(point)

    def scores(self, point: FloatArray, densities: FloatArray, threads: int = 1) -> FloatArray:
        """The derivatives (free, prints) of `densities`, which are those at `point`.

        They are finite differences: the filter weighs surprises and learns sizes as it goes, and
        these take all of that into account.
        """

        def slope(place: int) -> FloatArray:
            moved = point.copy()
            moved[place] += _STEP
            return (self.densities(moved) - densities) / _STEP

        slopes = list(in_threads(slope, self.free, threads))
        return np.reshape(slopes, (len(self.free), len(densities)))


def _of(name: str) -> str:
    return name[name.index("[") + 1 : -1]


def _panels(universe: Universe, rows: np.ndarray, curves: np.ndarray, most: int) -> list[Panel]:
    """The fit's sample: one panel for a small market, or else a fixed random set of issuers."""
    counts = np.bincount(rows["asset"], minlength=universe.assets)
    printed, none = np.flatnonzero(counts), np.zeros(0, np.int64)

    def panel(own: IntArray, prints: np.ndarray, most: int) -> Panel:
        members, size = block_of(universe, own, none).members, len(universe.centre)
        first = in_block(prints, members, size)["stamp"][-most:][0]
        both = np.concatenate([curves, prints])
        return Panel(
            members, universe.cast(members), in_block(both[both["stamp"] >= first], members, size)
        )

    if len(printed) <= _PANEL:
        return [panel(printed, rows, most)] if len(printed) else []
    rng, issuer = np.random.default_rng(0), universe.features.issuer
    shuffled = rng.permutation(printed)
    by_issuer = [shuffled[issuer[shuffled] == x][:_PER_ISSUER] for x in np.unique(issuer[printed])]
    shuffled = np.concatenate([by_issuer[k] for k in rng.permutation(len(by_issuer))])
    enough = np.searchsorted(np.cumsum(counts[shuffled]), most) + 1
    groups = cut_by_issuer(universe, shuffled[: max(enough, _FEWEST_PANELS * _PANEL)], _PANEL)
    share = most / counts[np.concatenate(groups)].sum()
    panels = [panel(own, rows, int(np.ceil(share * counts[own].sum()))) for own in groups]

    rest = np.setdiff1d(printed[universe.features.has_terms[printed] > 0], np.concatenate(groups))
    last = rows[::-1][np.unique(rows["asset"][::-1], return_index=True)[1]]
    groups = cut_by_issuer(universe, rest, _CROSS_SECTION) if len(rest) else []
    for k in np.sort(rng.permutation(len(groups))[:_CROSS_SECTIONS]):
        members = block_of(universe, groups[k], none).members
        panels.append(
            Panel(members, universe.cast(members), in_block(last, members, len(universe.centre)))
        )
    return panels

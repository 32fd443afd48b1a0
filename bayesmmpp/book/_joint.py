"""The value of several exposures together, so that hedges offset.

The mids share the filter's factors, within a sector and across sectors. The offsets of a sector
share its state and its parameters.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from bayesmmpp._arrays import FloatArray
from bayesmmpp.bayes import named_generator
from bayesmmpp.book._exposures import Exposures
from bayesmmpp.valuation import (
    Mixture,
    Valuation,
    WholePrices,
    sample_quantiles,
    sum_of_sectors,
    true_mids,
)

_MOST_NUMBERS, _FEWEST_DRAWS, _MOST_DRAWS = 10**7, 4000, 40_000


def mid_draws(valuation: Valuation, basis: str) -> FloatArray:
    """Joint draws of every asset's true mid, (draws, assets). The fit's seed repeats them."""
    if basis == "offset":
        last = [moment.asset.mid for moment in valuation._moments]
        return np.broadcast_to(np.array(last), (_FEWEST_DRAWS, len(last)))
    mid_filter, mids = true_mids(valuation)
    size = int(np.clip(_MOST_NUMBERS // len(mids.level), _FEWEST_DRAWS, _MOST_DRAWS))
    return mid_filter.sample(size, named_generator(valuation.fit.seed, "book", "mids"))[
        :, valuation.fit.market.listed
    ]


@dataclass(frozen=True, eq=False)
class JointValue:
    """The joint value of exposures. `mids` are draws of their true mids, (draws, exposures)."""

    exposures: Exposures
    mids: FloatArray
    seed: int

    def figures(self, held: FloatArray, level: float, confidence: float) -> dict[str, float]:
        """The mean, sds, interval and prudent value of `held` units of each exposure.

        All are in money. The mean has no sampling error.
        """
        own, which = self.exposures, np.flatnonzero(held)
        units = held[which]
        offset = sum_of_sectors([*self._sectors(held).values()], self._rng())
        sd_mid = float(np.std(self._value_of_mids(held * self._rescaling)))
        figures = {"sd_state": offset.sd_state, "sd_parameter": offset.sd_parameter}
        figures |= {"sd_mid": sd_mid, "level": level}
        figures |= {"mean": float(units @ own.mean[which]), "sd": np.hypot(offset.sd, sd_mid)}
        levels = np.array([(1 - level) / 2, (1 + level) / 2, 1 - confidence])
        if own.mids is None:
            at_mid = units @ own.mid[which]
            ends = at_mid + offset.quantile(levels)
            expected = at_mid + np.quantile(offset.expected, levels[:2])
        else:
            at_mid, shuffled = self._value_of_mids(held), self._uniforms
            ends = np.quantile(at_mid + offset.quantile(shuffled), levels)
            expected = np.quantile(at_mid + sample_quantiles(offset.expected, shuffled), levels[:2])
            if len(which) == 1:
                alone = WholePrices(own.mids[which], [own.offsets[which[0]]])
                ends = units * alone.quantile(levels if units[0] > 0 else 1 - levels)[0]
        names = "lower", "upper", "joint_prudent_value", "expected_lower", "expected_upper"
        return figures | dict(zip(names, [*ends, *expected], strict=True))

    def covariances(self) -> FloatArray:
        """The covariance of each exposure's price with the whole book's value, (exposures,)."""
        own = self.exposures
        book = self._value_of_mids(own.units * self._rescaling)
        book = book - book.mean()
        # The last term is zero but for rounding, which large mids would magnify.
        found = self._rescaling * (book @ self.mids - book.sum() * self.mids[0]) / len(book)
        sectors = self._sectors(own.units)
        expected = sum(sector.expected - sector.mean for sector in sectors.values())
        for k, (offset, name) in enumerate(zip(own.offsets, own.rows["sector"], strict=True)):
            found[k] += np.mean((offset.expected - offset.mean) * expected)
            if name in sectors and offset.weights.size > 1:
                found[k] += offset.state_covariance(sectors[name])
        return found

    def prices(self) -> FloatArray:
        """Joint draws of the exposures' prices, (draws, exposures)."""
        prices, rng, drawn = np.array(self.mids), self._rng(), {}
        own = zip(self.exposures.offsets, self.exposures.rows["sector"], strict=True)
        for k, (offset, name) in enumerate(own):
            if offset.weights.size == 1:
                prices[:, k] += offset.mean
                continue
            if name not in drawn:
                weights = np.cumsum(offset.weights) / len(offset.weights)
                drawn[name] = np.searchsorted(weights[:-1], rng.random(len(prices)))
            prices[:, k] += offset.values.ravel()[drawn[name]]
        return prices

    @cached_property
    def _rescaling(self) -> FloatArray:
        """The factor that gives each mid's draws its true sd.

        Only the draws' correlations are used: with tails this heavy, their sample sds are noisy.
        """
        sd = np.array([(own - own[0]).std() for own in self.mids.T])
        return self.exposures.sd_mid / np.where(sd > 0, sd, np.inf)

    def _value_of_mids(self, units: FloatArray) -> FloatArray:
        """`mids @ units`, which reads only the exposures that are held, and copies none."""
        return (csr_array(units[None]) @ self.mids.T)[0]

    def _sectors(self, units: FloatArray) -> dict[str, Mixture]:
        """By sector, what the offsets add to the value, in each of the posterior's draws."""
        own, values, weights = self.exposures, dict[str, FloatArray](), dict[str, FloatArray]()
        draws, names = max(len(x.weights) for x in own.offsets), own.rows["sector"].tolist()
        nothing = Mixture(np.zeros((draws, 1)), np.ones((draws, 1)))
        for k in np.flatnonzero(units):
            offset, name = own.offsets[k], names[k]
            values[name] = values.get(name, nothing.values) + units[k] * offset.values
            if offset.weights.size > 1:
                weights[name] = offset.weights
        sums = {name: Mixture(x, weights.get(name, nothing.weights)) for name, x in values.items()}
        return sums or {"": nothing}

    @cached_property
    def _uniforms(self) -> FloatArray:
        return (self._rng().permutation(len(self.mids)) + 0.5) / len(self.mids)

    def _rng(self) -> np.random.Generator:
        return named_generator(self.seed, "book")

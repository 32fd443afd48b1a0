"""What a simulated sector's true parameters give, to set beside an estimate."""

import numpy as np
import pandas as pd

from bayesmmpp.market import Sector
from bayesmmpp.pricing import MEASURES, Parameters, price_offsets
from bayesmmpp.settings import PriceSettings
from bayesmmpp.simulation._truth import Truth
from bayesmmpp.valuation import Mixture

_MICROSECOND = 1e-6 / 36_000  # in ten-hour days


def true_parameters(truth: Truth, sector: Sector) -> Parameters:
    """The true parameters as a single draw, for the assets of `sector` and in their order."""
    flow, bonds = truth.sectors[sector.name].flow, [truth.bonds[a.name] for a in sector.assets]
    kappa, sigma, share = np.array([(bond.kappa, bond.sigma, bond.share) for bond in bonds]).T
    values = [kappa, sigma, share, share]
    values += [np.full(2, each) for each in (truth.scenario.list_size, truth.alpha, truth.beta)]
    return Parameters.of(flow, *(np.array(each)[None] for each in values))


def true_prices(
    truth: Truth, sector: Sector, as_of: pd.Timestamp, settings: PriceSettings
) -> dict[str, list[Mixture]]:
    """By measure and asset: the offsets from the mid, weighted by the true filter at `as_of`."""
    own = truth.sectors[sector.name]
    # The log's times are rounded to microseconds, and its last request must count.
    day = min(truth.day_at(as_of) + 2 * _MICROSECOND, own.events.end)
    weights = own.flow.filter(own.events, [day])
    offsets = price_offsets(true_parameters(truth, sector), sector.assets, settings)
    return {
        measure: [Mixture(values, weights) for values in by_asset]
        for measure, by_asset in zip(MEASURES, offsets.values, strict=True)
    }

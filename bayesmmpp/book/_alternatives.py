"""The offsets from the mid under other plausible models, over which model risk is measured."""

import numpy as np
import pandas as pd

from bayesmmpp.pricing import MEASURES, largest_offset
from bayesmmpp.valuation import Valuation, true_mids

NO_FLOW = "no effect of the flow"
_NAMES = {"micro": "micro-price", "ftp": "FTP"}


def alternative_offsets(valuation: Valuation) -> pd.DataFrame:
    """Each asset's mean offset under each alternative model: a column each, NaN if it has none.

    The alternatives are the micro-price and the FTP under this run's posterior, under the paper's
    plug-in estimate, and under each model that `compare` fitted to convergence; and no offset. Each
    is a mean, so their range holds none of the uncertainty within a model.
    """
    table, tables, columns = valuation.table, valuation.fit.tables, {}
    assets = table["asset"].iloc[:: len(MEASURES)].to_numpy()
    last_mids = table["mid"].iloc[:: len(MEASURES)].to_numpy()
    for measure in MEASURES:
        own = table[table["measure"] == measure]
        columns[_NAMES[measure]] = own["mean"].to_numpy() - last_mids
        columns[f"{_NAMES[measure]}, plug-in"] = own["plug_in"].to_numpy() - last_mids
    if "compare" in tables and "compare_prices" in tables:
        scores = tables["compare"]
        sound = scores.loc[scores["converged"].astype(bool) & ~scores["own"].astype(bool)]
        rivals = tables["compare_prices"].merge(sound[["sector", "model"]])
        # A revalued fit inherits its parent's comparison, which is of another day's prices.
        if valuation.fit.parent is None:
            for (model, measure), own in rivals[rivals["sd"] > 0].groupby(["model", "measure"]):
                means = own.set_index("asset")["mean"].reindex(assets).to_numpy()
                columns[f"{_NAMES[str(measure)]}, {model}"] = means - last_mids
    offsets = pd.DataFrame(columns)
    levels = zip(valuation._moments, true_mids(valuation)[1].level, strict=True)
    largest = np.array([largest_offset(moment.asset, level) for moment, level in levels])
    offsets = offsets.where(offsets.abs().le(largest, axis=0))
    return offsets.assign(**{NO_FLOW: np.where(offsets.notna().any(axis=1), 0.0, np.nan)})

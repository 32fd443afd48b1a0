"""Government curves on a market's clock. A date's yields stand at its close, as its prices do."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp.market._closes import closing_stamps
from bayesmmpp.market._zones import Zones

CURVE_TYPES = {"stamp": np.int64, "currency": object, "tenor": np.float64, "yield": np.float64}


def curve_table(columns: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """`Market.curves` from its columns; by default with no row."""
    return pd.DataFrame(columns, columns=list(CURVE_TYPES)).astype(CURVE_TYPES)


def longer_curves(
    known: pd.DataFrame, read: pd.DataFrame | None, zone: str | None, zones: Zones, as_of: int
) -> pd.DataFrame:
    """The `known` curves, and then the later dates of a curves file up to the stamp `as_of`."""
    if read is None:
        return known
    days = read["date"].to_numpy("datetime64[D]").view(np.int64)
    stamps = closing_stamps(days, zone, zones)
    is_new = (stamps > known["stamp"].to_numpy().max(initial=stamps.min() - 1)) & (stamps <= as_of)
    new = read.rename(columns={"years": "tenor"}).assign(stamp=stamps)[is_new]
    new = new.sort_values(list(CURVE_TYPES))
    return curve_table({key: np.append(known[key], new[key]) for key in CURVE_TYPES})

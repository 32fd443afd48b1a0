"""The headline price, its interval and its split of variance."""

import numpy as np
import pandas as pd

from bayesmmpp.valuation import Valuation

BUDGET: dict[str, str] = {
    "mid_share": "Mid",
    "state_share": "State",
    "parameter_share": "Parameters",
}


def leading_prices(valuation: Valuation) -> pd.DataFrame:
    return with_budget(valuation.table)


def with_budget(table: pd.DataFrame) -> pd.DataFrame:
    """The valuation's `table`, with these columns added.

    price, low, high, doubt
        The whole price's mean, interval and sd.
    mid_share, state_share, parameter_share
        The shares of that variance due to the mid, the state and the parameters. They sum to 1.
    flow_size
        The root mean square of the offset, over `doubt`: how much the price rests on the flow.
    """
    price, low, high, doubt = (table[f"total_{name}"] for name in ("mean", "lower", "upper", "sd"))
    variance = doubt.where(doubt > 0) ** 2
    of_mid = (table["sd_mid"] ** 2 / variance).clip(upper=1.0)
    of_offset = ((table["sd_parameter"] / table["sd"]) ** 2).fillna(0.0)
    offset = price - table["mid_now"]
    return table.assign(
        price=price,
        low=low,
        high=high,
        doubt=doubt,
        mid_share=of_mid,
        state_share=(1 - of_mid) * (1 - of_offset),
        parameter_share=(1 - of_mid) * of_offset,
        flow_size=np.sqrt(offset**2 / variance + 1 - of_mid),
    )


def flags_of(cell: str) -> list[str]:
    return [flag for flag in cell.split(";") if flag]


def has_flag(table: pd.DataFrame, flag: str) -> pd.Series:
    return table["flags"].map(lambda cell: flag in flags_of(cell)).astype(bool)

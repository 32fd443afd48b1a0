"""A sector nested in a user's PyMC model (a *block*): its name, and its part of the trace."""

import re
from collections.abc import Iterable
from typing import Any

import xarray as xr

from bayesmmpp.bayes._trace_draws import trace_group

_GROUPS = ("posterior", "sample_stats", "observed_data", "constant_data")


def block_name(sector: str) -> str:
    """The sector's name, with the characters that PyMC reserves written as in a URL."""
    return re.sub("[%/:]", lambda found: f"%{ord(found[0]):X}", sector)


def blocks_of(trace: Any, sectors: Iterable[str]) -> dict[str, xr.DataTree]:
    """Split the trace of a model with nested sectors into one trace for each sector it holds."""
    groups = {name: group for name in _GROUPS if (group := trace_group(trace, name)) is not None}
    prefixes = {
        str(name).split("::")[-2]: str(name).removesuffix("generator")
        for name in groups.get("posterior", ())
        if str(name).endswith("::generator")
    }
    return {
        sector: xr.DataTree.from_dict(
            {
                name: group if name == "sample_stats" else _within(group, prefix)
                for name, group in groups.items()
            }
        )
        for sector in sectors
        if (prefix := prefixes.get(block_name(sector)))
    }


def _within(group: xr.Dataset, prefix: str) -> xr.Dataset:
    own = group[[name for name in group if str(name).startswith(prefix)]]
    names = {*own.variables, *own.dims}
    return own.rename({x: str(x).removeprefix(prefix) for x in names if str(x).startswith(prefix)})

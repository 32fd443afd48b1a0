"""A run folder's contents in today's types, whichever release wrote it."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from bayesmmpp.bayes import Fit
from bayesmmpp.market import Market, market_from_storage
from bayesmmpp.mids import MidFit
from bayesmmpp.runs import _layout
from bayesmmpp.runs._encoding import from_netcdf, table_from_record

Read = Callable[[str], bytes]
"""A function from the name of a run's file to its bytes. It raises if the hash does not match."""


@dataclass(frozen=True, eq=False)
class Contents:
    """A run's parts, in today's types. Those that a damaged run may lack are read on demand.

    Attributes
    ----------
    settings, record
        The manifest's settings, and `data/fit.json`.
    mids
        Gives the price model's parameters, from the fit that lacks them.
    tables
        The results, by the name of their file without ".csv".
    whole
        Adds the whole price's columns to a table of prices that lacks them.
    shown
        Given the report's HTML, each table's section of the page and the columns it must show.
    """

    market: Market
    settings: Mapping[str, Any]
    record: Mapping[str, Any]
    mids: Callable[[Fit], MidFit]
    tables: Callable[[], dict[str, pd.DataFrame]]
    whole: Callable[[pd.DataFrame], pd.DataFrame] = lambda table: table
    shown: Callable[[str], Mapping[str, tuple[str, list[str]]]] = lambda page: {}


def read_contents(manifest: Mapping[str, Any], read: Read) -> Contents:
    """The contents of a run in today's format."""
    return Contents(
        market=market_from_storage(*stored_market(read)),
        settings=manifest["settings"],
        record=json.loads(read(_layout.FIT_RECORD)),
        mids=lambda _: MidFit.from_record(json.loads(read(_layout.MIDS_RECORD))),
        tables=lambda: {
            name: table_from_record(table)
            for name, table in json.loads(read(_layout.RESULTS)).items()
        },
    )


def stored_market(read: Read) -> tuple[xr.Dataset, Any]:
    arrays = from_netcdf(read(_layout.MARKET_ARRAYS)).to_dataset()
    return arrays, json.loads(read(_layout.MARKET_RECORD))

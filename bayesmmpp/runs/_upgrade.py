"""Reads a run of format 1 or 2 as today's format. Only this file knows how formats differ."""

import io
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import pandas as pd

from bayesmmpp.bayes import Fit
from bayesmmpp.market import market_from_storage
from bayesmmpp.mids import MidFit
from bayesmmpp.runs._contents import Contents, Read, stored_market
from bayesmmpp.runs._layout import FIT_RECORD, SHEETS
from bayesmmpp.runs._upgrade_market import upgrade_market
from bayesmmpp.settings import overlay
from bayesmmpp.valuation import with_mids

# By format, the settings that it lacked, at the values that its runs had. Today's defaults differ.
_IMPLIED: dict[int, dict[str, Any]] = {
    1: {"priors": {"effect_probability": 1.0}, "bursts": {"fills": 0.0, "lists": 0.0}},
    2: {"priors": {"effect_probability": 1.0}},
}
_TEXT = (
    *("sector", "asset", "measure", "as_of", "flags", "grade", "source", "scope", "category"),
    *("method", "observed_inputs", "input", "unit", "alternative", "parent_as_of"),
)
_YES_OR_NO = ("mark_inside", "material", "gross_is_material", "net_is_material")
_NO_CHOICE = {"candidates": [], "price": 0.0, "modes": []}

# Some figures of these formats follow from nothing else that they store, but their report shows
# them. By table: the section of the page, and the columns.
_SHOWN = {
    "valuation": ("valuation", "mid_now total_lower total_upper lower upper plug_in"),
    "evidence": ("valuation", "sources prints age last_price peer_move other_level"),
    "book": ("book", "prudent_price mark_percentile"),
    "book_totals": ("book", "lower upper joint_prudent_value"),
    "book_verification": ("book", "lean lean_p_value"),
}


def upgrade(manifest: Mapping[str, Any], read: Read) -> Contents:
    """The contents of an earlier release's run, whose files `read` gives by name."""
    record = json.loads(read(FIT_RECORD))
    record["sectors"] = {
        name: {"choice": _NO_CHOICE} | sector for name, sector in record["sectors"].items()
    }

    def tables() -> dict[str, pd.DataFrame]:
        files = (name for name in SHEETS if name in manifest["outputs"])
        return {name.removesuffix(".csv"): _table(read(name)) for name in files}

    arrays, market = upgrade_market(*stored_market(read))
    # These formats counted no composites, but their settings name the log's columns.
    columns = manifest["settings"]["input"]["columns"]
    market["history"]["composite_lead"] = int(bool(columns.get("bid") and columns.get("ask")))
    return Contents(
        market=market_from_storage(arrays, market),
        settings=overlay(_IMPLIED[manifest["format"]], manifest["settings"]),
        record=record,
        mids=lambda fit: cast(MidFit, _RefittedMids(fit)),
        tables=tables,
        whole=_with_whole_price,
        shown=_shown,
    )


@dataclass(frozen=True, eq=False)
class _RefittedMids:
    """Stands in for an old run's price model, which today's cannot read. It refits on first use."""

    fit: Fit

    @cached_property
    def _refitted(self) -> MidFit:
        """Today's price model, fitted to the run's prints, with a warning that says so."""
        return cast(MidFit, with_mids(replace(self.fit, mids=None)).mids)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "fit":
            raise AttributeError(name)
        return getattr(self._refitted, name)


def _table(content: bytes) -> pd.DataFrame:
    cells = pd.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False)

    def typed(name: Any, column: pd.Series) -> pd.Series:
        if name in _TEXT:
            return column.str.removeprefix("'")
        if name in _YES_OR_NO:
            return pd.Series([{"True": True, "False": False, "": None}[cell] for cell in column])
        if name == "rank" or (len(column) and column.str.fullmatch(r"-?\d{1,18}").all()):
            return column.astype("int64")
        return pd.Series([float(cell or "nan") for cell in column], dtype=float)

    return pd.DataFrame({name: typed(name, column) for name, column in cells.items()})


def _with_whole_price(table: pd.DataFrame) -> pd.DataFrame:
    """Format 1 took the last mid as exact, so its whole price is that mid plus the offset."""
    if "total_mean" in table:
        return table
    whole = {f"total_{name}": table[name] for name in ("mean", "sd", "lower", "upper")}
    return table.assign(mid_now=table["mid"], sd_mid=0.0, **whole)


def _shown(page: str) -> dict[str, tuple[str, list[str]]]:
    shown = {name: (section, columns.split()) for name, (section, columns) in _SHOWN.items()}
    # Format 2 left its table of offsets out where no sector in focus had one.
    if "<th>Grade</th>" in page and "<h3>The offsets alone</h3>" not in page:
        shown["valuation"] = "valuation", ["mid_now", "total_lower", "total_upper"]
    # Format 2 left the evidence out where no asset had a price.
    if '<h3 id="grades">' not in page:
        del shown["evidence"]
    return shown

"""One file of prices: a row per time and asset, or a column per asset."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.reading._open_table import OpenTable
from bayesmmpp.reading._wording import listed, quoted
from bayesmmpp.reading.cells._numbers import parse_numbers
from bayesmmpp.reading.cells._raw_table import SEARCHED_COLUMNS, RawTable, stacked
from bayesmmpp.reading.cells._text import SLIPS, varies_within
from bayesmmpp.reading.logs._levels import sound_numbers
from bayesmmpp.reading.logs._parts import Part, constant_name, keep_timed_rows, kept_part
from bayesmmpp.reading.logs._qualifiers import qualify_prices, require_one_field
from bayesmmpp.reading.schema import (
    BY_VALUES,
    FIRST_LAST_PRICE,
    PRICES,
    Schema,
    Times,
    missing_role,
    price_roles,
    propose,
)
from bayesmmpp.settings import PriceLayout

_ROW_ROLES = ("time", "date", "timezone", "source")
_LEVELS = ("mid", "bid", "ask")
_KEY = ["time", "asset", "source"]
_STACKED = {"asset": "(asset)", "mid": "(mid)"}


def units_named(grid: RawTable) -> list[str]:
    """Those of "price", "yield" and "spread" in which some header names a mid, a bid or an ask."""
    purposes = {at: price_roles(at, grid.columns) for at in ("price", "yield", "spread")}
    return [
        unit
        for unit, purpose in purposes.items()
        if any(purpose.distance(at, role) is not None for at in grid.columns for role in _LEVELS)
    ]


def _propose(
    grid: RawTable, layout: PriceLayout, assets: Collection[str], unit: str, usual_order: str | None
) -> tuple[RawTable, Schema]:
    """The table with a row for each price, and its schema. `assets` are the other files'."""
    roles = price_roles(unit, grid.columns)
    schema = propose(grid, roles, layout, assets, usual_order)
    if wide := _asset_columns(grid, schema, assets):
        shared = {role: at for role, at in schema.columns.items() if role in _ROW_ROLES}
        grid = stacked(grid, [at.header for at in shared.values()], wide, *_STACKED.values())
        grid = replace(grid, choices=grid.choices | {"shape": "a column for each asset"})
        headers = dict.fromkeys(roles.roles, "") | {key: at.header for key, at in shared.items()}
        layout = layout.model_copy(update={"columns": headers | _STACKED})
        return grid, propose(grid, roles, layout, (), usual_order).with_columns(**shared)
    if schema.columns.keys().isdisjoint(_LEVELS):
        other = next((at for at in units_named(grid) if at != unit), None)
        cure = f' If it holds {other}s, set quoted_in = "{other}" under [input], for the log too.'
        raise missing_role(grid, PRICES, "mid", cure if other else "")
    _require_dates_of_prices(grid, schema)
    if set(_LEVELS) <= schema.columns.keys() and "mid" not in layout.columns:
        # Halfway between the quotes is a better mid than a last trade is.
        is_last = (roles.distance(schema.headers["mid"], "mid") or 0) >= FIRST_LAST_PRICE
        schema = schema.with_columns(mid=None) if is_last else schema
    return grid, schema


def _asset_columns(grid: RawTable, schema: Schema, assets: Collection[str]) -> list[str]:
    """The headers that are assets, in a table with a column for each.

    Where no other file names the assets, they are the columns of numbers that have no role, unless
    most times come again, as in a table with a row for each asset.
    """
    taken = schema.headers
    free = [] if "asset" in taken else [at for at in grid.columns if at not in taken.values()]
    if assets or not taken.keys().isdisjoint(_LEVELS):
        return [header for header in free if header in assets]
    rows = [grid.words(taken[role]).codes for role in _ROW_ROLES if role in taken]
    if pd.MultiIndex.from_arrays(rows).duplicated(keep=False).mean() > 0.5:
        return []
    return [at for at in free if np.isfinite(parse_numbers(grid.columns[at], True).values).any()]


def _require_dates_of_prices(grid: RawTable, schema: Schema) -> None:
    """Refuse dates of no known name that differ only from asset to asset, as maturities do."""
    column = schema.columns["time"]
    if not column.evidence.startswith(BY_VALUES) or "asset" not in schema.columns:
        return
    dates, assets = (grid.words(schema.headers[role]) for role in ("time", "asset"))
    is_one_day = np.bincount(dates.codes).max() > len(dates.codes) / 2
    if not (varies_within(dates.codes, assets.codes) or is_one_day or ":" in dates.texts[0]):
        raise InputError(
            f"{grid.name}: column {quoted(column.header)} has one date for each asset, which could "
            f"be that of its price or one of its terms. If it is the price's, name it with "
            f"{PRICES.cure('time')}. Otherwise add a column Date."
        )


def read_prices(
    grid: RawTable,
    layout: PriceLayout,
    unit: str,
    usual_order: str | None,
    assets: Collection[str],
    has_log: bool,
) -> Part:
    """Its usable rows, in `unit`. Their `source` is missing where no column names it.

    `usual_order` is that of day and month in other files, and `assets` are those files' assets.
    """
    grid, schema = _propose(grid, layout, assets, unit, usual_order)
    file = OpenTable(grid, PRICES, schema)
    table = file.values.table
    has_price = table[table.columns.intersection(_LEVELS)].notna().any(axis=1).to_numpy()
    times = keep_timed_rows(file, has_price)
    if not times.has_clock.any():
        # It is a log's requests that would be valued with the day before's mid.
        (file.warn if has_log else file.note)(
            "it has dates but no times, so each price is taken to be known only at the end of its "
            "day. During a day, the mid is the day before's."
        )
    names = table["asset"].array if "asset" in table else _one_asset(file, assets, times)
    file.drop(names.isna(), "no asset")
    numbers = sound_numbers(file, _LEVELS)
    require_one_field(file)
    qualify_prices(file, numbers, times)
    midpoint = (numbers["bid"] + numbers["ask"]) / 2
    numbers["mid"] = np.where(np.isnan(numbers["mid"]), midpoint, numbers["mid"])
    if "mid" not in table and "bid" in table and "ask" in table:
        bid, ask = (quoted(file.columns[role]) for role in ("bid", "ask"))
        file.note(f"the mid is halfway between {bid} and {ask}.")
    file.drop(np.all([np.isnan(numbers[role]) for role in _LEVELS], axis=0), "no price")
    if (is_lone := np.isnan(numbers["mid"]) & file.kept).any():
        file.note(
            f"a lone bid or ask, in {file.describe(is_lone)}, is no mid, but is evidence of one."
        )
    if "shape" in grid.choices:
        file.columns = {role: at for role, at in file.columns.items() if role in _ROW_ROLES}
    vendors = table["source"].array if "source" in table else constant_name(None, len(table))
    part = kept_part(file, {"asset": names, **numbers, "source": vendors}, times)
    _warn_of_versions(file, part)
    return replace(part, day_ends=layout.timezone)


def _warn_of_versions(file: OpenTable, part: Part) -> None:
    """Warn of several mids for one time, asset and source, such as a first and a final run's.

    No rule can tell which is the last word: files are sorted either way. But ticks of a live feed
    may share a second, so a few such rows in a file with times of day get only a note.
    """
    prices = part.frame[["asset", "source", "mid"]].assign(time=part.instants)
    prices = prices.dropna(subset="mid").drop_duplicates()
    if not (is_version := prices.duplicated(_KEY, keep=False)).any():
        return
    rows = np.zeros(len(file.lines), bool)
    rows[np.flatnonzero(file.kept)[prices.index[is_version]]] = True
    groups = prices[is_version].groupby(_KEY, dropna=False, observed=True).ngroup().to_numpy()
    telling = [
        header
        for header in file.unused[:SEARCHED_COLUMNS]
        if varies_within(file.grid.words(header).codes[rows], groups)
    ]
    (file.warn if telling or part.are_dates or is_version.mean() > SLIPS else file.note)(
        f"{file.describe(rows)} give different prices for one time, asset and source, and count "
        f"once, at their median.{f' They also differ in {listed(telling)}.' * bool(telling)} If "
        "they are versions of one price, export only the last; if they are vendors', name their "
        f"column with {PRICES.cure('source')}."
    )


def _one_asset(file: OpenTable, assets: Collection[str], times: Times) -> pd.Categorical:
    if len(assets) > 1:
        raise missing_role(file.grid, PRICES, "asset", f" There are {len(assets):,} assets.")
    names = constant_name(next(iter(assets), "all"), len(file.lines))
    may_be_several = file.unused or pd.Index(times.instants[file.kept]).has_duplicates
    (file.warn if may_be_several and not assets else file.note)(
        f"it names no asset, so its prices are those of {listed(names.categories)}."
    )
    return names

"""One file of prices: a row per time and asset, or a column per asset."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesmmpp._errors import InputError
from bayesmmpp.reading._cells import TEXT, as_names, as_text, take
from bayesmmpp.reading._column_scores import Sample
from bayesmmpp.reading._journal import Journal
from bayesmmpp.reading._log import Source
from bayesmmpp.reading._names import LAST_PRICE, PRICES, Purpose
from bayesmmpp.reading._numbers import parse_numbers
from bayesmmpp.reading._part import Part, constant_name, kept_part
from bayesmmpp.reading._qualifiers import (
    qualify_prices,
    require_one_field,
    require_whole_clock,
)
from bayesmmpp.reading._raw_table import RawTable
from bayesmmpp.reading._roles import assign_roles, missing_role
from bayesmmpp.reading._table import (
    check_readable,
    drop_untimed,
    open_journal,
    read_numbers,
    require_rows,
    skip_furniture,
)
from bayesmmpp.reading._times import read_wall_times, to_instants
from bayesmmpp.reading._wording import listed, quoted
from bayesmmpp.settings import PriceLayout

_ROW_ROLES = ("time", "date", "timezone", "source")
_PRICE_ROLES = ("mid", "bid", "ask")
_FIRST_LAST_PRICE = 2 * (len(PRICES.names["mid"]) - len(LAST_PRICE))


def read_price_file(
    grid: RawTable,
    source: Source,
    layout: PriceLayout,
    assets: Collection[str],
    unit: str,
    fallback_order: str | None,
    has_log: bool,
) -> Part:
    """Read one file's mids, bids and asks. `assets` are those that the other files name."""
    require_rows(grid)
    purpose = PRICES.quoted_in(unit, grid.columns)
    columns = assign_roles(grid, Sample(grid, {}, {}), purpose, layout.columns, assets)
    if "time" not in columns:
        raise missing_role(grid, PRICES, "time")
    if wide := _asset_columns(grid, columns, assets):
        grid, columns = _stack(grid, columns, wide)
    has_quotes = "bid" in columns and "ask" in columns
    if columns.keys().isdisjoint(_PRICE_ROLES):
        raise missing_role(grid, PRICES, "mid")
    if has_quotes and "mid" in columns and "mid" not in layout.columns:
        # Halfway between the quotes is a better mid than a last trade is.
        is_last_price = (purpose.distance(columns["mid"], "mid") or 0) >= _FIRST_LAST_PRICE
        columns = {role: at for role, at in columns.items() if role != "mid" or not is_last_price}
    journal = open_journal(grid, source, columns)
    part = _read_rows(grid, journal, layout, assets, purpose, fallback_order, has_log)
    if wide:
        journal.columns = {role: at for role, at in columns.items() if role in _ROW_ROLES}
        journal.choices["shape"] = "a column for each asset"
    return part


def _asset_columns(grid: RawTable, columns: dict[str, str], assets: Collection[str]) -> list[str]:
    """The headers that are assets, in a table with a column for each.

    Where no other file names the assets, they are the columns of numbers that have no role.
    """
    free = [] if "asset" in columns else [at for at in grid.columns if at not in columns.values()]
    if assets or not columns.keys().isdisjoint(_PRICE_ROLES):
        return [header for header in free if header in assets]
    return [at for at in free if np.isfinite(parse_numbers(grid.columns[at], True).values).any()]


def _stack(
    grid: RawTable, columns: dict[str, str], assets: list[str]
) -> tuple[RawTable, dict[str, str]]:
    """Reshape a table with a column for each asset to a row for each price; with its new roles."""
    shared = {role: header for role, header in columns.items() if role in _ROW_ROLES}
    cells = [grid.columns[asset] for asset in assets]
    is_typed = all(column.type != TEXT for column in cells)
    mids = pa.concat_arrays(
        [at.cast(pa.float64(), safe=False) if is_typed else as_text(at) for at in cells]
    )
    filled = np.flatnonzero(mids.is_valid() if is_typed else pc.not_equal(mids, ""))
    which, rows = np.divmod(filled, len(grid.lines))
    order = np.argsort(rows, kind="stable")
    stacked = {header: take(grid.columns[header], rows[order]) for header in shared.values()}
    stacked |= {"asset": pa.array(assets, TEXT).take(which[order]), "mid": mids.take(filled[order])}
    grid = replace(grid, columns=stacked, lines=grid.lines[rows[order]])
    require_rows(grid)
    return grid, shared | {"asset": "asset", "mid": "mid"}


def _read_rows(
    grid: RawTable,
    journal: Journal,
    layout: PriceLayout,
    assets: Collection[str],
    purpose: Purpose,
    fallback_order: str | None,
    has_log: bool,
) -> Part:
    wall = read_wall_times(grid, journal, PRICES.table, layout.date_order, fallback_order)
    if not wall.has_date.all():
        price = grid.columns[next(filter(None, map(journal.columns.get, _PRICE_ROLES)))]
        skip_furniture(grid, journal, wall.has_date, np.isfinite(parse_numbers(price, True).values))
    drop_untimed(grid, journal, wall, PRICES)
    if "date" in journal.columns and wall.has_clock.any():
        cure = f"Write times of day like 09:30:00, or name another with {PRICES.cure('time')}."
        check_readable(grid, journal, "time", ~wall.has_clock, wall.has_clock, cure)
    if wall.has_clock.any():
        journal.drop(~wall.has_clock, "no time of day")
    else:
        # It is a log's requests that would be valued with the day before's mid.
        (journal.warn if has_log else journal.note)(
            "it has dates but no times, so each price is taken to be known only at the end of its "
            "day. During a day, the mid is the day before's."
        )
    if wall.has_clock.any():
        require_whole_clock(grid, journal, wall.wall)
    times = to_instants(grid, wall, journal, layout, PRICES.table)
    if "asset" in journal.columns:
        names = as_names(grid.columns[journal.columns["asset"]])
        journal.drop(names.isna(), "no asset")
    elif len(assets) <= 1:
        names = constant_name(next(iter(assets), "all"), len(grid.lines))
        (journal.warn if journal.unused and not assets else journal.note)(
            f"it names no asset, so its prices are those of {listed(names.categories)}."
        )
    else:
        raise InputError(
            f"{grid.name}: no column holds the asset, and there are {len(assets):,} assets. The "
            f"columns are {listed(grid.columns, 30)}. Name it with {PRICES.cure('asset')}."
        )
    numbers = read_numbers(grid, journal, _PRICE_ROLES, purpose, layout)
    require_one_field(grid, journal)
    qualify_prices(grid, journal, numbers, purpose.unit)
    midpoint = (numbers["bid"] + numbers["ask"]) / 2
    numbers["mid"] = np.where(np.isnan(numbers["mid"]), midpoint, numbers["mid"])
    if "mid" not in journal.columns and {"bid", "ask"} <= journal.columns.keys():
        bid, ask = (quoted(journal.columns[role]) for role in ("bid", "ask"))
        journal.note(f"the mid is halfway between {bid} and {ask}.")
    journal.drop(np.all([np.isnan(numbers[role]) for role in _PRICE_ROLES], axis=0), "no price")
    if (is_lone := np.isnan(numbers["mid"]) & journal.kept).any():
        journal.note(
            f"a lone bid or ask, in {journal.describe(is_lone)}, is no mid, but is evidence of one."
        )
    return kept_part({"asset": names, **numbers, "source": _sources(grid, journal)}, times, journal)


def _sources(grid: RawTable, journal: Journal) -> pd.Categorical:
    """Each row's vendor; missing where no column names it."""
    if "source" in journal.columns:
        return as_names(grid.columns[journal.columns["source"]])
    return constant_name(None, len(grid.lines))

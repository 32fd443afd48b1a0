"""From the user's positions to the rows of `Book.positions`, priced or not."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayesmmpp.book._measure import MeasuredBook
from bayesmmpp.book._untested import fall_back, open_profits
from bayesmmpp.market import Market
from bayesmmpp.reading import group_column
from bayesmmpp.settings import BookSettings

_DECIDED = ("decision", "original_mark", "reason", "approver")
_ADDED = (
    *("status", "currency", "dirty_value", "dv01", "difference_bp", "rate", "reserve"),
    *("test_lower", "test_upper", "cause", "ava_fall_back", "name", "comment", *_DECIDED),
)


def netted(positions: pd.DataFrame, market: Market, causes: pd.Series) -> pd.DataFrame:
    """Add up the rows that differ only in quantity, name or comment. Priced ones come first."""
    groups = [name for name in positions if name.startswith(group_column(""))]
    keys = ["asset", "mark", *groups, "currency", "rate", *_DECIDED]
    by = positions.assign(profit=open_profits(positions)).groupby(keys, dropna=False)
    found = by.agg(
        quantity=("quantity", "sum"),
        profit=("profit", "sum"),
        **{
            x: (x, lambda texts: "; ".join(filter(None, texts.unique())))
            for x in ("name", "comment")
        },
    ).reset_index()
    assets = found["asset"]
    names = dict(zip(market.terms.names, market.terms.terms["name"], strict=True))
    found = found.assign(
        name=[own or names.get(x, "") for x, own in zip(assets, found["name"], strict=True)],
        sector=assets.map({asset.name: asset.listed_under for asset in market.assets}).fillna(""),
        cause=assets.map(causes),
    )
    order = np.lexsort((assets.map(market.places).fillna(len(market.places)), found["cause"] != ""))
    return found.iloc[order].reset_index(drop=True)


def all_rows(
    book: MeasuredBook, held: pd.DataFrame, market: Market, settings: BookSettings
) -> tuple[pd.DataFrame, Mapping[str, str]]:
    """One measure's rows of `Book.positions`, priced ones first; and each group's column name."""
    rows, units = (
        book.rows.reindex(held.index),
        held["quantity"] * held["rate"] / settings.price_per,
    )
    is_priced = held["cause"] == ""
    cause = held["cause"].mask(is_priced & rows["mean_price"].isna(), "no FTP")
    rows = rows.assign(
        **held[["sector", "asset", "quantity", "mark", "currency", "rate", "name", "comment"]],
        **held[list(_DECIDED)],
        measure=book.rows["measure"].iat[0],
        fair_value=rows["fair_value"].where(is_priced, units * held["mark"]),
        mark_inside=rows["mark_inside"].astype(object).where(is_priced, None),
        flags=rows["flags"].fillna(""),
        grade=rows["grade"].fillna("E"),
        cause=cause,
        status=np.select([cause != "", held["mark"].isna()], ["untested", "no_mark"], "tested"),
    )
    place = held["asset"].map(market.places).fillna(-1).to_numpy(np.int64)
    accrued = market.bonds.accrued(place, market.days(market.timeline.as_of))
    rows["dirty_value"] = rows["fair_value"] + units * np.where(place < 0, np.nan, accrued)
    rows["ava_fall_back"] = fall_back(rows, held["profit"] * held["rate"] / settings.price_per)
    rows = rows[[*book.rows.columns.drop(list(_ADDED), errors="ignore"), *_ADDED]]
    return _with_groups(rows, held, settings.group_by)


def _with_groups(
    rows: pd.DataFrame, held: pd.DataFrame, group_by: Sequence[str]
) -> tuple[pd.DataFrame, Mapping[str, str]]:
    """Add a column for each of `group_by`: under its own name, unless the book uses that."""
    columns, texts = {name: name for name in group_by}, {}
    for name in group_by:
        if group_column(name) in held:
            columns[name] = group_column(name) if name in rows else name
            texts[columns[name]] = held[group_column(name)]
    return rows.assign(**texts), columns

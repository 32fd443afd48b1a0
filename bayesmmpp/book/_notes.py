"""The notes on a book, most urgent first, since the terminal may show only the first."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from bayesmmpp.book._in_prices import InPrices
from bayesmmpp.book._verification import BIAS_LEVEL
from bayesmmpp.market import Market
from bayesmmpp.reading import LARGEST_FRACTION
from bayesmmpp.settings import BookSettings

_NAMED = 10
_FAR = 3.0
"""A mark this many times above or below its price is probably in another unit."""
_MANY_TIMES = 3
"""An interval of this many times materiality gets a note. The figure is ours, not ISA 540's."""
_PAR_PER_ONE = (0.3, 2.0)
_SKEWED = (
    "The risk in {} is a rare large loss, beyond the prudent price. So that price is better than "
    "the mean, and the adjustment for price uncertainty leaves the loss out."
)


def untested(rows: pd.DataFrame) -> pd.DataFrame:
    is_open = (rows["measure"] == "micro") & (rows["quantity"] != 0)
    return rows[is_open & (rows.get("status", "") == "untested")]


def untested_notes(rows: pd.DataFrame) -> Iterator[str]:
    for cause, own in untested(rows).groupby("cause") if "cause" in rows else ():
        count = own["mark"].isna().sum()
        unmarked = f", not counting {count:,} with no mark" * bool(count)
        yield (
            f"Untested ({cause}): {named(own['asset'].unique())}. They stand at their booked value "
            f"of {own['fair_value'].sum():,.0f}{unmarked}, and are in no mean or interval."
        )


def input_notes(
    positions: pd.DataFrame, rows: pd.DataFrame, market: Market, settings: BookSettings
) -> Iterator[str]:
    """Notes on signs that the positions or marks were misread: their unit, their date, zeros."""
    own = rows[(rows["measure"] == "micro") & (rows["quantity"] != 0)].dropna(subset="mean_price")
    as_of = market.as_of
    ratio, is_zero = own["mark"] / own["mean_price"], own["mark"] == 0
    is_far = ~is_zero & ((ratio < 1 / _FAR) | (ratio > _FAR)) & (own["mark_distance"] != 0)
    if is_far.any():
        first = own[is_far].iloc[0]
        yield (
            f"Marks may be in another unit than the prices, such as per 1 for per 100: "
            f"{first['mark']:g} stands against {first['mean_price']:.4g}. They count as given, "
            f"for {named(own.loc[is_far, 'asset'].unique())}."
        )
    if is_zero.any():
        yield (
            "A mark of 0 books a position as worthless; for no mark, leave the cell empty. "
            f"It stands for {named(own.loc[is_zero, 'asset'].unique())}."
        )
    if settings.price_per == 100 and len(own) and own["mean_price"].between(*_PAR_PER_ONE).all():
        yield (
            "Every price is near 1, but values take prices to be per 100. If they are per 1, set "
            "price_per = 1 under [book]."
        )
    for per in set(positions.attrs.get("price_per", ())) - {settings.price_per}:
        yield (
            f"The file's own values take its marks to be per {per:g}, but they are valued per "
            f"{settings.price_per:g}. Check the quantities' unit, or set price_per under [book]."
        )
    if market.quoted_in != "price":
        over = " over the last government curve" * (market.quoted_in == "spread")
        yield f"Marks are prices, and so is each {market.quoted_in}{over}, by the bond's terms."
        places = own["asset"].map(market.places).to_numpy(np.int64)
        if (is_old := (ages := InPrices(market, places).curve_ages) > 0).any():
            day = as_of.date() - pd.Timedelta(days=np.nanmax(ages))
            yield (
                f"The curve is from as early as {day} for {named(own['asset'][is_old].unique())}. "
                "Their prices and intervals leave out any move of rates since, so do not rely on "
                "their test. Give the day's curves, and its date as as-of."
            )
        if np.quantile(np.abs(market.prints.price), 0.9) < LARGEST_FRACTION:
            yield f"Each {market.quoted_in} looks like a fraction, but is read as in per cent."
    days = [pd.Timestamp(day, unit="D").date() for day in positions.attrs.get("days", ())]
    if days and as_of.date() not in days:
        dated = " or ".join(map(str, days))
        yield f"The positions are dated {dated}, but the prices are as of {as_of.date()}."
    yield from positions.attrs.get("notes", ())


def gap_notes(
    rows: pd.DataFrame, verification: pd.DataFrame, settings: BookSettings
) -> Iterator[str]:
    """Notes on what could not be assessed, and on marks that are biased in the book's favour."""
    rows = rows[rows["cause"].isin(["", "no FTP"])] if "cause" in rows else rows
    unpriced, is_ftp = rows["mean_price"].isna(), rows["measure"] == "ftp"
    is_own = rows["flags"].str.contains("not_independent") & rows["mark"].notna()
    no_exit = rows["flags"].str.contains("no_close_out") & (settings.marks == "exit")
    net = rows.groupby(["measure", "asset"])["quantity"].transform("sum")
    is_skewed = net * (rows["prudent_price"] - rows["mean_price"]) > 0
    for chosen, note in (
        (is_own, "No independent evidence for {}: only the desk's own prices test the mark."),
        (no_exit, "No spread for {}: its mark is tested as a mid, though the book is at exit."),
        (
            rows["mark"].isna() & (rows["quantity"] != 0),
            "No mark for {}: valued at the mean price, and not verified.",
        ),
        (unpriced & ~is_ftp, "No micro-price for {}: the totals that would hold it are empty."),
        (unpriced & is_ftp, "No FTP for {}: the FTP totals that would hold it are empty."),
        (rows["flags"].str.contains("no_close_out"), "No spread for {}: no close-out cost."),
        (
            rows["flags"].str.contains("no_model_risk"),
            "No flow model for {}, so its model risk is not assessed.",
        ),
        (is_skewed & ~is_ftp, _SKEWED),
    ):
        if chosen.any():
            yield note.format(named(rows.loc[chosen, "asset"].unique()))
    if verification["exceptions"].any() and settings.materiality is None:
        yield (
            "No exception is judged material or not. For that, pass --materiality, or set "
            "materiality under [book]."
        )
    if (p_value := verification["lean_p_value"].iat[0]) < BIAS_LEVEL:
        yield f"The marks lean in the book's favour (p = {p_value:.2g}, by the micro-price)."


def total_notes(rows: pd.DataFrame, totals: pd.DataFrame, settings: BookSettings) -> Iterator[str]:
    """Notes on groups that lean, on intervals too wide to settle anything, and on missing terms."""
    if "status" not in rows:
        return
    rows, totals = (table[table["measure"] == "micro"] for table in (rows, totals))
    groups = totals[totals["scope"] == "group"].dropna(subset="lean_p_value")
    for group in groups[groups["lean_p_value"] * len(groups) < BIAS_LEVEL].to_dict("records"):
        yield (
            f'The marks of {group["by"]} "{group["group"]}" lean in its favour '
            f"(p = {group['lean_p_value']:.2g}, of {len(groups)} groups tested)."
        )
    limit = _MANY_TIMES * (settings.materiality or np.inf)
    units = (rows["quantity"] * rows["rate"]).groupby(rows["asset"]).transform("sum").abs()
    is_wide = units * (rows["test_upper"] - rows["test_lower"]) / settings.price_per > limit
    wide = [named(rows.loc[is_wide, "asset"].unique())] * bool(is_wide.any())
    wide += ["the whole book"] * bool((totals["upper"] - totals["lower"]).iat[-1] > limit)
    if wide:
        yield (
            f"The interval is over {_MANY_TIMES} times materiality for {', and for '.join(wide)}. "
            "A mark inside it may still be materially wrong, so weigh the disclosure (ISA 540)."
        )
    is_clean = rows["dirty_value"].isna() & (rows["status"] != "untested")
    if is_clean.any() and rows["dirty_value"].notna().any():
        names = named(rows.loc[is_clean, "asset"].unique())
        yield f"No terms for {names}: the totals have no accrued interest or DV01 for them."


def named(names: Iterable[str]) -> str:
    quoted = [f'"{name}"' for name in names]
    more = f" and {len(quoted) - _NAMED} more" if len(quoted) > _NAMED else ""
    return ", ".join(quoted[:_NAMED]) + more

"""The notes on a book, most urgent first, since the terminal may show only the first."""

from collections.abc import Iterable, Iterator

import pandas as pd

from bayesmmpp.book._verification import BIAS_LEVEL
from bayesmmpp.settings import BookSettings

_NAMED = 20
_FAR = 3.0
"""A mark this many times above or below its price is probably in another unit."""
_PAR_PER_ONE = (0.3, 2.0)
_SKEWED = (
    "The risk in {} is a rare large loss, beyond the prudent price. So that price is better than "
    "the mean, and the adjustment for price uncertainty leaves the loss out."
)


def input_notes(
    positions: pd.DataFrame, rows: pd.DataFrame, as_of: pd.Timestamp, settings: BookSettings
) -> Iterator[str]:
    """Notes on signs that the positions or marks were misread: their unit, their date, zeros."""
    own = rows[(rows["measure"] == "micro") & (rows["quantity"] != 0)]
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
    days = [pd.Timestamp(day, unit="D").date() for day in positions.attrs.get("days", ())]
    if days and as_of.date() not in days:
        dated = " or ".join(map(str, days))
        yield f"The positions are dated {dated}, but the prices are as of {as_of.date()}."
    yield from positions.attrs.get("notes", ())


def gap_notes(
    rows: pd.DataFrame, verification: pd.DataFrame, settings: BookSettings
) -> Iterator[str]:
    """Notes on what could not be assessed, and on marks that are biased in the book's favour."""
    unpriced, is_ftp = rows["mean_price"].isna(), rows["measure"] == "ftp"
    net = rows.groupby(["measure", "asset"])["quantity"].transform("sum")
    is_skewed = net * (rows["prudent_price"] - rows["mean_price"]) > 0
    for chosen, note in (
        (rows["mark"].isna(), "No mark for {}: valued at the mean price, and not verified."),
        (unpriced & ~is_ftp, "No micro-price for {}: the totals that would hold it are empty."),
        (unpriced & is_ftp, "No FTP for {}: the FTP totals that would hold it are empty."),
        (rows["flags"].str.contains("no_close_out"), "No spread for {}: no close-out cost."),
        (rows["flags"].str.contains("no_model_risk"), "No flow model for {}: no model risk."),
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


def named(names: Iterable[str]) -> str:
    quoted = [f'"{name}"' for name in names]
    more = f" and {len(quoted) - _NAMED} more" if len(quoted) > _NAMED else ""
    return ", ".join(quoted[:_NAMED]) + more

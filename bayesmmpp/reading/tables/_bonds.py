"""A file of bonds' terms."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray
from bayesmmpp._errors import InputError
from bayesmmpp.bonds import Bonds, describe_assumptions, read_kind
from bayesmmpp.reading._journal import Journal
from bayesmmpp.reading._log import TableFile
from bayesmmpp.reading._table_file import finish, load_table, read_table
from bayesmmpp.reading._wording import counted, listed, printable, quoted
from bayesmmpp.reading.cells._money import read_currency
from bayesmmpp.reading.cells._raw_table import RawTable
from bayesmmpp.reading.cells._text import as_text, as_words, matches, squash
from bayesmmpp.reading.formats._load import Input
from bayesmmpp.reading.schema import BONDS, LARGEST_FRACTION, is_filled
from bayesmmpp.settings import BondLayout

_YES = r"(?i)^(y|yes|true|t|1|x|ja|si|oui)$"
# The coupons under 0.2% that bonds really have.
_SMALL_COUPONS = (0.001, 0.005, 0.01, 0.05, 0.0625, 0.1, 0.125, 0.15)


def read_bonds(
    source: Input, layout: BondLayout | None = None, assets: Collection[str] = ()
) -> TableFile:
    """One row a bond, with the terms that the file gives, for `Bonds.of`.

    `assets` are those of the other files. They tell which column names the bonds, if several could.
    """
    layout = layout or BondLayout()
    grid, origin = load_table(source, "bonds", BONDS, layout)
    values, journal = read_table(grid, origin, BONDS, layout, assets)
    table = values.table
    journal.drop((table["asset"] == "").to_numpy(), "no asset")
    for role, column in journal.schema.columns.items():
        if column.content == "text" and role != "asset":
            table[role] = table[role].where(is_filled(grid.columns[column.header]), "")
    if "currency" in table:
        table["currency"] = table["currency"].map(read_currency)
    if "maturity" in table:  # One in "71" is still to come, but 01/01/70 is no date.
        is_short = ~matches(as_text(grid.columns[journal.columns["maturity"]]), r"\d{4}")
        is_past = is_short & table["maturity"].between("1970-01-02", "1999-12-31")
        table.loc[is_past, "maturity"] = table["maturity"][is_past] + pd.DateOffset(years=100)
    if "frequency" in table:
        _months_to_frequency(table, journal)
    _add_kinds(table, grid, journal, values.unreadable)
    for role, rows in values.unreadable.items():
        journal.repair(rows, f"unreadable {role}", "it is taken as unknown")
    if "coupon" in table and layout.unit is None:
        _blank_stray_fractions(table, grid, journal)
    table = _one_row_each(table[journal.kept], grid, journal)
    _describe(Bonds.of(table), journal, assets)
    return finish(table, journal)


def _months_to_frequency(table: pd.DataFrame, journal: Journal) -> None:
    """Hardly a bond pays three or six times a year, so such a column counts the months between."""
    numbers = pd.to_numeric(table["frequency"], errors="coerce")
    if numbers.isin([3, 6]).any() and not numbers.isin([2, 4]).any():
        is_months = numbers.isin([1, 3, 6, 12])
        table["frequency"] = table["frequency"].mask(is_months, numbers.map("{:g}M".format))
        journal.note("the frequency is read as the months between coupons.")


def _add_kinds(
    table: pd.DataFrame, grid: RawTable, journal: Journal, unreadable: dict[str, BoolArray]
) -> None:
    """Take the kind from wherever else the file tells it, so that no such bond passes as plain.

    That is a column such as "Callable" or "Maturity type", or a word in place of a value.
    """
    told: list[tuple[str, np.ndarray]] = []
    worded = [journal.columns[role] for role in ("coupon", "maturity") if role in journal.columns]
    for header in (*journal.unused, *worded):
        cells, flag = grid.columns[header], read_kind(re.sub("^[Ii]s(?=[A-Z])", "", header))
        if header in worded or re.search("(type?|structure|features?)$", squash(header)):
            words = as_words(cells)
            told.append((header, words.spread([read_kind(at) or "" for at in words.texts], object)))
        elif flag and matches(as_text(cells), r"(?i)^(n|no|false|f|0|nein|non|)$|" + _YES).all():
            told.append((header, np.where(matches(as_text(cells), _YES), flag, "")))
    if "call_date" in unreadable:
        told.append(
            (journal.columns["call_date"], np.where(unreadable["call_date"], "callable", ""))
        )
    for header, kinds in told:
        own = table["kind"] if "kind" in table else pd.Series("", table.index)
        is_plain = own.map(
            lambda text: not text or read_kind(text) in ("fixed", "zero", "callable")
        )
        if (rows := is_plain & ~np.isin(kinds, ["", "fixed", "zero"]) & journal.kept).any():
            table["kind"] = own.mask(rows, kinds)
            journal.note(
                f"column {quoted(header)} gives the kind of {counted(rows.sum(), 'bond')}."
            )


def _blank_stray_fractions(table: pd.DataFrame, grid: RawTable, journal: Journal) -> None:
    """Among coupons in per cent, 0.0425 is a fraction; so is 0.05 if the bond's name says 5%."""
    coupon = table["coupon"]
    is_bare = ~matches(as_text(grid.columns[journal.columns["coupon"]]), "%")
    is_stray = np.zeros(len(table), bool)
    for row in np.flatnonzero((coupon > 0) & (coupon < LARGEST_FRACTION) & is_bare):
        name = table["name" if "name" in table else "asset"][row].replace(",", ".")
        named = [float(at) for at in re.findall(r"(?<![\d./-])\d+(?:\.\d+)?(?![\d/-])", name)]
        if not np.isclose(named, coupon[row]).any():
            is_usual = np.isclose(_SMALL_COUPONS, coupon[row]).any()
            is_stray[row] = np.isclose(named, 100 * coupon[row]).any() or not is_usual
    remedy = f'it is taken as unknown. If it is right, set unit = "percent" under [{BONDS.table}]'
    journal.repair(is_stray, "a coupon that looks like a fraction", remedy)
    table["coupon"] = coupon.mask(is_stray)


def _one_row_each(table: pd.DataFrame, grid: RawTable, journal: Journal) -> pd.DataFrame:
    """Merge the rows of one bond, which may differ only in what they leave empty."""
    is_repeat = table["asset"].duplicated()
    if not is_repeat.any():
        return table
    known = table.mask(table.astype(str) == "")
    for role in table.columns.drop("asset"):
        first = known.groupby("asset")[role].transform("first")
        if (differs := known[role].notna() & (known[role] != first)).any():
            row = differs.idxmax()
            other = ((known["asset"] == known["asset"][row]) & known[role].notna()).idxmax()
            raise InputError(
                f"{grid.place(row)}: {quoted(table['asset'][row])} is also on {grid.unit} "
                f"{grid.lines[other]}, with another {role}. Keep one row for each bond; or, if "
                f"they are two bonds, name the column that tells them apart with "
                f"{BONDS.cure('asset')}."
            )
        table = table.assign(**{role: first.where(first.notna(), table[role])})
    repeats = np.isin(np.arange(len(grid.lines)), table.index[is_repeat])
    journal.drop(repeats, "the bond has an earlier row", is_fault=False)
    return table[~is_repeat]


def _describe(bonds: Bonds, journal: Journal, assets: Collection[str]) -> None:
    for sentence in describe_assumptions(bonds.terms):
        journal.note(sentence)
    for reason, names in bonds.terms[~bonds.is_modelled].groupby("reason")["asset"]:
        journal.warn(
            f"no yield is modelled for {counted(len(names), 'bond')} ({listed(names, 3)}): "
            f"{printable(reason)}."
        )
    if lacking := sorted(set(assets) - set(bonds.names)):
        journal.warn(f"it has no row for {counted(len(lacking), 'asset')} ({listed(lacking, 3)}).")

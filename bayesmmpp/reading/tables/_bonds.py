"""A file of bonds' terms."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from bayesmmpp.bonds import Bonds, describe_assumptions, read_kind
from bayesmmpp.reading._open_table import OpenTable, open_table
from bayesmmpp.reading._reading import TableFile
from bayesmmpp.reading._wording import counted, listed, printable, quoted
from bayesmmpp.reading.cells._money import read_currency
from bayesmmpp.reading.cells._text import as_text, as_words, matches, squash
from bayesmmpp.reading.formats._load import Input, load_one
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
    grid = load_one(source, BONDS, layout)
    file = open_table(grid, BONDS, layout, assets)
    table = file.values.table
    file.drop((table["asset"] == "").to_numpy(), "no asset")
    for role, column in file.schema.columns.items():
        if column.content == "text" and role != "asset":
            table[role] = table[role].where(is_filled(grid.columns[column.header]), "")
    if "currency" in table:
        table["currency"] = table["currency"].map(read_currency)
    if "maturity" in table:  # One in "71" is still to come, but 01/01/70 is no date.
        is_short = ~matches(as_text(grid.columns[file.columns["maturity"]]), r"\d{4}")
        is_past = is_short & table["maturity"].between("1970-01-02", "1999-12-31")
        table.loc[is_past, "maturity"] = table["maturity"][is_past] + pd.DateOffset(years=100)
    if "frequency" in table:
        _months_to_frequency(table, file)
    _add_kinds(table, file)
    for role, rows in file.values.unreadable.items():
        file.repair(rows, f"unreadable {role}")
    if "coupon" in table and layout.unit is None:
        _blank_stray_fractions(table, file)
    table = _one_row_each(table[file.kept], file)
    if table.empty:
        raise file.nothing_left()
    _describe(Bonds.of(table), file, assets)
    return TableFile(**vars(file.close()), table=table.reset_index(drop=True))


def _months_to_frequency(table: pd.DataFrame, file: OpenTable) -> None:
    """Hardly a bond pays three or six times a year, so such a column counts the months between."""
    numbers = pd.to_numeric(table["frequency"], errors="coerce")
    if numbers.isin([3, 6]).any() and not numbers.isin([2, 4]).any():
        is_months = numbers.isin([1, 3, 6, 12])
        table["frequency"] = table["frequency"].mask(is_months, numbers.map("{:g}M".format))
        file.note("the frequency is read as the months between coupons.")


def _add_kinds(table: pd.DataFrame, file: OpenTable) -> None:
    """Take the kind from wherever else the file tells it, so that no such bond passes as plain.

    That is a column such as "Callable" or "Maturity type", or a word in place of a value.
    """
    told: list[tuple[str, np.ndarray]] = []
    worded = [file.columns[role] for role in ("coupon", "maturity") if role in file.columns]
    for header in (*file.unused, *worded):
        cells, flag = file.grid.columns[header], read_kind(re.sub("^[Ii]s(?=[A-Z])", "", header))
        if header in worded or re.search("(type?|structure|features?)$", squash(header)):
            words = as_words(cells)
            told.append((header, words.spread([read_kind(at) or "" for at in words.texts], object)))
        elif flag and matches(as_text(cells), r"(?i)^(n|no|false|f|0|nein|non|)$|" + _YES).all():
            told.append((header, np.where(matches(as_text(cells), _YES), flag, "")))
    if (is_worded := file.values.unreadable.get("call_date")) is not None:
        told.append((file.columns["call_date"], np.where(is_worded, "callable", "")))
    for header, kinds in told:
        own = table["kind"] if "kind" in table else pd.Series("", table.index)
        is_plain = own.map(
            lambda text: not text or read_kind(text) in ("fixed", "zero", "callable")
        )
        if (rows := is_plain & ~np.isin(kinds, ["", "fixed", "zero"]) & file.kept).any():
            table["kind"] = own.mask(rows, kinds)
            file.note(f"column {quoted(header)} gives the kind of {counted(rows.sum(), 'bond')}.")


def _blank_stray_fractions(table: pd.DataFrame, file: OpenTable) -> None:
    """Among coupons in per cent, 0.0425 is a fraction; so is 0.05 if the bond's name says 5%."""
    coupon = table["coupon"]
    is_bare = ~matches(as_text(file.grid.columns[file.columns["coupon"]]), "%")
    is_stray = np.zeros(len(table), bool)
    for row in np.flatnonzero((coupon > 0) & (coupon < LARGEST_FRACTION) & is_bare):
        name = table["name" if "name" in table else "asset"][row].replace(",", ".")
        named = [float(at) for at in re.findall(r"(?<![\d./-])\d+(?:\.\d+)?(?![\d/-])", name)]
        if not np.isclose(named, coupon[row]).any():
            is_usual = np.isclose(_SMALL_COUPONS, coupon[row]).any()
            is_stray[row] = np.isclose(named, 100 * coupon[row]).any() or not is_usual
    remedy = f'it is taken as unknown. If it is right, set unit = "percent" under [{BONDS.table}]'
    file.repair(is_stray, "a coupon that looks like a fraction", remedy)
    table["coupon"] = coupon.mask(is_stray)


def _one_row_each(table: pd.DataFrame, file: OpenTable) -> pd.DataFrame:
    """Merge the rows of one bond, which may differ only in what they leave empty."""
    is_repeat = table["asset"].duplicated()
    if not is_repeat.any():
        return table
    known = table.mask(table.astype(str) == "")
    cure = (
        "Keep one row for each bond; or, if they are two bonds, name the column that tells them "
        f"apart with {BONDS.cure('asset')}."
    )
    for role in table.columns.drop("asset"):
        file.require_one_value(known, ["asset"], role, cure)
        first = known.groupby("asset")[role].transform("first")
        table = table.assign(**{role: first.where(first.notna(), table[role])})
    file.drop(file.mask(is_repeat), "the bond has an earlier row", is_fault=False)
    return table[~is_repeat]


def _describe(bonds: Bonds, file: OpenTable, assets: Collection[str]) -> None:
    for sentence in describe_assumptions(bonds.terms):
        file.note(sentence)
    for reason, names in bonds.terms[~bonds.is_modelled].groupby("reason")["asset"]:
        file.warn(
            f"no yield is modelled for {counted(len(names), 'bond')} ({listed(names, 3)}): "
            f"{printable(reason)}."
        )
    if lacking := sorted(set(assets) - set(bonds.names)):
        file.warn(f"it has no row for {counted(len(lacking), 'asset')} ({listed(lacking, 3)}).")

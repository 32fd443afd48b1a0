"""The arithmetic of the book's tables, written apart from the code that makes them.

It holds for runs of every format, and has no model: the prices are those of the stored table.
"""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesmmpp.bayes import Fit, Stored
from bayesmmpp.book import completed
from bayesmmpp.reading import group_column
from bayesmmpp.runs._audit_claims import audit_claims
from bayesmmpp.runs._claims import Claim, beside, figures
from bayesmmpp.runs._money_claims import book_price_claims, money_claims
from bayesmmpp.runs._price_claims import interval_claims
from bayesmmpp.settings import BookSettings

_SUMMED = (
    *("value_at_mid", "fair_value", "adjustment", "ava_method_1", "ava_method_2", "ava_price"),
    *("ava_total_method_1", "ava_total_method_2"),
)
_COUNTED = ("untested", "untested_value", "marks", "exceptions")
_SUMMED_WHERE_KNOWN = {
    x: x for x in ("ava_close_out", "ava_model", "dv01", "reserve", "ava_fall_back", *_COUNTED)
}
_SUMMED_WHERE_KNOWN |= {"misstatement_net": "misstatement", "misstatement_gross": "gross"}
# The values that these columns implicitly had in a run that lacks them.
_UNSTATED = {"rate": 1.0, "reserve": 0.0, "cause": "", "status": ""}
# A mark this close to its interval, relative to its size, counts as inside.
_MARK_ROUNDING = 1e-8


def book_claims(fit: Fit, stored: Stored, positions: pd.DataFrame) -> Iterator[Claim]:
    rules, written, prices = fit.settings.book, stored.tables["book"], stored.whole
    book = written.assign(**{name: x for name, x in _UNSTATED.items() if name not in written})
    book["units"] = book["quantity"] * book["rate"] / rules.price_per
    book["is_priced"] = book["cause"].isin(["", "no FTP"])
    if rules.basis == "offset":
        offsets = {f"total_{name}": prices[name] for name in ("mean", "sd", "lower", "upper")}
        prices = prices.assign(mid_now=prices["mid"], **offsets)
    if rules.basis == "mid":
        prices = prices.assign(total_mean=prices["mid_now"])
    prices = prices.assign(half_spread=(prices["ask"] - prices["bid"]) / 2)
    used = stored.tables.get("book_prices", prices)
    if "status" in written:
        yield from book_price_claims(fit, stored)
    groups = {name: _column_of(name, book) for name in rules.group_by}
    yield from _held(book, completed(positions), groups)
    price = beside(book, used, "asset", "measure")
    yield from _positions(book, price, rules)
    yield from _adjustments(book, book["units"], price["half_spread"], rules)
    yield from _totals(stored.tables["book_totals"], book, stored.level, groups)
    if "status" in written:
        yield from money_claims(fit, stored, book, price, completed(positions))
    if "ava_price" in book:
        yield from audit_claims(fit, stored, book, used)


def _column_of(group: str, book: pd.DataFrame) -> str:
    return group_column(group) if group_column(group) in book else group


def _held(
    book: pd.DataFrame, positions: pd.DataFrame, groups: Mapping[str, str]
) -> Iterator[Claim]:
    """Claims that the book's quantities and rates are those of the positions, added up."""
    names = {group_column(x): own for x, own in groups.items() if group_column(x) in positions}
    keys, held = ["asset", "mark", *names.values()], positions.rename(columns=names)
    held = held.groupby(keys, dropna=False, as_index=False).agg(
        {"quantity": "sum", "rate": "first"}
    )
    wanted, rows = beside(book, held, *keys), book.groupby([*keys, "measure"], dropna=False)
    others = rows["quantity"].transform("sum") - book["quantity"]
    is_complete = rows.ngroups == 2 * len(held)
    yield Claim(
        "book", "quantity", wanted["quantity"] - others if is_complete else np.zeros(len(book) + 1)
    )
    yield Claim("book", "rate", wanted["rate"])


def _positions(book: pd.DataFrame, price: pd.DataFrame, rules: BookSettings) -> Iterator[Claim]:
    """Claims on each position's values and mark test. `price` is its row of the prices' table."""
    claim, units, mark = partial(Claim, "book"), book["units"], book["mark"]
    yield claim("mean_price", price["total_mean"])
    yield claim("value_at_mid", units * price["mid"])
    yield claim("mean", units * book["mean_price"])
    yield claim("sd", units.abs() * price["total_sd"])
    yield claim("fair_value", units * mark.fillna(book["mean_price"]))

    lower, upper = (book.get(f"test_{end}", price[f"total_{end}"]) for end in ("lower", "upper"))
    distance = (mark - np.clip(mark, lower.values, upper.values)).where(lower.notna())
    is_near = distance.abs() <= _MARK_ROUNDING * mark.abs()
    yield claim("mark_distance", distance, ~is_near)
    yield Claim.between("book", "mark_distance", -distance.abs(), distance.abs(), is_near)
    yield claim("mark_inside", (book["mark_distance"] == 0).where(distance.notna()))
    yield claim("misstatement", units * book["mark_distance"])
    yield Claim.between("book", "mark_percentile", 0.0, 100.0, distance.notna())
    yield Claim.filled("book", "prudent_price", book["mean_price"].notna())
    has_price = book["mean_price"].notna() | ~book["is_priced"]
    is_whole = has_price.groupby(book["measure"]).transform("all") & book["is_priced"]
    yield Claim.filled("book", "sd_contribution", is_whole)


def _adjustments(
    book: pd.DataFrame, units: pd.Series, half_spread: pd.Series, rules: BookSettings
) -> Iterator[Claim]:
    claim, factor = partial(Claim, "book"), rules.aggregation_factor
    # An earlier release's book, with no `ava_price`, did not net positions at different marks.
    is_netted = "ava_price" in book
    exposures = [book["measure"], book["asset"]] if is_netted else book.index

    def summed(x: pd.Series) -> pd.Series:
        return (
            x.groupby(exposures).transform("sum").mask(x.isna().groupby(exposures).transform("any"))
        )

    net = summed(units)
    net = net.where(net.abs() > 1e-12 * summed(units.abs()), 0.0)
    size = (np.sign(net) * units).clip(lower=0).where(net != 0, units.abs())
    share, fair = (size / summed(size)).fillna(0.0), summed(book["fair_value"] + book["reserve"])
    prudent, expected = (
        fair - (net * book[name]).where(net != 0, 0.0) for name in ("prudent_price", "mean_price")
    )
    # Whether a nearly flat exposure counted as flat depends on the rows as they were read.
    is_sure = ((net != 0) | (summed(units) == 0)) & book["is_priced"]
    yield claim("adjustment", share * prudent.clip(lower=0), is_sure & prudent.notna())
    method_2 = share * (prudent - factor * (prudent - expected)).clip(lower=0)
    yield claim("ava_method_2", method_2, is_sure & prudent.notna())
    yield claim("ava_method_1", (1 - factor) * book["adjustment"])
    if not is_netted:
        yield claim("prudent_value", units * book["prudent_price"])
        return
    yield claim("prudent_value", book["fair_value"] - book["adjustment"])
    yield claim("ava_price", book["adjustment"])
    doubt = np.hypot(rules.spread_doubt, book["half_spread_error"])
    cost = (net.abs() * half_spread.where(half_spread > 0)).where(net != 0, 0.0)
    cost = cost * np.exp(doubt * ndtri(rules.confidence)) - summed(book["reserve"])
    yield claim("ava_close_out", share * cost.clip(lower=0), is_sure)
    together = book["ava_price"] + book["ava_close_out"].fillna(0) + book["ava_model"].fillna(0)
    yield claim("ava_total_method_1", (1 - factor) * together)


def _totals(
    totals: pd.DataFrame, book: pd.DataFrame, level: float, columns: Mapping[str, str]
) -> Iterator[Claim]:
    claim, keys = partial(Claim, "book_totals"), ["scope", "sector", "measure", "by", "group"]
    totals = totals.assign(by=totals.get("by", ""), group=totals.get("group", ""))
    if "misstatement" in book:
        is_open, is_wrong = book["quantity"] != 0, book["misstatement"].abs() > 0
        is_untested = is_open & (book["status"] == "untested")
        book = book.assign(
            gross=book["misstatement"].abs(),
            untested=is_untested,
            untested_value=book["fair_value"].where(is_untested).fillna(0.0),
            marks=is_open & book["misstatement"].notna(),
            exceptions=is_wrong,
        )
    scopes = [book.assign(scope="sector", by="", group="")]
    scopes += [book.assign(scope="book", sector="", by="", group="")]
    scopes += [
        book.assign(scope="group", sector="", by=x, group=book[own]) for x, own in columns.items()
    ]
    every = pd.concat(scopes, ignore_index=True)
    by_scope = [every[key] for key in keys]

    def summed(name: str, needs_all: bool = True) -> np.ndarray:
        """Each total's sum of `name`. An untested position's empty cell counts as 0."""
        cells = every[name].mask(needs_all & ~every["is_priced"] & every[name].isna(), 0.0)
        groups = cells.astype(float).groupby(by_scope)
        sums = groups.sum(min_count=1).mask(needs_all & (groups.count() < groups.size()))
        found = beside(totals, sums.reset_index(), *keys)[name]
        return figures(found if len(sums) == len(totals) else sums)

    for name in _SUMMED:
        yield from [claim(name, summed(name))] if name in book else ()
    for name, part in _SUMMED_WHERE_KNOWN.items():
        yield from [claim(name, summed(part, needs_all=False))] if part in book else ()
    if "dirty_value" in book:
        every["accrued"] = every["dirty_value"] - every["fair_value"]
        yield claim("dirty_value", summed("fair_value") + summed("accrued", needs_all=False))
    # A flat position with no price makes the sum NaN, though the total, which omits it, is a
    # number.
    mean, parts = summed("mean"), summed("sd_contribution")
    yield claim("mean", mean, np.isfinite(mean))
    yield claim("level", level)
    yield Claim.filled("book_totals", "joint_prudent_value", totals["sd"].notna())
    sds = [totals[name] for name in ("sd_mid", "sd_state", "sd_parameter") if name in totals]
    yield claim("sd", np.sqrt(np.sum(np.square(sds), axis=0)))
    if len(parts) != len(totals):
        return
    is_book = totals["scope"] == "book"
    yield claim("sd", parts, is_book & np.isfinite(parts))
    # Twice the sd, for the sampling error of a total's quantiles.
    wide = totals.assign(sd=2 * totals["sd"])
    for prefix in ("", "expected_"):
        yield from interval_claims("book_totals", wide, level, prefix, "sd")
    if book["sector"].nunique() == 1:
        whole = beside(totals, totals[is_book], "measure")
        for name in totals.select_dtypes("number"):
            yield claim(str(name), whole[name], totals["scope"] == "sector")

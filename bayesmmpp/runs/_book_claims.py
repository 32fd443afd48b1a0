"""The arithmetic of the book's tables, written apart from the code that makes them.

It holds for runs of every format, and has no model: the prices are those of the stored table.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesmmpp.bayes import Fit, Stored
from bayesmmpp.runs._audit_claims import audit_claims
from bayesmmpp.runs._claims import Claim, beside, figures
from bayesmmpp.runs._price_claims import interval_claims
from bayesmmpp.settings import BookSettings

_SUMMED = (
    *("value_at_mid", "fair_value", "adjustment", "ava_method_1", "ava_method_2", "ava_price"),
    *("ava_total_method_1", "ava_total_method_2"),
)
_SUMMED_WHERE_KNOWN = {"ava_close_out": "ava_close_out", "ava_model": "ava_model"}
_SUMMED_WHERE_KNOWN |= {"misstatement_net": "misstatement", "misstatement_gross": "gross"}
# A mark this close to its interval, relative to its size, counts as inside.
_MARK_ROUNDING = 1e-8


def book_claims(fit: Fit, stored: Stored, positions: pd.DataFrame) -> Iterator[Claim]:
    rules, book, prices = fit.settings.book, stored.tables["book"], stored.whole
    if rules.basis == "offset":
        offsets = {f"total_{name}": prices[name] for name in ("mean", "sd", "lower", "upper")}
        prices = prices.assign(mid_now=prices["mid"], **offsets)
    held = positions.groupby(["asset", "mark"], dropna=False, as_index=False)["quantity"].sum()
    wanted = held.merge(pd.DataFrame({"measure": prices["measure"].unique()}), how="cross")
    quantities = beside(book, wanted, "asset", "mark", "measure")["quantity"]
    yield Claim("book", "quantity", quantities if len(book) == len(wanted) else wanted["quantity"])
    yield from _positions(book, beside(book, prices, "asset", "measure"), rules)
    yield from _totals(stored.tables["book_totals"], book, stored.level)
    if "ava_price" in book:
        yield from audit_claims(fit, stored, prices)


def _positions(book: pd.DataFrame, price: pd.DataFrame, rules: BookSettings) -> Iterator[Claim]:
    """`price` is each position's row of the table of prices."""
    claim, units, mark = partial(Claim, "book"), book["quantity"] / rules.price_per, book["mark"]
    yield claim("mean_price", price["total_mean"])
    yield claim("value_at_mid", units * price["mid"])
    yield claim("mean", units * book["mean_price"])
    yield claim("sd", units.abs() * price["total_sd"])
    yield claim("fair_value", units * mark.fillna(book["mean_price"]))

    distance = mark - np.clip(mark, price["total_lower"].values, price["total_upper"].values)
    distance = distance.where(price["total_lower"].notna())
    is_near = distance.abs() <= _MARK_ROUNDING * mark.abs()
    yield claim("mark_distance", distance, ~is_near)
    yield Claim.between("book", "mark_distance", -distance.abs(), distance.abs(), is_near)
    yield claim("mark_inside", (book["mark_distance"] == 0).where(distance.notna()))
    yield claim("misstatement", units * book["mark_distance"])
    yield Claim.between("book", "mark_percentile", 0.0, 100.0, distance.notna())
    yield Claim.filled("book", "prudent_price", book["mean_price"].notna())
    is_whole = book["mean_price"].notna().groupby(book["measure"]).transform("all")
    yield Claim.filled("book", "sd_contribution", is_whole)
    yield from _adjustments(book, units, (price["ask"] - price["bid"]) / 2, rules)


def _adjustments(
    book: pd.DataFrame, units: pd.Series, half_spread: pd.Series, rules: BookSettings
) -> Iterator[Claim]:
    claim, factor = partial(Claim, "book"), rules.aggregation_factor
    # A book with one category of adjustment did not net an asset's positions at different marks.
    is_netted = "ava_price" in book
    exposures = [book["measure"], book["asset"]] if is_netted else book.index

    def summed(x: pd.Series) -> pd.Series:
        return (
            x.groupby(exposures).transform("sum").mask(x.isna().groupby(exposures).transform("any"))
        )

    net = summed(units)
    net = net.where(net.abs() > 1e-12 * summed(units.abs()), 0.0)
    size = (np.sign(net) * units).clip(lower=0).where(net != 0, units.abs())
    share, fair = (size / summed(size)).fillna(0.0), summed(book["fair_value"])
    prudent, expected = (
        fair - (net * book[name]).where(net != 0, 0.0) for name in ("prudent_price", "mean_price")
    )
    # Whether a nearly flat exposure counted as flat depends on the rows as they were read.
    is_sure = (net != 0) | (summed(units) == 0)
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
    yield claim("ava_close_out", share * cost * np.exp(doubt * ndtri(rules.confidence)), is_sure)
    together = book["ava_price"] + book["ava_close_out"].fillna(0) + book["ava_model"].fillna(0)
    yield claim("ava_total_method_1", (1 - factor) * together)


def _totals(totals: pd.DataFrame, book: pd.DataFrame, level: float) -> Iterator[Claim]:
    claim = partial(Claim, "book_totals")
    book = book.assign(gross=book["misstatement"].abs()) if "misstatement" in book else book
    scopes = pd.concat([book.assign(scope="sector"), book.assign(scope="book", sector="")])
    keys = ["scope", "sector", "measure"]
    groups = scopes.groupby(keys)

    def summed(name: str, needs_all: bool = True) -> np.ndarray:
        sums = groups[name].sum(min_count=1)
        sums = sums.mask(needs_all & (groups[name].count() < groups.size()))
        found = beside(totals, sums.reset_index(), *keys)[name]
        return figures(found if len(sums) == len(totals) else sums)

    for name in _SUMMED:
        yield from [claim(name, summed(name))] if name in book else ()
    for name, part in _SUMMED_WHERE_KNOWN.items():
        yield from [claim(name, summed(part, needs_all=False))] if part in book else ()
    # A flat position with no price leaves a sum empty, but not the total that it is no part of.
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
        yield from (claim(str(name), whole[name]) for name in totals.select_dtypes("number"))

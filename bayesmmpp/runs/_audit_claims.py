"""The arithmetic of the book's other tables: each follows from its positions and totals."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from bayesmmpp.bayes import Fit, Stored
from bayesmmpp.runs._claims import Claim, Tables, beside, figures, has_flag
from bayesmmpp.settings import BookSettings

_ARTICLES = {9: "ava_price", 10: "ava_close_out", 11: "ava_model"}
_BY_FORMULA = (17, 7)
_HELD = ["measure", "asset"]


def audit_claims(
    fit: Fit, stored: Stored, book: pd.DataFrame, used: pd.DataFrame
) -> Iterator[Claim]:
    """Claims on the book's adjustments, verification, exceptions, disclosure and changes.

    `used` has the prices that the book rests on, in the columns of the whole price. `book` has the
    positions, each with its `units`.
    """
    tables, rules = stored.tables, fit.settings.book
    priced, totals = book[book["is_priced"]], tables["book_totals"]
    whole = totals[totals["scope"] == "book"]
    yield from _adjustments(tables["book_adjustments"], book, whole, rules)
    yield from _verification(tables["book_verification"], book, stored.level, rules.materiality)
    yield from _exceptions(tables["book_exceptions"], book, rules.materiality)
    yield from _disclosure(tables, priced, used, fit)
    yield from _inputs(tables["book_inputs"], tables["book_disclosure"])
    others = tables["book_alternatives"]
    mean = beside(others, whole, "measure")["mean"]
    booked = others["measure"].map(
        priced.groupby("measure")["fair_value"].agg(lambda x: x.sum(skipna=False))
    )
    yield Claim("book_alternatives", "change_from_mean", others["value"] - mean)
    yield Claim(
        "book_alternatives",
        "change",
        others["value"] - (booked if "change_from_mean" in others else mean),
    )
    for name in ("untested", "untested_value", "lean", "lean_p_value"):
        yield from [Claim("book_verification", name, whole[name])] if name in whole else ()
    yield Claim.between("book_alternatives", "assets", 0, book["asset"].nunique())
    if "book_changes" in tables:
        yield from _changes(tables["book_changes"], book, used, fit)


def _adjustments(
    table: pd.DataFrame, book: pd.DataFrame, whole: pd.DataFrame, rules: BookSettings
) -> Iterator[Claim]:
    claim = partial(Claim, "book_adjustments")
    articles = [*_ARTICLES, *(_BY_FORMULA if "ava_fall_back" in book else ())]
    yield claim("article", articles * len(whole))
    if len(table) != len(articles) * len(whole):
        return
    total, article = beside(table, whole, "measure"), table["article"]
    for number, name in _ARTICLES.items():
        left_out = book[book[name].isna() & book["is_priced"]].groupby("measure")["asset"].nunique()
        yield claim("before_aggregation", total[name], article == number)
        yield claim("assets_left_out", table["measure"].map(left_out).fillna(0), article == number)

    def summed(method: str, *numbers: int) -> pd.Series:
        return table[method].where(article.isin(numbers)).groupby(table["measure"]).transform("sum")

    is_own = article.isin(list(_ARTICLES))
    yield claim("method_1", (1 - rules.aggregation_factor) * table["before_aggregation"], is_own)
    yield claim("method_2", total["ava_method_2"], article == 9)
    rest = total["ava_total_method_2"] - summed("method_2", *_ARTICLES) + table["method_2"]
    yield claim("method_2", rest, rest.notna() & is_own)
    for name in ("method_1", "method_2"):
        yield claim(name, 0.1 * summed(name, 9, 10), (article == 17) & total["ava_price"].notna())
    for name in ("before_aggregation", "method_1", "method_2") if "ava_fall_back" in book else ():
        yield claim(name, total["ava_fall_back"], article == 7)


def _misstated(book: pd.DataFrame) -> pd.DataFrame:
    rows = book[book["misstatement"].abs() > 0]
    gross = rows["misstatement"].abs().groupby([rows[key] for key in _HELD]).transform("sum")
    return rows.assign(asset_misstatement=gross, nearest_price=rows["mark"] - rows["mark_distance"])


def _verification(
    table: pd.DataFrame, book: pd.DataFrame, level: float, materiality: float | None
) -> Iterator[Claim]:
    rows = []
    for measure in book["measure"].unique():
        own = book[(book["measure"] == measure) & (book["quantity"] != 0)]
        stated, wrong = own["misstatement"].dropna(), _misstated(own)
        gross, net = stated.abs().sum(min_count=1), stated.sum(min_count=1)
        row = {"marks": len(stated), "unverified": len(own) - len(stated), "gross": gross}
        row |= {"exceptions": len(wrong), "expected_exceptions": (1 - level) * len(stated)}
        row |= {"net": net, "materiality": materiality}
        if materiality is not None and len(stated):
            row["material_exceptions"] = (wrong["asset_misstatement"] >= materiality).sum()
            row["gross_is_material"] = gross >= materiality
            row["net_is_material"] = abs(net) >= materiality
        rows.append(row)
    for name in {*rows[0], "material_exceptions", "gross_is_material", "net_is_material"}:
        yield Claim("book_verification", name, [row.get(name) for row in rows])
    yield Claim.between("book_verification", "lean_p_value", 0.0, 1.0, table["lean"].notna())
    yield Claim.filled("book_verification", "lean", table["lean_p_value"].notna())


def _exceptions(
    table: pd.DataFrame, book: pd.DataFrame, materiality: float | None
) -> Iterator[Claim]:
    claim, wrong = partial(Claim, "book_exceptions"), _misstated(book)
    # Rows of one asset and mark differ in their groups or decisions, and so perhaps in quantity.
    keys = [*_HELD, "mark", *["quantity"] * bool(wrong.duplicated([*_HELD, "mark"]).any())]
    own = beside(table, wrong, *keys) if len(table) == len(wrong) else wrong
    for name in ("quantity", "nearest_price", "mean_price", "misstatement", "asset_misstatement"):
        yield claim(name, own[name])
    yield claim("rank", table.groupby("measure").cumcount() + 1)
    yield claim("material", materiality and table["asset_misstatement"] >= materiality)


def _disclosure(
    tables: Tables, book: pd.DataFrame, prices: pd.DataFrame, fit: Fit
) -> Iterator[Claim]:
    claim, table = partial(Claim, "book_disclosure"), tables["book_disclosure"]
    sums = book.groupby(_HELD, as_index=False)[["units", "fair_value"]].sum(min_count=1)
    held, price = beside(table, sums, *_HELD), beside(table, prices, *_HELD)
    if len(table) != len(sums):
        yield claim("fair_value", sums["fair_value"])
        return
    evidence = price if "prints" in price else beside(table, tables["evidence"], "asset")
    yield claim("fair_value", held["fair_value"], table["mean_price"].notna())
    for name in ("sources", "prints", "age"):
        yield claim(name, evidence[name])
    yield claim("last_price", evidence["last_price"], table["last_price"] != price["mid"])
    yield claim("mid_adjustment", price["mid_now"] - table["last_price"])
    yield claim("offset", price["total_mean"] - price["mid_now"])
    yield claim("mean_price", price["total_mean"])
    yield claim("sd", price["total_sd"])
    unobserved = table["mid_adjustment"].abs() + table["offset"].abs()
    units = held["units"].abs()
    yield claim("unobserved_share", unobserved / table["mean_price"].abs())
    yield claim("unobserved_value", unobserved * units)
    is_assumed = has_flag(price, "assumed_spread")
    yield claim("assumed_half_spread", price["half_spread"].where(is_assumed))
    unrequested = [asset.name for asset in fit.market.others]
    kappas = {
        asset.name: kappa.mean()
        for name, sector in fit.sectors.items()
        for asset, kappa in zip(
            fit.market.sectors[name].assets, sector.averaged.kappa.T, strict=True
        )
    }
    is_drawn = ~table["asset"].isin(unrequested) & (fit.market.quoted_in == "price")
    yield claim("kappa", table["asset"].map(kappas), is_drawn)


def _inputs(table: pd.DataFrame, disclosed: pd.DataFrame) -> Iterator[Claim]:
    rows = []
    for measure, sector, name in table[["measure", "sector", "input"]].to_numpy():
        own = disclosed[(disclosed["measure"] == measure) & (disclosed["sector"] == sector)]
        own = own.dropna(subset=[name, "fair_value"])
        values, weights = own[name], own["fair_value"].abs()
        rows.append(
            (len(own), values.min(), values.max(), (values * weights / weights.sum()).sum())
        )
    columns = figures(rows).reshape(-1, 4).T
    for name, own in zip(("assets", "lowest", "highest", "weighted_average"), columns, strict=True):
        yield Claim("book_inputs", name, own)


def _changes(
    table: pd.DataFrame, book: pd.DataFrame, prices: pd.DataFrame, fit: Fit
) -> Iterator[Claim]:
    claim, parent = partial(Claim, "book_changes"), fit.tables["parent"]
    parent = parent.assign(
        **{x: parent[x] + parent.get("to_independent", 0) for x in ("mid", "price")}
    )
    if fit.settings.book.basis == "offset":
        parent = parent.assign(mid=parent["last_mid"], price=parent["offset_price"])
    if fit.settings.book.basis == "mid":
        parent = parent.assign(price=parent["mid"])
    book = book.assign(quantity=book["quantity"] * book["rate"])
    net = book.groupby(_HELD, as_index=False)["quantity"].sum()
    net = net[net["quantity"] != 0].reset_index(drop=True)
    now, then = beside(net, prices, *_HELD), beside(net, parent, *_HELD)
    is_known = (now["total_mean"] - then["price"]).notna()
    for name, price in (
        ("value", now["total_mean"]),
        ("parent_value", then["price"]),
        ("mid", now["mid_now"] - then["mid"]),
    ):
        money = (net["quantity"] * price / fit.settings.book.price_per).where(is_known)
        total = table["measure"].map(money.groupby(net["measure"]).sum(min_count=1))
        yield claim(name, total, total.notna())
    left_out = (~is_known).groupby(net["measure"]).sum()
    yield claim("assets_left_out", left_out.reindex(book["measure"].unique(), fill_value=0))
    yield claim("move", table["value"] - table["parent_value"])
    yield claim("state", table["move"] - table["mid"] - table["parameters"])

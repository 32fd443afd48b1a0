"""What a controller asks of a book first: its value, what is untested, and the exceptions."""

import math
from typing import Any

import pandas as pd

from bayesmmpp.book import BIAS_LEVEL, Book
from bayesmmpp.report._answers import Answer
from bayesmmpp.report._cited import Record, cite, phrase, records
from bayesmmpp.report._leading import has_flag
from bayesmmpp.report._wording import (
    counted,
    decimals_for,
    fixed,
    level_name,
    listed,
    percent,
    shortened,
)
from bayesmmpp.valuation import Valuation

_BASES = {"whole": "micro-prices", "offset": "micro-prices", "mid": "today’s mids"}


def book_answers(valuation: Valuation, book: Book) -> list[Answer]:
    """The summary tiles of the book, all valued at micro-prices."""
    total, basis = whole_book(book), valuation.fit.settings.book.basis

    def money(name: str) -> str:
        return _money(book, total, name)

    is_marked = bool(book.positions["mark"].notna().any())
    unit = f"{book.currency} " if book.currency else ""
    priced, has_untested = total["fair_value"] - total["untested_value"], bool(total["untested"])
    title = "Value of the priced positions" if has_untested else "The book’s value"
    value = phrase(
        f"At {_BASES[basis]}, without accrued interest",
        f"; booked at {fixed(priced, money_decimals(book))}" * (is_marked and has_untested),
        *(
            (". With the untested, " if has_untested else "; booked at ", money("fair_value"))
            if is_marked
            else ()
        ),
        ".",
        *(
            (" With accrued interest, ", money("dirty_value"), ".")
            if _has(total, "dirty_value")
            else ()
        ),
        *((" DV01 ", money("dv01"), ".") if _has(total, "dv01") else ()),
    )
    parts = {"price": "ava_price", "close-out": "ava_close_out", "model": "ava_model"}
    before = [
        phrase(
            ", " * (label != "price"), f"{label} ", money(x) if _has(total, x) else "not assessed"
        )
        for label, x in parts.items()
    ]
    own, decimals = leading_rows(book.adjustments), money_decimals(book)
    is_partial = bool(own["assets_left_out"].any())
    formulae = own.loc[own["article"].isin([7, 17]), ["method_1", "method_2"]].sum()
    added = " or ".join(fixed(amount, decimals) for amount in formulae)
    return [
        Answer(title, phrase(unit, money("mean")), value),
        _untested(book),
        _exceptions(book),
        Answer(
            f"Its {level_name(valuation.level)} range",
            phrase(money("lower"), " to ", money("upper")),
            "Joint across the positions, so hedges offset."
            + " It leaves out all doubt about the mids." * (basis == "offset"),
        ),
        Answer(
            "Adjustments (AVAs), articles 9 to 11",
            phrase(money("ava_total_method_1"), " or ", money("ava_total_method_2")),
            phrase(
                f"Plus {added} for operational risk{' and the untested' * has_untested}.",
                " By method 1 or 2 of EU 2016/101. Before aggregation: ",
                *before,
                "." + " Some assets are left out." * is_partial,
            ),
        ),
        _independence(book),
    ]


def leading_rows(table: pd.DataFrame) -> pd.DataFrame:
    """The micro-price's rows of `table`, indexed by their position in it."""
    table = table.reset_index(drop=True)
    return table[table["measure"] == "micro"] if "measure" in table else table


def whole_book(book: Book) -> Record:
    return next(records("book_totals", leading_rows(book.totals).query("scope == 'book'")))


def money_decimals(book: Book) -> int:
    totals = book.totals[book.totals["scope"] != "group"]
    return decimals_for(totals["sd"], otherwise=2, fewest=0)


def rates_of_exchange(book: Book) -> list[str]:
    rates = book.positions[["currency", "rate"]].dropna().drop_duplicates().sort_values("currency")
    return [
        f"{x} {rate:.10g}" for x, rate in rates.to_numpy() if rate and x not in ("", book.currency)
    ]


def _has(record: Record, name: str) -> bool:
    return math.isfinite(record.get(name, math.nan))


def _money(book: Book, record: Record, name: str) -> str:
    return cite(fixed(record[name], money_decimals(book)), record, name)


def _count(record: Record, name: str) -> str:
    return cite(fixed(record[name], 0), record, name)


def _verification(book: Book) -> Any:
    return next(records("book_verification", leading_rows(book.verification)))


def _untested(book: Book) -> Answer:
    found, held = _verification(book), leading_rows(book.positions)
    unmarked = int(((held["status"] == "no_mark") & (held["quantity"] != 0)).sum())
    rest = f" With no mark to test: {counted(unmarked, 'position')}." * bool(unmarked)
    if not found["untested"]:
        return Answer("Untested", "No position", f"Every position has a price.{rest}")
    untested = held[held["status"] == "untested"]
    sizes, gross = untested["fair_value"].abs(), held["fair_value"].abs().sum()
    names = untested["asset"][sizes.sort_values(ascending=False, kind="stable").index].unique()
    unknown = int(sizes.isna().sum())
    text = phrase(
        *(("Booked at ", _money(book, found, "untested_value")) if sizes.notna().any() else ()),
        f" net. Gross, that is {percent(sizes.sum() / gross)} of the book. "
        if sizes.sum()
        else " ",
        f"No booked value is known for {unknown:,}. " * bool(unknown),
        f"No price for {listed((shortened(x, 24) for x in names), 3)}.{rest}",
    )
    number = phrase(_count(found, "untested"), " position" + "s" * (found["untested"] != 1))
    return Answer("Untested", number, text, is_adverse=True)


def _exceptions(book: Book) -> Answer:
    found = _verification(book)
    if not found["marks"]:
        return Answer("Exceptions", "No marks", "No position has a mark to verify.")
    text = []
    if found["exceptions"]:
        gross, net, limit = (_money(book, found, x) for x in ("gross", "net", "materiality"))
        text = ["Misstated by ", gross, " gross, ", net, " net"]
        text.append(" (overstated). " if found["net"] > 0 else ". ")
        if _has(found, "materiality"):
            material = [counted(int(found["material_exceptions"]), "exception")]
            material += [f"the {x} total" for x in ("gross", "net") if found[f"{x}_is_material"]]
            text += ["Material, from ", limit, f": {listed(material)}. "]
        exceptions = leading_rows(book.exceptions)
        if repeated := int((exceptions["repeats"] > 0).sum()):
            text.append(f"Repeated from the earlier run: {repeated:,}. ")
    text.append(f"Correct marks should give about {found['expected_exceptions']:.1f} exceptions.")
    groups = leaning_groups(book)
    if leans := ["overall"] * bool(found["lean_p_value"] < BIAS_LEVEL) + groups:
        text.append(f" The marks lean in the book’s favour{f': {listed(leans)}' * bool(groups)}.")
    marks = " mark" + "s" * (found["marks"] != 1)
    number = phrase(_count(found, "exceptions"), " of ", _count(found, "marks"), marks)
    return Answer("Exceptions", number, phrase(*text), bool(found["exceptions"] or leans))


def leaning_groups(book: Book) -> list[str]:
    """The groups whose marks are biased in the book's favour, after Bonferroni's correction."""
    groups = leading_rows(book.totals).query("scope == 'group'")
    if groups.empty:
        return []
    p_values = groups["lean_p_value"]
    leaning = groups[p_values * p_values.count() < BIAS_LEVEL]
    return [f"{x['by']} {shortened(str(x['group']))}" for x in leaning.to_dict("records")]


def not_independent(book: Book) -> pd.DataFrame:
    """The tested positions whose price rests on the desk's own sources alone."""
    held = leading_rows(book.positions)
    return held[(held["status"] == "tested") & has_flag(held, "not_independent")]


def _independence(book: Book) -> Answer:
    own, title = not_independent(book), "Independent evidence"
    if not _verification(book)["marks"]:
        return Answer(title, "No marks", "Prices leave out the desk’s own sources where they can.")
    if own.empty:
        held = leading_rows(book.positions).query("status == 'tested'")
        dark = int(held["asset"].isin(book.prices.query("prints == 0")["asset"]).sum())
        text = "The tests leave out the desk’s own sources."
        text += f" For {counted(dark, 'mark')} it is only other bonds and the curves." * (dark > 0)
        return Answer(title, "For every tested mark", text)
    gross = fixed(own["fair_value"].abs().sum(), money_decimals(book))
    text = (
        f"Only the desk’s own sources price {counted(len(own), 'marked position')}, booked at "
        f"{gross} gross. To pass that test verifies nothing."
    )
    is_all = len(own) == (leading_rows(book.positions)["status"] == "tested").sum()
    return Answer(
        title, "For no mark" if is_all else "Missing for some marks", text, is_adverse=True
    )

"""What a controller asks of a book first: its value, its range, the adjustments, the exceptions."""

import math

from bayesmmpp.book import BIAS_LEVEL, Book
from bayesmmpp.report._answers import Answer
from bayesmmpp.report._wording import counted, decimals_for, fixed, level_name, listed
from bayesmmpp.valuation import Valuation


def book_answers(valuation: Valuation, book: Book) -> list[Answer]:
    """The summary tiles of the book, all valued at micro-prices."""
    total = book.totals.query("scope == 'book' and measure == 'micro'").iloc[0]

    def money(name: str) -> str:
        return fixed(total[name], money_decimals(book))

    is_marked = book.positions["mark"].notna().any()
    booked = f"; {money('fair_value')} as booked" * bool(is_marked)
    is_whole = valuation.fit.settings.book.basis == "whole"
    found = [
        Answer(
            "The book’s value",
            money("mean"),
            f"At micro-prices{booked}; {money('value_at_mid')} at the last mids."
            + f" Read {counted(len(book.notes), 'note')} on the book." * bool(book.notes),
        ),
        Answer(
            f"Its {level_name(valuation.level)} range",
            f"{money('lower')} to {money('upper')}",
            "Joint across the positions, so hedges offset."
            + " It leaves out all doubt about the mids." * (not is_whole),
        ),
    ]
    title = "Adjustments (AVAs)"
    parts = ", ".join(
        f"{label} {money(name) if math.isfinite(total[name]) else 'not assessed'}"
        for label, name in (
            ("price", "ava_price"),
            ("close-out", "ava_close_out"),
            ("model", "ava_model"),
        )
    )
    own = book.adjustments.query("measure == 'micro'")
    adjustments = Answer(
        title,
        f"{money('ava_total_method_1')} or {money('ava_total_method_2')}",
        f"By method 1 or 2 of EU 2016/101. Before aggregation: {parts}."
        + " Some assets are left out." * bool(own["assets_left_out"].any()),
    )
    return [*found, adjustments, _exceptions(book)]


def _exceptions(book: Book) -> Answer:
    found, decimals = book.verification.query("measure == 'micro'").iloc[0], money_decimals(book)
    if not found["marks"]:
        return Answer("Exceptions", "No marks", "No position has a mark to verify.")
    text = ""
    if found["exceptions"]:
        gross, net = (fixed(found[name], decimals) for name in ("gross", "net"))
        text = f"Misstated by {gross} gross, {net} net"
        text += " (overstated). " if found["net"] > 0 else ". "
        if math.isfinite(found["materiality"]):
            material = [counted(int(found["material_exceptions"]), "exception")]
            material += [f"the {x} total" for x in ("gross", "net") if found[f"{x}_is_material"]]
            text += f"Material, from {fixed(found['materiality'], decimals)}: {listed(material)}. "
    text += f"Correct marks should give about {found['expected_exceptions']:.1f} exceptions."
    if found["lean_p_value"] < BIAS_LEVEL:
        text += " The marks lean in the book’s favour."
    number = f"{found['exceptions']:,} of {counted(found['marks'], 'mark')}"
    return Answer("Exceptions", number, text)


def money_decimals(book: Book) -> int:
    return decimals_for(book.totals["sd"], otherwise=2, fewest=0)

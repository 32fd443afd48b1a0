"""Whose purchase "Buy" is. The wrong guess flips the sign of κ, so nothing here guesses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._journal import Journal
from bayesmmpp.reading._wording import quoted
from bayesmmpp.reading.cells._sides import Side, party_in_header
from bayesmmpp.reading.cells._tapes import tape_of
from bayesmmpp.reading.logs._joining import rows_of
from bayesmmpp.reading.logs._parts import Part
from bayesmmpp.reading.logs._side_evidence import Evidence, last_ticks, quote_margins
from bayesmmpp.reading.logs._units import CURE
from bayesmmpp.settings import InputSettings

_OTHER = {"client": "dealer", "dealer": "client"}


def with_sides(
    parts: Sequence[Part], prices: pd.DataFrame | None, settings: InputSettings
) -> list[pd.DataFrame]:
    """Each part's frame, with `is_ask` (the client buys) in place of `side`."""
    sign = 1 if settings.quoted_in == "price" else -1
    margins = [quote_margins(part.frame, prices) for part in parts]
    if settings.side == "quotes":
        return [_signed(part, margin, sign) for part, margin in zip(parts, margins, strict=True)]

    def evidence(file: int, first: Sequence[Side], second: Sequence[Side]) -> Evidence:
        frame = parts[file].frame
        groups = np.isin(frame["side"], first), np.isin(frame["side"], second)
        return Evidence.of(*groups, frame, margins[file], sign)

    buys = [evidence(at, (Side.BUY, Side.YES), (Side.SELL, Side.NO)) for at in range(len(parts))]
    for file, part in enumerate(parts):
        alike = [
            own
            for own, other in zip(buys, parts, strict=True)
            if other.journal.headers == part.journal.headers
        ]
        shared = sum(alike, Evidence())
        # A file uses only its own evidence if that decides, or if files like it disagree.
        if buys[file].verdict() is not None or {True, False} <= {own.verdict() for own in alike}:
            shared = buys[file]
        asks = evidence(file, (Side.ASK,), (Side.BID,))
        sides = part.frame.pop("side").to_numpy()
        if settings.side in ("bid", "ask"):
            is_ask = sides == Side.ASK
            _record(part.journal, f"every row is on the {settings.side}, as --side says.")
        else:
            is_ask = _resolve(sides, part.journal, settings.side, asks, buys[file], shared)
        part.frame.insert(0, "is_ask", is_ask)
    return [part.frame for part in parts]


def _record(journal: Journal, evidence: str) -> None:
    journal.side_evidence = evidence
    journal.note(evidence)


def _signed(part: Part, margin: FloatArray, sign: int) -> pd.DataFrame:
    """Lee and Ready's rule: the client buys above the mid, or at the mid after an uptick."""
    frame, journal = part.frame.drop(columns="side"), part.journal
    by_mid = ~np.isnan(margin)
    signs = sign * np.where(by_mid, margin, last_ticks(frame))
    is_signed = ~np.isnan(signs)
    journal.drop(rows_of(journal, None, frame[~is_signed]), "no price that shows the side")
    if not is_signed.any():
        raise journal.nothing_left()
    journal.side_evidence = (
        f"{by_mid.sum():,} trades are signed by their side of the mid, and "
        f"{(is_signed & ~by_mid).sum():,} by the last change of price."
    )
    journal.warn(
        f"THE SIDES ARE INFERRED. {journal.side_evidence} Some will be wrong, and a stale mid "
        "makes the flow seem to move the price."
    )
    frame.insert(0, "is_ask", signs > 0)
    return frame[is_signed].reset_index(drop=True)


def _resolve(
    sides: np.ndarray,
    journal: Journal,
    given: str | None,
    asks: Evidence,
    buys: Evidence,
    shared: Evidence,
) -> BoolArray:
    """Whether the client buys, for each row.

    `asks` is the prices' evidence on the rows that say who buys (Bid, Offer), and `buys` on those
    that do not (Buy, Sell). `shared` is `buys` over all the files with the same columns.
    """
    column = f"column {quoted(journal.columns['side'])}"
    asking, said = {Side.ASK}, []
    if (sides <= Side.ASK).any():
        said.append("its words say who buys; a bid is the dealer's, so there the client sells")
        cure = 'If a "bid" is the client\'s, map the words under [input.sides] in the config.'
        _check(asks, True, journal, said, cure)
    if (sides >= Side.YES).any():
        if (yes_is_ask := shared.verdict()) is None:
            raise InputError(
                f"{journal.source.name}: {column} holds 1 and 0, or true and false, and nothing "
                'says which is a purchase. Map them under [input.sides] in the config: 1 = "ask" '
                'and 0 = "bid" if the client buys at 1, or the reverse.'
            )
        asking.add(Side.YES if yes_is_ask else Side.NO)
        said.append(f"the client {'buys' if yes_is_ask else 'sells'} where it is 1 or true")
        said.append(f"read so, {shared.describe(yes_is_ask)}")
    if ((sides == Side.BUY) | (sides == Side.SELL)).any():
        party, why = _whose_purchase(journal, column, given, shared)
        journal.choices["side"] = party
        asking.add(Side.BUY if party == "client" else Side.SELL)
        said.append(f"a buy (B, +1) is the {party}'s purchase, as {why}")
        evidence = shared if shared.verdict() is not None else buys
        _check(evidence, party == "client", journal, said, "Check --side.")
    elif given is not None:
        said.append(f"--side {given} has no effect on such words")
    elif party_in_header(journal.columns["side"]) == "client" and asks.verdict() is None:
        journal.warn(
            f"{column} is named after the client, but a bid is taken to be the dealer's. If the "
            "client bids in order to buy, map the words under [input.sides] in the config."
        )
    _record(journal, f"{column}: {'; '.join(said)}.")
    side, seen = journal.schema.columns["side"], set(np.unique(sides))
    signed = {at: Side.ASK if at in asking else Side.BID for at in seen if at < Side.TWO_WAY}
    meanings = {word: signed.get(at, at) for word, at in side.meanings.items()}
    journal.schema = journal.schema.with_columns(side=replace(side, meanings=meanings))
    return np.isin(sides, list(asking))


def _whose_purchase(
    journal: Journal, column: str, given: str | None, evidence: Evidence
) -> tuple[str, str]:
    named, why = party_in_header(journal.columns["side"]), "the column's name says"
    if named is None and (tape := tape_of(journal.headers)):
        named, why = "dealer", f"the layout of {tape} says"
    if given is not None:
        if named == _OTHER[given]:
            journal.warn(
                f"THE SIDES MAY BE SWAPPED. --side {given} is followed for {column}, but {why} "
                f"that it is the {named}'s side."
            )
        return given, "--side or the config says"
    if named is not None:
        return named, why
    if (buy_is_ask := evidence.verdict()) is not None:
        return "client" if buy_is_ask else "dealer", f"{evidence.name} show"
    doubt = (
        f" The prices do not settle it: read as the client's, {evidence.describe(True)}."
        if evidence.best.total
        else ""
    )
    raise InputError(
        f"{journal.source.name}: {column} holds buys and sells, and nothing says whose purchase "
        f'"Buy" is.{doubt} Pass --side client if the client buys, or --side dealer if you do.'
    )


def _check(
    evidence: Evidence, first_is_ask: bool, journal: Journal, said: list[str], cure: str
) -> None:
    tally = evidence.best
    if not tally.total:
        return
    said.append(f"read so, {evidence.describe(first_is_ask)}")
    # A warning needs less proof than a decision does. A few bounces go wrong by chance,
    # but of four quotes or eight bounces, hardly four in five do.
    is_enough = tally.total >= (4 if tally is evidence.quotes else 8)
    is_poor = is_enough and tally.agreeing(first_is_ask) <= 0.2 * tally.total
    if is_poor or evidence.verdict() == (not first_is_ask):
        journal.warn(
            f"THE SIDES MAY BE SWAPPED. Only {evidence.describe(first_is_ask)}: {evidence.name} "
            "contradict the side as it is read, and every price adjustment would have the wrong "
            f"sign. {cure} If the prices are yields or spreads, {CURE}."
        )

"""Whose purchase "Buy" is. The wrong guess flips the sign of κ, so nothing here guesses."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._reading import Reading
from bayesmmpp.reading._wording import quoted
from bayesmmpp.reading.cells._sides import Side, party_in_header
from bayesmmpp.reading.cells._tapes import tape_of
from bayesmmpp.reading.cells._text import are_among
from bayesmmpp.reading.logs._joining import leave_out
from bayesmmpp.reading.logs._side_evidence import Evidence, last_ticks, quote_margins
from bayesmmpp.reading.logs._units import CURE
from bayesmmpp.settings import InputSettings

_OTHER = {"client": "dealer", "dealer": "client"}


def with_sides(
    frame: pd.DataFrame,
    readings: Sequence[Reading],
    prices: pd.DataFrame | None,
    settings: InputSettings,
) -> pd.DataFrame:
    """`frame` with `is_ask` (the client buys) in place of `side`. Each file is judged alone."""
    sign = 1 if settings.quoted_in == "price" else -1
    starts = np.searchsorted(frame["file"], range(len(readings) + 1))
    files = [frame.iloc[start:end] for start, end in itertools.pairwise(starts)]
    margins = np.split(quote_margins(frame, prices), starts[1:-1])
    is_unsigned = np.zeros(len(frame), bool)
    if settings.side == "quotes":
        signs = sign * np.concatenate(list(map(_signs, files, margins, readings)))
        is_ask, is_unsigned = signs > 0, np.isnan(signs)
    elif settings.side in ("bid", "ask"):
        is_ask = (frame["side"] == Side.ASK).to_numpy()
        for reading in readings:
            _record(reading, f"every row is on the {settings.side}, as --side says.")
    else:
        is_ask = np.concatenate(list(_by_words(files, margins, readings, settings.side, sign)))
    del frame["side"]
    frame.insert(0, "is_ask", is_ask)
    return leave_out(readings, frame, {"no price that shows the side": is_unsigned}, is_fault=True)


def _by_words(
    files: Sequence[pd.DataFrame],
    margins: Sequence[FloatArray],
    readings: Sequence[Reading],
    given: str | None,
    sign: int,
) -> Iterator[BoolArray]:
    """For each file, where the client buys. Files with the same columns pool their evidence."""
    sides = [frame["side"].to_numpy() for frame in files]

    def evidence(file: int, first: Sequence[Side], second: Sequence[Side]) -> Evidence:
        groups = are_among(sides[file], first), are_among(sides[file], second)
        return Evidence.of(*groups, files[file], margins[file], sign)

    buys = [evidence(at, (Side.BUY, Side.YES), (Side.SELL, Side.NO)) for at in range(len(files))]
    for file, reading in enumerate(readings):
        alike = [at for at, of in zip(buys, readings, strict=True) if of.headers == reading.headers]
        shared = sum(alike, Evidence())
        # A file uses only its own evidence if that decides, or if files like it disagree.
        if buys[file].verdict() is not None or {True, False} <= {own.verdict() for own in alike}:
            shared = buys[file]
        asks = evidence(file, (Side.ASK,), (Side.BID,))
        yield _resolve(sides[file], reading, given, asks, buys[file], shared)


def _record(reading: Reading, evidence: str) -> None:
    reading.side_evidence = evidence
    reading.note(evidence)


def _signs(frame: pd.DataFrame, margin: FloatArray, reading: Reading) -> FloatArray:
    """Lee and Ready's rule: positive above the mid, or at the mid after an uptick; or NaN."""
    by_mid = ~np.isnan(margin)
    signs = np.where(by_mid, margin, last_ticks(frame))
    reading.side_evidence = (
        f"{by_mid.sum():,} trades are signed by their side of the mid, and "
        f"{(~np.isnan(signs) & ~by_mid).sum():,} by the last change of price."
    )
    reading.warn(
        f"THE SIDES ARE INFERRED. {reading.side_evidence} Some will be wrong, and a stale mid "
        "makes the flow seem to move the price."
    )
    return signs


def _resolve(
    sides: np.ndarray,
    reading: Reading,
    given: str | None,
    asks: Evidence,
    buys: Evidence,
    shared: Evidence,
) -> BoolArray:
    """Whether the client buys, for each row.

    `asks` is the prices' evidence on the rows that say who buys (Bid, Offer), and `buys` on those
    that do not (Buy, Sell). `shared` is `buys` over all the files with the same columns.
    """
    column = f"column {quoted(reading.columns['side'])}"
    asking, said = {Side.ASK}, []
    if (sides <= Side.ASK).any():
        said.append("its words say who buys; a bid is the dealer's, so there the client sells")
        cure = 'If a "bid" is the client\'s, map the words under [input.sides] in the config.'
        _check(asks, True, reading, said, cure)
    if (sides >= Side.YES).any():
        if (yes_is_ask := shared.verdict()) is None:
            raise InputError(
                f"{reading.source.name}: {column} holds 1 and 0, or true and false, and nothing "
                'says which is a purchase. Map them under [input.sides] in the config: 1 = "ask" '
                'and 0 = "bid" if the client buys at 1, or the reverse.'
            )
        asking.add(Side.YES if yes_is_ask else Side.NO)
        said.append(f"the client {'buys' if yes_is_ask else 'sells'} where it is 1 or true")
        said.append(f"read so, {shared.describe(yes_is_ask)}")
    if ((sides == Side.BUY) | (sides == Side.SELL)).any():
        party, why = _whose_purchase(reading, column, given, shared)
        reading.choices["side"] = party
        asking.add(Side.BUY if party == "client" else Side.SELL)
        said.append(f"a buy (B, +1) is the {party}'s purchase, as {why}")
        evidence = shared if shared.verdict() is not None else buys
        _check(evidence, party == "client", reading, said, "Check --side.")
    elif given is not None:
        said.append(f"--side {given} has no effect on such words")
    elif party_in_header(reading.columns["side"]) == "client" and asks.verdict() is None:
        reading.warn(
            f"{column} is named after the client, but a bid is taken to be the dealer's. If the "
            "client bids in order to buy, map the words under [input.sides] in the config."
        )
    _record(reading, f"{column}: {'; '.join(said)}.")
    side, seen = reading.schema.columns["side"], set(pd.unique(sides))
    signed = {at: Side.ASK if at in asking else Side.BID for at in seen if at < Side.TWO_WAY}
    meanings = {word: signed.get(at, at) for word, at in side.meanings.items()}
    reading.schema = reading.schema.with_columns(side=replace(side, meanings=meanings))
    return are_among(sides, asking)


def _whose_purchase(
    reading: Reading, column: str, given: str | None, evidence: Evidence
) -> tuple[str, str]:
    """ "client" or "dealer", and why: by --side, else the header or layout, else the prices."""
    named, why = party_in_header(reading.columns["side"]), "the column's name says"
    if named is None and (tape := tape_of(reading.headers)):
        named, why = "dealer", f"the layout of {tape} says"
    if given is not None:
        if named == _OTHER[given]:
            reading.warn(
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
        f"{reading.source.name}: {column} holds buys and sells, and nothing says whose purchase "
        f'"Buy" is.{doubt} Pass --side client if the client buys, or --side dealer if you do.'
    )


def _check(
    evidence: Evidence, first_is_ask: bool, reading: Reading, said: list[str], cure: str
) -> None:
    """Add to `said` how far the prices agree with the sides as read, and warn if they do not."""
    tally = evidence.best
    if not tally.total:
        return
    said.append(f"read so, {evidence.describe(first_is_ask)}")
    # A warning needs less proof than a decision does. A few bounces go wrong by chance,
    # but of four quotes or eight bounces, hardly four in five do.
    is_enough = tally.total >= (4 if tally is evidence.quotes else 8)
    is_poor = is_enough and tally.agreeing(first_is_ask) <= 0.2 * tally.total
    if is_poor or evidence.verdict() == (not first_is_ask):
        reading.warn(
            f"THE SIDES MAY BE SWAPPED. Only {evidence.describe(first_is_ask)}: {evidence.name} "
            "contradict the side as it is read, and every price adjustment would have the wrong "
            f"sign. {cure} If the prices are yields or spreads, {CURE}."
        )

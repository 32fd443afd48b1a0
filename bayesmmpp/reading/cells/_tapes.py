"""The regulators' tapes of bond trades: FINRA's TRACE and the MSRB's RTRS."""

import re
from collections.abc import Iterable
from dataclasses import replace

import pyarrow.compute as pc

from bayesmmpp._arrays import BoolArray
from bayesmmpp.reading._words import load_words
from bayesmmpp.reading.cells._raw_table import RawTable
from bayesmmpp.reading.cells._text import Words, as_text, squash

_CUSTOMERS, _DEALERS, _PARTY_CODES = (
    set(load_words("sides")["parties"][kind]) for kind in ("customers", "dealers", "letters")
)


def tape_of(headers: Iterable[str]) -> str | None:
    """The tape that a table comes from, "TRACE" or "RTRS", by the headers that no blotter has."""
    keys, tapes = [squash(header) for header in headers], load_words("qualifiers")["tapes"]
    return next((at for at in tapes if any(re.fullmatch(tapes[at], key) for key in keys)), None)


def with_one_side_column(grid: RawTable) -> RawTable:
    """Standard TRACE has two side columns, of which each row fills one, by its year."""
    headers = {squash(header): header for header in grid.columns}
    if not {"side", "dissrptgsidecd"} <= headers.keys():
        return grid
    new, old = (as_text(grid.columns[headers[key]]) for key in ("side", "dissrptgsidecd"))
    sides = pc.if_else(pc.equal(new, ""), old, new)
    return replace(grid, columns=grid.columns | {headers["side"]: sides})


def holds_kinds_of_party(words: Words, header: str) -> bool:
    """Whether a column says what kind of party the other one is, and not who it is."""
    kinds = set(map(squash, words.present))
    if kinds <= _PARTY_CODES:
        # Under "Client", C and D are two clients.
        return "c" in kinds and bool(re.search("party|contra", squash(header)))
    return kinds <= (_CUSTOMERS | _DEALERS) - _PARTY_CODES


def is_interdealer(words: Words, header: str) -> BoolArray:
    """Where a column of kinds of party names a dealer, an affiliate or a trading system."""
    kinds = set(map(squash, words.present))
    others = _DEALERS | (_PARTY_CODES - {"c"} if "c" in kinds and kinds <= _PARTY_CODES else set())
    if squash(header) in ("cntrampid", "cntrapartyid"):
        # Some versions of TRACE give each dealer's own code, and C for every customer.
        others |= kinds - _CUSTOMERS
    return words.where(lambda text: squash(text) in others)

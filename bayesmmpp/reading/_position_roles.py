"""The roles in a file of positions, and the words that tell them."""

import re
import sys

from bayesmmpp.reading._amount_units import read_unit
from bayesmmpp.reading._cells import ISIN
from bayesmmpp.reading._words import load_words
from bayesmmpp.reading.schema import VAGUE, Role, Roles

_WORDS, _ASSET = load_words("positions"), load_words("columns")["log"]["asset"]
PATTERNS = {name: re.compile(text, re.IGNORECASE) for name, text in _WORDS["patterns"].items()}
LISTS = {name: frozenset(text.split()) for name, text in _WORDS["lists"].items()}
NAMES = _WORDS["names"] | {"asset": (*_ASSET["names"], *_WORDS["names"]["asset"])}
AMOUNTS = ("quantity", "long", "short")


def _without_unit(header: str) -> str:
    header = read_unit(header).rest
    # "Notional (short)" is one side's column.
    is_one_side = len(set(re.findall("long|short", header.casefold()))) == 1
    return re.sub(r"[()\[\]]", " ", header) if is_one_side else header


POSITIONS = Roles(
    "input.positions",
    {role: Role("text", names) for role, names in NAMES.items()}
    | {role: Role("amount", NAMES[role], plain=_without_unit) for role in AMOUNTS}
    | {
        "asset": Role(
            "text",
            NAMES["asset"],
            knows=ISIN.fullmatch,
            unnamed=_ASSET["unnamed"],
            is_asset=True,
            trusted=sys.maxsize,
        ),
        "mark": Role(
            "price",
            NAMES["mark"],
            plain=lambda header: "" if PATTERNS["not_a_mark"].search(header) else header,
            trusted=VAGUE,
        ),
        "factor": Role("number", NAMES["factor"]),
    },
    needs=(("asset",), ("quantity", "long")),
)


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def is_made_of(text: str, *lists: str) -> bool:
    return set(words_of(text)) <= frozenset().union(*(LISTS[name] for name in lists))

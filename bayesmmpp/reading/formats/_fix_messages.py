"""FIX's syntax: text into messages, and a message into its instruments and sides."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

Fields: TypeAlias = list[tuple[str, str]]
Message: TypeAlias = dict[str, str]

# The first field shows the separator: the standard's, or what a log prints in its place.
START = re.compile(r"(?<![\d=])8=FIXT?\.\d\.\d(?:SP\d)?(\x01|\^A|[|^;␁]|\\x01|\\u0001|<SOH>)")
_CONTRA_FIRM = "17"


@dataclass(frozen=True)
class ReportedSide:
    """One side of a trade report: its code in tag 54, and the parties that are on it."""

    code: str
    parties: tuple[str, ...]


def messages(text: str) -> Iterator[tuple[int, Fields]]:
    """Each message's line, and its tags and values. A logger's prefix is passed over."""
    for number, line in enumerate(text.split("\n"), start=1):
        starts = list(START.finditer(line))
        for start, following in zip(starts, [*starts[1:], None], strict=False):
            body = line[start.start() : following.start() if following else None]
            fields = [field.partition("=") for field in body.split(start[1])]
            yield number, [(tag, value) for tag, equals, value in fields if equals]


def by_instrument(fields: Fields) -> list[Message]:
    """Split a message into one for each instrument that it lists under NoRelatedSym (146).

    Of a tag that still repeats, the first value counts.
    """
    head, groups = _groups(fields, "146")
    return [dict(reversed(head + group)) for group in groups or [[]]]


def reported_sides(fields: Fields) -> list[ReportedSide]:
    """Those under NoSides (552). A side may also list the other one's party, as its contra firm."""
    return [
        ReportedSide(
            dict(reversed(group)).get("54", ""),
            tuple(name for name, role in parties(group) if role != _CONTRA_FIRM),
        )
        for group in _groups(fields, "552")[1]
    ]


def parties(fields: Fields) -> list[tuple[str, str]]:
    """Each PartyID (448), with its PartyRole (452)."""
    found = []
    for tag, value in fields:
        if tag == "448":
            found.append((value, ""))
        elif tag == "452" and found:
            found[-1] = (found[-1][0], value)
    return found


def _groups(fields: Fields, count: str) -> tuple[Fields, list[Fields]]:
    """The fields up to the tag `count`, and its groups. Each opens with the same tag."""
    tags = [tag for tag, _ in fields]
    if count not in tags[:-1]:
        return fields, []
    head = tags.index(count) + 1
    starts = [at for at in range(head, len(tags)) if tags[at] == tags[head]]
    ends = [*starts[1:], None]
    return fields[:head], [fields[start:end] for start, end in zip(starts, ends, strict=True)]

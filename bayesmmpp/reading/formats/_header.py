"""Which of a table's first rows is its header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from bayesmmpp._errors import InputError
from bayesmmpp.reading.cells._text import squash
from bayesmmpp.reading.schema import Roles

SEARCHED_ROWS = 200
"""A report's titles take some dozens of rows at most."""
_MOST_NAMES = 2000
_SURE = 2  # A row of data may have one word that is also a name, such as Bid.
_SPARE_WORDS = 4
"""A bond's name has up to five words without a digit. A sentence has more."""
_VALUE = re.compile(r"[-+($€£]*\d[\d\s.,:/+)TZ-]*|.*\d:\d\d.*", re.DOTALL)


@dataclass(frozen=True)
class Header:
    """A candidate header row, counted from 0. The candidate with the highest `merit` is taken.

    `merit` counts its known names, then all its names; each is one less if the row holds a value.
    """

    row: int
    roles: frozenset[str]
    merit: tuple[int, int]


def find_header(
    rows: Sequence[Sequence[str]], purpose: Roles, named: dict[str, str]
) -> Header | None:
    """The first row with the most known names; `named` holds the user's own, by role."""
    given = {squash(header): role for role, header in named.items() if header}
    best, judged = None, 0
    for index, row in enumerate(rows[:SEARCHED_ROWS]):
        cells = [cell.strip() for cell in row[:500] if cell.strip()]
        names = [cell[:100] for cell in cells if not _VALUE.fullmatch(cell[:100])]
        # Skip a row with numbers or times in it, once a row with two known names is found.
        if not names or (len(names) < len(cells) and best and best.merit[0] >= _SURE):
            continue
        # Judging a name is slow, and a table of words has as many as it has cells.
        if (judged := judged + len(names)) > _MOST_NAMES:
            break
        found = [
            {given[squash(name)]} if squash(name) in given else purpose.named_by(name)
            for name in names
        ]
        known = len({min(roles) for roles in found if roles})
        if len(names) < len(cells) and known < _SURE and index > 0:
            continue
        values = min(len(cells) - len(names), 1)
        header = Header(index, frozenset().union(*found), (known - values, len(names) - values))
        if best is None or header.merit > best.merit:
            best = header
    return best if best and best.merit[0] >= 0 else None


def is_prose(cells: Sequence[str]) -> bool:
    """Whether a row is running text: it has no figure, and more words than names would have."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    words = sum(word.strip(".,;:").isalpha() for cell in filled for word in cell.split())
    return words > len(filled) + _SPARE_WORDS and not any(_VALUE.fullmatch(x[:100]) for x in filled)


def no_header(name: str) -> InputError:
    return InputError(
        f"{name}: none of the first {SEARCHED_ROWS} rows is a header. "
        "Put a row of column names above the data."
    )

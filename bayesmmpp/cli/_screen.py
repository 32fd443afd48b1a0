"""Paragraphs, shortened until they fit one screen. Bad news is whole, even if it does not fit."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

HEIGHT, WIDTH = 30, 100
_MOST_LINES = 4


@dataclass(frozen=True)
class Paragraph:
    """An empty one is a blank line. An urgent one is never shortened."""

    text: str
    is_urgent: bool = False

    def lines(self, most: int) -> list[str]:
        """As many whole sentences as fit, or else the start of the first."""
        wrap = partial(
            textwrap.wrap, width=WIDTH, subsequent_indent=" " * 6, break_on_hyphens=False
        )
        ends = [found.end() for found in re.finditer(r"\. ", self.text)]
        for text in (self.text, *(f"{self.text[:end]}..." for end in reversed(ends))):
            if len(lines := wrap(text)) <= most or self.is_urgent:
                return lines or [""]
        return wrap(self.text, max_lines=most, placeholder=" ...")


def fitted_lines(paragraphs: Sequence[Paragraph], room: int) -> list[str]:
    """The urgent paragraphs, a line for each other, and what is left of `room` for their rest."""
    lines = [each.lines(1) for each in paragraphs]
    spare = max(room - sum(map(len, lines)), 0)
    for place, each in enumerate(paragraphs):
        longer = each.lines(min(1 + spare, _MOST_LINES))
        spare -= len(longer) - len(lines[place])
        lines[place] = longer
    return [line for each in lines for line in each]

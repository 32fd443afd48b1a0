"""The one note on what a file holds that was not used.

No list of words can foresee every column that changes a file's meaning. So none is looked for:
whatever was not used is named, and the reader who knows the file can judge.
"""

from collections.abc import Iterable, Sequence

from bayesmmpp.reading._wording import listed, quoted
from bayesmmpp.reading.cells._raw_table import RawTable
from bayesmmpp.reading.cells._text import as_words

_MOST_NAMED = 40
"""More than an export has. It keeps the note of a very wide table readable."""
_MOST_CODES = 6
"""A column with more values holds names or figures, and no codes such as Open and Cancelled."""


def unused_note(
    grid: RawTable, headers: Iterable[str], texts: Sequence[str], reading: str
) -> list[str]:
    """The note, if there are such columns or `texts`. `reading` says how the rest was read."""
    named = [f"the text {quoted(text)}" for text in texts]
    for header in headers:
        if codes := sorted(set(as_words(grid.columns[header]).texts) - {""}):
            shown = f" ({listed(codes)})" if len(codes) <= _MOST_CODES else ""
            named.append(f"column {quoted(header)}{shown}")
    if not named:
        return []
    more = f" and {len(named) - _MOST_NAMED:,} more" * (len(named) > _MOST_NAMED)
    return [f"{grid.name}: {reading} Not used: {'; '.join(named[:_MOST_NAMED])}{more}."]

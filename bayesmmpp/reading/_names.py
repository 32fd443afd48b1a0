"""How close a header is to the names under which a role appears."""

import functools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from bayesmmpp.reading._cells import squash
from bayesmmpp.reading._words import load_words

_WORDS = load_words("common")["header"]
_BRACKETED = re.compile(r"\([^)]*\)|\[[^]]*\]")
_LONGEST_NAME = 80  # Longer text is a sentence, and slow to match.
VAGUE = 4
"""The distance past a role's first two patterns. Such a name, as Amount is, may head another."""


@dataclass(frozen=True, eq=False)
class Purpose:
    """What a table is read as: the part of `Roles` that is about headers alone."""

    table: str
    names: Mapping[str, tuple[str, ...]]
    needs: tuple[tuple[str, ...], ...]
    plain: Mapping[str, Callable[[str], str]] = field(default_factory=dict)

    def distance(self, header: str, role: str) -> int | None:
        """The rank of `header` among the role's names, 0 being the best; None if it is not one.

        Each later pattern adds 2, and an extra word such as "trade" or "EUR" adds 1.
        """
        if len(header) > _LONGEST_NAME or not (header := self.plain.get(role, str)(header)):
            return None
        # "Price (EUR)" is a plain price, but "Price (mid)" and "Date (settlement)" are not.
        is_telling = re.search(_WORDS["telling"], " ".join(_BRACKETED.findall(header)))
        bare = header if is_telling and role != "side" else _BRACKETED.sub("", header)
        for key in (squash(header), squash(bare)):
            for is_qualified, cores in enumerate(([key], _cores(key))):
                for rank, names in enumerate(self.names[role]):
                    if any(map(_compile(names).fullmatch, cores)):
                        return 2 * rank + is_qualified
        return None

    def roles(self, header: str) -> set[str]:
        return set(_roles(self, header))

    def cure(self, role: str) -> str:
        if self.table == "input":
            return f"--column {role}=NAME"
        return f'{role} = "NAME" under [{self.table}.columns] in the config'


_compile = functools.cache(re.compile)


@functools.lru_cache(4096)
def _roles(purpose: Purpose, header: str) -> list[str]:
    return [role for role in purpose.names if purpose.distance(header, role) is not None]


@functools.lru_cache(16384)
def _cores(key: str) -> list[str]:
    """What is left of `key` without words that change nothing, such as "trade" and "EUR"."""
    starts = [at for at in range(len(key)) if _compile(_WORDS["before"]).fullmatch(key, 0, at)]
    ends = [at for at in range(1, len(key) + 1) if _compile(_WORDS["after"]).fullmatch(key, at)]
    return [key[start:end] for start in starts for end in ends if start < end]

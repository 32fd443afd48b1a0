"""Which column takes which role."""

import difflib
import re
from collections.abc import Collection, Mapping

from bayesmmpp._errors import InputError
from bayesmmpp.reading._cells import TEXT, squash
from bayesmmpp.reading._column_scores import Sample
from bayesmmpp.reading._names import Purpose
from bayesmmpp.reading._raw_table import RawTable
from bayesmmpp.reading._wording import listed, quoted

_OTHER_TIME = re.compile("settl|matur|expir|issue|report|export|updat|modif|load|valu|respon|rpt")
_OTHER_SIDE = re.compile("axe|rating|recommend|view|signal|hedge|cover|position")
_OTHER_ASSET = re.compile("bench|hedge|ref|client|cust|party|account|trader|^column|^unnamed")
# Any number could be an epoch or a serial, so only these written forms reveal a column of times.
_DATE = r"^\d+[-/.]\d+[-/.]\d+( 00:00:00[.0]*)?$"
_STAMP = r"\d.*\d\d?:\d\d"
_CLOCK = r"(?i)^\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?$"
_NAMING_ROLES = ("asset", "sector", "client", "id", "original", "source")
# By role, the distance below which a header is trusted even if its values are mostly unreadable.
_TAKEN_AT_ITS_WORD = {"side": 6, "status": 2, "direction": 2, "stage": 0}


def assign_roles(
    grid: RawTable,
    sample: Sample,
    purpose: Purpose,
    given: Mapping[str, str],
    assets: Collection[str] = (),
) -> dict[str, str]:
    """The header for each role. `given` is the user's choice; `assets` are the log's."""
    chooser = _Chooser(grid, sample, purpose, frozenset(assets))
    for role, name in given.items():
        chooser.chosen[role] = chooser.find(role, name) if name else ""
    for role in purpose.names:
        if role not in chooser.chosen:
            header = chooser.choose(role)
            chooser.chosen[role] = header
    if chooser.chosen["asset"] == "" and "asset" not in given:
        chooser.chosen["asset"] = chooser.unnamed_asset()
    return {role: chooser.chosen[role] for role in purpose.names if chooser.chosen[role]}


def missing_role(grid: RawTable, purpose: Purpose, role: str, otherwise: str = "") -> InputError:
    return InputError(
        f"{grid.name}: no column holds the {role}. The columns are {listed(grid.columns, 30)}. "
        f"Name it with {purpose.cure(role)}.{otherwise}"
    )


class _Chooser:
    def __init__(self, grid: RawTable, sample: Sample, purpose: Purpose, assets: frozenset[str]):
        self.grid, self.sample, self.purpose, self.assets = grid, sample, purpose, assets
        self.chosen: dict[str, str] = {}

    def free(self) -> list[str]:
        taken = set(self.chosen.values())
        return [header for header in self.grid.columns if header not in taken]

    def named(self, role: str) -> dict[str, int]:
        distances = {header: self.purpose.distance(header, role) for header in self.free()}
        return {header: far for header, far in distances.items() if far is not None}

    def find(self, role: str, name: str) -> str:
        headers = list(self.grid.columns)
        alike = [name] if name in headers else [at for at in headers if squash(at) == squash(name)]
        if len(alike) != 1:
            close = alike or difflib.get_close_matches(name, headers, n=1)
            hint = f"Did you mean {listed(close)}?" if close else f"It has {listed(headers, 30)}."
            raise InputError(
                f"{self.grid.name}: no column is called {quoted(name)} ({role}). {hint}"
            )
        for other, header in self.chosen.items():
            if header == alike[0] and {role, other} not in ({"asset", "sector"}, {"quote", "mid"}):
                raise InputError(
                    f"{self.grid.name}: column {quoted(header)} is given as both the {other} and "
                    f"the {role}. Give each its own column."
                )
        return alike[0]

    def choose(self, role: str) -> str:
        named = self.named(role)
        if role == "asset":
            named = self._identifiers(named)
        fitness = {header: self.sample.fitness(header, role) for header in named}
        # A vague name needs its values to vouch for it. A close one is taken at its word, so
        # that a column of unreadable prices is refused and not passed over.
        for header, distance in named.items():
            is_close = distance < _TAKEN_AT_ITS_WORD.get(role, 4)
            if fitness[header] < 0.5 and not is_close and role not in _NAMING_ROLES:
                del fitness[header]
        return self.best(role, fitness, named)

    def unnamed_asset(self) -> str:
        """A column of ISINs, or one that holds the log's assets."""
        free = [at for at in self.free()[:200] if not _OTHER_ASSET.search(squash(at))]
        free = [at for at in free if self.grid.columns[at].type == TEXT]
        shared = [at for at in free if self.assets.intersection(self.sample.texts(at))]
        return self.only("asset", shared or list(filter(self.sample.is_plainly_assets, free)))

    def _identifiers(self, named: dict[str, int]) -> dict[str, int]:
        """Rule out an issuer's ticker beside an ISIN, and rank a code above words."""
        if self.assets:
            shared = [at for at in named if self.assets.intersection(self.sample.texts(at))]
            named = {header: named[header] for header in shared} or named
        if len(named) < 2:
            return named
        return {
            header: 2 * distance + any(" " in text for text in self.sample.texts(header))
            for header, distance in named.items()
            if not any(named[other] < distance and self._splits(other, header) for other in named)
        }

    def _splits(self, fine: str, coarse: str) -> bool:
        """Whether one value of `coarse` stands for several of `fine`."""
        pairs = set(zip(self.sample.texts(fine), self.sample.texts(coarse), strict=True))
        both = [pair for pair in pairs if all(pair)]
        return len({value for _, value in both}) < len({value for value, _ in both})

    def best(self, role: str, fitness: Mapping[str, float], distance: Mapping[str, int]) -> str:
        """The closest name among the most complete columns."""
        if not fitness:
            return ""
        # A gap in these roles loses the row. In the others, it loses one value.
        slack = 0.001 if role in ("time", "date", "asset") else 0.1
        complete = [at for at in fitness if fitness[at] >= max(fitness.values()) - slack]
        top = min((distance[header], -fitness[header]) for header in complete)
        return self.only(role, [at for at in complete if (distance[at], -fitness[at]) == top])

    def only(self, role: str, headers: list[str]) -> str:
        """One of `headers`, or "" if none. Columns that differ are refused as ambiguous."""
        headers = sorted(headers, key=squash)
        if role in _NAMING_ROLES:
            counts = {self.sample.distinct(header) for header in headers}
            is_tie = (
                role not in ("id", "original")
                and len(counts | {self.sample.distinct(*headers)}) > 1
            )
        else:
            columns = [self.grid.columns[header] for header in headers]
            is_tie = any(not cells.equals(columns[0]) for cells in columns)
        if is_tie and headers:
            raise InputError(
                f"{self.grid.name}: the columns {listed(headers)} could each be the {role}. "
                f"Choose one with {self.purpose.cure(role)}."
            )
        return headers[0] if headers else ""

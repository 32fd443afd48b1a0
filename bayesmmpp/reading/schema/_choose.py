"""Which column has which role, judged on a sample of rows."""

import difflib
import re
from collections.abc import Collection, Mapping
from typing import TypeAlias

import numpy as np

from bayesmmpp._arrays import BoolArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._wording import listed, quoted
from bayesmmpp.reading.cells._numbers import parse_numbers
from bayesmmpp.reading.cells._raw_table import SEARCHED_COLUMNS, RawTable
from bayesmmpp.reading.cells._stamps import parse_clock, parse_stamps
from bayesmmpp.reading.cells._text import NEARLY_ALL, as_text, matches, squash
from bayesmmpp.reading.schema._apply import date_texts, is_filled
from bayesmmpp.reading.schema._schema import Column, Role, Roles

Choice: TypeAlias = tuple[str, str] | None
BY_CONFIG, BY_NAME = "the config names it", "its name says so"
BY_VALUES = "no other column has such values"
_SAMPLED_ROWS = 2000  # A bound on the work, and more than any choice needs.
# Any number could be an epoch or a serial, so only these written forms reveal a time or a date.
_STAMP = r"\d.*\d\d?:\d\d"
_CLOCK = r"(?i)^\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?$"
_DAY = r"\d[-/. ]\w+[-/. ]\d|[A-Za-z]{3}.*\d\d|^(19|20)\d{6}$"
_MAY_SHARE = ({"asset", "sector"}, {"quote", "mid"})


def sample_of(table: RawTable, is_timed: bool) -> RawTable:
    """Rows spread evenly over `table`. If it `is_timed`, without its totals and footers.

    Those would make every column look incomplete. They fill one cell, or have no time of day.
    """
    count = len(table.lines)
    sample = table.take(np.linspace(0, count - 1, min(count, _SAMPLED_ROWS)).astype(np.int64))
    if not is_timed:
        return sample
    texts = [as_text(cells) for cells in list(sample.columns.values())[:SEARCHED_COLUMNS]]
    filled = np.sum([matches(text, ".") for text in texts], axis=0)
    is_data = filled >= np.minimum(filled.max(), 2)
    has_clock = max((matches(text, r"\d:\d\d") & is_data for text in texts), key=np.sum)
    return sample.take(np.flatnonzero(has_clock if has_clock[is_data].mean() >= 0.5 else is_data))


def fits(sample: RawTable, header: str, role: Role) -> BoolArray:
    """For each filled cell, whether the role can use it."""
    cells = sample.columns[header]
    if role.content == "date":
        cells = date_texts(cells)
    if role.content in ("date", "day"):
        usable = parse_stamps(cells).has_date
    elif role.content == "time":
        usable = parse_clock(cells).clock >= 0
    elif role.content in ("number", "price", "amount"):
        usable = np.isfinite(parse_numbers(cells, role.content != "amount").values)
    elif role.meanings:
        words = sample.words(header)
        usable = words.spread([at.name != "UNKNOWN" for at in role.meanings(words, header)], bool)
    else:
        usable = sample.words(header).where(role.knows or (lambda _: True))
    return usable[matches(as_text(cells), ".") if role.content == "name" else is_filled(cells)]


def choose_columns(
    table: RawTable, sample: RawTable, roles: Roles, given: Mapping[str, str], keys: Collection[str]
) -> dict[str, Column]:
    """The user's choice; else by other files' `keys`; else by name; else by values alone."""
    chooser = _Chooser(table, sample, roles, frozenset(keys))
    for key, name in given.items():
        if key in roles.roles:
            chooser.chosen[key] = (chooser.find(key, name), BY_CONFIG) if name else None
    if "time" in roles.roles:
        chooser.choose_time_and_date()
    for choose in (chooser.by_shared_keys, chooser.by_name, chooser.by_values):
        for key in roles.roles:
            if key not in chooser.chosen and (choice := choose(key)):
                chooser.chosen[key] = choice
    return {
        key: Column(choice[0], role.content, choice[1])
        for key, role in roles.roles.items()
        if (choice := chooser.chosen.get(key))
    }


class _Chooser:
    """`chosen` holds each settled role's header and evidence, or None if it is to have none."""

    def __init__(self, table: RawTable, sample: RawTable, roles: Roles, keys: frozenset[str]):
        self.table, self.sample, self.roles, self.keys = table, sample, roles.roles, keys
        self.purpose = roles
        self.chosen: dict[str, Choice] = {}

    def free(self) -> list[str]:
        taken = {choice[0] for choice in self.chosen.values() if choice}
        return [header for header in self.table.columns if header not in taken]

    def named(self, key: str) -> dict[str, int]:
        """The free headers that are among the role's names, and how far each is from the best."""
        distances = {header: self.purpose.distance(header, key) for header in self.free()}
        return {header: far for header, far in distances.items() if far is not None}

    def unnamed(self, key: str) -> list[str]:
        """The free headers under which the values may speak for themselves."""
        if (pattern := self.roles[key].unnamed) is None:
            return []
        return [at for at in self.free()[:SEARCHED_COLUMNS] if re.fullmatch(pattern, squash(at))]

    def rows(self, *headers: str) -> set[tuple[str, ...]]:
        """The different values, or combinations of values, in the rows that fill all `headers`."""
        words = [self.sample.words(header) for header in headers]
        return set(filter(all, zip(*(at.spread(at.texts, object) for at in words), strict=True)))

    def find(self, key: str, name: str) -> str:
        """The header that the config means by `name`, for the role `key`."""
        headers, place = list(self.table.columns), self.table.name
        alike = [name] if name in headers else [at for at in headers if squash(at) == squash(name)]
        if len(alike) != 1:
            close = alike or difflib.get_close_matches(name, headers, n=1)
            hint = f"Did you mean {listed(close)}?" if close else f"It has {listed(headers, 30)}."
            raise InputError(f"{place}: no column is called {quoted(name)} ({key}). {hint}")
        for other, choice in self.chosen.items():
            are_texts = self.roles[key].content == self.roles[other].content == "text"
            if choice and choice[0] == alike[0] and not (are_texts or {key, other} in _MAY_SHARE):
                raise InputError(
                    f"{place}: column {quoted(choice[0])} is given as both the {other} and the "
                    f"{key}. Give each its own column."
                )
        return alike[0]

    def only(self, key: str, headers: Collection[str], evidence: str) -> Choice:
        """The one of `headers`. Several are refused, unless they come to the same."""
        headers, content = sorted(headers, key=squash), self.roles[key].content
        if len(headers) < 2 or content == "id":
            is_tie = False
        elif content == "name":
            is_tie = len({len(self.rows(*headers)), *(len(self.rows(at)) for at in headers)}) > 1
        else:
            first, *others = (self.table.columns[header] for header in headers)
            is_tie = not all(map(first.equals, others))
        if is_tie:
            raise InputError(
                f"{self.table.name}: the columns {listed(headers)} could each be the {key}. "
                f"Choose one with {self.purpose.cure(key)}."
            )
        return (headers[0], evidence) if headers else None

    def best(self, key: str, counts: Mapping[str, int], distances: Mapping[str, int]) -> Choice:
        """The closest name among the fullest columns. `counts` are their usable rows."""
        least = max(counts.values(), default=0) - self.roles[key].slack * len(self.sample.lines)
        ranks = {at: (count < least, distances[at], -count) for at, count in counts.items()}
        return self.only(key, [at for at in ranks if ranks[at] == min(ranks.values())], BY_NAME)

    def by_shared_keys(self, key: str) -> Choice:
        """The column that holds the most of the other files' assets."""
        role = self.roles[key]
        if not (self.keys and (role.is_key or role.is_asset)):
            return None
        # A bare number, such as 1, may be an asset's name here and a frequency there.
        named = self.named(key)
        others = self.free() if role.is_key else self.unnamed(key)
        others = [at for at in others if self.purpose.named_by(at) <= {key, "name"}]
        shared = {
            header: len(self.keys.intersection(self.sample.words(header).texts))
            for header in (*sorted(named, key=named.__getitem__), *others)
        }
        best = max(shared, key=shared.__getitem__, default="")
        return (best, "it holds the other files' names") if shared.get(best) else None

    def by_name(self, key: str) -> Choice:
        """The best of the columns with one of the role's names, whose values mostly fit it."""
        role, named = self.roles[key], self.named(key)
        if role.is_key:  # An issuer's ticker repeats, and a code that many bonds lack is no key.
            distinct = {header: len(self.rows(header)) for header in named}
            keys = [at for at in named if distinct[at] >= 0.75 * max(distinct.values())]
            return self.best(key, dict.fromkeys(keys, 0), named)
        named = self.identifiers(named) if role.is_asset and len(named) > 1 else named
        usable = {header: fits(self.sample, header, role) for header in named}
        counts = {at: int(rows.sum()) for at, rows in usable.items() if rows.sum() > len(rows) / 2}
        if role.reveals and not any(map(len, usable.values())):
            words = {at: self.sample.words(at) for at in self.unnamed(key)}
            if found := [at for at, own in words.items() if role.reveals(own, at)]:
                return self.only(key, found, BY_VALUES)
        trusted = {at: int(usable[at].sum()) for at, far in named.items() if far < role.trusted}
        return self.best(key, counts or trusted, named)

    def identifiers(self, named: Mapping[str, int]) -> dict[str, int]:
        """Rule out an issuer's ticker beside an ISIN, and rank a code above words."""

        def splits(fine: str, coarse: str) -> bool:
            pairs = self.rows(fine, coarse)
            return len({value for _, value in pairs}) < len({value for value, _ in pairs})

        return {
            header: 2 * distance + any(" " in text for (text,) in self.rows(header))
            for header, distance in named.items()
            if not any(named[other] < distance and splits(other, header) for other in named)
        }

    def by_values(self, key: str) -> Choice:
        """The only column whose values nearly all fit the role."""
        role = self.roles[key]
        found = [
            header
            for header in ([] if role.reveals else self.unnamed(key))
            if len(usable := fits(self.sample, header, role)) and usable.mean() >= NEARLY_ALL
        ]
        return (found[0], BY_VALUES) if len(found) == 1 else None

    def choose_time_and_date(self) -> None:
        """A column of whole timestamps; else a time of day and a date; else a date alone."""
        given = {key: self.chosen[key] for key in ("time", "date") if key in self.chosen}
        named = {key: {at[0]: 0} if at else {} for key, at in given.items()}
        times, dates = (named.get(key, self.named(key)) for key in ("time", "date"))
        days = {at: count for at in dates if (count := int(self.stamps(at)[0].sum()))}
        unnamed = [] if days or "date" in given else self.written("date", _DAY)
        times = {at: far for at, far in times.items() if at not in days or self.clocks(at)[0]}
        time = given["time"] if "time" in given else self.time(times, bool(days), bool(unnamed))
        date = given.get("date")
        if "date" not in given and (time is None or self.clocks(time[0], bool(days))[1]):
            header = time[0] if time else ""
            # "Trade Time" goes with "Trade Date", however close another date's name is.
            stem = re.sub("time|tm$", "", squash(header))
            mates = {at: -1 for at in days if time and re.sub("date|dt$", "", squash(at)) == stem}
            days.pop(header, None)
            date = self.best("date", days, dates | mates) or self.only("date", unnamed, BY_VALUES)
        self.chosen |= {"time": time or date, "date": date if time else None}

    def time(self, named: Mapping[str, int], is_dated: bool, may_be_dated: bool) -> Choice:
        """The column of times: among the `named`, or else by its values.

        A time of day alone will do if a column of dates was found by name (`is_dated`) or by its
        values. Failing all else it is a named column that is unreadable, so that this is reported.
        """
        clocks = {header: self.clocks(header, is_dated) for header in named}
        may_be_dated |= is_dated
        counts = {at: max(whole, alone * may_be_dated) for at, (whole, alone) in clocks.items()}
        last = sorted(named, key=lambda at: (-clocks[at][1], named[at], at))
        if is_dated:  # The date can do without a vague name, an empty column or midnights.
            role = self.roles["time"]
            usable = {at: fits(self.sample, at, role) for at in last if named[at] < role.trusted}
            last = [header for header, rows in usable.items() if not rows.all()]
        return (
            self.best("time", {at: count for at, count in counts.items() if count}, named)
            or self.only("time", self.written("time", _STAMP), BY_VALUES)
            or self.only("time", self.written("time", _CLOCK) * may_be_dated, BY_VALUES)
            or ((last[0], BY_NAME) if last else None)
        )

    def stamps(self, header: str) -> tuple[BoolArray, np.ndarray]:
        """Which rows have a date, and their times of day."""
        stamps = self.sample.parsed(header, parse_stamps)
        return stamps.has_date, stamps.clock

    def clocks(self, header: str, is_dated: bool = False) -> tuple[int, int]:
        """How many rows have a whole timestamp, and how many a time of day alone."""
        has_date, clock = self.stamps(header)
        # Up to nine digits beside a date are HHMMSSmmm, and no epoch time.
        is_compact = is_dated and matches(as_text(self.sample.columns[header]), r"^\d{1,9}$").all()
        if (clock[has_date] > 0).any() and not is_compact:
            return int((has_date & (clock >= 0)).sum()), 0
        clock = self.sample.parsed(header, parse_clock).clock
        return 0, int((clock >= 0).sum() * (clock > 0).any())

    def written(self, key: str, form: str) -> list[str]:
        """The free columns in which nearly all cells are written in `form`, whatever their name."""
        found = []
        for header in self.unnamed(key):
            rows = matches(as_text(self.sample.columns[header]), form)
            if form != _CLOCK and rows.mean() >= NEARLY_ALL:
                rows = rows & self.stamps(header)[0] & (form == _DAY or self.clocks(header)[0] > 0)
            if rows.mean() >= NEARLY_ALL:
                found.append(header)
        return found

"""One file of requests."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesmmpp._arrays import BoolArray, IntArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._cells import MISSING, as_names, as_text, as_words, matches
from bayesmmpp.reading._column_scores import Sample
from bayesmmpp.reading._journal import Journal
from bayesmmpp.reading._log import Source
from bayesmmpp.reading._names import REQUESTS, Purpose
from bayesmmpp.reading._outcomes import read_outcomes
from bayesmmpp.reading._part import Part, constant_name, kept_part
from bayesmmpp.reading._qualifiers import drop_void_rows, qualify_prices, require_whole_clock
from bayesmmpp.reading._raw_table import RawTable
from bayesmmpp.reading._roles import assign_roles, missing_role
from bayesmmpp.reading._sides import Side, read_sides
from bayesmmpp.reading._stamps import DAY, parse_clock, parse_stamps
from bayesmmpp.reading._statuses import Status
from bayesmmpp.reading._table import (
    check_readable,
    drop_untimed,
    open_journal,
    read_numbers,
    require_rows,
    skip_furniture,
)
from bayesmmpp.reading._tapes import (
    holds_kinds_of_party,
    is_interdealer,
    tape_of,
    with_one_side_column,
    with_yield_signs,
)
from bayesmmpp.reading._times import WallTimes, read_wall_times, to_instants
from bayesmmpp.reading._updates import has_updates, unused_rows
from bayesmmpp.reading._wording import listed, quoted
from bayesmmpp.settings import InputSettings

NUMBERS = ("size", "quote", "mid", "bid", "ask")
_WITHOUT_SIDE = ("quotes", "bid", "ask")


def read_request_file(
    grid: RawTable, source: Source, settings: InputSettings, fallback_order: str | None
) -> Part:
    """Read one file of requests. The frame's `side` is a `Side`, not yet resolved to `is_ask`."""
    grid, purpose = with_one_side_column(grid), REQUESTS.quoted_in(settings.quoted_in, grid.columns)
    journal = open_journal(grid, source, _find_columns(grid, settings, purpose))
    if (header := journal.columns.get("side")) is not None:
        sides = read_sides(as_words(grid.columns[header]), header, settings.sides)
    else:
        sides = np.full(len(grid.lines), Side.ASK if settings.side == "ask" else Side.BID, np.int8)
    wall = read_wall_times(grid, journal, "input", settings.date_order, fallback_order)
    skip_furniture(grid, journal, wall.has_date, (sides < Side.BLANK) & (header is not None))
    drop_untimed(grid, journal, wall, REQUESTS)
    _require_times_of_day(grid, journal, wall)
    require_whole_clock(grid, journal, wall.wall)
    times = to_instants(grid, wall, journal, settings, "input")
    _drop_sideless(grid, journal, sides)
    if not settings.keep_all_statuses:
        drop_void_rows(grid, journal)
    names = _read_names(grid, journal)
    rows = {"side": sides, **read_outcomes(grid, journal, settings, names)}
    is_final = not has_updates(rows, journal)
    for reason, unused in unused_rows(rows, settings).items() if is_final else ():
        journal.drop(unused, reason, is_fault=False)
    rows |= read_numbers(grid, journal, NUMBERS, purpose, settings)
    qualify_prices(grid, journal, rows, settings.quoted_in)
    if settings.quoted_in == "yield" and "quote" in journal.columns:
        rows["quote"] = with_yield_signs(grid, journal.columns["quote"], rows["quote"])
    # Some blotters sign the size by the side.
    if (rows["size"] < 0).any():
        rows["size"] = np.abs(rows["size"])
    if is_final:
        journal.drop(rows["size"] < settings.min_size, "odd lot", is_fault=False)
    _tell_tape(journal, rows["status"])
    for role in {"id", "original"} & journal.columns.keys():
        rows[role] = _identifiers(grid, journal.columns[role])
    places = {"line": grid.lines, "row": np.arange(len(grid.lines), dtype=np.int32)}
    amends = np.isin(rows["stage"], (Status.WITHDRAWS, Status.REPLACES)) | rows["is_reversal"]
    return kept_part(
        {**names, **rows, **places}, times, journal, _delay(grid, journal, wall, amends)
    )


def _find_columns(grid: RawTable, settings: InputSettings, purpose: Purpose) -> dict[str, str]:
    require_rows(grid)
    sample = Sample(grid, settings.sides, settings.statuses)
    given = settings.columns | ({"side": ""} if settings.side == "quotes" else {})
    columns = assign_roles(grid, sample, purpose, given)
    if "time" not in columns:
        raise missing_role(grid, REQUESTS, "time")
    if "side" not in columns and settings.side not in _WITHOUT_SIDE:
        raise missing_role(grid, REQUESTS, "side", _ways_without_side(columns))
    if "side" in columns and settings.side in _WITHOUT_SIDE:
        raise InputError(
            f"{grid.name}: --side {settings.side} puts every row on one side, but column "
            f"{quoted(columns['side'])} holds sides. Remove the option, or pass --column side=."
        )
    if settings.side == "quotes" and "quote" not in columns:
        raise missing_role(grid, REQUESTS, "quote", " --side quotes needs each trade's price.")
    if settings.min_size and "size" not in columns:
        raise missing_role(grid, REQUESTS, "size", " Or remove min_size from the config.")
    # Taken for two clients, "Customer" and "Dealer" would merge most requests into bursts.
    if "client" in columns and not {"client", "counterparty_type"} & given.keys():
        header = columns["client"]
        if holds_kinds_of_party(as_words(grid.columns[header]).texts, header):
            columns.setdefault("counterparty_type", columns.pop("client"))
    return columns


def _tell_tape(journal: Journal, statuses: IntArray) -> None:
    """A tape has a regulator's layout; or else prices, but no quote, client or outcome."""
    if (header := journal.columns.get("quote")) is None:
        return
    has_outcome = statuses <= Status.NOT_TRADED
    is_desks = has_outcome.any() or "client" in journal.columns
    is_desks |= REQUESTS.distance(header, "quote") in (0, 1)
    journal.is_tape = tape_of(journal.headers) is not None or not is_desks
    if not (journal.is_tape or has_outcome.any()):
        journal.note(
            f"no column says which requests were won, so {quoted(header)} is taken to hold the "
            "desk's quotes. If all were traded, add a column Status that says Done."
        )


def _ways_without_side(columns: dict[str, str]) -> str:
    by_quotes = (
        " If the log has none, pass --side quotes to sign each trade from the bid and ask, or the "
        "mid, or else from the last change of price; the results are then flagged."
    )
    one_sided = (
        " If the flow is one-sided, pass --side bid (clients only sell) or --side ask (they only "
        "buy), and fit it with --model independent-2x2."
    )
    return by_quotes * ("quote" in columns) + one_sided


def _identifiers(grid: RawTable, header: str) -> pd.api.extensions.ExtensionArray:
    """The identifiers as text, without leading zeros: a tape may pad one column and not another."""
    text = pc.replace_substring_regex(as_text(grid.columns[header]), r"^0*(\d+)(\.0)?$", r"\1")
    absent = pc.is_in(pc.utf8_lower(text), pa.array(sorted(MISSING), text.type))
    return pc.if_else(absent, "", text).to_pandas().array


def _delay(grid: RawTable, journal: Journal, wall: WallTimes, amends: BoolArray) -> IntArray | None:
    """Nanoseconds from each amendment's trade time to its report, and 0 for other rows.

    None if the file has no amendments or no report dates.
    """
    if "report_date" not in journal.columns or not amends.any():
        return None
    dates, order = (
        parse_stamps(grid.columns[journal.columns["report_date"]]),
        journal.choices.get("date_order", ""),
    )
    days = np.array([date.get("", date.get(order, 0)) for date in dates.dates])[dates.date_codes]
    header = journal.columns.get("report_time")
    clock = parse_clock(grid.columns[header]).clock if header else dates.clock
    return np.where(amends, np.maximum(days * DAY + np.maximum(clock, 0) - wall.wall, 0), 0)


def _require_times_of_day(grid: RawTable, journal: Journal, wall: WallTimes) -> None:
    if "date" in journal.columns:
        cure = "Write times of day like 09:30:00, or name another with --column time=NAME."
        check_readable(grid, journal, "time", ~wall.has_clock, wall.has_clock, cure)
    if (journal.kept & ~wall.has_clock).sum() > (journal.kept & wall.has_clock).sum():
        raise InputError(
            f"{grid.name}: column {quoted(journal.columns['time'])} holds dates with no time of "
            "day. The model is fitted to the gaps between requests, which dates do not give. "
            "Export the times too, or name their column with --column time=NAME."
        )
    journal.drop(~wall.has_clock, "no time of day")


def _drop_sideless(grid: RawTable, journal: Journal, sides: IntArray) -> None:
    if (kind := journal.columns.get("counterparty_type")) is not None:
        sides[is_interdealer(as_words(grid.columns[kind]), kind)] = Side.INTERDEALER
    unknown = (sides == Side.UNKNOWN) & journal.kept
    # Losing one word for a side would lose that side's flow, so a fifth is already too much.
    if unknown.sum() > min(max(0.2 * journal.kept.sum(), 2), 0.5 * journal.kept.sum()):
        header = journal.columns["side"]
        words = as_words(grid.columns[header].filter(unknown)).texts
        raise InputError(
            f"{grid.name}: column {quoted(header)} is unreadable as the side in "
            f"{journal.describe(unknown)}: it holds {listed(words)}. Map each word under "
            '[input.sides] in the config to "bid" (the client sells) or "ask" (the client buys), '
            "or name another column with --column side=NAME."
        )
    journal.drop(sides == Side.BLANK, "no side")
    journal.drop(unknown, "unreadable side")


def _read_names(grid: RawTable, journal: Journal) -> dict[str, pd.Categorical]:
    names = {}
    for role, absent in (("asset", "all"), ("sector", "all"), ("client", None)):
        if role in journal.columns:
            names[role] = as_names(grid.columns[journal.columns[role]])
        else:
            names[role] = constant_name(absent, len(grid.lines))
    journal.drop(names["asset"].isna(), "no asset")
    if "asset" not in journal.columns and any(role in journal.columns for role in NUMBERS[1:]):
        # The prices of several assets, taken for one's, would look like wild moves.
        (journal.warn if journal.unused else journal.note)(
            "no column names the asset, so all prices are taken to be those of a single one. "
            "If there are several, name their column with --column asset=NAME."
        )
    # One client called "n/a" would have all the anonymous requests merged into its bursts.
    nameless = MISSING - {"na", "nan", "nat", "nil"} | {"unknown", "anonymous", "undisclosed"}
    clients = names["client"]
    names["client"] = clients.remove_categories(
        [name for name in clients.categories if name.casefold() in nameless]
    )
    if "size" in journal.columns:
        sizes = as_text(grid.columns[journal.columns["size"]][:10_000])
        if matches(sizes, r"(?i)\d ?m\+?$").any():
            if matches(sizes, r"(?i)\d ?mm").any():
                journal.warn('a size\'s "M" is read as millions, but beside "MM" may be thousands.')
            else:
                journal.note('"M" after a size is read as millions.')
    return names

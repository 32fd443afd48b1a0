"""The schema of a log of requests, and the time at which each of its rows was reported."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, IntArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._wording import quoted
from bayesmmpp.reading.cells._raw_table import RawTable
from bayesmmpp.reading.cells._stamps import DAY, parse_clock
from bayesmmpp.reading.cells._statuses import UPDATES, Status
from bayesmmpp.reading.cells._tapes import holds_kinds_of_party
from bayesmmpp.reading.cells._text import Words, varies_within
from bayesmmpp.reading.schema import (
    BY_CONFIG,
    REQUESTS,
    Schema,
    Times,
    missing_role,
    propose,
    read_times,
    request_roles,
)
from bayesmmpp.settings import InputSettings

_WITHOUT_SIDE = ("quotes", "bid", "ask")
_CHANCE = 0.01  # How rarely a true status may be taken for a property of the asset.
_REPORT_ROLES = ("report_time", "report_date")
_PROMPT = DAY // 24  # Regulators want most trades within a quarter of an hour.


def propose_requests(grid: RawTable, settings: InputSettings, usual_order: str | None) -> Schema:
    """`propose`, less the client, status, report date or stage that the values disprove."""
    given = settings.columns | ({"side": ""} if settings.side == "quotes" else {})
    layout = settings.model_copy(update={"columns": given})
    schema = propose(grid, request_roles(settings, grid.columns), layout, usual_order=usual_order)
    _require_roles(grid, schema.headers, settings)

    def words(role: str) -> Words:
        return grid.words(schema.headers[role])

    guessed = {role: at for role, at in schema.columns.items() if role not in given}
    # Taken for two clients, "Customer" and "Dealer" would merge most requests into bursts.
    client = None if "counterparty_type" in given else guessed.get("client")
    if client and holds_kinds_of_party(words("client"), client.header):
        kinds = replace(client, evidence="it holds kinds of party")
        kinds = schema.columns.get("counterparty_type", kinds)
        schema = schema.with_columns(client=None, counterparty_type=kinds)
    assets = words("asset").codes if "asset" in schema.columns else np.zeros(len(grid.lines), int)
    if "status" in guessed and _never_changes(words("status").codes, assets):
        note = (
            f"column {quoted(schema.headers['status'])} never changes within an asset, so it "
            "describes the asset and is no status. If it is one, name it with --column status=NAME."
        )
        schema = replace(schema.with_columns(status=None), notes=(*schema.notes, note))
    if is_date_of_export(grid, schema):
        schema = schema.with_columns(report_date=None, report_time=None)
    return schema if "stage" in given else _without_idle_stage(grid, schema)


def _require_roles(grid: RawTable, columns: dict[str, str], settings: InputSettings) -> None:
    if "side" not in columns and settings.side not in _WITHOUT_SIDE:
        by_quotes = (
            " If the log has none, pass --side quotes to sign each trade from the bid and ask, or "
            "the mid, or else from the last change of price; the results are then flagged."
        )
        one_sided = (
            " If the flow is one-sided, pass --side bid (clients only sell) or --side ask (they "
            "only buy), and fit it with --model independent-2x2."
        )
        raise missing_role(grid, REQUESTS, "side", by_quotes * ("quote" in columns) + one_sided)
    if "side" in columns and settings.side in _WITHOUT_SIDE:
        raise InputError(
            f"{grid.name}: --side {settings.side} puts every row on one side, but column "
            f"{quoted(columns['side'])} holds sides. Remove the option, or pass --column side=."
        )
    if settings.side == "quotes" and "quote" not in columns:
        raise missing_role(grid, REQUESTS, "quote", " --side quotes needs each trade's price.")
    if settings.min_size and "size" not in columns:
        raise missing_role(grid, REQUESTS, "size", " Or remove min_size from the config.")


def _never_changes(values: np.ndarray, assets: np.ndarray) -> bool:
    """Whether the value never changes within an asset, in more rows than chance would explain."""
    if varies_within(values[:1000], assets[:1000]):  # The usual case shows in the first rows.
        return False
    shares = np.bincount(values) / len(values)
    repeats = len(values) - len(pd.unique(assets))
    return not varies_within(values, assets) and float(shares @ shares) ** repeats < _CHANCE


def _without_idle_stage(grid: RawTable, schema: Schema) -> Schema:
    """Under "Type", the words "RFQ" and "Voice" are ways of trading, and no stages."""
    if stage := schema.columns.get("stage"):
        meanings = set(stage.meanings.values())
        kinds = {Status.WON if at == Status.HIT else at for at in meanings} - {Status.BLANK}
        is_outcome = kinds == {Status.WON, Status.NOT_TRADED}
        kinds -= {Status.UNKNOWN}
        if is_outcome or (kinds & {*UPDATES, Status.CANCELLED} and kinds != {Status.OPENED}):
            return schema
        schema, unknown = schema.with_columns(stage=None), [stage.header]
        unknown *= Status.UNKNOWN in meanings
    else:
        unknown = [header for header in grid.columns if header not in schema.headers.values()]
    warnings = [
        f"column {quoted(header)} suggests that several rows are stages of one order, but its "
        "words are unknown, so each row counts as a request. Map them under [input.statuses] in "
        'the config, the first stage to "opened".'
        for header in unknown
        if REQUESTS.distance(header, "stage") in (0, 1)
        and len(set(grid.words(header).texts) - {""}) > 1
    ]
    return replace(schema, warnings=(*schema.warnings, *warnings))


def delays(grid: RawTable, schema: Schema, times: Times, is_late: BoolArray) -> IntArray:
    """Nanoseconds from each row's time to its report.

    A report with a date alone is known with its trade if that is of the same day, and else at the
    end of its own. A row that `is_late`, and has no date of report, is known the next day.
    """
    time, date = map(schema.headers.get, _REPORT_ROLES)
    if not (time or date or is_late.any()):
        return np.zeros(len(is_late), np.int64)
    midnight = times.wall - times.wall % DAY
    delay = np.where(is_late, midnight + 2 * DAY - 1 - times.wall, 0)
    if not (time or date):
        return delay
    report = read_times(grid, schema, time, date)
    if time and not report.has_date.any():
        clock = grid.parsed(time, parse_clock).clock
        return np.maximum(midnight + clock - times.wall, delay)
    are_zoned = report.has_zone & times.has_zone
    stated = np.where(are_zoned, report.instants - times.instants, report.wall - times.wall)
    stated[~report.has_clock & (report.wall < midnight + DAY)] = 0
    return np.where(report.has_date & times.has_date, np.maximum(stated, 0), delay)


def is_date_of_export(grid: RawTable, schema: Schema) -> bool:
    """Whether a column such as Report Date tells when the file was made: most rows are older."""
    columns = {role: schema.columns[role] for role in _REPORT_ROLES if role in schema.columns}
    if not columns or any(
        column.evidence == BY_CONFIG or REQUESTS.distance(column.header, role) in (0, 1)
        for role, column in columns.items()
    ):
        return False
    times = read_times(grid, schema, schema.headers["time"], schema.headers.get("date"))
    return bool(np.median(delays(grid, schema, times, np.zeros(len(grid.lines), bool))) > _PROMPT)

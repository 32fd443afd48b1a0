"""When each row of a log became known. On a tape that can be days after its trade."""

import numpy as np

from bayesmmpp._arrays import BoolArray, IntArray
from bayesmmpp.reading._log_roles import REQUESTS
from bayesmmpp.reading._raw_table import RawTable
from bayesmmpp.reading._stamps import DAY, parse_clock
from bayesmmpp.reading.schema import BY_CONFIG, Schema, Times, parsed, read_times

_REPORT_ROLES = ("report_time", "report_date")
_PROMPT = DAY // 24  # Regulators want most trades within a quarter of an hour.


def delays(grid: RawTable, schema: Schema, times: Times, is_late: BoolArray) -> IntArray:
    """Nanoseconds from each row's time to its report.

    A report with a date alone is known with its trade if that is of the same day, and else at the
    end of its own. A row that `is_late`, and has no date of report, is known the next day.
    """
    time, date = map(schema.headers.get, _REPORT_ROLES)
    midnight = times.wall - times.wall % DAY
    delay = np.where(is_late, midnight + 2 * DAY - 1 - times.wall, 0)
    if not (time or date):
        return delay
    report = read_times(grid, schema, time, date)
    if time and not report.has_date.any():
        clock = parsed(grid, time, parse_clock).clock
        return np.maximum(midnight + clock - times.wall, delay)
    are_zoned = report.has_zone & times.has_zone
    stated = np.where(are_zoned, report.instants - times.instants, report.wall - times.wall)
    stated[~report.has_clock & (report.wall < midnight + DAY)] = 0
    return np.where(report.has_date & times.has_date, np.maximum(stated, 0), delay)


def is_date_of_export(grid: RawTable, schema: Schema) -> bool:
    """Whether a column called just Report Date, or Time, is the export's: most rows are older."""
    columns = {role: schema.columns[role] for role in _REPORT_ROLES if role in schema.columns}
    if not columns or any(
        column.evidence == BY_CONFIG or REQUESTS.distance(column.header, role) in (0, 1)
        for role, column in columns.items()
    ):
        return False
    times = read_times(grid, schema, schema.headers["time"], schema.headers.get("date"))
    return bool(np.median(delays(grid, schema, times, np.zeros(len(grid.lines), bool))) > _PROMPT)

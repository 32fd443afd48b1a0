"""One time that the user typed, on the clock of a log."""

import datetime

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesmmpp._errors import InputError
from bayesmmpp.reading._cells import TEXT, cell_text
from bayesmmpp.reading._dates import possible_orders
from bayesmmpp.reading._log import RFQLog
from bayesmmpp.reading._stamps import DAY, parse_stamps
from bayesmmpp.reading._wording import quoted
from bayesmmpp.reading._zones import Zone, in_zone, localise


def read_time(when: str | datetime.date | np.datetime64, log: RFQLog) -> pd.Timestamp:
    """`when` as a time that compares with `log.requests.time`.

    A date alone means the end of that day, and a time without a zone is in the log's.
    """
    is_aware = isinstance(when, datetime.datetime) and when.tzinfo is not None
    text = pd.Timestamp(when).isoformat() if is_aware else cell_text(when)
    place = f"as-of {quoted(text)}"
    stamps = parse_stamps(pa.array([text], TEXT))
    date, zone, clock = stamps.dates[0], stamps.zones[0], int(stamps.clock[0])
    if not date or (text.strip().replace(".", "", 1).isdecimal() and len(text.strip()) < 8):
        raise InputError(f"{place}: not a date and time. Write it like 2024-03-01 17:00.")
    given = log.config.get("input", {}).get("date_order")
    orders = [""] if "" in date else [given] if given in date else possible_orders([date])
    if len(orders) > 1:
        raise InputError(
            f"{place}: ambiguous, since it could be day first or month first. "
            "Write the year first, like 2024-03-01 17:00."
        )
    wall = np.array([date[orders[0]] * DAY + (clock if clock >= 0 else DAY - 1)])
    home = log.times.dt.tz
    if home is None:
        if zone is not None and not stamps.is_utc_by_custom:
            raise InputError(
                f"{place}: it names a time zone, but the log's times do not. Leave the zone out, "
                "or set timezone under [input] in the config."
            )
        return in_zone(wall, None)[0]
    instant, in_doubt = localise(wall, zone or Zone(home))
    if in_doubt[0] and clock >= 0:
        raise InputError(
            f"{place}: that time occurs twice, or not at all, when the clocks change. "
            "Add its offset, like +01:00."
        )
    return in_zone(instant, home)[0]

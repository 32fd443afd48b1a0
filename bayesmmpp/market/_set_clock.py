"""The clock as far as the settings give it: hours, weekdays, holidays and a named calendar."""

from dataclasses import replace
from datetime import date
from difflib import get_close_matches
from functools import cache

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, IntArray
from bayesmmpp._errors import InputError
from bayesmmpp.market._clock import WEEKDAYS, Clock
from bayesmmpp.market._hours import set_session
from bayesmmpp.market._stamps import DAY, DAY_SECONDS, day_date, to_stamps, weekday
from bayesmmpp.settings import ClockSettings

_SATURDAY = 5
# Of a weekday's moves. A feed may stir at the weekend although the market is shut.
_OPEN_SHARE = 0.5


def set_clock(settings: ClockSettings, base: Clock) -> Clock:
    """The clock `base`, stopped at the hours and on the days that the settings exclude."""
    clock = replace(base, holidays=tuple(sorted(set(settings.holidays))))
    if settings.hours is not None:
        opening, close = set_session(settings.hours, DAY_SECONDS).edges
        clock = replace(clock, edges=(int(opening), int(close)))
    if settings.weekdays is not None:
        clock = replace(clock, week=tuple(float(name in settings.weekdays) for name in WEEKDAYS))
    return clock


def is_in_set_hours(stamps: IntArray, settings: ClockSettings, base: Clock) -> BoolArray:
    return set_clock(settings, base).read(stamps)[1] > 0


def clock_of_prices(prices: pd.DataFrame, base: Clock, settings: ClockSettings) -> Clock:
    """The clock of a market with no requests to learn one from.

    Each weekday is a trading day, and so is a day of the weekend on which prices move. The
    settings override that. `base` gives the zones.
    """
    days = base.to_local(to_stamps(prices["time"], base.zone)) // DAY
    # The day ends a second early, so that two closes are a whole number of days apart.
    clock = set_clock(settings, replace(base, edges=(0, DAY_SECONDS - 1)))
    if settings.weekdays is None:
        levels = prices["mid"].fillna(prices["bid"]).fillna(prices["ask"])
        steps = levels.groupby([prices["asset"], prices["source"]], observed=True).diff()
        moves = np.bincount(weekday(days[steps != 0]), minlength=7)
        rates = moves / np.bincount(weekday(np.arange(days.min(), days.max() + 1)), None, 7).clip(1)
        is_open = (rates > 0) & (rates >= _OPEN_SHARE * rates[:_SATURDAY].mean())
        clock = replace(clock, week=(1.0,) * _SATURDAY + tuple(map(float, is_open[_SATURDAY:])))
    return replace(clock, first_day=day_date(int(days.min())))


def with_calendar(settings: ClockSettings, first: int, last: int) -> ClockSettings:
    """`settings` with its calendar's days among its `holidays`, between two local times."""
    if settings.calendar is None:
        return settings
    start, end = day_date(first // DAY), day_date(last // DAY)
    named = (day for day in _holidays(settings.calendar) if start <= day <= end)
    return settings.model_copy(update={"holidays": (*settings.holidays, *named)})


@cache
def _holidays(name: str) -> tuple[date, ...]:
    import QuantLib as ql

    # A country's calendar has a constant for each of its markets.
    known = {
        f"{kind.__name__}.{market}".rstrip("."): (kind, arguments)
        for kind in ql.Calendar.__subclasses__()
        for market, arguments in [("", ()), *((key, (x,)) for key, x in vars(kind).items())]
        if all(type(x) is int for x in arguments) and not market.startswith("_")
    }
    try:
        kind, arguments = known[name]
        days = kind(*arguments).holidayList(ql.Date(1, 1, 1970), ql.Date(31, 12, 2100))
    except (KeyError, TypeError, RuntimeError):
        near = get_close_matches(name, known.keys() - {name}) or ["TARGET"]
        raise InputError(
            f'[clock] calendar: "{name}" is no calendar of QuantLib. Try {" or ".join(near)}.'
        ) from None
    return tuple(day.to_date() for day in days)

"""The holidays of a named calendar. QuantLib has the markets' own."""

from datetime import date
from difflib import get_close_matches
from functools import cache

from bayesmmpp._errors import InputError
from bayesmmpp.market._stamps import DAY, day_date
from bayesmmpp.settings import ClockSettings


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

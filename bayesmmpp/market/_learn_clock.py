"""A clock learned from the flow, where the settings leave it open: hours, days and speeds."""

from dataclasses import replace
from datetime import date

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._daily_pattern import find_cuts
from bayesmmpp.market._hours import Session, bin_width, find_session, set_session
from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._open_days import Days, count_days, find_shut_days, find_week
from bayesmmpp.market._set_clock import set_clock, with_calendar
from bayesmmpp.market._stamps import DAY_SECONDS, day_date, day_number
from bayesmmpp.settings import ClockSettings

# Each day is one observation of the pattern, and the week needs one of each.
_FEWEST_DAYS = 5


def learn_clock(
    stamps: IntArray,
    as_of: int,
    base: Clock,
    resolution: int,
    settings: ClockSettings,
    ledger: Ledger,
) -> Clock:
    """The clock of a market whose merged requests, in order and up to `as_of`, are `stamps`."""
    local, step = np.sort(base.to_local(stamps)), bin_width(resolution)
    session = set_session(settings.hours, step) if settings.hours else find_session(local, step)
    opening, close = int(session.edges[0]), int(session.edges[-1])
    _, seconds = session.locate(local)
    local = local[(seconds >= opening) & (seconds <= close)]
    seen = count_days(session, local, int(local[-1]))
    is_long = int(np.count_nonzero(seen.requests)) >= _FEWEST_DAYS
    learns = settings.kind == "learned" and is_long
    if settings.kind == "learned" and not (is_long or session.cuts):
        ledger.note("The log has under five days of requests, so its clock is flat.")

    clock = replace(
        set_clock(settings, base), first_day=day_date(seen.numbers[0]), edges=(opening, close)
    )
    has_night = close - opening < DAY_SECONDS
    if settings.weekdays is None:
        clock = replace(clock, week=tuple(find_week(seen, has_night, learns).tolist()))
    clock = _stop_on_shut_days(clock, local, as_of, settings, ledger)
    # Even in a short log, a night with a few requests must not count like the day.
    if learns or (session.cuts and settings.kind == "learned"):
        clock = _with_pattern(clock, session, local, seen)
    return replace(clock, origin=_origin(clock, stamps, resolution, has_night))


def extend_clock(
    clock: Clock,
    earlier: FloatArray,
    stamps: IntArray,
    since: int,
    as_of: int,
    settings: ClockSettings,
    ledger: Ledger,
) -> Clock:
    """`clock` with the holidays and shut days after the stamp `since` added.

    `earlier` are the trading times of the events up to `since`, and `stamps` the later events.
    """
    today = day_date(clock.session_days(np.array([since]))[0])
    settings = with_calendar(settings, *clock.to_local(np.array([since, as_of])))
    holidays = {*clock.holidays, *(day for day in settings.holidays if day > today)}
    clock = replace(clock, holidays=tuple(sorted(holidays)))
    if not len(earlier) and not len(stamps):
        return clock
    if day_number(today) in clock.session_days(stamps):
        clock = clock.with_shut_days(tuple(day for day in clock.shut_days if day != today))
    local = clock.to_local(np.append(clock.stamps_at(earlier), stamps))
    return _stop_on_shut_days(clock, local, as_of, settings, ledger, after=today)


def _stop_on_shut_days(
    clock: Clock,
    local: IntArray,
    as_of: int,
    settings: ClockSettings,
    ledger: Ledger,
    after: date = date.min,
) -> Clock:
    """`clock`, stopped on each day `after` that one on which the events at `local` times cease."""
    until = int(clock.to_local(np.array([as_of]))[0])
    days = count_days(Session(np.array(clock.edges)), local, until)
    regular = (clock.day_lengths(days.numbers) == 1) & ((days.observed > 0) | (days.requests > 0))
    shut = find_shut_days(days, regular) & (days.numbers > day_number(after))
    beyond = days.numbers > days.numbers[days.requests > 0][-1]
    within, missing = ([day_date(n) for n in days.numbers[shut & on]] for on in (~beyond, beyond))
    if within and settings.kind == "flat":
        ledger.warn(
            f"The market seems shut on {listing(within)}, but a flat clock counts that as a very "
            "quiet regime. List such days under holidays in the [clock] table."
        )
        within = []
    elif within:
        ledger.note(f"The market is taken to be shut on {listing(within)}.")
    return clock.with_shut_days((*clock.shut_days, *within, *missing))


def _with_pattern(clock: Clock, session: Session, local: IntArray, seen: Days) -> Clock:
    """`clock` with a speed for each stretch of the day, in proportion to its rate of requests."""
    days, seconds = session.locate(local)
    rows, widths = days - seen.numbers[0], np.diff(session.edges).astype(float)
    bins = np.searchsorted(session.edges[1:-1], seconds, "right")
    lengths = clock.day_lengths(seen.numbers)
    is_ordinary = seen.whole & (lengths == 1) & (seen.requests > 0)
    cuts = sorted({0, *session.cuts, len(widths)})
    if is_ordinary.sum() >= _FEWEST_DAYS - 1:
        cells = ((np.cumsum(is_ordinary) - 1)[rows] * len(widths) + bins)[is_ordinary[rows]]
        counts = np.bincount(cells, minlength=is_ordinary.sum() * len(widths))
        cuts = find_cuts(counts.reshape(-1, len(widths)).astype(float), widths, session.cuts)

    # The log's first and last days cover only some of the bins.
    exposure = np.full(len(widths), lengths.sum())
    exposure[: bins[0]] -= lengths[0]
    exposure[bins[-1] + 1 :] -= lengths[-1]
    requests = np.add.reduceat(np.bincount(bins, lengths[rows] > 0, len(widths)), cuts[:-1])
    edges = session.edges[cuts]
    # A short log may hold some stretch on no open day.
    seconds_seen = np.add.reduceat(exposure * widths, cuts[:-1])
    shares = requests * np.diff(edges) / np.maximum(seconds_seen, 1)
    return replace(
        clock,
        kind="learned",
        edges=tuple(edges.tolist()),
        shares=tuple((shares / shares.sum()).tolist()),
    )


def _origin(clock: Clock, stamps: IntArray, resolution: int, has_night: bool) -> float:
    """Where time 0 lies, in trading days after the first day's opening.

    It is that opening; but one mean gap before the first event if the log seems to start later in
    the day, or if the market has no night.
    """
    times, speeds = clock.read(stamps)
    times, speeds = times[speeds > 0], speeds[speeds > 0]
    if not len(times):
        return 0.0
    gaps = np.diff(times) if len(times) > 1 else np.zeros(1)
    opening = np.floor(times[0])
    from_opening = has_night and times[0] - opening <= gaps.max()
    start = opening if from_opening else times[0] - gaps.mean()
    # Requests tied at the first stamp are spread before it.
    return float(min(start, times[0] - resolution * speeds[0]))

"""The clock of a market that has only prices, and no requests to learn one from."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmmpp.market._clock import Clock
from bayesmmpp.market._learn_clock import set_clock
from bayesmmpp.market._stamps import DAY, DAY_SECONDS, day_date, to_stamps, weekday
from bayesmmpp.settings import ClockSettings

_WEEKDAYS = 5
# A feed may stir at the weekend although the market is shut.
_OPEN_SHARE = 0.5


def clock_of_prices(prices: pd.DataFrame, base: Clock, settings: ClockSettings) -> Clock:
    """Each weekday is a trading day, and so is a day of the weekend on which prices move.

    The settings override that. `base` gives the zones.
    """
    days = base.to_local(to_stamps(prices["time"], base.zone)) // DAY
    # The day ends a second early, so that two closes are a whole number of days apart.
    clock = set_clock(settings, replace(base, edges=(0, DAY_SECONDS - 1)), 0)
    if settings.weekdays is None:
        levels = prices["mid"].fillna(prices["bid"]).fillna(prices["ask"])
        steps = levels.groupby([prices["asset"], prices["source"]], observed=True).diff()
        moves = np.bincount(weekday(days[steps != 0]), minlength=7)
        rates = moves / np.bincount(weekday(np.arange(days.min(), days.max() + 1)), None, 7).clip(1)
        is_open = (rates > 0) & (rates >= _OPEN_SHARE * rates[:_WEEKDAYS].mean())
        clock = replace(clock, week=(1.0,) * _WEEKDAYS + tuple(map(float, is_open[_WEEKDAYS:])))
    return replace(clock, first_day=day_date(int(days.min())))

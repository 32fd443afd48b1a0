"""Are the timestamps fine enough to say which requests came before a price move?

Exports cut their stamps short, and ties are spread backwards, so a request seems up to one step of
the stamps earlier than it was. The filter then knows the imbalance that much ahead of time, and
takes it to have faded when it has not. κ makes up for that, by a factor of exp(step / lifetime).
"""

import numpy as np

from bayesmmpp.bayes import Status
from bayesmmpp.checks._result import CheckResult
from bayesmmpp.checks._subject import Subject
from bayesmmpp.market import SECOND
from bayesmmpp.mmpp import imbalance_scales

_TOLERATED_FACTOR, _LARGEST_FACTOR, _MOST_EVENTS = 1.1, 10.0, 1000


def timestamps(subject: Subject) -> CheckResult:
    """Warn if coarse stamps could inflate κ by over 10%; fail if that is also over one sd."""
    if not (subject.fitted.has_prices and subject.fitted.extensions.regimes):
        return CheckResult()
    market, draws, times = subject.fit.market, subject.parameters, subject.sector.events.times
    stamps = market.clock.wall_time(times[:: 1 + len(times) // _MOST_EVENTS]).as_unit("ns").asi8
    step = market.history.resolution * market.clock.read(stamps)[1].mean()
    share = step / np.median(imbalance_scales(draws.generator, draws.net_flow)[1])
    factor = np.exp(min(share, np.log(_LARGEST_FACTOR)))
    kappa = draws.kappa.mean(axis=1)
    otherwise: Status = "fail" if abs(kappa.mean()) * (1 - 1 / factor) > kappa.std() else "warn"
    summary = (
        f"The timestamps go in steps of {market.history.resolution / SECOND:g} s, or {share:.2g} "
        "lifetimes of an imbalance. Requests seem up to a step earlier than they were, which can "
        f"make κ and the offsets {factor:.2f} times too large."
    )
    finding = subject.judge.at_most(
        "assumption_timestamps", factor, _TOLERATED_FACTOR, summary, otherwise
    )
    return CheckResult((finding,))

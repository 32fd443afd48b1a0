"""The records that the compiled filter reads and writes.

The *dense* state is one Gaussian over every asset's level, half-spread and slow errors. An asset's
*local* vector is its own part of that, and a gap. A *hypothesis* (or `story`) is one history of an
asset's surprises, with a Gaussian over the local vector. That is stored as a difference from the
dense one, so that news from peers moves every hypothesis. A *channel* is one source of one asset.
A *shift* is a gap that a source opens by itself. Times are in days on the fitted clock.
"""

from typing import Any, NamedTuple

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp._compiled import inner_kernel

LEVEL, GAP, SPREAD, FIRST_ERROR = range(4)
CHANNELS = 8
"""The most sources of one asset with a slow error each. Any more share the last channel."""
LOCAL = FIRST_ERROR + CHANNELS
HYPOTHESES = 8
"""The most hypotheses kept for an asset: enough for a surprise while two sources disagree."""
CANDIDATES = 11 * HYPOTHESES
PARTS = 2 * HYPOTHESES
LOADING, OWN, NOISE = range(3)
HELD = 8
"""How many updates of the dense covariance are applied together: see `_covariance.py`."""
LINE = 8
"""Floats in a cache line. The dense arrays are aligned and padded to this, for speed."""
_FAST = {"contract", "arcp", "nsz"}


def compiled(function: Any) -> Any:
    """Compile a function that only other kernels call. It must allocate no arrays."""
    return inner_kernel(function, _nrt=False, fastmath=_FAST, forceinline=True)


def _record(floats: str = "", integers: str = "", *others: Any) -> np.dtype:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype([*fields, *others], align=True)


ROW = _record(
    "price level duration level_per_price power_of_ten purchases",
    "stamp asset source side after",
    ("clocks", "f8", 4),
)
"""A print, or a query to be answered `after` so many prints.

`duration` is the per cent of price in a point of level, at this price. `power_of_ten` is how far
the level is out if the price has the wrong power of ten, else NaN. `side` is +1 for a price above
the mid, and `purchases` are the sector's expected net purchases so far.
"""

SOURCE = _record("noise slow_error slow_days half_spread slip_rate lag", "file rank")
"""A source's parameters. Sources of one `file` may shift together; `rank` 0 is the best."""

CHANNEL = _record(
    "time believed believed_time repeat_time gap doubt",
    "source prints stamp believed_stamp repeats repeat_stamp",
    ("prices", "f8", (3, 2)),
    ("habit", "f8", (2, 2)),
)
"""One source of one asset. `prices` has its last two distinct prices, by side + 1.

`stamp` and `time` are of its last print that was news, `doubt` is the probability that this was a
slip, and `repeats` have come since. `believed` is its last price that was likelier right than
wrong, less its half-spread. `habit[a, b]` counts recent prints, with a = 1 if the print before was
a repeat and b = 1 if this one was. `gap` here is the usual time between prints.
"""

ASSET = _record(
    "rating_risk risk on_rates has_terms has_issuer is_yield duration kappa purchases time "
    "move_time level variance believed jump_time rates_time price_per_level stress stress_variance",
    "issuer sector guide knot channels hypotheses prints stamp",
    ("slots", "i8", LOCAL),
    ("traits", "f8", 3),
    ("trait_cov", "f8", (3, 3)),
    ("channel", CHANNEL, CHANNELS),
)
"""One asset's constants, and what the filter has learned of it.

`slots` are its local vector's indices in the dense state, or -1. `traits` are the logs of its
squared loading and of its multiples of the own and the noise variance. `level` and `variance` are
the dense level's just after its last print, at `time`. Its spread is the level of the asset `guide`
less that of the curve's `knot`, which is -1 if there is none. `issuer` indexes its issuer's first
asset, which holds their `stress`: the log multiple of the variance of credit moves. `duration` is
averaged over a rise of yield to distress. Prints rule out a jump of its rates up to `rates_time`.
`price_per_level` is the slope of price in level at its believed prints.
"""

HYPOTHESIS = _record(
    "weight turmoil moves_level born seen jumped jump jump_time jump_span unforeseen "
    "step began anchored pull precision reset believed",
    "off pending origin surprises is_apart parent",
    ("mean", "f8", LOCAL),
    ("cov", "f8", (LOCAL, LOCAL)),
)
"""One history of an asset's surprises.

The channels in the bit mask `off` print the level plus the gap; those in `pending` have not printed
since the gap was `born`, from a print of the channel `origin`. `surprises` counts that channel's
prints since. `moves_level` is 1 if the gap came from a jump, and 0 if from a shift; `turmoil` is
the extra daily variance after either. `seen` is the time of the last print that was no slip, and
`anchored` the probability that there was one.

`jumped` is the probability that the level jumped, by `step`, in the `jump_span` days up to
`jump_time`. With the earlier steps of an episode that `began` then, that makes its `jump`.
`unforeseen` is the base chance of that jump, divided by its chance given peers and turmoil.

While a print is taken, `pull` and `precision` are the first derivative and minus the second of the
print's log density in its forecast, `reset` is how far the print alone sets the level, and
`believed` is the probability that it is no slip. A candidate `is_apart` once it has been compared
with the likelier ones, and `parent` indexes the hypothesis that it extends; -1 if the source
switches between off and on.
"""

MARKET = _record(
    "time move_time last_jump usual_variance new_variance calm calm_score calm_variance",
    "size holding",
    ("factors", "f8", HELD),
    ("multiples", "f8", HELD),
    ("spells", "f8", 2),
    ("spell_variances", "f8", 2),
    ("clock_weights", "f8", 4),
    ("mean", "f8", LOCAL),
    ("cov", "f8", (LOCAL, LOCAL)),
    ("decay", "f8", LOCAL),
    ("loads", "f8", LOCAL),
    ("column", "f8", LOCAL),
    ("shares", "f8", 3),
    ("tails", "f8", (2, 4)),
    ("event", _record("move variance is_old")),
    ("rates_jump", "f8", 3),
)
"""The state that a block's assets share. `size` variables of the dense state are in use.

`spells` are the log multiples of the variance of all moves and of all noise, and `move_time` is
time weighted by the first multiple. `tails` are the mixture's multipliers of one move's and one
noise's variance. `factors` and `holding` are for `_covariance.py`. The rest is mostly scratch space
for one print: `calm` is the weight of its explanations with no surprise. `calm_variance` sums
weight × forecast variance over them, and `calm_score` weight × d log density / d log variance.
"""

FORECAST = _record("error variance prior posterior factor", "is_off")
"""One hypothesis's forecast error and variance for a print, and its weight before and after."""

WITNESS = _record("chance printed weight moved unforeseen")
"""One peer's evidence of a group's jump: the `chance` that it jumped, and when it last `printed`.
`weight` sums that chance over hypotheses; `moved` and `unforeseen` are sums weighted by it."""

READING = _record(
    "noise half_spread spread_doubt off jumped follows last_price peer_move "
    "baseline baseline_elapsed repeat repeat_chance",
    "parts source prints stamp sources repeats repeat_stamp news_stamp baseline_stamp",
    *((name, "f8", PARTS) for name in ("weight", "level", "variance", "print", "print_variance")),
    ("is_rival", "f8", PARTS),
)
"""The answer to a query: a mixture of `parts` normals for the level, and for a print before its
`noise` variance. `is_rival` is 0 for the part that allows for an unseen jump. `off`, `jumped` and
`follows` are the probabilities that a source is off, of a recent jump, and of an unseen jump with
peers. `repeat` is the source's last price. For most of the rest, see `MidEstimates`."""


class State(NamedTuple):
    """One block's filter under one draw. The dense state starts with the assets' levels.

    Its covariance is in `cov` and `held`, as `_covariance.py` says. `rates` and `credit` are
    Cov(dR) and Cov(dC) per day, and `scales` (2, assets) the loadings on them. `values` are the
    shared parameters. `candidates`, `column`, `witnesses` and `forecasts` are scratch space.
    """

    values: np.ndarray
    sources: np.ndarray
    rates: FloatArray
    credit: FloatArray
    market: np.ndarray
    assets: np.ndarray
    hypotheses: np.ndarray
    candidates: np.ndarray
    mean: FloatArray
    cov: FloatArray
    held: FloatArray
    column: FloatArray
    scales: FloatArray
    witnesses: np.ndarray
    forecasts: np.ndarray

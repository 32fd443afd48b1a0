"""The records that the compiled filter reads and writes.

The *dense* state is one Gaussian over every asset's level, half-spread and slow errors. An asset's
*local* vector is its own part of that, and a gap. Each of its hypotheses is a Gaussian over the
local vector, stored as a difference from the dense one, so that news from peers moves them all.
"""

from typing import Any, NamedTuple

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp._compiled import inner_kernel

LEVEL, GAP, SPREAD, FIRST_ERROR = range(4)
CHANNELS = 8
"""An asset's sources with a slow error of their own. Any more share the last."""
LOCAL = FIRST_ERROR + CHANNELS
HYPOTHESES = 8
"""Enough for a surprise's explanations in the middle of a dispute. Any more are dropped."""
CANDIDATES = 11 * HYPOTHESES
PARTS = 2 * HYPOTHESES
LOADING, OWN, NOISE = range(3)
HELD = 8
"""Updates of the dense covariance that are applied together: see `_covariance.py`."""
LINE = 8
"""Numbers in a cache line. The dense state's arrays start on one, and their rows are whole ones."""
_FAST = {"contract", "arcp", "nsz"}


def compiled(function: Any) -> Any:
    """A kernel that only kernels call. It allocates nothing, so it counts no references."""
    return inner_kernel(function, _nrt=False, fastmath=_FAST, forceinline=True)


def _record(floats: str = "", integers: str = "", *others: Any) -> np.dtype:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype([*fields, *others], align=True)


ROW = _record(
    "price level duration level_per_price power_of_ten purchases",
    "stamp asset source side after",
    ("clocks", "f8", 4),
)
"""A print, or a query that is put `after` so many prints.

`duration` is the per cent of price in a point of level there. `power_of_ten` is how far the level
is out if the price has the wrong power of ten, else NaN. `side` is +1 where it lies above the
mid in price, and `purchases` are its sector's expected net purchases so far.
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
wrong, less its half-spread. `habit` counts its recent prints by whether the one before was a
repeat, and whether they were; `gap` is the usual time between them.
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
"""`slots` are its local vector's places in the dense state, or -1. `traits` are the logs of its
squared loading and of its multiples of the own and the noise variance. `level` and `variance` are
the dense level's just after its last print, at `time`. Its spread is that of the asset `guide`
over the nearest `knot` of that one's curve, which is -1 if there is none. `issuer` is the first
asset of its issuer, whose `stress` is the log of the multiple of their credit moves' variance.
`duration` is its mean on the way to distress. Its rates are known not to have
jumped up to `rates_time`. `price_per_level` is that of the prints that were believed.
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
the variance a day in that direction. `seen` is the time of the last print that was no slip, and
`anchored` the probability that there was one.

`jumped` is the probability that the level jumped, by `step`, in the `jump_span` days up to
`jump_time`. With the earlier steps of an episode that `began` then, that makes its `jump`.
`unforeseen` is the usual chance of a jump over the chance that peers and turmoil had given it.

While a print is taken, `pull` and `precision` are the first derivative and minus the second of the
print's log density in its forecast, `reset` is how far the print alone sets the level, and
`believed` is the probability that it is no slip. A candidate `is_apart` once it has been compared
with the likelier ones, and its `parent` numbers its hypothesis; -1 if its source goes off or on.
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
"""What the assets share: `size` dense states are in use. `spells` are the logs of the multiples of
all moves' and all noise's variance, and `move_time` is time weighted by the first. `tails` are the
multipliers of one move's and one noise's variance. The rest is scratch space for one print:
`calm` is the weight of its explanations without a surprise, `calm_variance` that times their
variance, and `calm_score` that times the derivative of their log density in the log of it.
"""

FORECAST = _record("error variance prior posterior factor", "is_off")
"""How one hypothesis foresaw a print, and its weight before and after."""

WITNESS = _record("chance printed weight moved unforeseen")
"""What one member of a group says of the group's jump: the `chance` that it jumped, and when it
last `printed`. The rest are sums over its hypotheses, of that chance and of it times a figure."""

READING = _record(
    "noise half_spread spread_doubt off jumped follows last_price peer_move "
    "baseline baseline_elapsed repeat repeat_chance",
    "parts source prints stamp sources repeats repeat_stamp news_stamp baseline_stamp",
    *((name, "f8", PARTS) for name in ("weight", "level", "variance", "print", "print_variance")),
    ("is_rival", "f8", PARTS),
)
"""The answer to a query: a mixture of `parts` normals for the level, and for a print before its
`noise` variance. `is_rival` is 0 for the part that allows for an unseen jump. The rest is evidence.
"""


class State(NamedTuple):
    """One block's filter under one draw. The dense state starts with the assets' levels.

    Its covariance is in `cov` and `held`, as `_covariance.py` says. `scales` are the assets'
    loadings on rates and on credit. `candidates`, `column`, `witnesses` and `forecasts` are scratch
    space.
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

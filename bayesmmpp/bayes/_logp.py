"""The flow's log-likelihood as a tensor, for a user's own PyMC model."""

from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.graph.utils import MissingInputError

from bayesmmpp._arrays import FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp.bayes._ops import LongRun, MMPPFilter, RecentRates, Stretch
from bayesmmpp.mmpp import (
    Activity,
    Events,
    Steps,
    checked_distribution,
    checked_generator,
    checked_initial,
    checked_rates,
)


class FlowTensors(NamedTuple):
    """A flow's parameters, each of a fixed shape. With no activity clock, `weights` is empty."""

    bid: Any
    ask: Any
    generator: Any
    initial: Any
    weights: Any
    memories: Any
    mean_rate: Any


def mmpp_logp(
    events: Events,
    bid_rates: Any,
    ask_rates: Any,
    generator: Any,
    initial: Any = None,
    *,
    activity: Any = None,
    memories: Any = None,
    mean_rate: float | None = None,
) -> Any:
    """The paper's log-likelihood as a differentiable scalar: add it with `pm.Potential`.

    Each parameter may be a tensor, an array, or a list that mixes numbers and scalar tensors.
    Numbers are checked at once; a tensor that turns negative gives −∞.

    Parameters
    ----------
    events : Events
        The requests.
    bid_rates, ask_rates : (levels,)
        Intensities, per trading day.
    generator : (states, states)
        Its diagonal is taken to be minus the rest of each row, so the gradient there is zero.
    initial : (states,), optional
        By default the stationary distribution, which then carries a gradient too.
    activity, memories, mean_rate : optional
        An activity clock: the arguments of `bayesmmpp.Activity`. Only the first may be a tensor.

    Returns
    -------
    TensorVariable
        It has a gradient and can be vectorised, but has no second derivative.
    """
    if not isinstance(events, Events):
        raise InputError("events must be an Events(times, is_ask, end).")
    steps = Steps.of(events)
    flow = flow_tensors(bid_rates, ask_rates, generator, initial, activity, memories, mean_rate)
    return run_filter(steps.gaps, steps.kinds, flow)[0]


def filtered_states(events: Events, at: FloatArray, *parameters: Any, **clock: Any) -> Any:
    """The paper's π at the rising times `at`, (times, states). Other arguments: see `mmpp_logp`."""
    steps = Steps.of(events, at)
    return run_filter(steps.gaps, steps.kinds, flow_tensors(*parameters, **clock))[1]


def run_filter(gaps: Any, kinds: Any, flow: FlowTensors) -> tuple[Any, Any]:
    """The log-likelihood of the `gaps` and `kinds` of a `Steps`, and π at each query time."""
    op = MMPPFilter(_length("bid_rates", flow.bid), _length("ask_rates", flow.ask))
    rates = flow.bid, flow.ask, flow.generator, flow.initial
    if not _length("activity", flow.weights):
        return op(gaps, kinds, *rates)[:2]
    busyness = RecentRates()(gaps, kinds, flow.memories, flow.mean_rate)
    stretched, _, log_speed = Stretch()(gaps, *busyness, flow.weights)
    value, states, *_ = op(stretched, kinds, *rates, pt.shape(gaps)[0])
    return value + log_speed, states


def flow_tensors(
    bid_rates: Any,
    ask_rates: Any,
    generator: Any,
    initial: Any = None,
    activity: Any = None,
    memories: Any = None,
    mean_rate: Any = None,
) -> FlowTensors:
    bid = _tensor("bid_rates", bid_rates, 1, lambda: checked_rates("bid_rates", bid_rates))
    ask = _tensor("ask_rates", ask_rates, 1, lambda: checked_rates("ask_rates", ask_rates))
    levels = _length("bid_rates", bid), _length("ask_rates", ask)
    states = levels[0] * levels[1]
    switching = _tensor("generator", generator, 2, lambda: checked_generator(generator, states))
    bid, ask = _sized("bid_rates", bid, levels[0]), _sized("ask_rates", ask, levels[1])
    switching = _sized("generator", switching, states, states)
    if initial is not None:
        start = _tensor("initial", initial, 1, lambda: checked_distribution(initial, states))
        start = _sized("initial", start, states)
    elif _is_symbolic(generator):
        start = LongRun(*levels)(bid, ask, switching)[0]
    else:
        start = np.array(checked_initial(None, checked_generator(generator, states)))
    parts = bid, ask, switching, start, *_clock(activity, memories, mean_rate)
    return FlowTensors(*map(pt.as_tensor_variable, parts))


def _clock(activity: Any, memories: Any, mean_rate: Any) -> tuple[Any, Any, Any]:
    given = [each is not None for each in (activity, memories, mean_rate)]
    if not any(given):
        return np.empty(0), np.empty(0), np.float64(1)
    if not all(given):
        raise InputError("an activity clock needs all of activity, memories and mean_rate.")
    numbers = np.zeros(np.size(memories)) if _is_symbolic(activity) else activity
    clock = Activity(numbers, memories, mean_rate)
    weights = _sized("activity", _tensor("activity", activity, 1, lambda: numbers), len(numbers))
    return weights, np.array(clock.memories), np.float64(clock.mean_rate)


def _is_symbolic(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_is_symbolic, value))
    return isinstance(value, Variable)


def _tensor(name: str, value: Any, ndim: int, checked: Any) -> Any:
    if not _is_symbolic(value):
        return pt.as_tensor_variable(np.array(checked(), dtype=np.float64))
    tensor = pt.stacklists(value) if isinstance(value, list | tuple) else value
    if tensor.ndim != ndim:
        raise InputError(f"{name} must have {ndim} dimensions, but has {tensor.ndim}.")
    return tensor.astype("float64")


def _length(name: str, rates: Any) -> int:
    """The length of a vector, which must be known now: the kernel is compiled for a fixed size."""
    if rates.type.shape[0] is not None:
        return int(rates.type.shape[0])
    try:
        return int(rates.shape[0].eval(mode="FAST_COMPILE"))
    except MissingInputError:
        raise InputError(
            f"{name} has no fixed length. Give it one, as in pt.vector(shape=(2,))."
        ) from None


def _sized(name: str, tensor: Any, *shape: int) -> Any:
    if any(known not in (None, size) for known, size in zip(tensor.type.shape, shape, strict=True)):
        raise InputError(f"{name} has shape {tensor.type.shape}, but the levels need {shape}.")
    return pt.specify_shape(tensor, shape)

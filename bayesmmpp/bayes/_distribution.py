"""The two-sided Markov-modulated Poisson process as a PyMC distribution."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous
from pytensor.tensor.random.op import RandomVariable

from bayesmmpp._arrays import FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp.bayes._logp import FlowTensors, flow_tensors, run_filter
from bayesmmpp.mmpp import SILENCE, Activity, Events, by_state, simulate_count

_NO_REQUEST = -1.0


class _RequestsRV(RandomVariable):
    name = "markov_modulated_poisson"
    signature = "(b),(a),(s,s),(s),(k),(k),(),()->(n,c)"
    dtype = "float64"
    _print_name = ("MMPP", "\\operatorname{MMPP}")

    def _supp_shape_from_params(self, dist_params: Any, param_shapes: Any = None) -> Any:
        return dist_params[-1].squeeze(), 2

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, *arguments: Any) -> FloatArray:
        bid, ask, generator, initial, weights, memories, mean_rate, rows, _ = arguments
        clock = Activity(weights, memories, mean_rate) if len(weights) else None
        events = simulate_count(*by_state(bid, ask), generator, initial, int(rows), rng, clock)
        return np.column_stack([events.times, events.is_ask])


class MarkovModulatedPoisson(Continuous):
    """Bid and ask requests whose intensities follow a hidden Markov chain.

    A value is an array (rows, 2): each request's time in trading days, in order, and its side,
    0 for a bid and 1 for an ask. In the last row the side may be −1, for "no request up to this
    time". A draw has as many rows as the data, so it ends at a time of its own.

    Parameters
    ----------
    bid_rates, ask_rates : (levels,)
        The paper's λᵇ and λᵃ, per trading day.
    generator : (states, states)
        The paper's Q. Its diagonal is taken to be minus the rest of each row.
    initial : (states,), optional
        The state's distribution at time 0. By default the stationary one.
    activity, memories, mean_rate : optional
        An activity clock: the arguments of `bayesmmpp.Activity`. The weights may be a tensor.
    rows : int, optional
        How many requests a draw has. By default, as many rows as `observed`.
    observed : Events or (rows, 2), optional
        The history to condition on.

    Examples
    --------
    >>> import bayesmmpp as bm, pymc as pm
    >>> from bayesmmpp.bayes import MarkovModulatedPoisson
    >>> events = bm.MMPP([5.0, 40.0], [0.0], [[-1, 1], [2, -2]]).simulate(days=10, seed=1)
    >>> with pm.Model():
    ...     busy = pm.LogNormal("busy", 3, 1)
    ...     requests = MarkovModulatedPoisson(
    ...         "requests", [5.0, busy], [0.0], [[-1, 1], [2, -2]], observed=events
    ...     )
    """

    rv_op = _RequestsRV()

    def __new__(cls, *arguments: Any, observed: Any = None, **options: Any) -> Any:
        if isinstance(observed, Events):
            observed = as_rows(observed)
        if observed is not None and options.get("rows") is None:
            options["rows"] = observed.shape[0]
        return super().__new__(cls, *arguments, observed=observed, **options)

    @classmethod
    def dist(
        cls,
        bid_rates: Any,
        ask_rates: Any,
        generator: Any,
        initial: Any = None,
        *,
        activity: Any = None,
        memories: Any = None,
        mean_rate: float | None = None,
        rows: Any = None,
        **options: Any,
    ) -> Any:
        """The distribution outside any model, for `pm.draw` or `pm.logp`.

        Parameters
        ----------
        bid_rates, ask_rates, generator, initial, activity, memories, mean_rate, rows
            As for the class. `rows` must be given.
        **options
            PyMC's own.

        Returns
        -------
        TensorVariable
            Of shape (rows, 2).
        """
        if rows is None:
            raise InputError("rows must say how many requests to draw, unless observed is given.")
        if options.get("size") or len(options.get("shape") or ()) > 2:
            raise InputError("MarkovModulatedPoisson is one history. Make a variable for each.")
        flow = flow_tensors(bid_rates, ask_rates, generator, initial, activity, memories, mean_rate)
        return super().dist([*flow, pt.as_tensor_variable(rows)], **options)

    def support_point(rv: Any, size: Any, *parameters: Any) -> Any:
        order = pt.arange(1.0, parameters[-1] + 1)
        return pt.stack([order, pt.zeros_like(order)], axis=1)

    def logp(value: Any, *parameters: Any) -> Any:
        times, sides = value[:, 0], value[:, 1]
        gaps = pt.concatenate([times[:1], times[1:] - times[:-1]])
        kinds = pt.switch(pt.eq(sides, _NO_REQUEST), SILENCE, sides)
        known = pt.eq(sides, 0) | pt.eq(sides, 1) | pt.eq(sides, _NO_REQUEST)
        possible = pt.all(known & (gaps >= 0)) & pt.all(sides[:-1] >= 0)
        # The kernel does not validate its input, so an impossible value is replaced by zeros.
        steps = pt.switch(possible, gaps, 0.0), pt.switch(possible, kinds, 0).astype("int8")
        return pt.switch(possible, run_filter(*steps, FlowTensors(*parameters[:-1]))[0], -np.inf)


def as_rows(events: Events) -> FloatArray:
    """`events` as a value of `MarkovModulatedPoisson`: a row (time, side) each, then (end, −1)."""
    return np.column_stack([[*events.times, events.end], [*events.is_ask, _NO_REQUEST]])

"""The two-sided Markov-modulated Poisson process, with known parameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesmmpp._arrays import FloatArray, IntArray, finite_array, positive_number
from bayesmmpp._errors import InputError
from bayesmmpp.mmpp._activity import Activity
from bayesmmpp.mmpp._chain import (
    expected_imbalance,
    has_one_stationary_law,
    stationary_distribution,
)
from bayesmmpp.mmpp._events import Events
from bayesmmpp.mmpp._maximise import maximise
from bayesmmpp.mmpp._parameters import checked_generator, checked_initial, checked_rates
from bayesmmpp.mmpp._passes import Expectations, Steps, filter_pass, smoothing_pass
from bayesmmpp.mmpp._simulate import SimulatedFlow, simulate_history
from bayesmmpp.mmpp._structure import Structure, StructureKind, by_state, net_flow
from bayesmmpp.mmpp._viterbi import most_likely_states

_BALANCE = 1e-8
_MOST_SIMULATED = 2e8


@dataclass(frozen=True, eq=False, init=False)
class MMPP:
    """Bid and ask requests whose intensities follow a hidden Markov chain.

    Parameters
    ----------
    bid_rates, ask_rates : (levels,)
        The paper's λᵇ and λᵃ, per trading day. `ask_rates=[0.0]` gives a one-sided process.
    generator : (states, states)
        The paper's Q: the rates of switching between states, per trading day. Each row sums to
        zero. State = bid level × number of ask levels + ask level.
    initial : (states,), optional
        The paper's π₀; by default the stationary distribution.
    tilt : float
        The lasting ratio of client purchases to client sales. `ask_rates` are the real
        intensities; only `ask_rates / tilt` moves prices, and enters `net_flow` and `imbalance`.
    activity : Activity, optional
        A clock that runs faster after busy spells. The rates are then per day at speed 1.

    Examples
    --------
    Each side is quiet or busy, for about a day at a time. In state 1 only the ask is busy, so
    clients will buy 10 more than they sell before that fades:

    >>> import bayesmmpp as bm
    >>> generator = [[-2, 1, 1, 0], [1, -2, 0, 1], [1, 0, -2, 1], [0, 1, 1, -2]]
    >>> flow = bm.MMPP([5, 25], [5, 25], generator)
    >>> flow.imbalance()[[1, 2]].round(6)
    array([ 10., -10.])
    >>> events = flow.simulate(days=10, seed=1)
    >>> flow.filter(events, at=[5.0, 10.0]).shape
    (2, 4)
    """

    bid_rates: FloatArray
    ask_rates: FloatArray
    generator: FloatArray
    initial: FloatArray
    tilt: float
    activity: Activity | None

    def __init__(
        self,
        bid_rates: ArrayLike,
        ask_rates: ArrayLike,
        generator: ArrayLike,
        initial: ArrayLike | None = None,
        *,
        tilt: float = 1.0,
        activity: Activity | None = None,
    ) -> None:
        bid, ask = checked_rates("bid_rates", bid_rates), checked_rates("ask_rates", ask_rates)
        switching = checked_generator(generator, len(bid) * len(ask))
        start = checked_initial(initial, switching)
        if not isinstance(activity, Activity | None):
            raise InputError("activity must be an Activity(weights, memories, mean_rate), or None.")
        values = bid, ask, switching, start, positive_number("tilt", tilt), activity
        for name, value in zip(self.__dataclass_fields__, values, strict=True):
            object.__setattr__(self, name, value)

    @property
    def bid_by_state(self) -> FloatArray:
        """The bid intensity in each state, (states,), per trading day."""
        return by_state(self.bid_rates, self.ask_rates)[0]

    @property
    def ask_by_state(self) -> FloatArray:
        """The ask intensity in each state, (states,), per trading day."""
        return by_state(self.bid_rates, self.ask_rates)[1]

    @property
    def net_flow(self) -> FloatArray:
        """Net client purchases per trading day, (states,): ask intensity / `tilt` − bid's."""
        return net_flow(self.bid_rates, self.ask_rates / self.tilt)

    def stationary(self) -> FloatArray:
        """The stationary distribution of the hidden chain.

        Returns
        -------
        (states,)
            The long-run share of time in each state.
        """
        return checked_initial(None, self.generator)

    def log_likelihood(self, events: Events) -> float:
        """The paper's log-likelihood of a history.

        Parameters
        ----------
        events : Events
            The requests.

        Returns
        -------
        float
            It includes the silence from the last request to `events.end`.
        """
        return filter_pass(self._steps(events), *self._parameters).log_likelihood

    def filter(self, events: Events, at: ArrayLike) -> FloatArray:
        """The paper's π_t: what the requests so far say about the state.

        Parameters
        ----------
        events : Events
            The requests.
        at : (times,)
            Trading days, from 0 to `events.end`.

        Returns
        -------
        (times, states)
            Probabilities, given the requests up to and including each time.
        """
        filtered = filter_pass(self._steps(events, at), *self._parameters)
        _require_possible(filtered.log_likelihood)
        return filtered.states

    def smooth(self, events: Events, at: ArrayLike) -> FloatArray:
        """What the whole history, later requests too, says about the state.

        Parameters
        ----------
        events : Events
            The requests.
        at : (times,)
            Trading days, from 0 to `events.end`.

        Returns
        -------
        (times, states)
            Probabilities.
        """
        return self._expectations(self._steps(events, at)).smoothed

    def most_likely_path(self, events: Events, at: ArrayLike | None = None) -> IntArray:
        """The jointly most likely sequence of states, by Viterbi's algorithm.

        Parameters
        ----------
        events : Events
            The requests.
        at : (times,), optional
            Trading days. By default those of the requests.

        Returns
        -------
        (times,)
            The state at each time.
        """
        steps = self._steps(events, events.times if at is None else at)
        _require_possible(self.log_likelihood(events))
        rates = self.bid_by_state, self.ask_by_state
        return most_likely_states(steps, *rates, self.generator, self.initial)

    def em_step(
        self, events: Events, structure: StructureKind, *, update_initial: bool = False
    ) -> "MMPP":
        """One step of the paper's EM (section 2.2.2, appendix A.1).

        Parameters
        ----------
        events : Events
            The requests.
        structure : {"general", "exchangeable", "independent"}
            Which intensities and switching rates are tied together.
        update_initial : bool
            Estimate the initial distribution too. The paper keeps it fixed.

        Returns
        -------
        MMPP
            The next estimate, with the same tilt and activity clock.
        """
        shape = Structure(structure, len(self.bid_rates), len(self.ask_rates))
        expected = self._expectations(self._steps(events))
        previous = shape.pack(self.bid_rates, self.ask_rates / self.tilt, self.generator)
        bid, ask, generator = shape.unpack(*maximise(shape, expected, *previous, tilt=self.tilt))
        start = expected.start if update_initial else self.initial
        return MMPP(bid, ask * self.tilt, generator, start, tilt=self.tilt, activity=self.activity)

    def imbalance(self, horizon: float | None = None) -> FloatArray:
        """The paper's v: the net client purchases still to come from each state.

        Parameters
        ----------
        horizon : float, optional
            Count them up to so many trading days, of activity time under an activity clock. By
            default for ever, which needs a net flow that averages zero.

        Returns
        -------
        (states,)
            In requests. The micro-price is the mid plus κ times this.
        """
        if horizon is not None:
            days = positive_number("horizon", horizon)
            return expected_imbalance(self.generator, self.net_flow, days)
        if not is_balanced(self):
            raise InputError(
                "the imbalance has no infinite-horizon limit: the generator is reducible, or net "
                "client purchases do not average zero, so the price would drift for ever. "
                "Pass a horizon in trading days, or use an exchangeable model."
            )
        return expected_imbalance(self.generator, self.net_flow)

    def simulate(self, days: float, seed: int | np.random.Generator | None = None) -> Events:
        """Draw a history of requests.

        Parameters
        ----------
        days : float
            Its length, in trading days.
        seed : int or numpy.random.Generator, optional
            The same seed gives the same history.

        Returns
        -------
        Events
            From time 0 to `days`.
        """
        days = positive_number("days", days)
        busiest = (self.bid_by_state + self.ask_by_state - self.generator.diagonal()).max()
        if days * busiest > _MOST_SIMULATED:
            raise InputError(f"days is {days:g}: too many requests and switches to simulate.")
        try:
            rng = np.random.default_rng(seed)
        except (TypeError, ValueError):
            raise InputError(f"seed must be a whole number from 0, not {seed!r}.") from None
        return simulate_flow(self, days, rng).events

    def _steps(self, events: Events, at: Any = None) -> Steps:
        if not isinstance(events, Events):
            raise InputError("events must be an Events(times, is_ask, end).")
        if at is not None:
            at = finite_array("at", [at] if np.isscalar(at) else at, 1)
            if ((at < 0) | (at > events.end)).any():
                raise InputError(
                    f"at must lie within the observed history, from 0 to {events.end:g}."
                )
        if self.activity is None:
            return Steps.of(events, at)
        return Steps.of(events, at, self.activity._constants).at_speed(self.activity.weights)

    @property
    def _parameters(self) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        return self.bid_rates, self.ask_rates, self.generator, self.initial

    def _expectations(self, steps: Steps) -> Expectations:
        expected = smoothing_pass(steps, *self._parameters)
        _require_possible(expected.log_likelihood)
        return expected


def is_balanced(flow: MMPP) -> bool:
    """Whether the net flow averages zero in the long run, so that the micro-price exists."""
    if not has_one_stationary_law(flow.generator):
        return not flow.net_flow.any()
    mean = stationary_distribution(flow.generator) @ flow.net_flow
    return bool(abs(mean) <= _BALANCE * np.abs(flow.net_flow).max())


def simulate_flow(flow: MMPP, days: float, rng: np.random.Generator) -> SimulatedFlow:
    rates = flow.bid_by_state, flow.ask_by_state, flow.generator
    history = simulate_history(*rates, flow.initial, days, rng, flow.activity)
    if history is None:
        raise InputError(
            "the activity clock runs away: requests bring on more than one request each. "
            "Lower its weights, or raise its mean_rate."
        )
    return history


def activity_time(flow: MMPP, events: Events, at: FloatArray) -> FloatArray:
    """The activity time, ∫ m dt, that has passed by each of the trading days `at`."""
    if flow.activity is None:
        return at
    steps = flow._steps(events, np.clip(np.ravel(at), 0, events.end))
    return steps.summed_to_queries(steps.gaps).reshape(np.shape(at))


def flow_to_record(flow: MMPP) -> dict[str, Any]:
    """The arguments that make `flow` again. An extension that it lacks is left out."""
    record = {name: getattr(flow, name) for name in ("bid_rates", "ask_rates", "generator")}
    record["initial"] = flow.initial
    if flow.tilt != 1:
        record["tilt"] = flow.tilt
    if flow.activity is not None:
        record["activity"] = vars(flow.activity)
    return record


def _require_possible(log_likelihood: float) -> None:
    if not np.isfinite(log_likelihood):
        raise InputError(
            "events cannot happen under these parameters: a request falls on a side whose "
            "intensity is zero, or the rates are too large to compute with."
        )

"""Checks on a caller's intensities, generator and initial distribution."""

import numpy as np
from numpy.typing import ArrayLike

from bayesmmpp._arrays import FloatArray, finite_array
from bayesmmpp._errors import InputError
from bayesmmpp.mmpp._chain import has_one_stationary_law, stationary_distribution
from bayesmmpp.mmpp._structure import MOST_STATES

_ROUNDING = 1e-6


def checked_rates(name: str, rates: ArrayLike) -> FloatArray:
    levels = finite_array(name, rates, 1)
    if len(levels) == 0:
        raise InputError(f"{name} is empty. For a side with no requests, pass [0.0].")
    if levels.min() < 0:
        raise InputError(f"{name} holds {levels.min():g}, but an intensity cannot be negative.")
    return levels


def checked_generator(generator: ArrayLike, states: int) -> FloatArray:
    """Validate Q, and reset its diagonal so that each row sums to exactly zero."""
    given = finite_array("generator", generator, 2)
    if given.shape != (states, states):
        raise InputError(
            f"generator has shape {given.shape}, but bid_rates and ask_rates make {states} states."
        )
    if states > MOST_STATES:
        raise InputError(f"generator has {states} states; the limit is {MOST_STATES}.")
    rates = given - np.diag(given.diagonal())
    if rates.min() < 0:
        raise InputError(f"generator holds the negative switching rate {rates.min():g}.")
    unbalanced = np.abs(given.sum(axis=1)) > _ROUNDING * rates.sum(axis=1)
    if unbalanced.any():
        row = int(unbalanced.argmax())
        raise InputError(
            f"generator: row {row} sums to {given[row].sum():g}, but each row must sum to zero. "
            "Set each diagonal entry to minus the rest of its row."
        )
    return finite_array("generator", rates - np.diag(rates.sum(axis=1)), 2)


def checked_initial(initial: ArrayLike | None, generator: FloatArray) -> FloatArray:
    if initial is not None:
        return checked_distribution(initial, len(generator))
    if not has_one_stationary_law(generator):
        raise InputError(
            "generator is reducible, so it has no single stationary distribution. Pass initial."
        )
    return finite_array("initial", stationary_distribution(generator), 1)


def checked_distribution(initial: ArrayLike, states: int) -> FloatArray:
    start = finite_array("initial", initial, 1)
    if len(start) != states or start.min() < 0 or abs(start.sum() - 1) > _ROUNDING:
        raise InputError(f"initial must be {states} probabilities that sum to one.")
    return (
        start if abs(start.sum() - 1) < 1e-12 else finite_array("initial", start / start.sum(), 1)
    )

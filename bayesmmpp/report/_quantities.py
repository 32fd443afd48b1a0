"""The flow's free parameters by name, each once."""

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.mmpp import Structure
from bayesmmpp.pricing import Parameters


def state_names(structure: Structure) -> list[str]:
    """Each state's name as in the paper: "(bid level,ask level)", counted from 1."""
    return [f"({bid + 1},{ask + 1})" for bid, ask in zip(*structure.state_levels, strict=True)]


def intensities(parameters: Parameters, structure: Structure) -> dict[str, FloatArray]:
    sides = {"λ": parameters.bid_rates}
    if structure.kind != "exchangeable":
        sides = {"Bid λ": parameters.bid_rates, "Ask λ": parameters.ask_rates}
    return {
        f"{side} level {level + 1}": draws
        for side, rates in sides.items()
        for level, draws in enumerate(rates.T)
    }


def switching_rates(parameters: Parameters, structure: Structure) -> dict[str, FloatArray]:
    """The draws of each free switching rate, named after the first entry of Q tied to it."""
    names, labels = state_names(structure), structure.switch_labels
    firsts = [np.argwhere(labels == label)[0] for label in range(structure.free_switches)]
    return {f"Q {names[i]}→{names[j]}": parameters.generator[:, i, j] for i, j in firsts}


def extension_parameters(parameters: Parameters) -> dict[str, FloatArray]:
    """The tilt and the activity clock's weights, where the model has them."""
    named = {} if parameters.tilt is None else {"Tilt, asks per bid": parameters.tilt}
    if parameters.activity is not None and parameters.memories is not None:
        for days, weight in zip(parameters.memories.days, parameters.activity.T, strict=True):
            named[f"Activity weight, memory of {days:.3g} days"] = weight
    return named

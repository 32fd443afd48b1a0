"""The price model's parameters in PyMC, around the same likelihood that `fit` uses.

`mids/_model.py` has the equations, and `mids/_parameters.py` the priors. The filter integrates the
true mids and the surprises out.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Apply

from bayesmmpp._errors import InputError
from bayesmmpp.bayes._price_trace import SUMMARY, prints_summary
from bayesmmpp.bayes._stack import ReversibleOp
from bayesmmpp.bayes._variables import Variables
from bayesmmpp.market import listing
from bayesmmpp.mids import Likelihood


class PrintsLikelihood(ReversibleOp):
    """An Op from the unconstrained parameters to the prints' log-likelihood and its gradient."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood

    def make_node(self, free: Any) -> Apply:
        free = pt.as_tensor_variable(free).astype("float64")
        return Apply(self, [free], [pt.dscalar(), free.type()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        likelihood = self.likelihood
        point = likelihood.priors.centre.copy()
        point[likelihood.free] = inputs[0]
        value, gradient = -np.inf, np.zeros(len(likelihood.free))
        # A diverging trajectory asks about sizes that overflow. It must be rejected, not raise.
        with np.errstate(all="ignore"):
            if np.isfinite(point).all() and np.isfinite(found := likelihood.densities(point)).all():
                value, gradient = found.sum(), likelihood.scores(point, found).sum(axis=1)
        outputs[0][0], outputs[1][0] = np.asarray(value), gradient

    def reverse(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if not isinstance(cotangents[1].type, pt.TensorType):
            return [cotangents[0] * outputs[1]]
        raise NotImplementedError(
            "the prints' likelihood has a gradient but no second derivative. `bayesmmpp.fit` makes "
            "a Laplace approximation without one."
        )


def price_model(likelihood: Likelihood, own_priors: Mapping[str, Any]) -> pm.Model:
    """Build the model. `own_priors` replace the settings' with the same names."""
    priors = likelihood.priors
    if not len(likelihood.free):
        raise InputError("there are no prints, so the price model has no data. Give prices.")
    fitted = {priors.names[place].split("[")[0] for place in likelihood.free}
    places = {name: own for name, own in priors.places.items() if name in fitted}
    if unknown := [name for name in own_priors if name not in places]:
        raise InputError(
            f"priors: the model has no {listing(unknown)}. It has {', '.join(places)}."
        )
    usual = {
        name: (pm.LogitNormal if priors.is_share[own].all() else pm.LogNormal).dist(
            mu=priors.centre[own], sigma=priors.sd[own]
        )
        for name, own in places.items()
    }
    with pm.Model(coords={"source": priors.sources}, model=None) as model:
        variables, point = Variables(model, usual | dict(own_priors)), pt.constant(priors.centre)
        for name, own in places.items():
            is_share = bool(priors.is_share[own].all())
            value = variables.add(name, "source" if own.ndim else None, is_share=is_share)
            on_the_line = pm.math.logit(value) if is_share else pt.log(value)
            point = point[own.tolist()].set(on_the_line)
        pm.Potential("prints", PrintsLikelihood(likelihood)(point[likelihood.free])[0])
        # Not in the likelihood: it is stored so that `from_trace` can recognise the prints.
        pm.Data(SUMMARY, prints_summary(likelihood))
    return model

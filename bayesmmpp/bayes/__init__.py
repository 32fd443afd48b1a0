"""The PyTensor Op, the PyMC model and its sampler. `mmpp_logp` serves a user's own model."""

from bayesmmpp.bayes._logp import mmpp_logp

__all__ = ["mmpp_logp"]

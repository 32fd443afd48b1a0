"""What is cached of the priors is what PyMC gives."""

import numpy as np
import pytest

from bayesmmpp.bayes import _prior_draws, _prior_graphs
from bayesmmpp.bayes._prior_draws import draw_prior, log_prior
from bayesmmpp.mmpp._activity import Memories
from bayesmmpp.mmpp._extensions import Extensions
from bayesmmpp.mmpp._structure import Structure
from bayesmmpp.settings._priors import Priors

EXTENDED = Structure("exchangeable", 2, 2), Extensions(True, Memories(np.array([1.0, 9.0]), 5.0))


@pytest.mark.parametrize("priors", [Priors(), Priors(kappa_positive=True, switching_shape=2.5)])
def test_the_traced_density_is_pytensors(priors, monkeypatch):
    model = *EXTENDED, priors, 7.0
    drawn = draw_prior(*model, 1, 20, seed=1)
    del drawn["effect"]
    with monkeypatch.context() as patch:
        patch.delattr(_prior_graphs, "interpreted_density")
        traced = log_prior(*model, drawn)
    monkeypatch.setattr(_prior_draws, "_stored", lambda *_: None)
    np.testing.assert_allclose(traced, log_prior(*model, drawn), rtol=1e-10)


def test_draws_with_no_seed_are_made_once_for_each_prior(monkeypatch):
    first, wider = (draw_prior(*EXTENDED, Priors(tilt_sd=sd), 7.0, 2, 5) for sd in (0.5, 1.0))
    np.testing.assert_allclose(first["tilt"] ** 2, wider["tilt"])
    monkeypatch.delattr(_prior_graphs, "sample_prior")
    np.testing.assert_equal(draw_prior(*EXTENDED, Priors(tilt_sd=0.5), 7.0, 2, 5), first)

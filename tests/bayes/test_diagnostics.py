"""The diagnostics of many quantities at once are ArviZ's."""

import arviz
import numpy as np
import pytest
from scipy.signal import lfilter

from bayesmmpp.bayes import chain_diagnostics, energy_fraction


def quantities(chains, draws):
    """Independent, sticky and alternating chains; then ties, a stray chain, and a constant."""
    rng = np.random.default_rng(draws)
    memories = np.repeat([0, 0.5, 0.99, -0.8], 5)
    found = [lfilter([1], [1, -x], rng.normal(size=(chains, draws))) for x in memories]
    ties = found[0] * (rng.random((chains, draws)) < 0.3)
    return [*found, ties, found[1] + 3 * np.arange(chains)[:, None], np.zeros((chains, draws))]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("shape", [(4, 1000), (2, 101), (3, 14), (2, 5), (1, 50)])
def test_they_are_arviz_s(shape):
    each = quantities(*shape)
    tail = {"method": "tail", "prob": (0.05, 0.95)}
    theirs = [[arviz.rhat(x), arviz.ess(x, method="bulk"), arviz.ess(x, **tail)] for x in each]
    ours = chain_diagnostics(each)
    assert ours[:-1] == pytest.approx(np.array(theirs, float)[:-1], rel=1e-9, nan_ok=True)
    assert not ours[-1, 0] <= 1.01


def test_a_quantity_with_a_missing_draw_has_none():
    each = quantities(2, 50)[:3]
    each[1][0, 7] = np.nan
    assert np.isnan(chain_diagnostics(each)).all(axis=1).tolist() == [False, True, False]


def test_the_energy_fraction_of_an_autoregression_is_twice_one_less_its_memory():
    energy = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(2, 50_000)))
    assert energy_fraction(energy) == pytest.approx([0.4, 0.4], rel=0.06)

"""With no surprises a Kalman filter is exact, so the fast filter must equal it."""

from dataclasses import replace

import numpy as np
import pytest

from bayesmmpp.mids import BlockFilter, MidFilter, simulate
from bayesmmpp.mids._simulate import gaussian
from tests.mids.dense import kalman
from tests.mids.own_model import GAUSSIAN, Model, layout


@pytest.mark.parametrize("seed", range(3))
def test_the_fast_filter_is_the_dense_kalman_filter(seed):
    """On bonds, assets without terms and a curve, under random parameters."""
    rng, market = np.random.default_rng(seed), layout(3, 15, plain=2, curves=True)
    priors = Model(market).fit.priors
    point = priors.natural(priors.centre + rng.normal(0, 0.5, len(priors.centre)))
    model = Model(market, **dict(zip(priors.names, point, strict=True)))
    panel, parameters = model.panel, gaussian(model.values, model.sources)
    rows = simulate(panel, *parameters, rng).as_prints(panel)
    # The last close is cut short, so that some assets are stale.
    rows = rows[:-8]
    queries = rows[[-1] * len(panel.members)]
    queries["asset"], queries["after"] = np.arange(len(queries)), len(rows)

    fast = BlockFilter(panel.cast, *parameters, rows["clocks"][0])
    densities, read = fast.run(rows, queries)
    exact, mean, cov = kalman(panel.cast, *parameters, rows)
    main, sd = (np.arange(len(read)), read["weight"].argmax(axis=1)), np.sqrt(np.diag(cov))
    assert set(rows["source"]) == {0, 1, 2} and set(rows["side"]) == {-1, 0, 1}
    assert densities == pytest.approx(exact, abs=1e-6)
    assert read["weight"][main] == pytest.approx(1)
    assert read["level"][main] == pytest.approx(mean, abs=1e-7)
    assert read["variance"][main] == pytest.approx(sd**2, rel=1e-6)
    assert fast.correlation(rows["clocks"][-1]) == pytest.approx(cov / np.outer(sd, sd), abs=1e-6)


def test_a_desk_in_blocks_agrees_with_the_same_desk_as_one():
    """BLOCK and _ANCHORS. A block sees fewer prints, so it is a little wider and not biased.

    Its mean is then off by just as much as its variance is larger.
    """
    model, rng, apart = Model(layout(75, 12, share=0.15), **GAUSSIAN), np.random.default_rng(0), []
    for _ in range(10):
        market, _ = model.drawn(rng)
        # A day after the last prints, the day's unseen move would hide the difference.
        timeline = replace(market.timeline, as_of=int(market.prints.stamp[-1]))
        whole, blocks = (
            MidFilter(model.fit, replace(market, timeline=timeline), **size).estimates().mid
            for size in ({"block": 10**6}, {})
        )
        apart.append((blocks.mean - whole.mean) / whole.sd)
    wider = blocks.sd / whole.sd
    assert np.mean(np.square(apart)) == pytest.approx(np.mean(wider**2 - 1), rel=0.5)
    assert wider.min() > 0.99 and np.median(wider) < 1.1

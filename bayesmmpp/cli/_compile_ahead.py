"""On the first run, a second process compiles the later stages while this one is at the first.

Numba compiles under one lock, so a thread would not help. The two meet only in the disk cache, and
whatever is not there in time is compiled here as usual.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from bayesmmpp._compiled import is_first_use, mark_used

_KERNELS = (
    "bayesmmpp.bayes.accelerator._density",
    "bayesmmpp.mids._filter",
    "bayesmmpp.pricing._newton",
    "bayesmmpp.mmpp._lane_kernel",
)
_USUAL_STATES = 4


@contextmanager
def compiling_ahead(cores: int) -> Iterator[None]:
    helper = None
    if cores > 1 and is_first_use(_KERNELS):
        # With -P, no folder of the user's can stand in for a package.
        command, quiet = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
        with suppress(OSError):
            helper = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
    try:
        yield
    finally:
        if helper is not None:
            helper.kill()
            helper.wait()


def run_later_kernels() -> None:
    """Each of them once, on a tiny market, in the order in which a job needs them."""
    from bayesmmpp.bayes.accelerator._density import compiled_density

    compiled_density(_USUAL_STATES)

    import numpy as np

    from bayesmmpp._stages import prepared
    from bayesmmpp.checks._score import self_score
    from bayesmmpp.mids import MidFilter, fit_mids
    from bayesmmpp.pricing._offsets import price_offsets
    from bayesmmpp.reading import read_rfqs
    from bayesmmpp.simulation._market import simulate_market
    from bayesmmpp.simulation._true_prices import true_parameters

    simulated = simulate_market(seed=1, sectors=[2], days=10, bonds=2)
    market, settings = prepared(read_rfqs(simulated.rfqs, simulated.prices), "auto", None, None)
    MidFilter(fit_mids(market), market, None).estimates()
    (sector,) = market.sectors.values()
    draws = true_parameters(simulated.truth, sector).take(np.zeros(8, dtype=np.int64))
    price_offsets(draws, sector.assets, settings.prices)
    draws.state(sector.events)
    self_score(market)


if __name__ == "__main__":
    run_later_kernels()
    mark_used(_KERNELS)
